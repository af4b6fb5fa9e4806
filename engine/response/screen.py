"""The quantitative screen of a set of deconvolved runs: the rules that the page and the command share."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from engine.quantitation.qc.rules import RuleSet
from engine.response import checks, concentrations
from engine.response.fitting import with_standards
from engine.response.model import PUBLISHED, ResponseModel
from engine.response.properties import as_measured, chemical_properties
from engine.response.settings import ModelSettings
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key

STANDARD_ROLES, SPIKE_ROLES = ("standard", "calibration"), ("spike", "spike_duplicate")


@dataclass(frozen=True)
class ScreenedRun:
    role: str
    level_pg_ul: float | None
    # The chemicals that it could not have shown.
    not_searched: Sequence[str]


@dataclass(frozen=True, eq=False)
class QuantitativeScreen:
    components: pd.DataFrame
    # By the names in the components' `run`.
    runs: Mapping[str, ScreenedRun]
    entries: Sequence[Entry]
    # Properties from a table, which overrule those that follow from the entries.
    stated: pd.DataFrame | None = None
    chosen_model: ResponseModel = PUBLISHED
    # The standards that the chosen model was fitted on.
    earlier_standards: pd.DataFrame | None = None
    loq_confidence: float = ModelSettings().loq_confidence

    def levels(self, roles: Collection[str]) -> dict[str, float]:
        """The pg/µL of the runs with these roles that state one."""
        return {label: level for label, run in self.runs.items() if run.role in roles and (level := run.level_pg_ul)}

    @cached_property
    def own_standards(self) -> pd.DataFrame:
        return concentrations.standards_of(self.components, self.levels(STANDARD_ROLES))

    @cached_property
    def standards(self) -> pd.DataFrame:
        """These runs' standards, and the model's for the chemicals that those lack."""
        if (earlier := self.earlier_standards) is None:
            return self.own_standards
        known = self.own_standards.loc[~self.own_standards["poor"], "name"].map(name_key)
        return pd.concat([self.own_standards, earlier[~earlier["name"].map(name_key).isin(known)]], ignore_index=True)

    @cached_property
    def model(self) -> ResponseModel:
        """The chosen model, with the responses that these runs' standards measure."""
        return with_standards(self.chosen_model, self.own_standards, self.loq_confidence)

    def properties(self, whole_library: bool = False) -> pd.DataFrame:
        """Of the chemicals that were named, or of all."""
        hits = concentrations.named_hits(self.components)
        # A stored result knows which of several entries of one name it matched. An exported table does not.
        matched = "entry" in hits and not whole_library
        entries = self.entries
        if matched:
            pairs = dict.fromkeys(zip(hits["entry"], hits["name"], strict=True))
            entries = [replace(self.entries[entry], name=name) for entry, name in pairs]
        return as_measured(chemical_properties(entries, self.stated), hits)

    @cached_property
    def concentrations(self) -> pd.DataFrame:
        return concentrations.quantify(self.components, self.properties(), self.model)

    def cohort(self) -> pd.DataFrame:
        """The samples, or all runs if none is labelled as one."""
        samples = [label for label, run in self.runs.items() if run.role == "sample"] or list(self.runs)
        missed = {label: run.not_searched for label, run in self.runs.items()}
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
        in_checks = table["run"].isin([label for label, run in self.runs.items() if run.role == "check"])
        return table.loc[in_checks & (table["basis"] == "measured"), "name"].unique().tolist()

    def findings(self, verified: Collection[str], rule_set: RuleSet) -> pd.DataFrame:
        sequence = {label: (run.role, run.level_pg_ul) for label, run in self.runs.items()}
        return checks.set_findings(self.concentrations, sequence, verified, rule_set)
