"""The FT scans of a Thermo .raw file, through opentfraw. It runs in a process of its own: see `isolated`.

Ion-trap profiles come out 450 ppm off, so they are not read. The library's makers also report files in which it takes
MS2 scans for MS1, so each scan's description is checked against the file's other records of it.
"""

from collections import Counter
from datetime import UTC, datetime
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import opentfraw

from engine.arrays import Floats
from engine.formats.runs import kinds
from engine.formats.runs.cleaning import CENTROIDED, PROFILE
from engine.formats.runs.collecting import Collector, Scan, skipped_notes
from engine.formats.runs.raw import RawRun, Unreadable
from engine.formats.runs.recorded import disagreement, tallest_near
from engine.progress import Progress

FORMAT = "thermo"
_POLARITIES = {"+": 1, "-": -1}
# The recorded base peak is one of the centroids, to the rounding of 32 bits.
_CENTROID_PPM, _CENTROID_SHARE = 2, 0.01
# A profile's highest point lies up to half a step from the apex, and so a little below it.
_PROFILE_PPM, _PROFILE_SHARE = 30, 0.3
# The recorded TIC is not a plain sum: an LTQ FT's centroids add up to 6 to 13% more. These are factors, either way.
_SCAN_TIC_FACTOR, _RUN_TIC_FACTOR = 3, 1.5
# Points may lie this share outside the scan range.
_RANGE_SLACK = 0.02
# A method has few ranges for its full scans. Data-dependent MS2 scans have one for each precursor.
_MOST_RANGES = 30


def read(path: Path, progress: Progress) -> list[RawRun]:
    file = opentfraw.RawFile(str(path))
    scans, skipped = Collector(path.stat().st_size), Counter[str]()
    read_tic = recorded_tic = 0.0
    ranges, times_min = set[tuple[float, float]](), list[float]()
    for number in range(file.first_scan, file.last_scan + 1):
        progress(len(times_min) / file.num_scans, "Reading scans")
        scan = file.scan(number)
        times_min.append(scan["retention_time"])
        if other := _other_spectrum(scan):
            skipped[other] += 1
            continue
        trailer = file.scan_parameters(number) or {}
        _check_description(scan, trailer)
        _check_centroids(scan)
        read_tic += float(scan["intensity"].sum(dtype="f8"))
        recorded_tic += scan["total_ion_current"]
        line = scan["filter_string"] or ""
        kind = _kind(scan, trailer)
        ranges |= set() if kind.sim else {(scan["low_mz"], scan["high_mz"])}
        windows = kinds.filter_windows(line) or [(scan["low_mz"], scan["high_mz"])]
        mz, intensity, form = _points(file, scan)
        scans.add(Scan(60 * times_min[-1], mz, intensity, form, _POLARITIES[scan["polarity"]], windows, kind))
    if not scans:
        raise Unreadable("it has no FT MS1 scans, and only those are read from a .raw file")
    if not recorded_tic / _RUN_TIC_FACTOR <= read_tic <= recorded_tic * _RUN_TIC_FACTOR:
        raise disagreement("the total ion current")
    if len(ranges) > _MOST_RANGES:
        raise disagreement("which scans are MS1")
    _check_times(file, np.array(times_min))
    notes = skipped_notes(skipped, len(scans))
    if skipped.keys() - {"MS2"}:
        notes.append("Only FT scans are read from a .raw file. For the others, convert it to mzML with msconvert.")
    return scans.finish(FORMAT, _metadata(file), notes)


def _other_spectrum(scan: dict[str, Any]) -> str:
    if scan["ms_level"] != 1:
        return "MS2"
    return "" if scan["analyzer"] == kinds.FOURIER_TRANSFORM else f"{scan['analyzer'] or 'other'} MS1"


def _stated(trailer: dict[str, Any], label: str) -> float:
    value = trailer.get(label)
    return float(value) if isinstance(value, int | float) else 0


def _kind(scan: dict[str, Any], trailer: dict[str, Any]) -> kinds.ScanKind:
    told = kinds.kind_in_filter(scan["filter_string"] or "")
    return told._replace(
        analyser=scan["analyzer"],
        source_cid_v=told.source_cid_v or _stated(trailer, "API Source CID Energy:"),
        faims_v=scan["faims_cv"] if told.faims_v is None else told.faims_v,
        # Some instruments do not number their events, and store 0xFFFF.
        event=(scan["scan_event"] + 1) % 0x10000,
    )


def _check_description(scan: dict[str, Any], trailer: dict[str, Any]) -> None:
    """The filter comes from the list of scan events; the range and the trailer are stored apart from it."""
    windows = kinds.filter_windows(scan["filter_string"] or "")
    stated = (min(windows)[0], max(windows)[1]) if windows else (scan["low_mz"], scan["high_mz"])
    if not np.allclose(stated, (scan["low_mz"], scan["high_mz"]), rtol=_RANGE_SLACK, atol=1):
        raise disagreement("the scan range", scan["scan_number"])
    if _stated(trailer, "Monoisotopic M/Z:") > 0 and " SIM " not in (scan["filter_string"] or ""):
        raise disagreement("which scans are MS1", scan["scan_number"])


def _check_centroids(scan: dict[str, Any]) -> None:
    mz, intensity, tic = scan["mz"], scan["intensity"], scan["total_ion_current"]
    if not ((mz >= scan["low_mz"] * (1 - _RANGE_SLACK)) & (mz <= scan["high_mz"] * (1 + _RANGE_SLACK))).all():
        raise disagreement("the scan range", scan["scan_number"])
    if not tic / _SCAN_TIC_FACTOR <= intensity.sum(dtype="f8") <= tic * _SCAN_TIC_FACTOR:
        raise disagreement("the total ion current", scan["scan_number"])
    _check_base_peak(scan, mz, intensity, _CENTROID_PPM, _CENTROID_SHARE)


def _check_base_peak(scan: dict[str, Any], mz: Floats, intensity: Floats, ppm: float, share: float) -> None:
    # It need not be the tallest: a lock mass does not count.
    height = tallest_near(mz, intensity, scan["base_peak_mz"], ppm * 1e-6 * scan["base_peak_mz"])
    if not abs(height - scan["base_peak_intensity"]) <= share * scan["base_peak_intensity"]:
        raise disagreement("the base peak", scan["scan_number"])


def _points(file: Any, scan: dict[str, Any]) -> tuple[Floats, Floats, int]:
    """The profile where there is one, so that a run gives the same numbers as its plain conversion to mzML."""
    mz, intensity = file.profile(scan["scan_number"])
    # The library gives NaN where it does not know the calibration.
    if not len(mz) or np.isnan(mz).all():
        return scan["mz"], scan["intensity"], CENTROIDED
    _check_base_peak(scan, mz, intensity, _PROFILE_PPM, _PROFILE_SHARE)
    return mz, intensity, PROFILE


def _check_times(file: Any, times_min: Floats) -> None:
    header = next(item for item in file.controllers() if item["is_ms_controller"])
    ends = header["start_time"], header["end_time"]
    if not ((np.diff(times_min) >= 0).all() and np.allclose(times_min[[0, -1]], ends, atol=0.05)):
        raise disagreement("the retention times")


def _metadata(file: Any) -> dict[str, str]:
    # The instrument's clock, without its time zone.
    started = datetime.fromtimestamp(int(file.created), UTC).replace(tzinfo=None).isoformat() if file.created else ""
    return {
        "sample_name": file.sample_info["id"],
        "acquired": started,
        "instrument": file.instrument_model or "",
        "method": PureWindowsPath(file.sample_info["inst_method"]).name,
    }
