"""What every part of the page looks at: a study under the current thresholds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from dash import Input, State

from engine.arrays import Floats
from engine.errors import InputError
from engine.nontarget.cleanup import Cleanup
from engine.nontarget.feature_table import SAMPLE_TYPE, FeatureTable
from engine.nontarget.reports import ALIGNED, descriptors, other_ions, overview, suspect_table
from engine.nontarget.settings import CleanupSettings
from engine.nontarget.suspects import DISAGREES
from engine.spectra.run import Run
from engine.tasks.nontarget import KIND, load_cleanup, load_feature_table, load_suspects
from engine.workspace.results import Result
from pages.shell import Query, workspace

PATH = "/non-target"
FORM = "nontarget-cleanup"
CLEANED, SUSPECTED = "Cleaned table", "Suspect matches"

# Holds the result's number and the thresholds, or nothing while a threshold is not valid.
VIEW, VIEW_STATE = Input("nontarget-view", "data"), State("nontarget-view", "data")
SHOW, SUSPECT_LIST = Input("nontarget-show", "value"), Input("nontarget-suspects", "value")
# The tabs at the left and at the right, and the number of the feature that was chosen.
MAIN, DETAIL = Input("nontarget-main", "value"), Input("nontarget-detail", "value")
FEATURE = Input("nontarget-feature", "data")
TABLE = "table"
# What a window has left under the tabs and the line above the table.
MAIN_HEIGHT = "max(360px, 100vh - 214px)"
BAD_THRESHOLD = "Correct the thresholds under Cleanup first"


@dataclass(frozen=True, eq=False)
class View:
    result: Result
    thresholds: CleanupSettings
    study: FeatureTable
    cleanup: Cleanup

    def run(self, injection: int) -> Run:
        return workspace().runs.load(self.result.inputs_of("run")[injection])

    @cached_property
    def labels(self) -> list[str]:
        """Each injection with its sample name. An export has only the names in its headings."""
        runs = self.result.inputs_of("run")
        labels = workspace().runs.labels(runs)
        return [labels[run.name] for run in runs] or [item.name for item in self.study.injections]

    @cached_property
    def labelled(self) -> FeatureTable:
        """The study, for texts that name its runs."""
        pairs = zip(self.study.injections, self.labels, strict=True)
        return replace(self.study, injections=[replace(item, name=label) for item, label in pairs])

    @cached_property
    def sample_names(self) -> dict[str, str]:
        """By the names that the exported tables give the runs."""
        runs = self.result.inputs_of("run")
        names = workspace().runs.sample_names(runs)
        return {item.name: names[run.name] for item, run in zip(self.study.injections, runs, strict=False)}

    @property
    def largest_area(self) -> Floats:
        """Of each feature, the largest of the groups' means."""
        return np.nan_to_num([group.mean for group in self.cleanup.groups.values()]).max(axis=0)

    @property
    def largest_feature(self) -> int | None:
        """The number of the cleaned table's first row."""
        kept = np.flatnonzero(self.cleanup.kept)
        return int(kept[self.largest_area[kept].argmax()]) + 1 if len(kept) else None

    def legend_name(self, injection: int) -> str:
        """Replicates share a line of a legend."""
        item = self.study.injections[injection]
        return item.group if item.kind == SAMPLE_TYPE else f"{item.kind}s"

    def matches(self, suspects_id: str) -> pd.DataFrame:
        return suspect_table(self.study, self.cleanup, load_suspects(workspace(), suspects_id), self.result.settings)

    def features(self, show: str, suspects_id: str | None) -> pd.DataFrame:
        """The features that pass, those that a step removed, or all; indexed by row. `area` is the largest group's."""
        study, cleanup = self.study, self.cleanup
        table = pd.concat([overview(study, cleanup), descriptors(study.features, cleanup)], axis=1)
        table["area"] = self.largest_area
        table["other_ions"], table["suspect"] = other_ions(study, cleanup), ""
        if suspects_id:
            found = self.matches(suspects_id).sort_values("confidence_level", kind="stable")
            conflicts = np.where(found.isotope_fit == DISAGREES, ", isotopes disagree", "")
            texts = [
                f"{name} (level {level}{conflict})"
                for name, level, conflict in zip(found.suspect, found.confidence_level, conflicts, strict=True)
            ]
            names = pd.Series(texts, dtype=str).groupby(found.feature.to_numpy()).agg("; ".join)
            table["suspect"] = table.feature.map(names).fillna("").astype(str)
        if show == SUSPECTED:
            return table[table.suspect != ""]
        return table if show == ALIGNED else table[cleanup.removed_by == ("" if show == CLEANED else show)]


def linked_thresholds(query: Query) -> tuple[CleanupSettings, list[str]]:
    """Those of the page's address, or the defaults and what was wrong."""
    names = [item.name for item in CleanupSettings.describe()]
    try:
        return CleanupSettings.from_record({name: query.text(name) for name in names if query.text(name)}), []
    except InputError as error:
        return CleanupSettings(), [f"The link's thresholds were set aside: {error}"]


def open_view(stored: dict[str, Any]) -> View:
    result = workspace().results.get(stored["result"], KIND)
    thresholds = CleanupSettings.from_record(stored["thresholds"])
    return View(
        result, thresholds, load_feature_table(workspace(), result), load_cleanup(workspace(), result, thresholds)
    )
