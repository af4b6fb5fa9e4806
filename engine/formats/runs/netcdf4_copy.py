"""Copies a netCDF-4 file to the classic format: `python netcdf4_copy.py SOURCE TARGET MAX_BYTES`.

It runs as a process of its own, because the HDF5 library can hang or crash on a damaged file.
"""

import sys
from typing import Any

import numpy as np

TOO_LARGE = 3
_ROWS = 1 << 22


def _attributes(item: Any) -> dict[str, Any]:
    found = {name: item.getncattr(name) for name in item.ncattrs()}
    return {name: value for name, value in found.items() if isinstance(value, str | np.number | np.ndarray)}


def _copy(source: Any, target: Any, max_bytes: int) -> None:
    plain = [item for item in source.variables.values() if isinstance(item.datatype, np.dtype) and item.ndim]
    variables = [item for item in plain if item.size]
    if sum(int(item.size) * item.dtype.itemsize for item in variables) > max_bytes:
        sys.exit(TOO_LARGE)
    target.set_fill_off()
    target.setncatts(_attributes(source))
    for item in variables:
        for name, length in zip(item.dimensions, item.shape, strict=True):
            if name not in target.dimensions:
                target.createDimension(name, length)
        attributes = _attributes(item)
        fill = attributes.pop("_FillValue", None)
        target.createVariable(item.name, item.dtype.str[1:], item.dimensions, fill_value=fill).setncatts(attributes)
    for file in source, target:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
    for item in variables:
        for start in range(0, len(item), _ROWS):
            target[item.name][start : start + _ROWS] = item[start : start + _ROWS]


if __name__ == "__main__":
    import netCDF4

    with netCDF4.Dataset(sys.argv[1]) as old, netCDF4.Dataset(sys.argv[2], "w", format="NETCDF3_64BIT_DATA") as new:
        _copy(old, new, int(sys.argv[3]))
