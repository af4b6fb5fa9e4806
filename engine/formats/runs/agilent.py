"""Agilent ChemStation's data.ms, which MassHunter also writes into the .D folder of a single-quadrupole run.

It is read here directly: rainbow-api returns a dense matrix of scans by masses, many times the size of the points.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from engine.errors import InputError
from engine.formats.runs import limits
from engine.formats.runs.cleaning import BLOCK_POINTS, CENTROIDED, Cleaner
from engine.formats.runs.kinds import SIM
from engine.formats.runs.netcdf import decode
from engine.formats.runs.raw import ENDS_EARLY, Points, RawRun
from engine.progress import Progress, silent

FORMAT = "agilent"
MAGIC = b"\x01\x32\x00\x00"
SIM_FILE, METHOD_FILE = "datasim.ms", "acqmeth.txt"

_HEADER_BYTES = 0x200
# Where the header's texts start, each with its length.
_TEXTS = {"type": 0x04, "sample_name": 0x18, "operator": 0x94, "acquired": 0xB2, "instrument": 0xD0, "method": 0xE4}
# At 0x104: where the directory of scans and the scans start, in 16-bit words counted from 1, and the number of scans.
_LAYOUT = struct.Struct(">II10xI")
# A scan starts with its length in words, its time in ms and its number of points.
_SCAN = struct.Struct(">HI6xH4x")
_DIRECTORY_ENTRY_BYTES = 12
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def read(path: Path, progress: Progress) -> list[RawRun]:
    """A SIM/scan run keeps its SIM scans in a second file, beside data.ms."""
    siblings = {item.name.lower(): item for item in path.parent.iterdir()} if path.name.lower() == "data.ms" else {}
    run = _signal(path, progress)
    if METHOD_FILE in siblings:
        low, high = _method_range(siblings[METHOD_FILE])
        run = replace(run, low=low, high=high)
    try:
        return [run, _signal(siblings[SIM_FILE], silent)] if SIM_FILE in siblings else [run]
    except InputError as error:
        return [replace(run, notes=(f"The SIM scans of this SIM/scan run cannot be read: {error}.",))]


def _signal(path: Path, progress: Progress) -> RawRun:
    size = path.stat().st_size
    with path.open("rb") as stream:
        header = _take(stream, _HEADER_BYTES)
        texts = {name: decode(header[start + 1 : start + 1 + header[start]]) for name, start in _TEXTS.items()}
        directory, start, scans = _LAYOUT.unpack_from(header, 0x104)
        is_gc = texts.pop("type").upper().startswith("GC")
        if not scans or not start:
            raise InputError("the acquisition has no scans or did not finish: copy it again once the run has ended")
        limits.check_counts(scans=scans)
        if is_gc and directory and size < 2 * (directory - 1) + scans * _DIRECTORY_ENTRY_BYTES:
            raise InputError(ENDS_EARLY)
        stream.seek(2 * (start - 1))
        cleaner, times = Cleaner(), []
        for block_times, points in _blocks(stream, scans):
            progress(stream.tell() / size, "Reading scans")
            times += block_times
            cleaner.add(points, CENTROIDED)

    sim = path.name.lower() == SIM_FILE
    kind = SIM if sim else "full scan"
    return RawRun(
        FORMAT,
        np.array(times) / 1000,
        cleaner.finish(),
        sim=sim,
        metadata=texts | {"acquired": _iso_time(texts["acquired"])},
        kind=kind,
        kind_words=kind,
    )


def _take(stream: BinaryIO, count: int) -> bytes:
    data = stream.read(count)
    if len(data) < count:
        raise InputError(ENDS_EARLY)
    return data


def _blocks(stream: BinaryIO, scans: int) -> Iterator[tuple[list[int], Points]]:
    times, counts, pairs = [], [], bytearray()
    for scan in range(scans):
        words, time_ms, count = _SCAN.unpack(_take(stream, _SCAN.size))
        rest = 2 * words - _SCAN.size
        if not 0 <= rest - 4 * count <= 64:
            raise InputError("the file is damaged or ends early: copy it again", place=f"scan {scan + 1}")
        pairs += _take(stream, rest)[: 4 * count]
        times.append(time_ms)
        counts.append(count)
        if len(pairs) > 4 * BLOCK_POINTS or scan == scans - 1:
            yield times, _points(counts, bytes(pairs))
            times, counts, pairs = [], [], bytearray()


def _points(counts: list[int], pairs: bytes) -> Points:
    """Masses are in twentieths. An intensity is 14 bits times 8 to the power of its top 2 bits."""
    # The instrument scans downwards, and reversing each scan costs less than sorting it.
    sizes = np.array(counts)
    ends = np.cumsum(sizes)
    order = np.repeat(2 * ends - sizes - 1, sizes) - np.arange(ends[-1])
    mass, packed = np.frombuffer(pairs, ">u2").reshape(-1, 2).T
    if np.count_nonzero(mass[1:] < mass[:-1]) > len(mass) / 2:
        mass, packed = mass[order], packed[order]
    intensity = (packed & 0x3FFF).astype("u4") << (3 * (packed >> 14))
    return Points.from_counts(sizes, mass / 20, intensity.astype("f4"))


def _method_range(path: Path) -> tuple[float, float]:
    """The scan range in the method's printout, if it has just one and the run was not SIM."""
    if not path.is_file():
        return np.nan, np.nan
    with path.open("rb") as stream:
        # Dropping zero bytes reads UTF-16 and 8-bit text alike.
        text = stream.read(1 << 20).replace(b"\0", b"").decode("latin-1")
    found = [set(re.findall(rf"{end} Mass[ \t]*:[ \t]*(\d{{1,5}}(?:\.\d+)?)", text)) for end in ("Low", "High")]
    if any(len(values) != 1 for values in found) or not re.search(r"Mode[ \t]*:[ \t]*\S{0,4}Scan", text):
        return np.nan, np.nan
    return float(found[0].pop()), float(found[1].pop())


def _iso_time(stamp: str) -> str:
    """From "17 Mar 20   4:46 pm". Not by `strptime`, whose month names follow the server's language."""
    match = re.match(r"(\d\d?)[ -](\w{3})[ -](\d\d|\d{4}),? +(\d\d?):(\d\d)(?::(\d\d))? *([ap]m)?", stamp.lower())
    if not match or match[2] not in _MONTHS:
        return ""
    day, year, hour, minute, second = (int(match[group] or 0) for group in (1, 3, 4, 5, 6))
    year += 0 if year > 99 else 1900 if year >= 70 else 2000
    if match[7]:
        hour = hour % 12 + (12 if match[7] == "pm" else 0)
    try:
        return datetime(year, _MONTHS.index(match[2]) + 1, day, hour, minute, second).isoformat()
    except ValueError:
        return ""
