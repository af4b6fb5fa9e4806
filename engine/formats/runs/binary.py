"""The encoded arrays of mzML and mzXML: base64, zlib and MS-Numpress (Teleman et al. 2014)."""

import zlib
from contextlib import suppress
from typing import Any

import deflate
import numpy as np
import pybase64
from numpy.typing import NDArray

from engine.arrays import Floats, Ints, compiled
from engine.errors import InputError
from engine.formats.runs import limits

DAMAGED = "its encoded points are damaged: copy or convert the file again"


def unpack(text: str | None, compressed: bool, expected_bytes: int = 0) -> bytes:
    try:
        data = pybase64.b64decode(text or "")
    except ValueError:
        raise InputError(DAMAGED) from None
    if not (compressed and data):
        return data
    if 0 < expected_bytes <= 16 * limits.MAX_SCAN_POINTS:
        # Twice as fast as zlib, but it has to be told how much room the result needs.
        with suppress(deflate.DeflateError):
            return bytes(deflate.zlib_decompress(data, expected_bytes))
    return _inflate(data)


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(data, 16 * limits.MAX_SCAN_POINTS + 16)
    except zlib.error:
        raise InputError(DAMAGED) from None
    if not inflater.eof:
        limits.check_scan(len(data) // 16)
        raise InputError(DAMAGED)
    return data


def numbers(data: bytes, dtype: str) -> NDArray[Any]:
    try:
        return np.frombuffer(data, dtype)
    except ValueError:
        raise InputError(DAMAGED) from None


def numpress_linear(data: bytes) -> Floats:
    """Two values in fixed point, then each one's difference from the line through the two before it."""
    if len(data) in (0, 8):
        return np.empty(0)
    scale, firsts = _fixed_point(data), numbers(data[8:16], "<u4").astype("i8")
    if len(firsts) < 2:
        return firsts / scale
    steps = np.cumsum(np.concatenate([np.diff(firsts), _integers(data[16:]).astype("i4")]))
    return np.cumsum(np.concatenate([firsts[:1], steps])) / scale


def numpress_integer(data: bytes) -> Floats:
    return _integers(data).astype("f8")


def numpress_logged(data: bytes) -> Floats:
    """16 bits of log(1 + value) in fixed point."""
    if len(data) in (0, 8):
        return np.empty(0)
    with np.errstate(over="ignore"):
        return np.expm1(numbers(data[8:], "<u2") / _fixed_point(data))


def _fixed_point(data: bytes) -> float:
    scale = float(numbers(data[:8], ">f8")[0])
    if not 1e-9 < scale < np.inf:
        raise InputError(DAMAGED)
    return scale


def _integers(data: bytes) -> Ints:
    limits.check_scan(len(data) // 5)
    values = np.empty(2 * len(data), "u4")
    count = _read_half_bytes(np.frombuffer(data, "u1"), values)
    if count < 0:
        raise InputError(DAMAGED)
    return values[:count]


@compiled
def _read_half_bytes(data: Ints, values: Ints) -> int:
    """Each value is a count of its leading half bytes that are 0 (or, plus 8, 15), then the others, lowest first."""
    position, end, count = 0, 2 * len(data), 0
    while position < end:
        head = (data[position >> 1] >> (0 if position & 1 else 4)) & 15
        position += 1
        if position == end and head == 0:
            break
        stored = 8 - head if head <= 8 else 16 - head
        if position + stored > end:
            return -1
        value = 0 if head <= 8 else -1 << (4 * stored)
        for place in range(stored):
            value |= ((data[position >> 1] >> (0 if position & 1 else 4)) & 15) << (4 * place)
            position += 1
        values[count] = value & 0xFFFFFFFF
        count += 1
    return count
