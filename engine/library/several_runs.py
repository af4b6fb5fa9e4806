"""Building one library from several runs: sub-mixes, a dilution series, and solvent blanks."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np
import pandas as pd

from engine.chromatography.calibration_settings import CalibrationSettings
from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.formats.file_names import stem
from engine.library.building import Build, Extraction, Status, build_library, standards_table
from engine.library.choosing import Choice, choose
from engine.library.dilution import DILUTED, dilution, weaker_heights, without_background
from engine.library.extraction_settings import ExtractionSettings
from engine.library.run_view import RunView
from engine.library.standards import RUN_SEPARATOR, Standard
from engine.progress import Progress, part, silent
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key
from engine.spectra.run import Run
from engine.wording import listed

# A spectrum that loses more than this share to the background is worth a look.
_MUCH_REMOVED = 0.3
# A run is a dilution of another that has this share of its standards. The rest disturb within so many widths.
_SAME_MIXTURE, _BESIDE = 0.8, 4


@dataclass(frozen=True, eq=False)
class CombinedBuild:
    names: Sequence[str]
    # For each standard: what became of it, the run that this comes from, and all the runs that show it.
    extractions: list[Extraction]
    sources: list[int | None]
    found_in: list[tuple[int, ...]]
    # By run; a run that could not be used has an error instead.
    builds: dict[int, Build]
    errors: list[InputError]
    notes: list[str]

    @property
    def entries(self) -> list[Entry]:
        return [item.entry for item in self.extractions if item.entry]

    def table(self) -> pd.DataFrame:
        """A row per standard: what became of it, and in which run."""
        runs = [None if source is None else self.names[source] for source in self.sources]
        return (
            standards_table(self.extractions)
            .assign(run=runs, runs_found=list(map(len, self.found_in)))
            .fillna({"run": ""})
        )


def build_from_runs(
    names: Sequence[str],
    load: Callable[[int], Run],
    standards: Sequence[Standard],
    settings: ExtractionSettings | None = None,
    calibration: CalibrationSettings | None = None,
    progress: Progress = silent,
) -> CombinedBuild:
    """Each standard from the run that shows it best. `load` gives a run by its position: few are held at once."""
    whereabouts, notes = _whereabouts(names, standards)
    work = _Work(names, load, standards, whereabouts, settings or ExtractionSettings(), calibration)
    for run in range(len(names)):
        sought = [index for index, runs in enumerate(whereabouts) if run in runs]
        work.build(run, sought, part(progress, run, len(names) + (len(names) > 1)))
    if not work.builds:
        raise work.errors[0]
    choices = work.choices()
    progress(len(names) / (len(names) + 1) if len(names) > 1 else 1, "Comparing the runs")
    if work.build_without_absent(choices):
        choices = work.choices()
    extractions = [work.outcome(index, choice) for index, choice in enumerate(choices)]
    for run in work.builds:
        work.take_off_background(run, choices, extractions)
    extractions = work.with_doubts_of_dilution(choices, extractions)
    sources, found_in = [choice.run for choice in choices], [choice.agreeing for choice in choices]
    return CombinedBuild(names, extractions, sources, found_in, work.builds, work.errors, notes)


def _whereabouts(names: Sequence[str], standards: Sequence[Standard]) -> tuple[list[set[int]], list[str]]:
    """The runs in which each standard is looked for, and remarks on the list's column `run`."""
    everywhere = set(range(len(names)))

    def named(text: str) -> set[int]:
        exact = {run for run in everywhere if name_key(names[run]) == name_key(text)}
        return exact or {run for run in everywhere if name_key(stem(names[run])) == name_key(stem(text))}

    def runs_of(cell: str) -> set[int]:
        return named(cell) or set().union(*map(named, re.split(f"[{RUN_SEPARATOR},]", cell)))

    found = [runs_of(item.run) if item.run else everywhere for item in standards]
    if any(found):
        return found, []
    cause = f"the list's column 'run' has {listed(sorted({item.run for item in standards}))}"
    if len(names) > 1:
        raise InputError(f"{cause}, but the runs are called {listed(names)}")
    return [everywhere] * len(standards), [f"It was passed over that {cause}: the only run is {names[0]}."]


@dataclass(eq=False)
class _Work:
    names: Sequence[str]
    load: Callable[[int], Run]
    standards: Sequence[Standard]
    whereabouts: Sequence[set[int]]
    settings: ExtractionSettings
    calibration: CalibrationSettings | None
    builds: dict[int, Build] = field(default_factory=dict)
    # By run, and then by the standard's position in the list.
    found: dict[int, dict[int, Extraction]] = field(default_factory=dict)
    errors: list[InputError] = field(default_factory=list)
    # By standard: the background run that dilutes it most so far, as that ratio, and its spectrum before any was used.
    _weakest: dict[int, tuple[float, Extraction]] = field(default_factory=dict)

    def build(self, run: int, sought: Sequence[int], progress: Progress = silent) -> None:
        try:
            own = [self.standards[index] for index in sought]
            self.builds[run] = build_library(self.load(run), own, self.settings, self.calibration, progress)
        except InputError as error:
            self.errors.append(InputError(error.cause, error.file or self.names[run], error.place))
            return
        self.found[run] = dict(zip(sought, self.builds[run].extractions, strict=True))

    def choices(self) -> list[Choice]:
        return choose(self.found, {run: build.width_s for run, build in self.builds.items()}, len(self.standards))

    def build_without_absent(self, choices: Sequence[Choice]) -> bool:
        """A standard that belongs to another sub-mix may have taken ions from one that is here. True if any did."""
        changed = False
        for run, found in list(self.found.items()):
            absent = {index for index in found if choices[index].agreeing and run not in choices[index].agreeing}
            names = {self.standards[index].name for index in absent}
            kept = [item for index, item in found.items() if choices[index].run == run and item.entry]
            if any(name in message for item in kept for message in item.messages for name in names):
                self.build(run, [index for index in found if index not in absent])
                self.found[run] |= {index: found[index] for index in absent}
                changed = True
        return changed

    def outcome(self, index: int, choice: Choice) -> Extraction:
        standard = self.standards[index]
        if choice.run is None:
            return Extraction(
                standard, Status.NOT_FOUND, (f"Its run, {standard.run}, was not given or could not be used.",)
            )
        item = self.found[choice.run][index]
        if not item.entry and len(self.builds) > 1:
            return replace(item, messages=tuple(f"In {self.names[choice.run]}: {text}" for text in item.messages))
        if choice.rivals:
            rivals = listed([self.names[run] for run in choice.rivals])
            doubt = f"Another spectrum fits it nearly as well in {rivals}: say in the column 'run' where it is."
            return replace(item, messages=(*item.messages, doubt))
        return item

    def take_off_background(self, weak: int, choices: Sequence[Choice], extractions: list[Extraction]) -> None:
        """Use one run as the background of those runs that hold the standards which it holds, if it holds any."""
        holds = {run: self._held_by(run, choices) for run in self.builds}
        served = [run for run in self.builds if self._is_dilution(weak, run, choices)]
        own = [
            index
            for index, choice in enumerate(choices)
            if choice.run in served and not self._is_beside(extractions[index], weak, holds[weak] - holds[choice.run])
        ]
        own = [index for index in own if extractions[index].entry]
        if not own or not (self.settings.subtract_background and self.settings.select_ions):
            return
        view = RunView(prepared(self.load(weak)), self.settings)
        for run in served:
            if self.builds[run].unit_mass == view.unit_mass:
                both = {index for index, choice in enumerate(choices) if {run, weak} <= set(choice.agreeing)}
                self._against(view, weak, run, [n for n in own if choices[n].run == run], both, extractions)

    def _held_by(self, run: int, choices: Sequence[Choice]) -> set[int]:
        """The standards that were found in a run, or that the list puts there."""
        listed_here = {n for n, item in enumerate(self.standards) if item.run and run in self.whereabouts[n]}
        return listed_here | {index for index, choice in enumerate(choices) if run in choice.agreeing}

    def _is_beside(self, item: Extraction, run: int, others: set[int]) -> bool:
        """Whether one of these standards elutes near enough in a run to be taken for a standard's background."""
        found = (self.found[run][index] for index in others)
        times = (other.rt_s if other.entry else other.standard.rt_s or np.nan for other in found)
        return any(abs(time_s - item.rt_s) < _BESIDE * item.width_s for time_s in times)

    def _against(
        self, view: RunView, weak: int, run: int, own: list[int], common: set[int], extractions: list[Extraction]
    ) -> None:
        shifts = [self.found[weak][index].rt_s - self.found[run][index].rt_s for index in common]
        drift_s = float(np.median(shifts)) if shifts else 0.0
        for index in own:
            best, item = self._weakest.get(index, (DILUTED, extractions[index]))
            heights = weaker_heights(item, view, self.builds[weak].calibration, item.rt_s + drift_s)
            if heights is None:
                continue
            if (ratio := dilution(item, heights)) <= best:
                self._weakest[index] = ratio, item
                extractions[index] = self._remarked(without_background(item, heights, view), item, weak)

    def with_doubts_of_dilution(self, choices: Sequence[Choice], extractions: list[Extraction]) -> list[Extraction]:
        """Point out a standard that is the same in runs which differ for most others."""
        sizes = np.zeros((len(choices), len(self.names)))
        for index, choice in enumerate(choices):
            sizes[index, list(choice.agreeing)] = [self.found[run][index].size for run in choice.agreeing]
        doubts: dict[int, str] = {}
        for strong, weak in permutations(self.builds, 2):
            both = [n for n in np.flatnonzero(sizes[:, strong]).tolist() if n in self.found[weak]]
            ratios = sizes[both, weak] / sizes[both, strong]
            if both and np.median(ratios) <= DILUTED and self._is_dilution(weak, strong, choices):
                steady = [
                    n for n, ratio in zip(both, ratios, strict=True) if ratio > 2 * DILUTED and n not in self._weakest
                ]
                runs = f"{self.names[weak]} as in {self.names[strong]}"
                doubts |= dict.fromkeys(steady, f"It is as strong in {runs}: an internal standard, or background.")
        return [
            replace(item, messages=(*item.messages, doubts[n])) if n in doubts else item
            for n, item in enumerate(extractions)
        ]

    def _is_dilution(self, weak: int, strong: int, choices: Sequence[Choice]) -> bool:
        held = self._held_by(weak, choices)
        return weak != strong and len(held & self._held_by(strong, choices)) >= _SAME_MIXTURE * len(held)

    def _remarked(self, item: Extraction, before: Extraction, weak: int) -> Extraction:
        removed = 1 - item.size / before.size
        remark = f"{removed:.0%} of its peak is in {self.names[weak]} too, and was taken off as background."
        return replace(item, messages=(*item.messages, remark)) if removed > _MUCH_REMOVED else item
