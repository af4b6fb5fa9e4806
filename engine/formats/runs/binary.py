"""The encoded arrays of run files: base64, zlib, zstd and MS-Numpress (Teleman et al. 2014). Also LZF."""

import zlib
from contextlib import suppress
from typing import Any

import deflate
import numpy as np
import pybase64
import zstandard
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


def from_zstd(data: bytes) -> bytes:
    pieces, size = [], 0
    try:
        with zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True) as stream:
            while piece := stream.read(1 << 18):
                pieces.append(piece)
                size += len(piece)
                limits.check_scan(size // 16)
    except zstandard.ZstdError:
        raise InputError(DAMAGED) from None
    return b"".join(pieces)


def unshuffled(data: bytes, dtype: str) -> NDArray[Any]:
    """Numbers that are stored as the first byte of each, then the second of each, and so on."""
    size = np.dtype(dtype).itemsize
    if len(data) % size:
        raise InputError(DAMAGED)
    return numbers(np.frombuffer(data, "u1").reshape(size, len(data) // size).T.tobytes(), dtype)


def from_dictionary(data: bytes, dtype: str, length: int) -> NDArray[Any]:
    """Where the indices start and a count, then the distinct values and the indices, both shuffled."""
    start, count = int.from_bytes(data[:8], "little"), int.from_bytes(data[8:16], "little")
    values, indices = unshuffled(data[16:start], dtype), data[start:]
    # Writers differ over the width of an index for exactly 256 values, so it is taken from the length.
    width = len(indices) // max(length, 1)
    if not length and not indices:
        return values[:0]
    if count not in (len(values), length) or width not in (1, 2, 4, 8):
        raise InputError(DAMAGED)
    if (places := unshuffled(indices, f"<u{width}")).max() >= len(values):
        raise InputError(DAMAGED)
    return values[places]


def from_lzf(data: bytes, size: int) -> bytes:
    """python-lzf would do this, but it has no wheels, and a lab's Windows PC has no compiler."""
    out = np.empty(size, "u1")
    if _expand_lzf(np.frombuffer(data, "u1"), out) != size:
        raise InputError(DAMAGED)
    return out.tobytes()


@compiled
def _expand_lzf(data: Ints, out: Ints) -> int:
    """A byte below 32 announces that many plain bytes, plus one. Any other starts a reference to earlier output."""
    position = filled = 0
    while position < len(data) - 1:
        control = int(data[position])
        position += 1
        if control < 32:
            count = control + 1
            if position + count > len(data) or filled + count > len(out):
                return -1
            for step in range(count):
                out[filled + step] = data[position + step]
            position += count
        else:
            count = (control >> 5) + 2
            if count == 9 and position < len(data) - 1:
                count += int(data[position])
                position += 1
            back = ((control & 31) << 8) + int(data[position]) + 1
            position += 1
            if back > filled or filled + count > len(out):
                return -1
            for step in range(count):
                out[filled + step] = out[filled + step - back]
        filled += count
    return filled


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
