"""Reads the arrays of a netCDF file.

Classic files, which is nearly all ANDI, are read here directly: the netCDF4 package returns zeros for the missing part
of a cut-off file, trusts the sizes in a damaged header, and lets only one thread in at a time.
"""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError
from engine.formats.runs import limits, netcdf4_copy
from engine.formats.runs.raw import ENDS_EARLY

CLASSIC_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

_TYPES = dict(enumerate(["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"], start=1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_COPY_START_S, _SLOWEST_COPY_BYTES_PER_S = 30.0, 1e6
_MAX_LIST = 10_000
_DAMAGED = "the netCDF header is damaged: copy or export the file again"


@dataclass(frozen=True)
class Variable:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    # The stored values of the rows `start:stop`, neither scaled nor masked.
    rows: Callable[[int, int], NDArray[Any]]

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1


@dataclass(frozen=True)
class Dataset:
    attributes: dict[str, Any]
    variables: dict[str, Variable]


def decode(text: bytes) -> str:
    """Text from an instrument's PC: padded with zeros or blanks, in UTF-8 or a Windows code page."""
    text = text.split(b"\0")[0]
    try:
        return text.decode("utf-8").strip()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace").strip()


@contextmanager
def open_dataset(path: Path) -> Iterator[Dataset]:
    with ExitStack() as stack:
        stream = stack.enter_context(path.open("rb"))
        if stream.read(4) not in CLASSIC_MAGIC:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ionsieve-"))) / "classic.cdf"
            _copy_to_classic(path, copy)
            stream = stack.enter_context(copy.open("rb"))
        yield _Classic(stream, stream.seek(0, os.SEEK_END)).dataset()


def _copy_to_classic(source: Path, target: Path) -> None:
    size = source.stat().st_size
    allowed = limits.allowed_unpacked_bytes(size)
    command = [sys.executable, "-P", netcdf4_copy.__file__, str(source.resolve()), str(target), str(allowed)]
    timeout = _COPY_START_S + size / _SLOWEST_COPY_BYTES_PER_S
    try:
        status = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout).returncode
    except subprocess.TimeoutExpired:
        status = -1
    if status == netcdf4_copy.TOO_LARGE:
        limits.check_unpacking(allowed + 1, size)
    if status:
        raise InputError("this netCDF-4 or HDF5 file ends early or is damaged: copy it again")


class _Classic:
    """The header of versions 1, 2 and 5 of the classic format, after Unidata's specification."""

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self.stream, self.size = stream, size
        stream.seek(0)
        version = self.take(4)[3]
        self.count_bytes, self.offset_bytes = (8 if version == 5 else 4), (4 if version == 1 else 8)

    def take(self, count: int) -> bytes:
        if count > self.size - self.stream.tell():
            raise InputError(ENDS_EARLY)
        return self.stream.read(count)

    def number(self, size: int = 0) -> int:
        return int.from_bytes(self.take(size or self.count_bytes), "big")

    def padded(self, count: int) -> bytes:
        return self.take(count + -count % 4)[:count]

    def name(self) -> str:
        return decode(self.padded(self.number()))

    def items(self, tag: int) -> range:
        found, count = self.number(4), self.number()
        if (found != tag and (found or count)) or count > _MAX_LIST:
            raise InputError(_DAMAGED)
        return range(count)

    def dtype(self) -> np.dtype[Any]:
        code = self.number(4)
        if code not in _TYPES:
            raise InputError(_DAMAGED)
        return np.dtype(_TYPES[code])

    def attributes(self) -> dict[str, Any]:
        found = {}
        for _ in self.items(_ATTRIBUTES):
            name, dtype = self.name(), self.dtype()
            data = self.padded(self.number() * dtype.itemsize)
            found[name] = decode(data) if dtype.kind == "S" else np.frombuffer(data, dtype)
        return found

    def shape(self, lengths: list[int]) -> tuple[int, ...]:
        dimensions = [self.number() for _ in range(min(self.number(), 33))]
        if len(dimensions) > 32 or any(dimension >= len(lengths) for dimension in dimensions):
            raise InputError(_DAMAGED)
        shape = tuple(lengths[dimension] for dimension in dimensions)
        if 0 in shape[1:] or math.prod(shape[1:]) > 2**31:
            raise InputError(_DAMAGED)
        return shape

    def dataset(self) -> Dataset:
        records = self.number()
        lengths = [(self.name(), self.number())[1] for _ in self.items(_DIMENSIONS)]
        attributes = self.attributes()
        layout = []
        for _ in self.items(_VARIABLES):
            name, shape, own, dtype = self.name(), self.shape(lengths), self.attributes(), self.dtype()
            self.number()
            layout.append((name, shape or (1,), own, dtype, self.number(self.offset_bytes)))

        # Variables whose first length is 0 are interleaved, one row of each per record.
        widths = [math.prod(shape[1:]) * dtype.itemsize for _, shape, _, dtype, _ in layout if shape[0] == 0]
        record_bytes = widths[0] if len(widths) == 1 else sum(width + -width % 4 for width in widths)
        if records == 256**self.count_bytes - 1:
            # A file that was written as a stream does not say how many records it has.
            first = min((begin for _, shape, _, _, begin in layout if shape[0] == 0), default=self.size)
            records = -(min(first - self.size, 0) // max(record_bytes, 1))
        variables = {}
        for name, shape, own, dtype, begin in layout:
            width = math.prod(shape[1:]) * dtype.itemsize
            length, step = (shape[0], width) if shape[0] else (records, record_bytes)
            if length and begin + (length - 1) * step + width > self.size:
                raise InputError(ENDS_EARLY)
            rows = partial(self.rows, begin, step, dtype, shape[1:])
            variables[name] = Variable((length, *shape[1:]), dtype, own, rows)
        return Dataset(attributes, variables)

    def rows(
        self, begin: int, step: int, dtype: np.dtype[Any], shape: tuple[int, ...], start: int, stop: int
    ) -> NDArray[Any]:
        if stop <= start:
            return np.empty((0, *shape), dtype)
        across = math.prod(shape)
        self.stream.seek(begin + start * step)
        data = self.take((stop - start - 1) * step + across * dtype.itemsize)
        return np.ndarray((stop - start, across), dtype, data, 0, (step, dtype.itemsize)).reshape(-1, *shape)
