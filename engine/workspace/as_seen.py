"""The workspace as a result saw it, so that its task can be run again unchanged. Nothing is stored."""

import copy
import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from engine.errors import InputError
from engine.progress import Progress, silent
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.workspace import blobs
from engine.workspace.database import read_only
from engine.workspace.documents import Document, Documents
from engine.workspace.encoding import encode, to_json
from engine.workspace.kept_files import KeptFiles
from engine.workspace.libraries import Libraries, LibraryRecord
from engine.workspace.records import Id, Source
from engine.workspace.results import Result, Results
from engine.workspace.reviews import Review, Reviews
from engine.workspace.runs import RunRecord, Runs
from engine.workspace.snapshots import Encoded, Snapshots, combined_checksum
from engine.workspace.uploads import Uploads
from engine.workspace.work import resolve
from engine.workspace.workspace import Workspace


@dataclass(frozen=True)
class Recomputed:
    """What the task would have saved, as it would have been stored."""

    parts: dict[str, bytes]
    settings: dict[str, Any]
    inputs: list[Source]


def recompute(workspace: Workspace, result: Result, progress: Progress = silent) -> Recomputed:
    """Run the result's task on its recorded inputs, up to the point where it saves."""
    if not result.recipe:
        raise InputError("it does not record the work that made it")
    try:
        task = resolve(result.recipe["task"])
    except (ImportError, AttributeError) as error:
        raise InputError(f"this version has no task {result.recipe['task']}") from error
    with ExitStack() as stack, read_only("its task changes the workspace before it saves its result"):
        try:
            task(_AsSeen(workspace, result, stack), progress, **copy.deepcopy(result.recipe["arguments"]))
        except _Saved as saved:
            return saved.recomputed
    raise InputError("its task saved no result this time")


class _Saved(BaseException):
    """Ends the task, whatever it catches."""

    def __init__(self, recomputed: Recomputed) -> None:
        self.recomputed = recomputed


class _Seen:
    """Shares a store's database, and answers from the result's inputs where the store would give today's state."""

    def __init__(self, store: object, result: Result) -> None:
        vars(self).update(vars(store))
        self._result = result

    def _input(self, kind: str, id: Id) -> Source:
        for source in self._result.inputs_of(kind):
            if str(source.id) == str(id):
                return source
        raise InputError(f"its task reads {kind} number {id}, which is not among its recorded inputs")

    def find(self, *_arguments: Any, **_options: Any) -> NoReturn:
        raise InputError("its task lists what the workspace holds, which it did not record")


class _Runs(_Seen, Runs):
    def get(self, id: Id) -> RunRecord:
        source = self._input("run", id)
        return replace(super().get(id), name=source.name, deleted_at=None, **source.details)

    def load(self, run: Id | Source) -> Run:
        return super().load(run if isinstance(run, Source) else self._input("run", run))


class _Libraries(_Seen, Libraries):
    def get(self, id: Id) -> LibraryRecord:
        source = self._input("library", id)
        size = len(self.load(source))
        return replace(super().get(id), name=source.name, checksum=source.checksum, size=size, deleted_at=None)

    def snapshot(self, id: Id) -> Source:
        return self._input("library", id)

    def load(self, library: Id | Source) -> list[Entry]:
        return super().load(library if isinstance(library, Source) else self.snapshot(library))

    # An import stores its entries before its report.
    def create(self, name: str, content: Sequence[Entry] = (), **_options: Any) -> LibraryRecord:
        return LibraryRecord(0, name, "", False, len(content), "", "", "", None, 1)

    def add_entries(self, id: Id, content: Sequence[Entry], reason: str = "") -> list[int]:
        return []


class _Documents(_Seen, Documents):
    def get(self, id: Id, kind: str = "", *, revision: int | None = None) -> Document:
        revision = revision or self._input("document", id).details["revision"]
        return replace(super().get(id, kind, revision=revision), deleted_at=None)


class _Reviews(_Seen, Reviews):
    def snapshot(self, result_id: Id) -> Source:
        return self._input("reviews", result_id)

    def of(self, result_id: Id) -> dict[str, Review]:
        with self._database.reading() as connection:
            stored = json.loads(blobs.get(connection, self.snapshot(result_id).checksum))
        return {key: Review(**review) for key, review in stored.items()}


class _Snapshots(_Seen, Snapshots):
    def save_encoded(self, entries: Sequence[Encoded]) -> str:
        return combined_checksum(entry.checksum for entry in entries)


class _Results(_Seen, Results):
    def save(self, kind: str, title: str, **content: Any) -> NoReturn:
        settings, inputs = json.loads(to_json([content["settings"], list(content["inputs"])]))
        parts = {name: encode(value) for name, value in content["payload"].items()}
        raise _Saved(Recomputed(parts, settings, [Source(**source) for source in inputs]))


class _Uploads(Uploads):
    """An upload is long gone: the files that the result kept stand in for it."""

    def __init__(self, files: KeptFiles, result: Result, stack: ExitStack) -> None:
        self._files, self._result, self._stack = files, result, stack

    def paths(self, token: str) -> list[Path]:
        if not self._result.inputs_of("file"):
            raise InputError("it was made from uploaded files that were not kept")
        return self._stack.enter_context(self._files.copies(self._result.inputs_of("file")))

    def discard(self, token: str) -> None:
        pass


class _AsSeen(Workspace):
    def __init__(self, workspace: Workspace, result: Result, stack: ExitStack) -> None:
        vars(self).update(vars(workspace))
        self.runs = _Runs(workspace.runs, result)
        self.libraries = _Libraries(workspace.libraries, result)
        self.documents = _Documents(workspace.documents, result)
        self.reviews = _Reviews(workspace.reviews, result)
        self.snapshots = _Snapshots(workspace.snapshots, result)
        self.results = _Results(workspace.results, result)
        self.uploads = _Uploads(workspace.files, result, stack)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        yield
