"""ANDI-MS (ASTM E2077) files that hold library spectra in place of a run."""

import tempfile
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.libraries.records import Record
from engine.formats.runs.netcdf import Dataset, decode, open_dataset

_TEXTS = {
    "entry_name": "Name",
    "CAS_name": "Name",
    "other_name_0": "Name",
    "chemical_formula": "Formula",
    "smiles": "SMILES",
    "entry_id": "DB#",
    "entry_other_information": "Comment",
}
# The last two state no unit, so they are kept as remarks and not used.
_NUMBERS = {
    "CAS_number": "CAS#",
    "retention_index": "RI",
    "accurate_mass": "ExactMass",
    "absolute_retention": "Absolute retention",
    "boiling_point": "Boiling point as given",
}
# netCDF fills what was never written with 9.97e36.
_FILL = 1e36


def read_records(content: bytes, name: str) -> list[Record]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "library.cdf"
        path.write_bytes(content)
        try:
            with open_dataset(path) as file, np.errstate(all="ignore"):
                return _records(file)
        except InputError as error:
            raise InputError(error.cause, name) from None


def _records(file: Dataset) -> list[Record]:
    if "library" not in str(file.attributes.get("experiment_type", "")).lower():
        raise InputError("this is a run, not a spectral library")
    mz, intensity, starts, counts = (
        _numbers(file, name) for name in ("mass_values", "intensity_values", "scan_index", "point_count")
    )
    fits = (
        len(starts) == len(counts) and (starts >= 0).all() and (starts + counts <= min(len(mz), len(intensity))).all()
    )
    if not fits or not np.isfinite(counts).all():
        raise InputError("the index of spectra does not fit the stored peaks: export the library again")
    records = []
    for start, count in zip(starts.astype(int), np.maximum(counts, 0).astype(int), strict=True):
        peaks = slice(start, start + count)
        records.append(Record(None, numbers=np.column_stack([mz[peaks], intensity[peaks]]).ravel()))
    for name, label in (_TEXTS | _NUMBERS).items():
        for record, value in zip(records, _texts(file, name), strict=False):
            record.fields.append((label, value, None))
    return records


def _numbers(file: Dataset, name: str) -> Floats:
    variable = file.variables.get(name)
    if variable is None or len(variable.shape) != 1 or variable.dtype.kind not in "iuf":
        raise InputError(f"has no usable {name}: export the library again")
    scale, offset = variable.attributes.get("scale_factor", 1.0), variable.attributes.get("add_offset", 0.0)
    try:
        # Through text, so that a 32-bit 78.05 stays 78.05 and does not pass for an accurate mass.
        values, scale, offset = (
            np.ravel(item).astype(str).astype(float) for item in (variable.rows(0, len(variable)), scale, offset)
        )
        return np.asarray(values * scale[0] + offset[0])
    except (ValueError, IndexError):
        raise InputError(f"the scale of {name} is not a number: export the library again") from None


def _texts(file: Dataset, name: str) -> list[str]:
    variable = file.variables.get(name)
    if variable is None:
        return []
    if name in _NUMBERS:
        return [f"{value:.12g}" if 0 < value < _FILL else "" for value in _numbers(file, name)]
    return [decode(row.tobytes()) for row in variable.rows(0, len(variable))]
