"""What every part of the page looks at: a study under the current thresholds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from dash import Input, State

from engine.nontarget.cleanup import Cleanup
from engine.nontarget.feature_table import FeatureTable
from engine.nontarget.reports import ALIGNED, descriptors, overview, suspect_ppm
from engine.nontarget.settings import CleanupSettings
from engine.nontarget.suspects import FIRST, match_suspects
from engine.spectra.run import Run
from engine.tasks.nontarget import KIND, load_cleanup, load_feature_table, load_suspects
from engine.workspace.results import Result
from pages.shell import workspace

PATH = "/non-target"
CLEANED, SUSPECTED = "Cleaned table", "Suspect matches"

# Holds the result's number and the thresholds, or nothing while a threshold is not valid.
VIEW, VIEW_STATE = Input("nontarget-view", "data"), State("nontarget-view", "data")
SHOW, SUSPECT_LIST = Input("nontarget-show", "value"), Input("nontarget-suspects", "value")


@dataclass(frozen=True, eq=False)
class View:
    result: Result
    thresholds: CleanupSettings
    study: FeatureTable
    cleanup: Cleanup

    def run(self, injection: int) -> Run:
        return workspace().runs.load(self.result.inputs_of("run")[injection])

    def features(self, show: str, suspects_id: str | None) -> pd.DataFrame:
        """The features that pass, those that a step removed, or all; indexed by row. `area` is the largest group's."""
        study, cleanup = self.study, self.cleanup
        table = pd.concat([overview(study, cleanup), descriptors(study.features, cleanup.neutral_mass)], axis=1)
        table["area"] = np.nan_to_num([group.mean for group in cleanup.groups.values()]).max(axis=0)
        table["suspect"] = ""
        if suspects_id:
            suspects = load_suspects(workspace(), suspects_id)
            found = match_suspects(study, cleanup.neutral_mass, suspects, suspect_ppm(self.result.settings))
            doubts = found.agreement.map(lambda agreement: "" if agreement == FIRST else f" ({agreement})")
            names = (found.suspect + doubts).groupby(found.feature).agg("; ".join) if len(found) else {}
            table["suspect"] = table.feature.map(names).fillna("").astype(str)
        if show == SUSPECTED:
            return table[table.suspect != ""]
        return table if show == ALIGNED else table[cleanup.removed_by == ("" if show == CLEANED else show)]


def open_view(stored: dict[str, Any]) -> View:
    result = workspace().results.get(stored["result"], KIND)
    thresholds = CleanupSettings.from_record(stored["thresholds"])
    return View(
        result, thresholds, load_feature_table(workspace(), result), load_cleanup(workspace(), result, thresholds)
    )
