"""A stored mass accuracy study, opened so that any compound can be looked at again at any width."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from engine.binning.bins import Bins
from engine.binning.cautions import cautions
from engine.binning.contents import ApexPoints, apex_points
from engine.binning.contrast import Reading, Subject, make_subject, read_at
from engine.binning.mass_errors import Advice
from engine.binning.odds import Background, Odds, background, compound_odds
from engine.binning.places import Place
from engine.binning.settings import Placement
from engine.binning.sweep import summarise, sweep
from engine.chromatography.preparation import prepared
from engine.stats import to_figures
from engine.tasks.mass_accuracy import BLANK, KIND, SAMPLE
from engine.tolerance import Tolerance
from engine.workspace import Workspace
from engine.workspace.records import Id, Recent
from engine.workspace.results import Result

# Five to a decade, from 1 Da to 0.1 mDa.
_CURVE_WIDTHS_DA = [to_figures(width, 2) for width in np.logspace(0, -4, 21)]


@dataclass(frozen=True, eq=False)
class Focus:
    """What stays the same for a compound while the width changes."""

    subject: Subject
    points: ApexPoints
    # About the highest that its trace gets at any width.
    top: float


class StoredSweep:
    """Compounds go by their labels: their names, numbered where a library has several of one name."""

    def __init__(self, workspace: Workspace, result: Result) -> None:
        self.result = result
        self._results = workspace.results
        self._runs = dict(
            zip((SAMPLE, BLANK), map(prepared, map(workspace.runs.load, result.inputs_of("run"))), strict=False)
        )
        self.run = self._runs[SAMPLE]
        findings = workspace.results.data(result.id, "findings")
        self.advice = Advice(**findings["advice"])
        self.tolerance = Tolerance.parse(self.advice.tolerance)
        # An earlier version counted the empty scans that this one leaves out.
        self._scans = {key: [n for n in scans if n < self._runs[key].scans] for key, scans in findings["scans"].items()}
        entries = workspace.libraries.load(result.inputs_of("library")[0])
        labels = _labels([entry.name for entry in entries])
        self._entries = dict(zip(labels, entries, strict=True))
        self.places = {label: Place(**place) for label, place in zip(labels, findings["places"], strict=True)}
        self._focus: Recent[Focus | str] = Recent(16)
        self._curves: Recent[pd.DataFrame] = Recent(16)
        aliases = _names_of_run(workspace, result.inputs[0].id)
        self.notes = [*self.run.findings, *cautions(self.run, entries, list(self.places.values()), aliases)]
        self.notes += [
            f"False positives were not counted in the {key}: every scan is near a compound of the library."
            for key, scans in self._scans.items()
            if not scans
        ]

    def frame(self, name: str) -> pd.DataFrame:
        return self._results.frame(self.result.id, name)

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """The stored sweep, with each row's `label`."""
        table = self.frame("contrasts")
        return table.assign(label=np.repeat(list(self.places), len(table) // len(self.places)))

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarise(self.contrasts)

    @cached_property
    def examples(self) -> list[str]:
        """Of the compounds found, the one that gains most from a narrow bin, and a typical one."""
        table = self.contrasts[self.contrasts["placement"] == Placement.GRID]
        found = [label for label, place in self.places.items() if place.verdict.found]
        table = table[table["label"].isin(found) & table["contrast"].notna()]
        best = table[table["verdict"] == "detected"].groupby("label")["contrast"].max()
        gain = (best / table.groupby("label")["contrast"].first()).dropna().sort_values()
        if gain.empty:
            return (found or [label for label, place in self.places.items() if place.time_s] or list(self.places))[:1]
        return list(dict.fromkeys([gain.index[-1], gain.index[(len(gain) - 1) // 2]]))

    def focus(self, label: str) -> Focus | str:
        """The compound, or why it cannot be looked at."""
        return self._focus.get(label, lambda: self._make_focus(label))

    def readings(self, label: str, choices: Sequence[Bins]) -> tuple[Subject | str, list[Reading | str]]:
        focus = self.focus(label)
        if isinstance(focus, str):
            return focus, []
        subject = focus.subject
        return subject, [subject.obstacle(bins.width_da) or read_at(subject, bins) for bins in choices]

    def curves(self, label: str) -> pd.DataFrame:
        """One compound at finer steps than the stored sweep."""
        choices = [Bins(width, placement) for placement in Placement for width in _CURVE_WIDTHS_DA]
        return self._curves.get(label, lambda: self.sweep([label], choices))

    def sweep(self, labels: Sequence[str], choices: Sequence[Bins]) -> pd.DataFrame:
        return sweep(
            self.run, [self._entries[name] for name in labels], [self.places[name] for name in labels], choices
        )

    def odds(self, label: str) -> Odds | str:
        return compound_odds(self.run, self._entries[label], self.places[label], self._backgrounds, self.tolerance)

    @cached_property
    def _backgrounds(self) -> dict[str, Background]:
        return {name: background(self._runs[name], scans) for name, scans in self._scans.items()}

    def _make_focus(self, label: str) -> Focus | str:
        subject = make_subject(self.run, self._entries[label], self.places[label])
        if isinstance(subject, str):
            return subject
        top = max(read_at(subject, Bins(width, Placement.WINDOW)).trace.max() for width in (1, 0.1, 0.01))
        return Focus(subject, apex_points(subject, self.tolerance), float(top))


_opened: Recent[StoredSweep] = Recent(8)


def open_study(workspace: Workspace, result_id: Id) -> StoredSweep:
    result = workspace.results.get(result_id, KIND)
    return _opened.get((workspace, result.id), lambda: StoredSweep(workspace, result))


def _names_of_run(workspace: Workspace, run_id: int) -> set[str]:
    """A library may have been built from the file, or before the run was renamed."""
    run = workspace.runs.get(run_id)
    return {run.name, run.file_name, *(change.name for change in workspace.history.find("run", run_id))}


def _labels(names: Sequence[str]) -> list[str]:
    taken, seen, labels = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        label = name
        while seen[name] > 1 and label in taken:
            label = f"{name} ({seen[name]})"
            seen[name] += label in taken
        taken.add(label)
        labels.append(label)
    return labels
