"""Importing runs. A file that fails is reported with its cause, and the others are still imported."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.formats.runs import holder_of, looks_like_run, runs_in
from engine.formats.runs.detect import RUN_FILES, RUN_FOLDERS
from engine.progress import Progress, part
from engine.tasks.sample_types import propose_types
from engine.wording import listed
from engine.workspace import Workspace
from engine.workspace.import_folders import ImportFolders


def import_upload(workspace: Workspace, progress: Progress, token: str, every_kind: bool = False) -> dict[str, Any]:
    outcome = _import(workspace, progress, workspace.uploads.paths(token), lambda path: None, every_kind)
    workspace.uploads.discard(token)
    return outcome


def import_places(
    workspace: Workspace, progress: Progress, roots: list[str], places: list[str], every_kind: bool = False
) -> dict[str, Any]:
    folders = ImportFolders(roots)
    return _import(workspace, progress, [folders.path(place) for place in places], folders.check, every_kind)


def _import(
    workspace: Workspace, progress: Progress, chosen: Sequence[Path], check: Callable[[Path], None], every_kind: bool
) -> dict[str, Any]:
    outcome: dict[str, list[Any]] = {"imported": [], "known": [], "notes": [], "failures": []}
    paths: list[tuple[Path, str]] = []
    for path in chosen:
        try:
            found = [run for file in _files_in(path, outcome["notes"]) for run in runs_in(file)]
            paths += [(run, sequence_of(run, path)) for run in found]
        except InputError as error:
            outcome["failures"].append(str(error))
        except OSError as error:
            outcome["failures"].append(f"{path.name}: cannot be opened: {error.strerror}")
    for number, (path, sequence) in enumerate(paths):
        try:
            check(holder_of(path))
            named = _naming(path, part(progress, number, len(paths)))
            imported = workspace.runs.import_file(path, every_kind=every_kind, progress=named, sequence=sequence)
        except InputError as error:
            outcome["failures"].append(str(error) if error.file else f"{path.name}: {error}")
            continue
        outcome["imported" if imported.new else "known"] += [run.id for run in imported.runs]
        if imported.new and not every_kind and (kind := imported.runs[0].metadata.get("scan_kind")):
            outcome["notes"].append(f"{path.name}: has several kinds of scan, of which '{kind}' was imported")
        if not imported.new:
            outcome["notes"].append(f"{path.name}: was imported before, as {imported.runs[0].name}")
    if proposed := propose_types(workspace, outcome["imported"]):
        counts = ", ".join(f"{count} × {role.replace('_', ' ')}" for role, count in proposed.most_common())
        outcome["notes"].insert(0, f"Sample types proposed from the names: {counts}. Check them on the Runs page.")
    return outcome


def sequence_of(run: Path, chosen: Path) -> str:
    """The folders from the chosen folder or zip down to a run; nothing for a run that was chosen by itself."""
    return "/".join(part.removesuffix(".zip") for part in run.relative_to(chosen.parent).parts[:-1])


def _naming(path: Path, progress: Progress) -> Progress:
    return lambda share, step: progress(share, f"{path.name}: {step}")


def _is_collection(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() not in RUN_FOLDERS and not looks_like_run(path)


def _files_in(path: Path, notes: list[str]) -> list[Path]:
    """The path itself, or for a folder of runs those in it at any depth."""
    if not _is_collection(path):
        return [path]
    found: list[Path] = []
    passed: list[Path] = []
    try:
        for member in _members(path):
            wanted = member.is_dir() or member.name.lower().endswith(RUN_FILES) or looks_like_run(member)
            (found if wanted else passed).append(member)
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}", error.filename or path) from error
    if not found:
        raise InputError("there are no runs in this folder", path)
    if passed:
        names = listed([member.name for member in passed])
        notes.append(f"{path.name}: passed over as not being runs: {names}")
    return found


def _is_link(path: Path) -> bool:
    """A junction, on Windows, leads elsewhere without being a symbolic link."""
    return path.is_symlink() or path.resolve() != path.parent.resolve() / path.name


def _members(folder: Path) -> Iterator[Path]:
    for member in sorted(folder.iterdir()):
        if member.name.startswith((".", "__MACOSX")):
            continue
        # A linked folder is not entered: it may lead out, or in a circle.
        if not _is_link(member) and _is_collection(member):
            yield from _members(member)
        else:
            yield member
