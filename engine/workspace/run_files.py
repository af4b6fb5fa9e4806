"""A run's arrays and m/z index as files that can be memory-mapped."""

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.mz_index import MzIndex
from engine.run import Run

_ARRAYS = ("times_s", "offsets", "mz", "intensity", "monitored", "scan_segments", "tic")
_INDEX = ("index_starts", "index_scan", "index_mz", "index_intensity")
# The others are small, and each map holds a file open.
_MAPPED = {"mz", "intensity", *_INDEX[1:]}


def write_arrays(run: Run, parent: Path) -> str:
    """Write a new folder and return its name. It counts only once the database refers to it."""
    arrays = {name: getattr(run, name) for name in _ARRAYS} | dict(zip(_INDEX, run.index.arrays, strict=True))
    folder = parent / uuid.uuid4().hex
    try:
        folder.mkdir(parents=True)
        for name, array in arrays.items():
            with (folder / f"{name}.npy").open("wb") as stream:
                np.save(stream, array, allow_pickle=False)
                stream.flush()
                os.fsync(stream.fileno())
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(f"cannot be stored: {error.strerror or 'the disk is full'}", run.name) from error
    return folder.name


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
