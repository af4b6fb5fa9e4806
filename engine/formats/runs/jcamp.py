"""JCAMP-DX runs: the pages of an NTUPLES block (Lampen et al. 1994), or the numbered scans that OpenChrom writes."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.formats.jcamp import TABLES, labelled_values, peak_table, scaled
from engine.formats.runs.cleaning import UNSTATED
from engine.formats.runs.collecting import Collector, Scan
from engine.formats.runs.kinds import ScanKind
from engine.formats.runs.raw import ENDS_EARLY, RawRun
from engine.formats.runs.units import iso_time, seconds_per
from engine.formats.runs.xmlstream import number
from engine.formats.text import key_of, read_text
from engine.progress import Progress

FORMAT = "jcamp"
_OF_A_SCAN = ("page", "retentiontime", "npoints")
# Times without a unit are in seconds. Scans nearer together than this suggest minutes.
_SHORTEST_USUAL_SCAN_S = 0.02
_NUMBER = r"\d+(?:\.\d+)?"


def read(path: Path, progress: Progress) -> list[RawRun]:
    text = read_text(path).content
    header: dict[str, str] = {}
    scans, times, remarks = Collector(path.stat().st_size), [], set()
    for scan, line, share in _scans(text, header):
        progress(share, "Reading scans")
        try:
            peaks, remark = scaled(peak_table(scan["table"]), *_factors(header))
            if "npoints" in scan and number(scan["npoints"], "NPOINTS") != len(peaks):
                raise InputError(f"a scan has {len(peaks):,} points where {scan['npoints'][:12]} are declared")
            times.append(_time(scan) * seconds_per(_of_variable(header, "units", "T") or "s"))
            mz, intensity = peaks.T
            scans.add(Scan(times[-1], mz, intensity, UNSTATED, _polarity(header), _windows(header), ScanKind()))
        except InputError as error:
            if share == 1 and "end" not in header:
                raise InputError(ENDS_EARLY) from None
            raise InputError(error.cause, place=f"line {line}") from None
        remarks.add(remark)
    notes = [f"In this file {remark}." for remark in remarks if remark] + _check_whole(text, header, times)
    if not _of_variable(header, "units", "T") and len(times) > 1 and np.median(np.diff(times)) < _SHORTEST_USUAL_SCAN_S:
        notes.append("The times state no unit and were read as seconds, but may be minutes: check them.")
    metadata = {
        "sample_name": header.get("title", ""),
        "acquired": iso_time(f"{header.get('date', '')}T{header.get('time', '')}"),
        "instrument": header.get("spectrometerdatasystem") or header.get("spectrometersystem", ""),
    }
    return scans.finish(FORMAT, metadata, notes)


def _scans(text: str, header: dict[str, str]) -> Iterator[tuple[dict[str, str], int, float]]:
    """Each scan's values, its line, and the share of the file that it ends. Other values are put in `header`."""
    values, scan = list(labelled_values(text)), dict[str, str]()
    for place, (label, value, line) in enumerate(values, 1):
        key = key_of(label)
        if key in ("datatype", "ntuples") and not re.search(r"(?i)MASS|\bMS\b|LINK", value) and place < len(values):
            raise InputError(f"this JCAMP-DX file holds {value[:40]}, not mass spectra")
        if key == "title" and "table" in header:
            raise InputError("it holds more than one run or block: export each by itself", place=f"line {line}")
        if key in TABLES:
            header["table"] = ""
            yield scan | {"table": value}, line, place / len(values)
            scan = {}
        elif key in _OF_A_SCAN and (key != "page" or key not in scan):
            scan[key] = value
        elif key == "page":
            # A page with no table is an empty scan.
            yield scan | {"table": "(XY..XY)"}, line, place / len(values)
            scan = {key: value}
        else:
            header[key] = value
    if scan and "end" not in header:
        raise InputError(ENDS_EARLY)


def _of_variable(header: dict[str, str], key: str, symbols: str) -> str:
    """An NTUPLES block lists a value for each of its variables, in the order of their symbols."""
    columns = zip(header.get("symbol", "").upper().split(","), header.get(key, "").split(","), strict=False)
    return next((value.strip() for symbol, value in columns if symbol.strip() in tuple(symbols)), "")


def _factors(header: dict[str, str]) -> tuple[str, str]:
    x, y = _of_variable(header, "factor", "X"), _of_variable(header, "factor", "YI")
    return x or header.get("xfactor", ""), y or header.get("yfactor", "")


def _time(scan: dict[str, str]) -> float:
    page = re.match(r"(?i)\s*R?T\s*=(.*)", scan.get("page", ""))
    if not page and "retentiontime" not in scan:
        raise InputError("a scan has no retention time, so this is not a chromatographic run")
    return number(page[1] if page else scan["retentiontime"], "retention time")


def _polarity(header: dict[str, str]) -> int:
    return {"+": 1, "-": -1}.get(header.get("ionizationmode", "")[-1:], 0)


def _windows(header: dict[str, str]) -> list[tuple[float, float]]:
    ends = re.findall(_NUMBER, header.get("massrange", ""))
    return [(float(ends[0]), float(ends[1]))] if len(ends) == 2 else []


def _check_whole(text: str, header: dict[str, str], times_s: list[float]) -> list[str]:
    """Numbered scans have no end mark, so a file that was cut between two shows only against its stated times."""
    if not times_s or ("ntuples" in header and not {"end", "endntuples"} & header.keys()):
        raise InputError(ENDS_EARLY if "end" not in header else "it has no spectra")
    pages = _of_variable(header, "vardim", "T")
    if pages.isdecimal() and pages.lstrip("0") != str(len(times_s)):
        raise InputError(f"it has {len(times_s):,} scans where {pages[:12]} are declared: export the run again")
    if "end" in header or "endntuples" in header:
        return []
    stated = re.findall(_NUMBER, header.get("timerange") or header.get("last", ""))
    # That time is in seconds or in minutes.
    if stated and not np.isclose(times_s[-1], float(stated[-1]) * np.array([1, 60]), rtol=1e-4, atol=0.1).any():
        return ["The scans stop before the time that the file states, or after it. If it was cut off, copy it again."]
    return [] if text.endswith("\n") else ["The file stops without a line end. If it was cut off, copy it again."]
