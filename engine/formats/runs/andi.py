"""ANDI-MS (AIA netCDF, ASTM E2077), which every GC-MS vendor exports."""

import threading
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints, ranges
from engine.errors import InputError
from engine.files import atomic_write
from engine.formats.runs import limits
from engine.formats.runs.cleaning import BLOCK_POINTS, CENTROIDED, PROFILE, UNSTATED, Cleaner, blocks
from engine.formats.runs.kinds import SIM
from engine.formats.runs.netcdf import Dataset, Variable, decode, open_dataset
from engine.formats.runs.raw import ENDS_EARLY, LIBRARY, NO_SPECTRA, Cleaned, Points, RawRun
from engine.formats.runs.units import seconds_per
from engine.progress import Progress
from engine.spectra.run import Run
from engine.wording import counted

FORMAT = "andi"
_SIM = "Selected Ion Detection"
_POLARITIES = {"positive": 1, "negative": -1}
_FILL_VALUES = {"i2": -32767, "i4": -2147483647}
# The netCDF4 package is not thread-safe.
_LIBRARY_LOCK = threading.Lock()
_TAIL_POINTS = 64
# Flags and padding take no more than this share of the stored points.
_MOST_UNUSED = 0.1
_BAD_INDEX = "the index of scans does not fit the stored points: export the run again"


def read(path: Path, progress: Progress) -> list[RawRun]:
    with open_dataset(path) as file:
        _refuse_other_content(file)
        times = _column(file, "scan_acquisition_time")
        limits.check_counts(len(times), len(_column(file, "mass_values")))
        sim = _text(file, "test_scan_function").lower().startswith("selected ion")
        starts, counts, notes = _layout(file, len(times))
        notes += _check_signs(file)
        notes += _check_tail(file, int((starts + counts)[counts > 0].max(initial=0)))
        cleaned = _read_points(file, starts, counts, sim, progress)
        unit = str(times.attributes.get("units", "")) or "second"
        kind = SIM if sim else "full scan"
        run = RawRun(
            FORMAT,
            _values(times) * seconds_per(unit),
            cleaned,
            polarity=_POLARITIES.get(_text(file, "test_ionization_polarity").lower()[:8], 0),
            sim=sim,
            low=_limits(file, "mass_range_min", len(times)),
            high=_limits(file, "mass_range_max", len(times)),
            sim_ions=_sim_ions(file, len(times)) if sim else np.empty((0, 2)),
            metadata=_metadata(file),
            notes=notes,
            kind=kind,
            kind_words=kind,
        )
    return [run]


def _text(file: Dataset, name: str) -> str:
    value = file.attributes.get(name, "")
    return value.strip() if isinstance(value, str) else ""


def _refuse_other_content(file: Dataset) -> None:
    if "library" in _text(file, "experiment_type").lower():
        raise InputError(LIBRARY)
    if "mass_values" in file.variables:
        return
    if {"ordinate_values", "total_intensity"} & file.variables.keys():
        raise InputError(f"{NO_SPECTRA}: export it as ANDI-MS, not as a chromatogram")
    if "time_values" in file.variables:
        raise InputError("its spectra have flight times but no masses: export it again with a mass calibration")
    raise InputError("this netCDF or HDF5 file holds no ANDI mass spectra")


def _column(file: Dataset, name: str) -> Variable:
    variable = file.variables.get(name)
    if variable is None or len(variable.shape) != 1 or variable.dtype.kind not in "iuf":
        raise InputError(f"has no usable {name}: export the run again")
    return variable


def _number(variable: Variable, name: str, default: float) -> float:
    try:
        # Through text, so that a 32-bit 0.05 becomes 0.05 and not 0.0500000007.
        return float(str(np.ravel(variable.attributes.get(name, default))[0]))
    except (ValueError, IndexError):
        raise InputError(f"a {name} is not a number: export the run again") from None


def _values(variable: Variable, start: int = 0, stop: int | None = None, dtype: str = "f8") -> Floats:
    """Scaled values, with NaN for those that were never written."""
    stored = variable.rows(start, len(variable) if stop is None else stop)
    scale, offset = _number(variable, "scale_factor", 1) or 1, _number(variable, "add_offset", 0)
    fill = _number(variable, "_FillValue", _FILL_VALUES.get(stored.dtype.str[1:], np.nan))
    # The classic format has no unsigned types, and marks them with this attribute.
    is_unsigned = stored.dtype.kind == "i" and str(variable.attributes.get("_Unsigned")).lower() == "true"
    with np.errstate(over="ignore", invalid="ignore"):
        values = (stored.view(stored.dtype.str.replace("i", "u")) if is_unsigned else stored).astype(dtype)
        if fill and not np.isnan(fill) and (not is_unsigned or "_FillValue" in variable.attributes):
            values[stored == fill] = np.nan
        return values if (scale, offset) == (1, 0) else values * scale + offset


def _integers(file: Dataset, name: str, scans: int) -> Ints | None:
    """A count or position per scan, unless the file lacks it or holds only placeholders."""
    if name not in file.variables:
        return None
    values = _values(_column(file, name))
    if not (values >= 0).any():
        return None
    if len(values) != scans or not (np.abs(values) < 2**40).all():
        raise InputError(_BAD_INDEX)
    return values.astype("i8")


def _layout(file: Dataset, scans: int) -> tuple[Ints, Ints, tuple[str, ...]]:
    """Where each scan's points start, how many it has, and notes. Flag entries may follow a scan's points."""
    stored = len(_column(file, "mass_values"))
    starts, counts, flags = (_integers(file, name, scans) for name in ("scan_index", "point_count", "flag_count"))
    flags = np.zeros(scans, "i8") if flags is None else np.maximum(flags, 0)
    notes: tuple[str, ...] = ()
    if counts is None:
        if starts is None:
            raise InputError("has neither scan_index nor point_count, so its points belong to no scans")
        counts = np.diff(starts, append=stored) - flags
    elif starts is None:
        lengths = counts if counts.sum() == stored else counts + flags
        if lengths.sum() != stored:
            raise InputError(_BAD_INDEX)
        starts = np.cumsum(lengths) - lengths
    elif stale := _stale_counts(file, starts, counts, by_index := np.diff(starts, append=stored) - flags):
        counts = by_index
        notes = (f"point_count disagrees with scan_index in {counted(stale, 'scan')}: the index was used.",)
    elif (unused := stored - counts.sum() - flags.sum()) > _MOST_UNUSED * stored:
        notes = (f"{unused:,} of the {stored:,} stored points belong to no scan, and were not read.",)
    # Empty scans are given any position, -1 included.
    filled = np.flatnonzero(counts)
    begin = np.sort(starts[filled])
    end = np.sort(starts[filled] + counts[filled])
    if (counts < 0).any() or (begin < 0).any() or (end > stored).any() or (begin[1:] < end[:-1]).any():
        raise InputError(_BAD_INDEX)
    if len(_column(file, "intensity_values")) != stored:
        raise InputError("has different numbers of masses and intensities: export the run again")
    limits.check_scan(int(counts.max(initial=0)))
    return starts, counts, notes


def _stale_counts(file: Dataset, starts: Ints, counts: Ints, by_index: Ints) -> int:
    """The number of scans whose count is wrong, if the masses bear out the index. Otherwise 0.

    They do if each such scan, read by the index, runs through its masses in one direction. Flags and padding do not.
    """
    differing = np.flatnonzero(counts != by_index)
    if starts[0] < 0 or (by_index < 0).any():
        return 0
    limits.check_scan(int(by_index[differing].max(initial=0)) // 2)
    for scan in differing:
        mz = _values(file.variables["mass_values"], int(starts[scan]), int(starts[scan] + by_index[scan]))
        if not (mz > 0).all() or not ((mz[1:] >= mz[:-1]).all() or (mz[1:] <= mz[:-1]).all()):
            return 0
    return len(differing)


def _check_signs(file: Dataset) -> tuple[str, ...]:
    """Only a profile, less its baseline, goes below zero. In 16 bits, a centroid that does has overflowed."""
    variable = file.variables["intensity_values"]
    if variable.dtype.str[1:] != "i2" or "continuum" in _text(file, "experiment_type").lower():
        return ()
    firsts = range(0, len(variable), BLOCK_POINTS)
    parts = (_values(variable, first, min(first + BLOCK_POINTS, len(variable))) for first in firsts)
    count = sum(int(np.count_nonzero(part < 0)) for part in parts)
    note = (
        f"{counted(count, 'intensity is', 'intensities are')} negative, as when 16 bits overflow, and could not be "
        "used. Large peaks may lack their tops: export the run again with 32-bit intensities."
    )
    return (note,) if count else ()


def _check_tail(file: Dataset, end: int) -> tuple[str, ...]:
    """An interrupted copy can have the full size, with zeros in place of its last part."""
    if end < _TAIL_POINTS:
        return ()
    if not file.variables["mass_values"].rows(end - _TAIL_POINTS, end).any():
        raise InputError(ENDS_EARLY)
    is_profile = "continuum" in _text(file, "experiment_type").lower()
    if is_profile or file.variables["intensity_values"].rows(end - _TAIL_POINTS, end).any():
        return ()
    return ("The last intensities are all zero. Unless the detector was off, the file is incomplete: copy it again.",)


def _read_points(file: Dataset, starts: Ints, counts: Ints, sim: bool, progress: Progress) -> Cleaned:
    stated = _text(file, "experiment_type").lower()
    # Some vendors call SIM a continuum, though it has one point per ion.
    kind = CENTROIDED if sim or "centroid" in stated else PROFILE if "continuum" in stated else UNSTATED
    cleaner = Cleaner(0 if kind == PROFILE else int(counts.sum()))
    for first, stop in blocks(counts):
        progress(first / len(counts), "Reading scans")
        filled = first + np.flatnonzero(counts[first:stop])
        mz = _gather(file.variables["mass_values"], starts[filled], counts[filled], "f8")
        intensity = _gather(file.variables["intensity_values"], starts[filled], counts[filled], "f4")
        cleaner.add(Points.from_counts(counts[first:stop], mz, intensity), kind)
    return cleaner.finish()


def _gather(variable: Variable, starts: Ints, counts: Ints, dtype: str) -> Floats:
    """The values of several scans, in one read unless they lie far apart."""
    if not len(starts):
        return np.empty(0, dtype)
    ends = starts + counts
    low, high = int(starts.min()), int(ends.max())
    if high - low > 4 * counts.sum():
        return np.concatenate([_values(variable, start, end, dtype) for start, end in zip(starts, ends, strict=True)])
    values = _values(variable, low, high, dtype)
    return values if (starts[1:] == ends[:-1]).all() else values[ranges(starts - low, counts)]


def _limits(file: Dataset, name: str, scans: int) -> Floats | float:
    variable = file.variables.get(name)
    usable = variable is not None and variable.shape == (scans,) and variable.dtype.kind in "iuf"
    return _values(file.variables[name]) if usable else np.nan


def _sim_ions(file: Dataset, scans: int) -> Floats:
    """Rows of (m/z, scan) from the file's table of SIM groups, each of which lasts until the next starts."""
    table = file.variables.get("group_masses")
    if table is None or len(table.shape) != 2 or table.dtype.kind not in "iuf":
        return np.empty((0, 2))
    firsts, sizes = (_integers(file, name, len(table)) for name in ("group_starting_scan", "group_mass_count"))
    if firsts is None or sizes is None or scans * table.shape[1] > limits.MAX_SCAN_POINTS:
        return np.empty((0, 2))
    # Vendors count scans from 0, from 1 or from the start of the acquisition; the first group starts the file.
    group = np.searchsorted(firsts - firsts[0], np.arange(scans), "right") - 1
    scan, ion = np.nonzero(np.arange(table.shape[1]) < sizes[group, None])
    return np.column_stack([_values(table)[group[scan], ion], scan])


def _metadata(file: Dataset) -> dict[str, str]:
    def instrument(name: str) -> str:
        variable = file.variables.get(f"instrument_{name}")
        is_text = variable is not None and variable.dtype.kind == "S" and len(variable)
        return decode(file.variables[f"instrument_{name}"].rows(0, 1).tobytes()) if is_text else ""

    return {
        "sample_name": _text(file, "sample_name") or _text(file, "experiment_title"),
        "acquired": _iso_time(_text(file, "experiment_date_time_stamp")),
        "operator": _text(file, "operator_name"),
        "instrument": f"{instrument('mfr')} {instrument('model')}".strip() or instrument("name"),
        "method": _text(file, "external_file_ref_0"),
    }


def _iso_time(stamp: str) -> str:
    for text, pattern in (stamp, "%Y%m%d%H%M%S%z"), (stamp[:14], "%Y%m%d%H%M%S"):
        try:
            return datetime.strptime(text, pattern).isoformat()
        except ValueError:
            continue
    return ""


def write_andi(run: Run, path: Path) -> None:
    """Write a run so that reading it gives the same points, times, range, monitored ions and metadata."""
    import netCDF4

    with (
        atomic_write(path) as scratch,
        _LIBRARY_LOCK,
        netCDF4.Dataset(scratch, "w", format="NETCDF3_64BIT_OFFSET") as file,
    ):
        file.set_fill_off()
        file.setncatts(_attributes(run))
        columns = _columns(run)
        for name, (dtype, dimensions, values) in columns.items():
            for dimension, length in zip(dimensions, np.shape(values), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, length)
            file.createVariable(name, dtype, dimensions)
        file["scan_acquisition_time"].units = "Seconds"
        for name, (_, _, values) in columns.items():
            file[name][:] = values


def _attributes(run: Run) -> dict[str, str]:
    acquired = run.metadata.get("acquired")
    attributes = {
        "dataset_completeness": "C1+C2",
        "ms_template_revision": "1.0.1",
        "experiment_type": "Centroided Mass Spectrum",
        "experiment_title": run.metadata.get("sample_name", ""),
        "experiment_date_time_stamp": datetime.fromisoformat(acquired).strftime("%Y%m%d%H%M%S%z") if acquired else "",
        "operator_name": run.metadata.get("operator", ""),
        "external_file_ref_0": run.metadata.get("method", ""),
        "test_scan_function": _SIM if run.is_sim else "Mass Scan",
        "test_ionization_polarity": f"{run.polarity.title()} Polarity" if run.polarity in _POLARITIES else "",
        "raw_data_mass_format": "Double",
        "raw_data_intensity_format": "Float",
    }
    return {name: value for name, value in attributes.items() if value}


def _columns(run: Run) -> dict[str, tuple[str, tuple[str, ...], Any]]:
    scan, point = ("scan_number",), ("point_number",)
    columns: dict[str, tuple[str, tuple[str, ...], Any]] = {
        "scan_acquisition_time": ("f8", scan, run.times_s),
        "total_intensity": ("f8", scan, run.tic),
        "scan_index": ("i4", scan, run.offsets[:-1]),
        "point_count": ("i4", scan, np.diff(run.offsets)),
    }
    if len(run.scan_segments):
        low, high, start, end = run.scan_segments.T
        active = (start <= run.times_s[:, None]) & (run.times_s[:, None] <= end)
        columns["mass_range_min"] = ("f8", scan, np.where(active, low, high.max()).min(axis=1))
        columns["mass_range_max"] = ("f8", scan, np.where(active, high, 0).max(axis=1))
    elif run.scan_range:
        columns["mass_range_min"] = ("f8", scan, np.full(run.scans, run.scan_range[0]))
        columns["mass_range_max"] = ("f8", scan, np.full(run.scans, run.scan_range[1]))
    if instrument := run.metadata.get("instrument"):
        letters = np.frombuffer(instrument.encode("utf-8"), "S1")
        columns["instrument_name"] = ("S1", ("instrument_number", "instrument_string"), letters[None])
    if run.is_sim:
        columns |= _group_columns(run)
    return columns | {"mass_values": ("f8", point, run.mz), "intensity_values": ("f4", point, run.intensity)}


def _group_columns(run: Run) -> dict[str, tuple[str, tuple[str, ...], Any]]:
    mz, start, end = run.monitored.T
    active = (start <= run.times_s[:, None]) & (run.times_s[:, None] <= end)
    firsts = np.flatnonzero(np.concatenate([[True], (active[1:] != active[:-1]).any(axis=1)]))
    sizes = active[firsts].sum(axis=1)
    masses = np.zeros((len(firsts), max(sizes.max(), 1)))
    for row, first in zip(masses, firsts, strict=True):
        row[: active[first].sum()] = mz[active[first]]
    return {
        "group_starting_scan": ("i4", ("group_number",), firsts),
        "group_mass_count": ("i4", ("group_number",), sizes),
        "group_masses": ("f8", ("group_number", "group_max_masses"), masses),
    }
