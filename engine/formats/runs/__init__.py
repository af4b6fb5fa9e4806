"""Reads runs of any supported format, told by content."""

from pathlib import Path

from engine.errors import InputError
from engine.formats.runs import andi
from engine.formats.runs.accuracy import is_accurate_mass
from engine.formats.runs.andi import write_andi
from engine.progress import Progress, silent
from engine.run import Polarity, Run

__all__ = ["looks_like_run", "read_run", "read_runs", "write_andi"]


def looks_like_run(path: Path) -> bool:
    return path.suffix.lower() in (".cdf", ".d", ".mzml", ".mzxml")


def read_runs(path: Path, *, accurate_mass: bool | None = None, progress: Progress = silent) -> list[Run]:
    path = Path(path)
    try:
        raw = andi.read(path, progress)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
    points = raw.cleaned.points
    accurate = is_accurate_mass(points) if accurate_mass is None else accurate_mass
    arrays = raw.times_s, points.offsets, points.mz, points.intensity
    return [Run(path.name, *arrays, accurate, format=raw.format, metadata=raw.metadata)]


def read_run(
    path: Path, *, polarity: Polarity | None = None, accurate_mass: bool | None = None, progress: Progress = silent
) -> Run:
    return read_runs(path, accurate_mass=accurate_mass, progress=progress)[0]
