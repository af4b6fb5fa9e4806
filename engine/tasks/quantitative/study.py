"""A deconvolution result seen through its reviews, a response model and a table of properties."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from engine.deconvolution.flags import is_doubtful
from engine.deconvolution.table import spectrum_entry
from engine.errors import InputError
from engine.library.entry import Entry
from engine.quantitation.qc.rules import RuleSet
from engine.response import checks, concentrations
from engine.response.fitting import with_standards
from engine.response.model import PUBLISHED, ResponseModel
from engine.response.properties import PROPERTIES, as_measured, chemical_properties, name_key, overlaid
from engine.response.standards import in_pg_ul
from engine.tasks.quantitative.deconvolving import KIND, entries_of, stored_components
from engine.tolerance import Tolerance
from engine.wording import counted
from engine.workspace import Workspace
from engine.workspace.documents import Document
from engine.workspace.records import Id, Source

MODEL, PROPERTY_TABLE = "response model", "chemical properties"
STANDARD_ROLES, SPIKE_ROLES = ("standard", "calibration"), ("spike", "spike_duplicate")


@dataclass(frozen=True)
class StudyRun:
    label: str
    source: Source
    tolerance: Tolerance
    # The chemicals that it could not have shown.
    missed: Sequence[str]

    @property
    def role(self) -> str:
        return str(self.source.details["role"])

    @property
    def level_pg_ul(self) -> float | None:
        return in_pg_ul(self.source.details["concentration"], self.source.details["concentration_unit"]) or None


def as_rows(frame: pd.DataFrame) -> dict[str, list[Any]]:
    """A table as JSON, for a document."""
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def stated_frame(columns: dict[str, list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(columns).astype(dict.fromkeys(PROPERTIES, float))


def stated_in(workspace: Workspace, table_id: Id | None) -> pd.DataFrame | None:
    return stated_frame(workspace.documents.get(table_id, PROPERTY_TABLE).body) if table_id else None


class Study:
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
    def runs(self) -> dict[str, StudyRun]:
        sources = {source.id: source for source in self.result.inputs_of("run")}
        return {
            run["label"]: StudyRun(run["label"], sources[run["id"]], Tolerance.parse(run["tolerance"]), run["missed"])
            for run in self.workspace.results.data(self.result.id, "runs")
        }

    @cached_property
    def entries(self) -> list[Entry]:
        return entries_of(self.workspace, self.result.inputs_of("library"))

    @cached_property
    def components(self) -> pd.DataFrame:
        """With `id`, the reviewer's decision, comment and revision, and a `status`."""
        table = self.workspace.results.frame(self.result.id, "components")
        reviews = {int(key): review for key, review in self.workspace.reviews.of(self.result.id).items()}
        for column, field, empty in (
            ("review", "decision", ""),
            ("comment", "comment", ""),
            ("revision", "revision", 0),
        ):
            table[column] = [getattr(reviews[row], field) if row in reviews else empty for row in table.index]
        rows = zip(table["name"], table["flags"], table["review"], strict=True)
        status = [
            review or ("doubtful" if is_doubtful(flags) else "named") if name else "unknown"
            for name, flags, review in rows
        ]
        return table.assign(id=table.index, status=status).astype({"review": object, "status": object})

    def spectra(self, rows: Sequence[int]) -> list[Entry]:
        table, stored = self.components.loc[list(rows)], stored_components(self.workspace, self.result.id, rows)
        names = table["name"].where(table["review"] != "rejected", "")
        return [
            spectrum_entry(run, rt_min, name, *component.spectrum)
            for run, rt_min, name, component in zip(table["run"], table["rt_min"], names, stored, strict=True)
        ]

    def add_to_library(self, row: int, library_id: Id | None, name: str | None) -> str:
        """Add a component's spectrum and time to a library, and return the name that it got."""
        if not library_id:
            raise InputError("choose the library to add it to")
        (entry,) = self.spectra([row])
        source = f"{entry.source} (simulated)" if self.result.simulated else entry.source
        entry = replace(entry, name=(name or "").strip() or entry.name, source=source)
        self.workspace.libraries.add_entries(library_id, [entry], f"From {self.result.title}")
        return entry.name

    def levels(self, roles: Collection[str]) -> dict[str, float]:
        """The pg/µL of the runs with these roles that state one."""
        return {run.label: level for run in self.runs.values() if run.role in roles and (level := run.level_pg_ul)}

    @cached_property
    def own_standards(self) -> pd.DataFrame:
        return concentrations.standards_of(self.components, self.levels(STANDARD_ROLES))

    @cached_property
    def standards(self) -> pd.DataFrame:
        """This result's standards, and the model's for the chemicals that those lack."""
        if not self.saved:
            return self.own_standards
        earlier = pd.DataFrame(self.saved.body["standards"]).astype({"response": float})
        known = self.own_standards.loc[~self.own_standards["poor"], "name"].map(name_key)
        return pd.concat([self.own_standards, earlier[~earlier["name"].map(name_key).isin(known)]], ignore_index=True)

    @cached_property
    def model(self) -> ResponseModel:
        """The chosen model, with the responses that this result's standards measure."""
        if not self.saved:
            return with_standards(PUBLISHED, self.own_standards)
        model = replace(ResponseModel.from_record(self.saved.body["model"]), name=self.saved.name)
        return with_standards(model, self.own_standards, self.saved.body["settings"]["loq_confidence"])

    def properties(self, whole_library: bool = False) -> pd.DataFrame:
        """Of the chemicals that were named, or of all."""
        hits = concentrations.named_hits(self.components)
        entries = self.entries if whole_library else [self.entries[entry] for entry in hits["entry"].unique()]
        from_model = stated_frame(self.saved.body["stated"]) if self.saved and self.saved.body["stated"] else None
        stated = overlaid(stated_in(self.workspace, self._table_id), from_model)
        return as_measured(chemical_properties(entries, stated), hits)

    @cached_property
    def concentrations(self) -> pd.DataFrame:
        return concentrations.quantify(self.components, self.properties(), self.model)

    def cohort(self) -> pd.DataFrame:
        """The samples, or all runs if none is labelled as one."""
        samples = [run.label for run in self.runs.values() if run.role == "sample"] or list(self.runs)
        missed = {run.label: run.missed for run in self.runs.values()}
        return concentrations.cohort_table(self.concentrations, samples, self.model.label, missed)

    def recovery(self) -> checks.Recovery:
        """Of the standards and overspikes. An overspike is taken to hold the chemicals that the standards hold."""
        levels = self.levels(STANDARD_ROLES + SPIKE_ROLES)
        spikes = concentrations.standards_of(self.components, levels)
        if len(self.standards):
            spikes = spikes[spikes["name"].map(name_key).isin(self.standards["name"].map(name_key))]
        return checks.overspike_recovery(spikes, self.properties(), self.model, levels)

    def compare(self, first: str, second: str) -> pd.DataFrame:
        """Two runs of one solution, or of two whose concentrations are both stated."""
        levels = [self.runs[label].level_pg_ul or 0.0 for label in (first, second)]
        levels = levels if all(levels) else [500.0, 500.0]
        sides = zip((first, second), levels, strict=True)
        return checks.compare_instruments(
            *(concentrations.standards_of(self.components, dict([side])) for side in sides)
        )

    def verification_compounds(self) -> list[str]:
        """The chemicals with a measured response that any check standard shows."""
        table = self.concentrations
        in_checks = table["run"].isin([run.label for run in self.runs.values() if run.role == "check"])
        return table.loc[in_checks & (table["basis"] == "measured"), "name"].unique().tolist()

    def findings(self, verified: Collection[str], rule_set: RuleSet) -> pd.DataFrame:
        sequence = {run.label: (run.role, run.level_pg_ul) for run in self.runs.values()}
        return checks.set_findings(self.concentrations, sequence, verified, rule_set)

    def notes(self) -> list[str]:
        """What a reader of the concentrations has to know."""
        notes = [
            f"{run.label} is a {run.role.replace('_', ' ')} without a concentration in a unit such as pg/µL, so it "
            "is not used as one. Label it on the Runs page and deconvolve again."
            for run in self.runs.values()
            if run.role in (*STANDARD_ROLES, *SPIKE_ROLES, "check") and not run.level_pg_ul
        ]
        if waiting := int((self.components["status"] == "doubtful").sum()):
            notes.append(f"{counted(waiting, 'doubtful hit awaits', 'doubtful hits await')} review.")
        if self.saved and self.saved.body["simulated"] and not self.result.simulated:
            notes.append("This model was fitted on simulated runs.")
        return notes
