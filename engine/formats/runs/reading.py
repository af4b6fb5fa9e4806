"""Opens whatever holds a run, and hands it to its format's reader."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from engine.errors import InputError
from engine.files import checksum
from engine.formats.runs import agilent, andi, archives, detect, jcamp, kinds, limits, mzml, mzxml
from engine.formats.runs.assemble import assemble, timed_scans
from engine.formats.runs.erased import without_erased_points
from engine.formats.runs.raw import RawRun, Unreadable
from engine.progress import Progress, silent
from engine.spectra.run import Polarity, Run

# Each gives the kinds of scan that a file holds, the one to read by default first.
_READERS: dict[str, Callable[[Path, Progress], list[RawRun]]] = {
    module.FORMAT: module.read for module in (andi, agilent, jcamp, mzml, mzxml)
}
# The formats that are read in a process of their own, and the package that each needs.
_VENDOR_LIBRARIES = {detect.MASSHUNTER: "rainbow", detect.THERMO: "opentfraw"}
# These are unpacked as they are read. The others have to seek, so they are unpacked to a scratch folder.
_STREAMED = (mzml.FORMAT, mzxml.FORMAT)
_UNPACKING_SHARE = 0.3
_CONVERTER = 'msconvert "{}" --mzML --zlib --filter "peakPicking vendor msLevel=1-"'


def read_runs(
    path: Path,
    *,
    accurate_mass: bool | None = None,
    scan_kind: str | None = None,
    every_kind: bool = False,
    progress: Progress = silent,
) -> list[Run]:
    """The centroided MS1 scans of a file or Agilent folder, as one run per polarity, the positive one first.

    `accurate_mass` overrules what the scatter of the masses shows. Of several kinds of scan, the main one is read,
    or the one that `scan_kind` names, or with `every_kind` each as runs of its own.
    """
    path = Path(path)
    with _blaming(path):
        found = _read_raw(path, progress)
        runs = _assembled(kinds.choose(found, scan_kind), path, accurate_mass)
        for raw in found[1:] if every_kind else ():
            if len(raw.cleaned.points.mz):
                others = _assembled(kinds.with_note(raw, found), path, accurate_mass)
                runs += [run.changed(name=f"{run.name} ({raw.kind})") for run in others]
    progress(1, "Read")
    return runs


def read_run(
    path: Path,
    *,
    polarity: Polarity | None = None,
    accurate_mass: bool | None = None,
    scan_kind: str | None = None,
    progress: Progress = silent,
) -> Run:
    """The MS1 scans of one run. Read its `notes`, which say what was assumed or mended.

    Args:
        path: A file, or an instrument's folder.
        polarity: Which to read of a run that has both. A run that does not state its polarity is taken for either.
        accurate_mass: Overrules what the scatter of the masses suggests.
        scan_kind: Which to read of a run that has several kinds of scan.
        progress: Called with the share that is done, and the name of the step.
    """
    runs = read_runs(path, accurate_mass=accurate_mass, scan_kind=scan_kind, progress=progress)
    if polarity in (None, "unknown") and len(runs) > 1:
        raise InputError("has both positive and negative scans: choose a polarity", runs[0].name)
    for run in runs:
        if polarity in (None, "unknown") or run.polarity in (polarity, "unknown"):
            return run
    raise InputError(f"has no {polarity} scans, only {runs[0].polarity} ones", runs[0].name)


def summarise(path: Path, *, accurate_mass: bool | None = None, scan_kind: str | None = None) -> dict[str, Any]:
    """Facts about a file as JSON values. The counts are of one kind of MS1 scan, and its stored points above zero."""
    path = Path(path)
    with _blaming(path):
        found = _read_raw(path, silent)
        raw = kinds.choose(found, scan_kind)
        runs = _assembled(raw, path, accurate_mass)
    times, totals = raw.times_s[timed_scans(raw)], raw.cleaned.totals
    return {
        "format": raw.format,
        "scans": len(times),
        "points": totals.points,
        "rt_start_min": float(times[0]) / 60,
        "rt_end_min": float(times[-1]) / 60,
        "mz_min": totals.mz_min,
        "mz_max": totals.mz_max,
        "intensity_sum": totals.intensity_sum,
        "accurate_mass": all(run.accurate_mass for run in runs),
        "run": runs[0].name,
        "polarities": [run.polarity for run in runs],
        "scan_kind": raw.kind,
        "scan_kinds": {other.kind: len(other.times_s) for other in found},
        "sim": all(run.is_sim for run in runs),
        "profile": raw.cleaned.profile_scans > 0,
        "centroids": sum(run.points for run in runs),
        "centroid_intensity_sum": sum(float(run.tic.sum()) for run in runs),
        "metadata": dict(runs[0].metadata),
        "notes": list(dict.fromkeys(note for run in runs for note in run.notes)),
    }


def looks_like_run(path: Path) -> bool:
    """Whether a file or folder is in a format that is read, going by its first bytes. It never raises."""
    path = Path(path)
    try:
        if detect.is_litter(PurePosixPath(path.name)):
            return False
        file, within = _data_file(path)
        return _kind(file)[0] != detect.ZIP or bool(archives.zipped_runs(file, within))
    except (InputError, OSError):
        return False


def runs_in(path: Path) -> list[Path]:
    """A path for each run of a zip that holds several, such as `batch.zip/a.D`. Any other path stands for itself."""
    try:
        names = archives.zipped_runs(path, PurePosixPath()) if path.is_file() and _kind(path)[0] == detect.ZIP else []
    except (InputError, OSError):
        return [path]
    return [path / name for name in names] if len(names) > 1 else [path]


def holder_of(path: Path) -> Path:
    """The file or folder on disk that holds a run: itself, or its zip."""
    return archives.place_in_zip(path)[0]


def run_checksum(path: Path) -> str:
    """The same for a run of a zip as for that run unpacked."""
    file, within = archives.place_in_zip(path)
    return archives.zipped_checksum(file, within) if within.parts else checksum(path)


def _assembled(raw: RawRun, path: Path, accurate_mass: bool | None) -> list[Run]:
    accurate_mass = raw.accurate_mass if accurate_mass is None else accurate_mass
    return [without_erased_points(run) for run in assemble(raw, _run_name(path), accurate_mass)]


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Errors name what the user gave, never a scratch file."""
    try:
        yield
    except Unreadable as error:
        advice = f"Convert it with ProteoWizard: {_CONVERTER.format(path.name)}"
        raise InputError(f"{error.cause}. {advice}", _run_name(path), error.place) from None
    except InputError as error:
        raise InputError(error.cause, _run_name(path), error.place) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", _run_name(path)) from error
    except MemoryError:
        raise InputError("is too large for this computer's memory", _run_name(path)) from None


def _run_name(path: Path) -> str:
    """Every Agilent run's file is called data.ms, so it takes its folder's name."""
    path = path.resolve() if path.name in ("", "..") else path.absolute()
    if path.suffix.lower() != ".ms" or path.parent.suffix.lower() != ".d":
        return path.name
    return path.parent.name if path.name.lower() == "data.ms" else f"{path.parent.name} ({path.stem})"


def _data_file(path: Path) -> tuple[Path, PurePosixPath]:
    """The file to open, and for a zip the part of it that is meant."""
    file, within = archives.place_in_zip(path)
    if file.is_dir():
        return detect.file_in_folder(file), within
    if file.name.lower() == detect.MASSHUNTER_FILES[0].lower():
        raise InputError(detect.vendor_cause([file.name]))
    if not file.is_file():
        raise InputError("is not an ordinary file" if file.exists() else "there is no such file or folder")
    return file, within


def _kind(file: Path) -> tuple[str, bool]:
    """The format, and whether it is inside a gzip file."""
    with file.open("rb") as stream:
        kind = detect.kind_of(stream.read(detect.HEAD_BYTES), file.name)
    if kind != detect.GZIP:
        return kind, False
    with closing(archives.chunks(file, silent, "", detect.HEAD_BYTES)) as chunks:
        kind = detect.kind_of(next(chunks, b""), file.name.removesuffix(".gz"))
    if kind in (detect.GZIP, detect.ZIP):
        raise InputError("is packed twice: unpack it first")
    return kind, True


def _read_raw(path: Path, progress: Progress) -> list[RawRun]:
    file, within = _data_file(path)
    limits.check_size(file.stat().st_size)
    kind, gzipped = _kind(file)
    if kind != detect.ZIP and (kind in _STREAMED or not gzipped):
        return _read_format(kind, file, _between(progress, 0, 0.95))
    with tempfile.TemporaryDirectory(prefix="ionsieve-") as folder:
        scratch = Path(folder)
        if kind == detect.ZIP:
            file = archives.unzip(file, within, scratch, _between(progress, 0, _UNPACKING_SHARE))
            kind, gzipped = _kind(file)
            progress = _between(progress, _UNPACKING_SHARE, 1)
        if gzipped and kind not in _STREAMED:
            file = archives.gunzip(file, scratch, _between(progress, 0, _UNPACKING_SHARE))
            progress = _between(progress, _UNPACKING_SHARE, 1)
        return _read_format(kind, file, _between(progress, 0, 0.95))


def _read_format(kind: str, file: Path, progress: Progress) -> list[RawRun]:
    if kind in _READERS:
        return _READERS[kind](file, progress)
    # Put off, since the child process runs this module as its program.
    from engine.formats.runs.isolated import read_isolated

    return read_isolated(f"{__package__}.{kind}", _VENDOR_LIBRARIES[kind], file, progress)


def _between(progress: Progress, start: float, end: float) -> Progress:
    return lambda share, step: progress(start + share * (end - start), step)
