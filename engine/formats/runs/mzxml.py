"""mzXML 2 and 3, the forerunner of mzML."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import binary, kinds
from engine.formats.runs.cleaning import CENTROIDED, PROFILE, UNSTATED
from engine.formats.runs.collecting import Collector, Scan, skipped_notes
from engine.formats.runs.raw import RawRun
from engine.formats.runs.xmlstream import Element, elements, local_name, number
from engine.progress import Progress

FORMAT = "mzxml"
_FORMS = {"1": CENTROIDED, "true": CENTROIDED, "0": PROFILE, "false": PROFILE}
_TANDEM = ("SRM", "MRM", "CRM", "PRECURSOR", "PRODUCT", "NEUTRAL")
_AMOUNT = r"([-+\d.,eE]{1,40})"
_DURATION = re.compile(rf"(-?)P(?:0+Y)?(?:0+M(?=.*T))?(?:{_AMOUNT}D)?T?(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?")


def read(path: Path, progress: Progress) -> list[RawRun]:
    scans = Collector(path.stat().st_size)
    analysers: dict[str, str] = {}
    metadata: dict[str, str] = {}
    skipped: Counter[str] = Counter()
    for element in elements(path, ("scan", "offset", "msModel", "msMassAnalyzer", "operator"), progress):
        name = local_name(element)
        if name == "scan":
            try:
                if other := _other_spectrum(element):
                    skipped[other] += 1
                else:
                    scans.add(_scan(element, analysers))
            except InputError as error:
                raise InputError(error.cause, place=f"scan {element.get('num', '')[:20]}") from None
        elif name == "msModel":
            metadata.setdefault("instrument", element.get("value", ""))
        elif name == "msMassAnalyzer":
            instrument = element.getparent()
            analysers[instrument.get("msInstrumentID") or instrument.get("id", "")] = _analyser(
                element.get("value", "")
            )
        elif name == "operator":
            metadata.setdefault("operator", f"{element.get('first', '')} {element.get('last', '')}")
    return scans.finish(FORMAT, metadata, skipped_notes(skipped, len(scans)))


def _other_spectrum(element: Element) -> str:
    level, kind = number(element.get("msLevel", "1"), "MS level"), element.get("scanType", "").upper()
    if level > 1 or kind.startswith(_TANDEM) or kinds.is_tandem_filter(element.get("filterLine", "")):
        return "MS2"
    return "lock-mass" if kind == "CALIBRATION" else "" if level == 1 else "other"


def _analyser(name: str) -> str:
    if re.search(r"(?i)orbitrap|fourier|^FT", name):
        return kinds.FOURIER_TRANSFORM
    return kinds.ION_TRAP if re.search(r"(?i)trap|^IT", name) else name[:40]


def _kind(element: Element, analysers: dict[str, str]) -> kinds.ScanKind:
    told, faims = kinds.kind_in_filter(element.get("filterLine", "")), element.get("compensationVoltage")
    return told._replace(
        sim=told.sim or element.get("scanType", "").upper() == "SIM",
        analyser=told.analyser or analysers.get(element.get("msInstrumentID", ""), ""),
        collision_ev=abs(number(element.get("collisionEnergy") or "0", "collisionEnergy")),
        faims_v=number(faims, "compensationVoltage") if faims else told.faims_v,
    )


def _scan(element: Element, analysers: dict[str, str]) -> Scan:
    line = element.get("filterLine", "")
    # lowMz and highMz are only the extremes of the stored points.
    start, end = element.get("startMz"), element.get("endMz")
    stated = [(number(start, "startMz"), number(end, "endMz"))] if start and end else []
    return Scan(
        _seconds(element.get("retentionTime")),
        *_points(element),
        form=_FORMS.get(element.get("centroided", ""), UNSTATED),
        polarity={"+": 1, "-": -1}.get(element.get("polarity", ""), 0),
        windows=kinds.filter_windows(line) or stated,
        kind=_kind(element, analysers),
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
    stored = element.iterchildren("{*}peaks")
    arrays = {peaks.get("contentType") or peaks.get("pairOrder", "m/z-int"): peaks for peaks in stored}
    if "m/z-int" in arrays:
        values = 2 * int(number(count or "0", "peaksCount"))
        pairs = _decode(arrays["m/z-int"], values)
        if len(pairs) % 2 or (count and len(pairs) != values):
            raise InputError(binary.DAMAGED)
        return pairs[0::2], pairs[1::2]
    if "m/z" in arrays and "intensity" in arrays:
        mz = _decode(arrays["m/z"])
        if count and len(mz) != number(count, "peaksCount"):
            raise InputError(binary.DAMAGED)
        return mz, _decode(arrays["intensity"])
    raise InputError("its masses are missing or stored in a way that is not supported: convert the run to mzML")


def _decode(peaks: Element, values: int = 0) -> Floats:
    compression, precision = peaks.get("compressionType", "none"), peaks.get("precision", "32")
    order = {"network": ">", "big": ">", "little": "<"}.get(peaks.get("byteOrder", "network"))
    if compression not in ("none", "zlib", "") or precision not in ("32", "64") or not order:
        raise InputError("its points are encoded in a way that is not supported: convert the run to mzML")
    return binary.numbers(
        binary.unpack(peaks.text, compression == "zlib", 8 * values), f"{order}f{int(precision) // 8}"
    )
