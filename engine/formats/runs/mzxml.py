"""mzXML 2 and 3, the forerunner of mzML."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import binary
from engine.formats.runs.cleaning import CENTROIDED, PROFILE, UNSTATED
from engine.formats.runs.raw import RawRun
from engine.formats.runs.xmlstream import (
    Collector,
    Element,
    Scan,
    elements,
    filter_windows,
    local_name,
    number,
    skipped_notes,
)
from engine.progress import Progress

FORMAT = "mzxml"
_KINDS = {"1": CENTROIDED, "true": CENTROIDED, "0": PROFILE, "false": PROFILE}
_AMOUNT = r"([-+\d.,eE]{1,40})"
_DURATION = re.compile(rf"(-?)P(?:0+Y)?(?:0+M(?=.*T))?(?:{_AMOUNT}D)?T?(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?")


def read(path: Path, progress: Progress) -> RawRun:
    scans = Collector(path)
    metadata: dict[str, str] = {}
    skipped: Counter[str] = Counter()
    for element in elements(path, ("scan", "offset", "msModel", "operator"), progress):
        name = local_name(element)
        if name == "scan":
            try:
                if other := _other_kind(element):
                    skipped[other] += 1
                else:
                    scans.add(_scan(element))
            except InputError as error:
                raise InputError(error.cause, place=f"scan {element.get('num', '')[:20]}") from None
        elif name == "msModel":
            metadata.setdefault("instrument", element.get("value", ""))
        elif name == "operator":
            metadata.setdefault("operator", f"{element.get('first', '')} {element.get('last', '')}")
    return scans.finish(FORMAT, metadata, skipped_notes(skipped, len(scans)))


def _other_kind(element: Element) -> str:
    level, kind = number(element.get("msLevel", "1"), "MS level"), element.get("scanType", "").upper()
    if level > 1 or kind in ("SRM", "MRM", "CRM"):
        return "MS2"
    return "lock-mass" if kind == "CALIBRATION" else "" if level == 1 else "other"


def _scan(element: Element) -> Scan:
    line = element.get("filterLine", "")
    # lowMz and highMz are only the extremes of the stored points.
    start, end = element.get("startMz"), element.get("endMz")
    stated = [(number(start, "startMz"), number(end, "endMz"))] if start and end else []
    return Scan(
        _seconds(element.get("retentionTime")),
        *_points(element),
        kind=_KINDS.get(element.get("centroided", ""), UNSTATED),
        polarity={"+": 1, "-": -1}.get(element.get("polarity", ""), 0),
        sim=element.get("scanType", "").upper() == "SIM" or " SIM " in line,
        windows=filter_windows(line) or stated,
    )


def _seconds(duration: str | None) -> float:
    if duration is None:
        raise InputError("it has no retention time, so this is not a chromatographic run")
    match = _DURATION.fullmatch(duration.strip())
    if not match or not any(match.groups()[1:]):
        raise InputError(f"its retention time, '{duration[:40]}', has no unit that can be read")
    parts = zip(match.groups()[1:], (86400, 3600, 60, 1), strict=True)
    total = sum(number(amount, "retention time") * factor for amount, factor in parts if amount)
    return -total if match[1] else total


def _points(element: Element) -> tuple[Floats, Floats]:
    count = element.get("peaksCount", "").strip()
    # Some converters write one pair of zeros for a scan without points.
    if count == "0":
        return np.empty(0), np.empty(0)
    arrays = {peaks.get("contentType", "m/z-int"): peaks for peaks in element.iterchildren("{*}peaks")}
    if "m/z-int" in arrays:
        values = 2 * int(number(count or "0", "peaksCount"))
        pairs = _decode(arrays["m/z-int"], values)
        if len(pairs) % 2 or (count and len(pairs) != values):
            raise InputError(binary.DAMAGED)
        return pairs[0::2], pairs[1::2]
    if "m/z" in arrays and "intensity" in arrays:
        return _decode(arrays["m/z"]), _decode(arrays["intensity"])
    raise InputError("its masses are missing or stored in a way that is not supported: convert the run to mzML")


def _decode(peaks: Element, values: int = 0) -> Floats:
    compression, precision = peaks.get("compressionType", "none"), peaks.get("precision", "32")
    if compression not in ("none", "zlib", "") or precision not in ("32", "64"):
        raise InputError("its points are encoded in a way that is not supported: convert the run to mzML")
    order = "<" if peaks.get("byteOrder") == "little" else ">"
    return binary.numbers(
        binary.unpack(peaks.text, compression == "zlib", 8 * values), f"{order}f{int(precision) // 8}"
    )
