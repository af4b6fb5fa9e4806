"""Studies: named groups of runs, libraries and results. A thing may be in several studies, or in none."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import func, select

from engine.errors import InputError
from engine.spectra.run import Run
from engine.workspace import schema
from engine.workspace.documents import Document
from engine.workspace.encoding import to_json
from engine.workspace.libraries import Libraries, LibraryRecord
from engine.workspace.records import Id, checked_name
from engine.workspace.results import Result, Results
from engine.workspace.runs import Imported, RunRecord, Runs
from engine.workspace.workspace import Workspace

STUDY = "study"
PARTS = ("runs", "libraries", "results")

Members = Mapping[str, Iterable[Id]]
"""Numbers, under some of `PARTS`."""


def create_study(workspace: Workspace, name: str) -> Document:
    with workspace.transaction():
        return workspace.documents.create(STUDY, _free(workspace, name), {part: [] for part in PARTS})


def get_study(workspace: Workspace, id: Id) -> Document:
    study = workspace.documents.get(id, STUDY)
    if study.deleted_at:
        raise InputError(f"the study '{study.name}' is in the recycle bin")
    return study


def change_study(
    workspace: Workspace, id: Id, add: Members | None = None, remove: Members | None = None, name: str | None = None
) -> Document:
    """Only what is named changes, so whatever others have added meanwhile stays."""
    with workspace.transaction():
        study, body = workspace.documents.get(id, STUDY), {}
        for part in PARTS:
            added = {getattr(workspace, part).get(number).id for number in (add or {}).get(part, ())}
            body[part] = sorted({*study.body[part], *added} - set(map(int, (remove or {}).get(part, ()))))
        name = study.name if name is None else _free(workspace, name, study.id)
        if (body, name) == (study.body, study.name):
            return study
        return workspace.documents.update(id, body, revision=study.revision, name=name)


def results_from(workspace: Workspace, run_ids: Iterable[Id]) -> list[int]:
    """The results that were made from these runs and no others, or from such results."""
    within = {("run", int(id)) for id in run_ids}
    for result in reversed(whole(workspace).results.find(limit=-1)):
        made_from = {(source.kind, source.id) for source in result.inputs if source.kind in ("run", "result")}
        if made_from and made_from <= within:
            within.add(("result", result.id))
    return sorted(id for kind, id in within if kind == "result")


def _free(workspace: Workspace, name: str, own: int = 0) -> str:
    name = checked_name(name, STUDY)
    if any(other.name.casefold() == name.casefold() and other.id != own for other in workspace.documents.find(STUDY)):
        raise InputError(f"there is already a study called '{name}'")
    return name


class InStudy(Workspace):
    """The workspace of somebody who works in a study: what is stored joins it, and `find` lists its members only.

    Everything can still be read by its number. With `narrow=False`, `find` lists everything.
    """

    def __init__(self, workspace: Workspace, study: Document, narrow: bool = True) -> None:
        self.whole, self.study, self.narrow = whole(workspace), study, narrow
        vars(self).update(vars(self.whole), cache=self.whole.cache)
        self.runs = _Runs(self.whole.runs, self)
        self.libraries = _Libraries(self.whole.libraries, self)
        self.results = _Results(self.whole.results, self)

    def take_in(self, part: str, ids: Iterable[Id]) -> None:
        with self.transaction():
            # Work is not lost because its study went to the recycle bin meanwhile.
            if not self.documents.get(self.study.id).deleted_at:
                self.study = change_study(self.whole, self.study.id, add={part: ids})

    def listed(self, part: str, records: list[Any]) -> list[Any]:
        members = set(self.study.body[part])
        return [record for record in records if record.id in members or not self.narrow]


def whole(workspace: Workspace) -> Workspace:
    """For a look-up whose answer must not depend on the study that somebody has chosen."""
    return workspace.whole if isinstance(workspace, InStudy) else workspace


class _Store:
    def __init__(self, store: object, view: InStudy) -> None:
        vars(self).update(vars(store))
        self._view = view


class _Runs(_Store, Runs):
    def find(self, role: str | Iterable[str] = ()) -> list[RunRecord]:
        return self._view.listed("runs", super().find(role))

    def import_file(self, path: Path, **options: Any) -> Imported:
        imported = super().import_file(path, **options)
        self._view.take_in("runs", [run.id for run in imported.runs])
        return imported

    def add(self, run: Run, **labels: Any) -> RunRecord:
        record = super().add(run, **labels)
        self._view.take_in("runs", [record.id])
        return record


class _Libraries(_Store, Libraries):
    def find(self) -> list[LibraryRecord]:
        return self._view.listed("libraries", super().find())

    def create(self, *arguments: Any, **options: Any) -> LibraryRecord:
        library = super().create(*arguments, **options)
        self._view.take_in("libraries", [library.id])
        return library


class _Results(_Store, Results):
    def find(self, kind: str | Sequence[str] = (), limit: int = 100, offset: int = 0) -> list[Result]:
        if not self._view.narrow:
            return super().find(kind, limit, offset)
        # One parameter, however many members there are.
        members = func.json_each(to_json(self._view.study.body["results"])).table_valued("value")
        columns = schema.results.c
        query = select(columns.id).where(columns.deleted_at.is_(None), columns.id.in_(select(members.c.value)))
        if kind:
            query = query.where(columns.kind.in_([kind] if isinstance(kind, str) else kind))
        with self._database.reading() as connection:
            ids = connection.scalars(query.order_by(columns.id.desc()).limit(limit).offset(offset)).all()
        return [self.get(id) for id in ids]

    def save(self, kind: str, title: str, **content: Any) -> Result:
        result = super().save(kind, title, **content)
        self._view.take_in("results", [result.id])
        return result
