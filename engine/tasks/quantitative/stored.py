"""A deconvolution result seen through its reviews, a response model and a table of properties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from engine.deconvolution.flags import is_tentative
from engine.deconvolution.table import spectrum_entry, with_every_column
from engine.errors import InputError
from engine.response.model import ResponseModel
from engine.response.properties import PROPERTIES, overlaid
from engine.response.screen import SPIKE_ROLES, STANDARD_ROLES, QuantitativeScreen, ScreenedRun
from engine.response.standards import in_pg_ul
from engine.retention import Ladder
from engine.spectra.entry import Entry
from engine.tasks.quantitative.deconvolving import KIND, entries_of, stored_components
from engine.tasks.spectra import ShownSpectrum, SpectrumKind
from engine.tolerance import Tolerance
from engine.wording import counted, listed
from engine.workspace import Workspace
from engine.workspace.documents import Document
from engine.workspace.records import Id, Source

MODEL, PROPERTY_TABLE = "response model", "chemical properties"


@dataclass(frozen=True)
class StoredRun(ScreenedRun):
    source: Source
    tolerance: Tolerance


def as_rows(frame: pd.DataFrame) -> dict[str, list[Any]]:
    """A table as JSON, for a document."""
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def stated_frame(columns: dict[str, list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(columns).astype(dict.fromkeys(PROPERTIES, float))


def stated_in(workspace: Workspace, table_id: Id | None) -> pd.DataFrame | None:
    return stated_frame(workspace.documents.get(table_id, PROPERTY_TABLE).body) if table_id else None


class StoredDeconvolution:
    """Made anew for each request: reviews change."""

    def __init__(
        self, workspace: Workspace, result_id: Id | None, model_id: Id | None = None, table_id: Id | None = None
    ) -> None:
        if not result_id:
            raise InputError("deconvolve a run first")
        self.workspace, self.result = workspace, workspace.results.get(result_id, KIND)
        self.saved: Document | None = workspace.documents.get(model_id, MODEL) if model_id else None
        self._table_id = table_id

    @cached_property
    def runs(self) -> dict[str, StoredRun]:
        sources, runs = {source.id: source for source in self.result.inputs_of("run")}, {}
        for run in self.workspace.results.data(self.result.id, "runs"):
            source = sources[run["id"]]
            level = in_pg_ul(source.details["concentration"], source.details["concentration_unit"]) or None
            labels = source.details["role"], level, run["missed"]
            runs[run["label"]] = StoredRun(*labels, source, Tolerance.parse(run["tolerance"]))
        return runs

    @cached_property
    def sample_names(self) -> dict[str, str]:
        return self.workspace.runs.sample_names(self.result.inputs)

    @cached_property
    def labels(self) -> dict[str, str]:
        return self.workspace.runs.labels(self.result.inputs)

    def with_sample_names(self, table: pd.DataFrame, runs: str = "run") -> pd.DataFrame:
        """For export, with `sample_name` as the last column."""
        return table.assign(sample_name=table[runs].map(self.sample_names).fillna(""))

    @cached_property
    def ladder(self) -> Ladder | None:
        """As it was when the runs were deconvolved."""
        for source in self.result.inputs_of("document"):
            return Ladder.from_record(self.workspace.documents.get(source.id, revision=source.details["revision"]).body)
        return None

    @cached_property
    def entries(self) -> list[Entry]:
        return entries_of(self.workspace, self.result.inputs_of("library"))

    @cached_property
    def components(self) -> pd.DataFrame:
        """With `id`, the reviewer's decision, comment and revision, and a `status`."""
        table = with_every_column(self.workspace.results.frame(self.result.id, "components"))
        reviews = {int(key): review for key, review in self.workspace.reviews.of(self.result.id).items()}
        for column, field, empty in (
            ("review", "decision", ""),
            ("comment", "comment", ""),
            ("revision", "revision", 0),
        ):
            table[column] = [getattr(reviews[row], field) if row in reviews else empty for row in table.index]
        rows = zip(table["name"], table["flags"], table["review"], strict=True)
        status = [
            review or ("tentative" if is_tentative(flags) else "named") if name else "unknown"
            for name, flags, review in rows
        ]
        return table.assign(id=table.index, status=status).astype({"review": object, "status": object})

    def spectra(self, rows: Sequence[int]) -> list[Entry]:
        table, stored = self.components.loc[list(rows)], stored_components(self.workspace, self.result.id, rows)
        names = table["name"].where(table["review"] != "rejected", "")
        places = zip(table["run"].map(self.labels), table["rt_min"], names, stored, strict=True)
        entries = [spectrum_entry(run, rt_min, name, *component.spectrum) for run, rt_min, name, component in places]
        return [self.with_index(*pair) for pair in zip(entries, table["retention_index"], strict=True)]

    def with_index(self, entry: Entry, index: float | None) -> Entry:
        """An RI means nothing in a library without the series of its ladder."""
        if not self.ladder or index is None or pd.isna(index):
            return entry
        return replace(entry, retention_index=float(index), index_scale=self.ladder.scale.value)

    def shown(self, row: int) -> ShownSpectrum:
        """A component's spectrum, to search for or to add to a library."""
        if row not in self.components.index:
            raise InputError("this result has no such component")
        (entry,), component = self.spectra([row]), self.components.loc[row]
        if component["name"] and entry.name == component["name"]:
            known = self.entries[component["entry"]]
            entry = replace(entry, cas=known.cas, formula=known.formula)
        run, library = self.runs[component["run"]], next(iter(self.result.inputs_of("library")), None)
        simulated, library_id = self.result.simulated, library.id if library else None
        return ShownSpectrum(entry, SpectrumKind.CLEANED, run.tolerance, run.source, simulated, library_id)

    @cached_property
    def amounts(self) -> QuantitativeScreen:
        stated = stated_in(self.workspace, self._table_id)
        if not self.saved:
            return QuantitativeScreen(self.components, self.runs, self.entries, stated)
        body = self.saved.body
        return QuantitativeScreen(
            self.components,
            self.runs,
            self.entries,
            overlaid(stated, stated_frame(body["stated"]) if body["stated"] else None),
            replace(ResponseModel.from_record(body["model"]), name=self.saved.name),
            pd.DataFrame(body["standards"]).astype({"response": float}),
            body["settings"]["loq_confidence"],
        )

    def notes(self) -> list[str]:
        """What a reader of the concentrations has to know."""
        unusable = [
            self.labels[label]
            for label, run in self.runs.items()
            if run.role in (*STANDARD_ROLES, *SPIKE_ROLES, "check") and not run.level_pg_ul
        ]
        notes = []
        if unusable:
            notes.append(
                "Standards, checks and spikes need a concentration in a unit such as pg/µL. These have none, and are "
                f"not used as such: {listed(unusable, 3)}. Give it on the Runs page and deconvolve again."
            )
        if waiting := int((self.components["status"] == "tentative").sum()):
            notes.append(f"{counted(waiting, 'tentative hit awaits', 'tentative hits await')} review.")
        if self.saved and self.saved.body["simulated"] and not self.result.simulated:
            notes.append("This model was fitted on simulated runs.")
        return notes
