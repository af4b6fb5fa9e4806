"""Screening a workspace's runs, and reading a stored search back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.progress import Progress, part
from engine.retention.expectation import Mode
from engine.retention.expected import expected_times
from engine.retention.ladder import LADDER, Ladder
from engine.retention.settings import RetentionSettings
from engine.screening.blanks import flag_blanks
from engine.screening.evidence import Evidence, gather_evidence
from engine.screening.hits import Hit, Screening, Verdict
from engine.screening.samples import calibrated, screen_sample
from engine.screening.settings import SampleCalibration, ScreenSettings
from engine.screening.table import candidates_table, hits_table
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key
from engine.spectra.run import Run
from engine.workspace import Source, Workspace
from engine.workspace.history import actor
from engine.workspace.records import Id, Recent
from engine.workspace.results import Result
from engine.workspace.reviews import Review
from engine.workspace.work import Work

# A suspect is clear at the false share that the manual advises filtering at.
_CLEAR_Q = 0.05
SCREENING = "screening"

_screenings: Recent[Screening] = Recent(16)
_calibrated_runs: Recent[Run] = Recent(4)


@dataclass(frozen=True)
class Method:
    """All the settings of a search."""

    search: ScreenSettings
    retention: RetentionSettings
    calibration: SampleCalibration

    def to_record(self) -> dict[str, Any]:
        return {name: settings.to_record() for name, settings in vars(self).items()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Method":
        """Parts that the record lacks take their defaults."""
        return cls(
            ScreenSettings.from_record(record.get("search", {})),
            RetentionSettings.from_record(record.get("retention", {})),
            SampleCalibration.from_record(record.get("calibration", {})),
        )


def screen_runs(
    workspace: Workspace,
    progress: Progress,
    run_ids: list[int],
    library_id: int,
    settings: dict[str, Any],
    ladder_id: int | None = None,
    standards_id: int | None = None,
) -> dict[str, Any]:
    method = Method.from_record(settings)
    runs = [workspace.runs.get(id).source for id in run_ids]
    libraries = [workspace.libraries.snapshot(id) for id in (library_id, standards_id) if id]
    ladder = workspace.documents.get(ladder_id, LADDER) if ladder_id else None
    entries = workspace.libraries.load(libraries[0])
    markers = Ladder.from_record(ladder.body) if ladder else None
    times = expected_times(
        entries,
        method.search.mode,
        ladder=markers,
        settings=method.retention,
        standards=workspace.libraries.load(libraries[1]) if standards_id else None,
    )
    screenings = []
    for number, source in enumerate(runs):
        run, report = workspace.runs.load(source), _named(part(progress, number, len(runs)), source.name)
        found = screen_sample(run, entries, method.search, method.calibration, times.expected, report, markers)
        screenings.append(replace(found, notes=(*run.notes, *found.notes)))
    blanks = [found for found, source in zip(screenings, runs, strict=True) if source.details["role"] == "blank"]
    screenings = [flag_blanks(found, blanks) for found in screenings]

    hits = hits_table(screenings, method.search.mode)
    payload = {
        "hits": hits,
        "candidates": candidates_table(screenings),
        "notes": _notes(times.notes, screenings, blanks),
    }
    payload |= {f"run {number}": found.to_record() for number, found in enumerate(screenings)}
    what = "Suspects" if method.search.mode is Mode.SUSPECT else "Targets"
    where = workspace.runs.get(runs[0].id).label if len(runs) == 1 else f"{len(runs)} runs"
    result = workspace.results.save(
        SCREENING,
        f"{what} in {where}, {method.search.rule.value} rule",
        settings=method.to_record(),
        inputs=[*runs, *libraries, *([ladder.source] if ladder else [])],
        payload=payload,
        summary={"text": count_verdicts(hits), "found": sum(Verdict(word).found for word in hits.verdict)},
    )
    return {"result": result.id}


def screening_work(
    workspace: Workspace,
    run_ids: Sequence[Id],
    library_id: Id | None,
    method: Method,
    ladder_id: Id | None = None,
    standards_id: Id | None = None,
) -> Work:
    if not run_ids or not library_id:
        raise InputError("choose at least one run and a library")
    runs, library = [workspace.runs.get(id) for id in run_ids], workspace.libraries.get(library_id)
    if not library.size:
        raise InputError(f"the library '{library.name}' has no entries")
    ladder = workspace.documents.get(ladder_id, LADDER) if ladder_id else None
    standards = workspace.libraries.get(standards_id) if standards_id else None
    arguments = {
        "run_ids": [run.id for run in runs],
        "library_id": library.id,
        "settings": method.to_record(),
        "ladder_id": ladder and ladder.id,
        "standards_id": standards and standards.id,
    }
    sources = [record.source for record in (*runs, library, ladder, standards) if record]
    return Work(screen_runs, f"Screening with {library.name}", arguments, cache_on=sources)


def count_verdicts(hits: pd.DataFrame) -> str:
    return ", ".join(f"{count:,} {verdict.replace('_', ' ')}" for verdict, count in hits.verdict.value_counts().items())


def is_clear(hits: pd.DataFrame) -> "pd.Series[bool]":
    """Hits that give a reviewer nothing to weigh: detected, with no flag or comment, and not yet decided."""
    clear = (hits.verdict == "detected") & (hits["flags"] == "") & (hits.review == "") & (hits.comment == "")
    return clear & (hits.q_value.astype(float) <= _CLEAR_Q) if "q_value" in hits else clear


def _named(progress: Progress, name: str) -> Progress:
    return lambda share, step: progress(share, f"{name}: {step}")


def _notes(general: Sequence[str], screenings: Sequence[Screening], blanks: Sequence[Screening]) -> list[str]:
    runs_by_note: dict[str, list[str]] = {}
    for found in screenings:
        for note in found.notes:
            runs_by_note.setdefault(note, []).append(found.run)
    own = [
        note if len(runs) == len(screenings) else f"{', '.join(runs)}: {note}" for note, runs in runs_by_note.items()
    ]
    return [
        *general,
        *own,
        *([] if blanks else ["No run in this search is labelled as a blank, so none was compared."]),
    ]


@dataclass(frozen=True)
class StoredSearch:
    """A stored search, with the runs and library as they were then. A hit's key is "run number:entry number"."""

    workspace: Workspace
    result: Result

    @classmethod
    def open(cls, workspace: Workspace, result_id: Id) -> "StoredSearch":
        return cls(workspace, workspace.results.get(result_id, SCREENING))

    @property
    def method(self) -> Method:
        return Method.from_record(self.result.settings)

    @property
    def runs(self) -> list[Source]:
        return self.result.inputs_of("run")

    @property
    def library(self) -> Source:
        return self.result.inputs_of("library")[0]

    def table(self) -> pd.DataFrame:
        """The hits with their keys, reviews and sample names."""
        hits = self.workspace.results.frame(self.result.id, "hits")
        entries, reviews = self._screening(0).listed, self.workspace.reviews.of(self.result.id)
        hits["key"] = [f"{run}:{entry}" for run in range(len(self.runs)) for entry in entries]
        fields = {"review": "decision", "comment": "comment", "reviewed_by": "author", "reviewed_at": "updated_at"}
        for column, field in fields.items():
            hits[column] = [getattr(reviews[key], field) if key in reviews else "" for key in hits.key]
        return hits.assign(sample_name=hits.run.map(self.workspace.runs.sample_names(self.runs)))

    def review(self, key: str, decision: str, comment: str, revision: int) -> Review:
        """`revision` is that of the review which the person saw. Only somebody else's later one is a conflict."""
        with self.workspace.transaction():
            return self._save_review(
                key, decision, comment, revision, self.workspace.reviews.of(self.result.id).get(key)
            )

    def _save_review(self, key: str, decision: str, comment: str, revision: int, old: Review | None) -> Review:
        run, _, hit = self.hit(key)
        seen = None if old and old.author == actor() else revision
        return self.workspace.reviews.save(
            self.result.id, key, decision, comment, revision=seen, row=f"{hit.name} in {run.name}"
        )

    def accept_together(self, keys: Iterable[str]) -> int:
        """Accept those of the hits that are still clear, and return how many they were."""
        with self.workspace.transaction():
            hits, reviews = self.table(), self.workspace.reviews.of(self.result.id)
            clear = hits.key[is_clear(hits) & hits.key.isin(set(keys))]
            for key in clear:
                self._save_review(key, "accepted", "Accepted with the other clear hits", 0, reviews.get(key))
        return len(clear)

    def hit(self, key: str) -> tuple[Source, Entry, Hit]:
        run, entry = self._numbers(key)
        hit = self._screening(run).hits[entry]
        return (
            self.runs[run],
            self.workspace.libraries.load(self.library)[entry if hit.entry is None else hit.entry],
            hit,
        )

    def evidence(self, key: str) -> Evidence | None:
        source, entry, hit = self.hit(key)
        number, method = self._numbers(key)[0], self.method
        run = self.workspace.runs.load(source)
        run = _calibrated_runs.get((run, method.calibration), lambda: calibrated(run, method.calibration)[0])
        return gather_evidence(run, entry, hit, method.search, self._screening(number).drift)

    def promote(self, key: str, library_id: Id | None) -> str:
        """Make an accepted suspect a target at the time where it was found. Returns the library's name."""
        source, entry, hit = self.hit(key)
        review = self.workspace.reviews.of(self.result.id).get(key)
        if not hit.verdict.found or review is None or review.decision != "accepted":
            raise InputError("only a suspect that was found and accepted can become a target")
        reason = f"Suspect accepted by {review.author} in {source.name}"
        target = replace(entry, rt_s=hit.apex_s, source="; ".join(filter(None, (entry.source, f"time: {reason}"))))
        libraries = self.workspace.libraries
        with self.workspace.transaction():
            if not library_id:
                return libraries.create("Promoted suspects", [target], simulated=self.result.simulated).name
            stored = zip(libraries.entry_ids(library_id), libraries.load(library_id), strict=True)
            id, old = next(
                ((id, old) for id, old in stored if name_key(old.name) == name_key(entry.name)), (None, None)
            )
            if id is None or old is None:
                libraries.add_entries(library_id, [target], reason)
            elif old.rt_s is None:
                libraries.update_entry(id, replace(old, rt_s=target.rt_s, source=target.source), reason=reason)
            else:
                raise InputError(f"{entry.name} is already a target there, at {old.rt_s / 60:.3f} min")
            return libraries.get(library_id).name

    def _numbers(self, key: str) -> tuple[int, int]:
        run, _, entry = str(key).partition(":")
        known = run.isdecimal() and entry.isdecimal() and int(run) < len(self.runs)
        if not known or int(entry) >= len(self._screening(int(run)).hits):
            raise InputError("this search has no such row")
        return int(run), int(entry)

    def _screening(self, number: int) -> Screening:
        name, results = f"run {number}", self.workspace.results
        return _screenings.get(
            self.result.parts[name], lambda: Screening.from_record(results.data(self.result.id, name))
        )
