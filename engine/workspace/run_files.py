"""A run's arrays and m/z index as files that can be memory-mapped."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from engine.errors import InputError
from engine.files import checksum
from engine.spectra.mz_index import MzIndex
from engine.spectra.run import Run
from engine.workspace.leftovers import storing, sync_folder

_ARRAYS = ("times_s", "offsets", "mz", "intensity", "monitored", "scan_segments", "tic")
_INDEX = ("index_starts", "index_scan", "index_mz", "index_intensity")
# The others are small, and each map holds a file open.
_MAPPED = {"mz", "intensity", *_INDEX[1:]}
_CHECKSUMS = "SHA256SUMS"
FILES = (*(f"{name}.npy" for name in (*_ARRAYS, *_INDEX)), _CHECKSUMS)


def write_arrays(run: Run, folder: Path) -> None:
    """Write a new folder. It counts only once the database refers to it."""
    arrays = {name: getattr(run, name) for name in _ARRAYS} | dict(zip(_INDEX, run.index.arrays, strict=True))
    with storing(run.name):
        folder.mkdir(parents=True)
        for name, values in arrays.items():
            array = np.ascontiguousarray(values)
            with _durable(folder / f"{name}.npy") as stream:
                # Not `np.save`, which misses a write that falls short in its last buffer.
                np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(array))
                stream.write(array.reshape(-1).view("u1").data)
        listing = _listing(folder)
        with _durable(folder / _CHECKSUMS) as stream:
            stream.write(listing)
    sync_folder(folder)
    sync_folder(folder.parent)


def is_complete(folder: Path) -> bool:
    return all((folder / name).is_file() for name in FILES)


def is_whole(folder: Path) -> bool:
    """Whether every byte is as it was written."""
    return is_complete(folder) and (folder / _CHECKSUMS).read_bytes() == _listing(folder)


def same_points(first: Run, second: Run) -> bool:
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in _ARRAYS)


def _listing(folder: Path) -> bytes:
    """In the form that `sha256sum -c` reads."""
    return "".join(f"{checksum(folder / name)}  {name}\n" for name in FILES if name != _CHECKSUMS).encode()


@contextmanager
def _durable(path: Path) -> Iterator[IO[bytes]]:
    with path.open("wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


def read_arrays(folder: Path, name: str, **fields: Any) -> Run:
    try:
        arrays = {
            item: np.load(folder / f"{item}.npy", mmap_mode="r" if item in _MAPPED else None, allow_pickle=False)
            for item in (*_ARRAYS, *_INDEX)
        }
    except (OSError, ValueError, EOFError) as error:
        raise InputError("its stored data are missing or damaged: restore them from a backup", name) from error
    index = MzIndex(*(arrays.pop(item) for item in _INDEX))
    tic = arrays.pop("tic")
    tic.flags.writeable = False
    run = Run(name, **arrays, **fields).with_index(index)
    # Stored, so that drawing a chromatogram does not read every point.
    run.__dict__["tic"] = tic
    return run
