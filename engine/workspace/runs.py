"""Imported runs and their labels."""

import math
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, func, insert, select, update

from engine.errors import InputError
from engine.files import file_states
from engine.formats.file_names import run_label
from engine.progress import Progress, silent
from engine.spectra.run import Polarity, Run
from engine.workspace import history, schema
from engine.workspace.bin import set_deleted
from engine.workspace.database import Database
from engine.workspace.encoding import pack, sha256
from engine.workspace.leftovers import Leftovers
from engine.workspace.records import Id, Recent, Source, checked_name, fetch, fetch_to_change, from_row, now
from engine.workspace.run_files import is_complete, read_arrays, write_arrays
from engine.workspace.schema import runs

ROLES = ("sample", "standard", "blank", "calibration", "check", "spike", "spike_duplicate", "reference")

_DEFAULT_LABELS = {"role": "sample", "concentration": None, "concentration_unit": "", "comment": "", "sequence": ""}
_RUNS_KEPT_OPEN = 32
_LAST_CHANGE = select(func.max(schema.history.c.id))


@dataclass(frozen=True)
class RunRecord:
    id: int
    name: str
    file_name: str
    # Of the original file or folder.
    checksum: str
    format: str
    polarity: Polarity
    role: str
    concentration: float | None
    concentration_unit: str
    comment: str
    simulated: bool
    # As it is used, and as the reader judged it. They differ where somebody overruled the reader.
    accurate_mass: bool
    detected_accurate_mass: bool
    is_sim: bool
    scans: int
    points: int
    rt_start_s: float
    rt_end_s: float
    mz_min: float
    mz_max: float
    metadata: dict[str, str]
    notes: list[str]
    author: str
    created_at: str
    deleted_at: str | None
    revision: int
    # Neither bears on a result, so both can be corrected afterwards. A sequence is the folder that a run came in.
    sample_name: str = ""
    sequence: str = ""
    # True until somebody sets or confirms a sample type that was read from the run's names.
    role_proposed: bool = False

    @property
    def label(self) -> str:
        return run_label(self.name, self.sample_name)

    @property
    def sample_type(self) -> str:
        return self.role.replace("_", " ") + " (proposed)" * self.role_proposed

    @property
    def source(self) -> Source:
        details = ("polarity", "accurate_mass", "role", "concentration", "concentration_unit", "simulated")
        return Source("run", self.id, self.name, self.checksum, {name: getattr(self, name) for name in details})


@dataclass(frozen=True)
class Imported:
    runs: list[RunRecord]
    # False if the same content had been imported before; its labels then stay as they are.
    new: bool


class Runs:
    def __init__(self, database: Database, folder: Path, leftovers: Leftovers) -> None:
        self._database = database
        self._folder = folder
        self._leftovers = leftovers
        self._open: Recent[Run] = Recent(_RUNS_KEPT_OPEN)
        self._lists: Recent[list[RunRecord]] = Recent(1)

    def import_file(
        self,
        path: Path,
        *,
        simulated: bool = False,
        every_kind: bool = False,
        progress: Progress = silent,
        **labels: Any,
    ) -> Imported:
        """Convert a file or an Agilent folder into one run per polarity. `labels` are those of `update`.

        With `every_kind`, its other kinds of scan become runs too, even if the file was imported before.
        """
        from engine.formats.runs import MAX_FILE_BYTES, holder_of, looks_like_run, read_runs, run_checksum

        labels, holder = _checked(labels), holder_of(path)
        progress(0, "Checking")
        if not looks_like_run(path) or holder.stat().st_size > MAX_FILE_BYTES:
            # This gives the cause at once, where the checksum would first read every byte.
            read_runs(path)
        try:
            state, fingerprint = file_states(holder), run_checksum(path)
            if not every_kind and (known := self._bring_back(fingerprint)):
                return Imported(known, new=False)
            found = read_runs(
                path, every_kind=every_kind, progress=lambda share, step: progress(0.1 + 0.7 * share, step)
            )
            if file_states(holder) != state:
                raise InputError("changed while it was read: import it once the instrument has finished", path)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from error
        progress(0.8, "Indexing")
        return self._store(found, path.name, fingerprint, simulated, labels)

    def add(self, run: Run, *, simulated: bool = False, **labels: Any) -> RunRecord:
        """Store a run that was made in memory, such as a recalibrated copy. Its checksum is that of its points."""
        fingerprint = sha256(pack([run.name, run.polarity], [run.times_s, run.offsets, run.mz, run.intensity]))
        return self._store([run], run.name, fingerprint, simulated, _checked(labels)).runs[0]

    def find(self, role: str | Iterable[str] = ()) -> list[RunRecord]:
        """The runs that are not in the bin, in the order of import; only those of some roles, if given."""
        roles = {role} if isinstance(role, str) else set(role)
        with self._database.reading() as connection:
            # Most pages list every run. The list holds until the history grows, unless a transaction may yet undo it.
            if self._database.is_writing:
                records = _listed(connection)
            else:
                records = self._lists.get(connection.scalar(_LAST_CHANGE), lambda: _listed(connection))
        return [record for record in records if not roles or record.role in roles]

    def get(self, id: Id) -> RunRecord:
        with self._database.reading() as connection:
            return from_row(RunRecord, fetch(connection, runs, id))

    def sample_names(self, sources: Iterable[Source]) -> dict[str, str]:
        """Today's sample names, by the names that a result knows its runs by. Runs in the recycle bin count."""
        with self._database.reading() as connection:
            named = {row.id: row.sample_name for row in connection.execute(select(runs.c.id, runs.c.sample_name))}
        return {source.name: named[source.id] for source in sources if source.kind == "run"}

    def labels(self, sources: Iterable[Source]) -> dict[str, str]:
        """As `sample_names`, but each as `RunRecord.label` writes it."""
        return {name: run_label(name, sample) for name, sample in self.sample_names(sources).items()}

    def load(self, run: Id | Source) -> Run:
        """The memory-mapped data: as labelled now for a number, and as labelled then for a result's `Source`.

        Repeated calls give the same object, so whatever was measured on it is kept.
        """
        with self._database.reading() as connection:
            row = fetch(connection, runs, run.id if isinstance(run, Source) else run)
        name, accurate = row.name, row.accurate_mass
        if isinstance(run, Source):
            name, accurate = run.name, run.details["accurate_mass"]
        labels = {
            "accurate_mass": accurate,
            "polarity": row.polarity,
            "format": row.format,
            "scan_range": row.scan_range and tuple(row.scan_range),
            "metadata": row.metadata,
            "notes": tuple(row.notes),
        }
        key = (row.folder, name, accurate)
        return self._open.get(key, lambda: read_arrays(self._folder / row.folder, name, **labels))

    def update(self, id: Id, *, revision: int | None = None, reason: str = "", **labels: Any) -> RunRecord:
        """Change `name`, `sample_name`, `sequence`, `role`, `concentration`, its unit, `comment` or `accurate_mass`.

        Setting the role confirms it, unless `role_proposed` says otherwise.
        """
        labels = _checked({"role_proposed": False} | labels if "role" in labels else labels)
        with self._database.writing() as connection:
            row = fetch_to_change(connection, runs, id, revision)
            after = {name: value for name, value in labels.items() if getattr(row, name) != value}
            if "name" in after and self._free_name(after["name"]) != after["name"]:
                raise InputError(f"another run is already called '{after['name']}'")
            if after:
                connection.execute(update(runs).where(runs.c.id == row.id).values(revision=row.revision + 1, **after))
                before = {name: getattr(row, name) for name in after}
                history.record(connection, "edited", runs, row.id, row.name, reason, before=before, after=after)
            return self.get(id)

    def delete(self, id: Id, reason: str = "", *, revision: int | None = None) -> None:
        with self._database.writing() as connection:
            set_deleted(connection, runs, id, True, reason, revision)

    def release(self) -> None:
        """Let go of the mapped files."""
        self._open.clear()

    def _bring_back(self, fingerprint: str) -> list[RunRecord]:
        """The runs that came from this content before, out of the bin if need be."""
        with self._database.writing() as connection:
            ids = connection.scalars(select(runs.c.id).where(runs.c.checksum == fingerprint).order_by(runs.c.id)).all()
            for id in ids:
                set_deleted(connection, runs, id, False, "imported again")
            return [self.get(id) for id in ids]

    def _free_name(self, name: str) -> str:
        """Results tell runs apart by name, so no two share one; those in the bin count, as they may come back."""
        with self._database.reading() as connection:
            taken = set(connection.scalars(select(runs.c.name).where(runs.c.name.startswith(name, autoescape=True))))
        candidates = [name, *(f"{name} ({number})" for number in range(2, len(taken) + 2))]
        return next(candidate for candidate in candidates if candidate not in taken)

    def _store(
        self, found: list[Run], file_name: str, fingerprint: str, simulated: bool, labels: dict[str, Any]
    ) -> Imported:
        shared = {"file_name": file_name, "checksum": fingerprint, "simulated": simulated, **_DEFAULT_LABELS, **labels}
        folders = [self._leftovers.new_run_folder() for _ in found]
        try:
            for run, folder in zip(found, folders, strict=True):
                write_arrays(run, folder)
            with self._database.writing() as connection:
                # Somebody else may have imported it while this copy was being converted.
                known = self._bring_back(fingerprint)
                # A file with one kind of scan names none, and is known if any run came from it.
                taken = {None, *(run.metadata.get("scan_kind") for run in known)} if known else set()
                pairs = zip(found, folders, strict=True)
                new = [(run, folder) for run, folder in pairs if run.metadata.get("scan_kind") not in taken]
                if not new:
                    return Imported(known, new=False)
                if not all(map(is_complete, folders)):
                    raise InputError("its new files were removed while it was stored: import it again", file_name)
                records = []
                for run, folder in new:
                    values = _facts(run) | shared
                    if len({other.polarity for other in found}) > 1 and run.polarity not in values["name"]:
                        values["name"] += f" ({run.polarity})"
                    values["name"] = self._free_name(values["name"])
                    id = connection.execute(insert(runs).values(folder=folder.name, **values)).lastrowid
                    history.record(connection, "imported", runs, id, values["name"], checksum=fingerprint, **labels)
                    records.append(self.get(id))
            folders = [folder for folder in folders if folder not in dict(new).values()]
            return Imported(records, new=True)
        finally:
            for folder in folders:
                shutil.rmtree(folder, ignore_errors=True)


def _listed(connection: Connection) -> list[RunRecord]:
    # By position, which is twice as fast as by name.
    columns = [runs.c[item.name] for item in fields(RunRecord)]
    query = select(*columns).where(runs.c.deleted_at.is_(None)).order_by(runs.c.id)
    return [RunRecord(*list(row)) for row in connection.execute(query).all()]


def _facts(run: Run) -> dict[str, Any]:
    copied = ("name", "format", "polarity", "accurate_mass", "is_sim", "scans", "points", "scan_range", "metadata")
    return {name: getattr(run, name) for name in copied} | {
        "notes": run.notes,
        "sample_name": run.metadata.get("sample_name", "").strip(),
        "detected_accurate_mass": run.accurate_mass,
        "rt_start_s": float(run.times_s[0]),
        "rt_end_s": float(run.times_s[-1]),
        "mz_min": run.mz_range[0],
        "mz_max": run.mz_range[1],
        "author": history.actor(),
        "created_at": now(),
        "revision": 1,
    }


def _checked(labels: dict[str, Any]) -> dict[str, Any]:
    if unknown := labels.keys() - {"name", "sample_name", "role_proposed", "accurate_mass", *_DEFAULT_LABELS}:
        raise TypeError(f"a run has no label {', '.join(sorted(unknown))}")
    if "role" in labels and labels["role"] not in ROLES:
        raise InputError(f"'{labels['role']}' is not one of {', '.join(ROLES)}", place="Sample type")
    concentration = labels.get("concentration")
    if concentration is not None and not (math.isfinite(concentration) and concentration >= 0):
        raise InputError("must be zero or more", place="Concentration")
    return labels | ({"name": checked_name(labels["name"], "run")} if "name" in labels else {})
