"""Opening a stored batch: its table, its review and its minutes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.quantitation.attention import Item, attention_items
from engine.quantitation.batch_table import confirm_guesses
from engine.quantitation.earlier_calibration import with_calibration
from engine.quantitation.integration.batch import describe_runs, enter_measurements
from engine.quantitation.integration.measurement import MANUAL, Measurement
from engine.quantitation.integration.method import QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.integration.traces import CompoundTraces, extract_traces
from engine.quantitation.preparation import MANUAL_MDPA, split_batches, unique_names
from engine.quantitation.qc.rules import RuleSet, Severity
from engine.quantitation.report.minutes import Minutes
from engine.quantitation.review import Review, review_batch
from engine.quantitation.settings import ReviewSettings
from engine.quantitation.tables import batch_table, by_injection
from engine.quantitation.vendor_reports import ImportedBatch, Report, SampleSheet, SheetRow, import_reports
from engine.quantitation.vendor_reports.report import complete
from engine.tasks.batches.changes import changed_results, removed_injections
from engine.workspace import Workspace
from engine.workspace.documents import Document
from engine.workspace.encoding import sha256, to_json
from engine.workspace.records import Id, Recent, Source
from engine.workspace.results import Result

# Kinds of document.
BATCH, METHOD, RULE_SET, REPORTING_METHOD = "batch", "quantitation method", "QC rule set", "reporting method"
# Kinds of result.
AREAS, SIGNED = "batch areas", "signed batch"

# Blanks get an MDPA, and calibrants teach the integrator, so these types bear on the areas themselves.
_INTEGRATED_TYPES = ("blank", "calibration")
_TABLE_PARTS = ("sheet", "edits", "confirmed", "inclusions")
_REVIEW_PARTS = (*_TABLE_PARTS, "settings", "curves", "exclusions", "rules", "calibration")
# Parts of the body that a batch of release 0.1.0 lacks.
LATER_PARTS: Mapping[str, Any] = {
    "confirmed": [],
    "inclusions": [],
    "removed": [],
    "calibration": None,
    "last_signed": None,
}

_tables: Recent[ImportedBatch] = Recent(4)
_reviews: Recent[tuple[Review, list[Item]]] = Recent(6)
_since_signing: Recent[list[Item]] = Recent(6)


@dataclass(frozen=True, eq=False)
class Batch:
    """One revision of a batch. What is costly to compute is shared between revisions that agree on its inputs."""

    workspace: Workspace
    document: Document
    body: Mapping[str, Any]

    @cached_property
    def areas(self) -> Result:
        return self.workspace.results.get(self.body["areas"], AREAS)

    @property
    def from_runs(self) -> bool:
        return "method" in self.areas.parts

    @property
    def review_key(self) -> str:
        return self._key(_REVIEW_PARTS) + (self.earlier.review_key if self.earlier else "")

    @property
    def imported(self) -> ImportedBatch:
        return _tables.get(self._key(_TABLE_PARTS), self._assemble)

    @property
    def review(self) -> Review:
        return self._reviewed[0]

    @property
    def items(self) -> list[Item]:
        """The QC exceptions."""
        return [*self._history_items, *self._reviewed[1]]

    @property
    def legacy(self) -> bool:
        """Whether release 0.1.0 stored it, and no rule set has been applied since."""
        return "censoring" not in self.body["rules"]

    @cached_property
    def earlier(self) -> "Batch | None":
        """The batch whose calibrants it uses, as that stood when it was chosen."""
        chosen = self.body["calibration"]
        return open_batch(self.workspace, chosen["batch"], chosen["revision"]) if chosen else None

    @cached_property
    def _history_items(self) -> list[Item]:
        items = removed_injections(self.body["removed"], self.review)
        if last := self.body["last_signed"]:
            signed = self.workspace.results.get(last["result"])

            def compare() -> list[Item]:
                return changed_results(self.workspace.results.frame(signed.id, "Results"), last["version"], self.review)

            items += _since_signing.get(f"{self.review_key} {signed.checksum}", compare)
        return items

    @property
    def open_items(self) -> list[Item]:
        """Those that still need a decision. Minor ones are only for information."""
        undecided = [item for item in self.items if item.key not in self.body["decisions"]]
        return [item for item in undecided if item.severity is not Severity.MINOR]

    @property
    def minutes(self) -> Minutes:
        body = self.body
        written = body["signature"], body["decisions"], body["comments"], body["exclusions"], body["changes"]
        return Minutes(
            self.document.name,
            body["version"],
            self.areas.simulated,
            *written,
            self.imported.notes,
            self._history_items,
        )

    @property
    def sheet(self) -> SampleSheet:
        return stored_sheet(self.body["sheet"], self.legacy)

    @cached_property
    def method(self) -> QuantMethod:
        return QuantMethod.from_record(self._part("method"))

    @property
    def needs_integration(self) -> bool:
        """Whether a run became, or stopped being, a blank or a calibrant after it was integrated."""
        if not self.from_runs:
            return False
        then, table = self._part("types"), self.imported.table.drop_duplicates("injection")
        pairs = ((then[name], kind) for name, kind in zip(table["injection"], table["type"], strict=True))
        return any(old != new and (old in _INTEGRATED_TYPES or new in _INTEGRATED_TYPES) for old, new in pairs)

    def label(self, injection: str) -> str:
        """An injection with its sample name."""
        return self._labels.get(injection, injection)

    @cached_property
    def _labels(self) -> dict[str, str]:
        return by_injection(self.review, "label")

    def check(self) -> None:
        """Raise the InputError of a batch that cannot be reviewed, while it can still be refused."""
        _ = self._reviewed

    def edit_of(self, injection: str, compound: str) -> Mapping[str, Any] | None:
        return next((e for e in self.body["edits"] if (e["injection"], e["compound"]) == (injection, compound)), None)

    def run_of(self, injection: str) -> Source:
        names = [name for name, _ in self._part("runs")]
        if injection not in names:
            raise InputError(f"the batch has no run called {injection}")
        return self.areas.inputs_of("run")[names.index(injection)]

    def traces(self, injection: str, compound: str) -> CompoundTraces:
        run = self.workspace.runs.load(self.run_of(injection))
        return extract_traces(run, self.method[compound], IntegrationSettings.from_record(self.areas.settings))

    def measurement(self, injection: str, compound: str) -> Measurement:
        """As it stands, with any change by hand."""
        edit = self.edit_of(injection, compound)
        record = edit["measurement"] if edit else self._automatic(injection)[compound]
        return Measurement.from_record(record)

    def _automatic(self, injection: str) -> dict[str, Any]:
        return dict(self._part(f"peaks of {injection}"))

    def _part(self, name: str) -> Any:
        return self.workspace.results.data(self.areas.id, name)

    def _key(self, parts: tuple[str, ...]) -> str:
        return sha256(to_json([self.areas.checksum, self.legacy, *(self.body[name] for name in parts)]))

    @cached_property
    def _reviewed(self) -> tuple[Review, list[Item]]:
        def compute() -> tuple[Review, list[Item]]:
            body = self.body
            settings, rules = ReviewSettings.from_record(body["settings"]), RuleSet.from_record(body["rules"])
            excluded = [(entry["injection"], entry["analyte"]) for entry in body["exclusions"]]
            table, notes = self.imported.table, list[str]()
            if self.earlier:
                table, notes = with_calibration(table, batch_table(self.earlier.review), self.earlier.document.name)
            review = review_batch(table, settings, rules, curves=body["curves"], excluded=excluded)
            review = replace(review, notes=(*notes, *review.notes))
            return review, attention_items(review)

        return _reviews.get(self.review_key, compute)

    def _assemble(self) -> ImportedBatch:
        imported = self._from_runs() if self.from_runs else self._from_reports()
        table = imported.table
        if len(split_batches(table)) > 1:
            raise InputError("the calibrants would belong to more than one batch: import those separately")
        names = unique_names(table)
        confirm_guesses(table, set(map(tuple, self.body["confirmed"])))
        for injection, analyte in self.body["inclusions"]:
            table.loc[(names == injection) & (table["analyte"] == analyte), "excluded"] = False
        for edit in self.body["edits"]:
            own = (names == edit["injection"]) & (table["analyte"] == edit["compound"])
            if not self.from_runs:
                table.loc[own, "original_area"] = table.loc[own, "area"]
                table.loc[own, "area"] = float("nan") if edit["area"] is None else edit["area"]
                table.loc[own, ["edit_reason", "area_source", "not_measured"]] = edit["reason"], MANUAL, False
            if edit["noise"]:
                table.loc[own, "area_source"] = MANUAL_MDPA
        return imported

    def _from_runs(self) -> ImportedBatch:
        runs = self._part("runs")
        described = describe_runs(runs, self.method, self.sheet)
        records = {(name, compound): item for name, _ in runs for compound, item in self._automatic(name).items()}
        records |= {(edit["injection"], edit["compound"]): edit["measurement"] for edit in self.body["edits"]}
        table = enter_measurements(described.table, {key: Measurement.from_record(x) for key, x in records.items()})
        return ImportedBatch(table, described.proposals, (*described.notes, *self._part("notes")))

    def _from_reports(self) -> ImportedBatch:
        reports = []
        for number, about in enumerate(self._part("reports")):
            rows: pd.DataFrame = complete(self.workspace.results.frame(self.areas.id, f"rows {number}"))
            levels = {(analyte, label): amount for analyte, label, amount in about["levels"]}
            reports.append(
                Report(about["name"], about["format"], rows, tuple(about["notes"]), levels, about["settled"])
            )
        return import_reports(reports, self.sheet)


def stored_sheet(rows: Sequence[Mapping[str, Any]], legacy: bool = False) -> SampleSheet:
    return SampleSheet(tuple(SheetRow(**row) for row in rows), legacy=legacy)


def open_batch(workspace: Workspace, id: Id, revision: int | None = None) -> Batch:
    document = workspace.documents.get(id, BATCH, revision=revision)
    return Batch(workspace, document, {**LATER_PARTS, **document.body})


def batch_of_result(workspace: Workspace, result_id: Id) -> tuple[int, int | None]:
    """The batch that a result belongs to and, for a signed one, the revision that was signed."""
    result = workspace.results.get(result_id)
    if result.kind == SIGNED:
        source = result.inputs_of("document")[0]
        return source.id, source.details["revision"]
    for record in workspace.documents.find(BATCH):
        if result.id in workspace.documents.get(record.id).body["all_areas"]:
            return record.id, None
    raise InputError(f"'{result.title}' belongs to no batch; the batch may be in the recycle bin")
