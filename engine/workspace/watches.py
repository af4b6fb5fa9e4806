"""Watched folders: what is watched, which runs lie there, and what has become of each."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from sqlalchemy import func, select

from engine.errors import InputError
from engine.files import file_states
from engine.workspace.encoding import sha256, to_json
from engine.workspace.import_folders import ImportFolders
from engine.workspace.jobs import Job, Status
from engine.workspace.methods import load_method
from engine.workspace.records import Id
from engine.workspace.schema import jobs
from engine.workspace.studies import get_study
from engine.workspace.work import Work
from engine.workspace.workspace import Workspace

WATCH = "watched folder"
# The jobs of this task are the record of what a watch has taken.
TASK = "engine.tasks.watching:take_run"
# The kinds of method that need nothing but one run and a library.
APPLICABLE = ("screening", "deconvolution")
QUIET_S = 60

_RUN_FILES = (".cdf", ".mzml", ".mzxml", ".cdf.gz", ".mzml.gz", ".mzxml.gz", ".raw")


@dataclass(frozen=True)
class Watch:
    # The whole path, since the numbers of the import folders change with the server's options.
    folder: str
    method_id: int | None = None
    library_id: int | None = None
    ladder_id: int | None = None
    blank_id: int | None = None
    study_id: int | None = None
    # How long a run has to stay unchanged.
    quiet_s: float = QUIET_S
    # The runs that were there at the start and are left alone, each with its `data_state`.
    earlier: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Attempt:
    """The latest job for a file, in the state in which that found it."""

    job_id: int
    watch_id: int
    file: str
    state: str
    status: Status
    error: str
    outcome: dict[str, Any] | None
    ended_at: str | None
    # How many jobs there were for this state.
    tries: int

    @property
    def trouble(self) -> str:
        """What somebody should know of, if anything."""
        return self.error if self.status is Status.FAILED else (self.outcome or {}).get("warning", "")


def add_watch(workspace: Workspace, folders: ImportFolders, watch: Watch, take_existing: bool = False) -> int:
    folder = checked_folder(watch, folders)
    if watch.method_id:
        kind = load_method(workspace, watch.method_id).kind
        if kind not in APPLICABLE:
            raise InputError(f"a watched folder applies a method for {' or '.join(APPLICABLE)}")
        if kind == "screening" and not watch.library_id:
            raise InputError("a screening method needs a library")
        if kind != "screening" and watch.blank_id:
            raise InputError("only a screening method compares with a blank")
    elif watch.library_id or watch.ladder_id or watch.blank_id:
        raise InputError("choose the method to apply, or clear the library, ladder and blank")
    if watch.study_id:
        get_study(workspace, watch.study_id)
    try:
        earlier = {} if take_existing else {file: data_state(folder / file) for file in runs_below(folder)}
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}", error.filename or folder) from error
    body = asdict(replace(watch, folder=str(folder), earlier=earlier))
    root = next(root for root in folders.roots if folder.is_relative_to(root))
    with workspace.transaction():
        if any(replace(other, earlier=earlier) == Watch(**body) for _, _, other in find_watches(workspace)):
            raise InputError("this folder is already watched in the same way")
        return workspace.documents.create(WATCH, folder.relative_to(root.parent).as_posix() or "/", body).id


def find_watches(workspace: Workspace) -> list[tuple[int, str, Watch]]:
    """Each with its number and name."""
    return [(record.id, record.name, get_watch(workspace, record.id)) for record in workspace.documents.find(WATCH)]


def get_watch(workspace: Workspace, id: Id) -> Watch:
    return Watch(**workspace.documents.get(id, WATCH).body)


def checked_folder(watch: Watch, folders: ImportFolders) -> Path:
    folder = Path(watch.folder).resolve()
    if not any(folder.is_relative_to(root) for root in folders.roots):
        raise InputError("is not inside the folders that are open for import", folder)
    if not folder.is_dir():
        raise InputError("there is no such folder, or its disk is not connected", folder)
    if folder.suffix.lower() == ".d":
        raise InputError("is one run: watch the folder that holds it", folder)
    return folder


def runs_below(folder: Path, unopened: list[str] | None = None) -> Iterator[str]:
    """The relative names of what is named like a run, at any depth. Linked folders are not entered."""
    for member in sorted(folder.iterdir()):
        name = member.name.lower()
        if name.startswith((".", "~")):
            continue
        if name.endswith(_RUN_FILES) or (name.endswith(".d") and member.is_dir()):
            yield member.name
        elif member.is_dir() and member.resolve() == member:
            try:
                yield from (f"{member.name}/{file}" for file in runs_below(member, unopened))
            except OSError:
                if unopened is not None:
                    unopened.append(member.name)


def data_state(path: Path) -> str:
    """Changes when the spectra do. Reports that the vendor's software adds to a .D folder make no new run."""
    try:
        files = [item for item in path.iterdir() if item.suffix.lower() == ".ms"] if path.is_dir() else [path]
        # A MassHunter run without a data.ms.
        files = files or [item for item in path.glob("*/*") if item.parent.name.lower() == "acqdata" and item.is_file()]
        return sha256(to_json([file_states(file) for file in sorted(files)]))[:16]
    except OSError:
        return ""


def latest_attempts(workspace: Workspace, watch_id: int) -> dict[str, Attempt]:
    """By file."""
    watch, file, state = (func.json_extract(jobs.c.arguments, f"$.{name}") for name in ("watch_id", "file", "state"))
    # Beside `max`, SQLite gives the other columns of the row that holds the maximum.
    latest = func.max(jobs.c.id)
    query = select(latest, watch, file, state, jobs.c.status, jobs.c.error, jobs.c.outcome, jobs.c.ended_at)
    query = query.add_columns(func.count()).where(jobs.c.task == TASK, watch == watch_id).group_by(file, state)
    with workspace.database.reading() as connection:
        attempts = [Attempt(*list(row)) for row in connection.execute(query.order_by(latest))]
    return {attempt.file: replace(attempt, status=Status(attempt.status)) for attempt in attempts}


def dismiss(workspace: Workspace, job_id: Id) -> None:
    """Take note of a file's trouble. It is left alone until it changes."""
    job = _own_job(workspace, job_id)
    with workspace.transaction():
        noted = workspace.jobs.create(f"Dismissed: {job.title}", TASK, job.arguments, None, job.page)
        workspace.jobs.end(noted, Status.CANCELLED)


def taking(watch_id: int, file: str, state: str, folders: ImportFolders) -> Work:
    arguments = {"watch_id": watch_id, "file": file, "state": state, "roots": folders.roots}
    return Work(TASK, f"Watched folder: {file}", arguments)


def try_again(workspace: Workspace, folders: ImportFolders, job_id: Id) -> Work:
    """Within the folders that are open now."""
    arguments = _own_job(workspace, job_id).arguments
    return taking(arguments["watch_id"], arguments["file"], arguments["state"], folders)


def _own_job(workspace: Workspace, id: Id) -> Job:
    job = workspace.jobs.get(id)
    if job.task != TASK:
        raise InputError(f"job number {job.id} is not a watched folder's")
    return job


def imported_from(workspace: Workspace, watch_id: int, file: str) -> list[int]:
    """The runs that earlier jobs made of this file."""
    watch, name = (func.json_extract(jobs.c.arguments, f"$.{key}") for key in ("watch_id", "file"))
    query = select(jobs.c.outcome).where(jobs.c.task == TASK, jobs.c.status == Status.DONE)
    with workspace.database.reading() as connection:
        outcomes = connection.scalars(query.where(watch == watch_id, name == file).order_by(jobs.c.id))
        return [id for outcome in outcomes for id in outcome["runs"]]
