"""The cleanup of Verkh et al. (2018), in their order. It is quick, so a changed threshold needs no new extraction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.adducts import SIGNS, neutral_mass
from engine.nontarget.feature_table import FeatureTable, Injection
from engine.nontarget.pairing import close_pairs, one_to_one
from engine.nontarget.settings import CleanupSettings
from engine.wording import listed_once

SATELLITE, STANDARD, SQUARE, VARIABLE, BLANK, MERGED = STEPS = (
    "Satellite in most runs",
    "Internal standards",
    "Area/height",
    "Replicate CV",
    "Sample/blank",
    "Other polarity",
)
PASSED, ABSENT, UNSTEADY, LIKE_BLANK = "passed", "absent", "high CV", "near blank"


@dataclass(frozen=True, eq=False)
class Group:
    """A group of replicates, with a value per feature. NaN where the group was not measured or lacks the input."""

    # After the blank is subtracted.
    mean: Floats
    cv: Floats
    blank_ratio: Floats
    subtracted: Floats
    status: np.ndarray


@dataclass(frozen=True, eq=False)
class Cleanup:
    # For each feature, the step that removed it, or "".
    removed_by: np.ndarray
    groups: dict[str, Group]
    # With blanks subtracted from the samples.
    area: Floats
    area_height_s: Floats
    neutral_mass: Floats
    # The row of the same compound in the other polarity, or -1.
    partner: np.ndarray
    # The steps that lacked their input altogether.
    skipped: set[str]
    notes: list[str]

    @property
    def kept(self) -> Bools:
        return self.removed_by == ""


def clean(study: FeatureTable, settings: CleanupSettings) -> Cleanup:
    """A feature stays if at least one group of samples passes both the CV and the blank filter."""
    features = study.features
    removed_by = np.full(len(features), "", object)

    def remove(step: str, flags: Bools) -> None:
        removed_by[(removed_by == "") & flags] = step

    remove(SATELLITE, features.satellite.to_numpy())
    remove(STANDARD, (features.standard != "").to_numpy())
    widths = _area_over_height(study)
    remove(SQUARE, widths > settings.max_area_height_s)
    groups, area, notes = _judge_groups(study, settings)
    statuses = np.array([group.status for group in groups.values()])
    remove(VARIABLE, (statuses == UNSTEADY).any(axis=0) & np.isin(statuses, [UNSTEADY, ABSENT, ""]).all(axis=0))
    remove(BLANK, ~(statuses == PASSED).any(axis=0))

    signs = features.polarity.map(SIGNS).to_numpy(float)
    masses = neutral_mass(features.mz.to_numpy(), features.charge.to_numpy(), signs)
    strength = np.nan_to_num([group.mean for group in groups.values()]).max(axis=0)
    partner = _partners(masses, features.rt_s.to_numpy(), signs * (removed_by == ""), settings)
    remove(MERGED, (partner >= 0) & ((strength < strength[partner]) | ((strength == strength[partner]) & (signs < 0))))

    skipped = _skipped(study, widths)
    notes = [f"Skipped {cause}" for cause in skipped.values()] + notes
    if np.isnan(signs).any():
        notes.append("Skipped the neutral masses: the polarity is not known")
    if len(features) and not (features.formula != "").any():
        notes.append("Skipped the element counts, ratios and DBE: no feature has a formula")
    if (removed_by == SQUARE).sum() > len(features) / 4:
        notes.append("Area/height removed over a quarter of the features: raise its limit if your peaks are broad")
    return Cleanup(removed_by, groups, area, widths, masses, partner, set(skipped), notes)


def _mean(values: Floats) -> Floats:
    """Of each row, leaving out NaN."""
    counts = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(counts > 0, counts, np.nan)


def coefficient_of_variation(values: Floats) -> Floats:
    """In percent, of each row; NaN with fewer than two values or no signal."""
    mean, counts = _mean(values), np.isfinite(values).sum(axis=1)
    variance = np.nansum((values - mean[:, None]) ** 2, axis=1) / np.where(counts > 1, counts - 1, np.nan)
    return 100 * np.sqrt(variance) / np.where(mean > 0, mean, np.nan)


def _area_over_height(study: FeatureTable) -> Floats:
    """Over the samples' picked peaks: a filled value's ratio tells of its window, and not of a peak."""
    usable = study.detected & (study.height > 0) & np.isfinite(study.area)
    in_samples = usable & np.array([not injection.blank for injection in study.injections])
    usable = np.where(in_samples.any(axis=1)[:, None], in_samples, usable)
    area, height = (_mean(np.where(usable, values, np.nan)) for values in (study.area, study.height))
    return study.area_seconds * area / height


def _columns(injections: Sequence[Injection], polarity: str, blank: bool, group: str | None = None) -> Ints:
    wanted = [item.polarity == polarity and item.blank == blank and group in (None, item.group) for item in injections]
    return np.flatnonzero(wanted)


def _blanks_for(injections: Sequence[Injection], group: str, polarity: str) -> Ints:
    """A group's own blanks; or else those that belong to no group of samples; or else all."""
    blanks = _columns(injections, polarity, True)
    sample_groups = {item.group for item in injections if not item.blank}
    general = blanks[[injections[column].group not in sample_groups for column in blanks]]
    return next((found for found in (_columns(injections, polarity, True, group), general) if len(found)), blanks)


def _judge_groups(study: FeatureTable, settings: CleanupSettings) -> tuple[dict[str, Group], Floats, list[str]]:
    injections, area, groups = study.injections, study.area.copy(), {}
    lacks: dict[str, list[str]] = {}
    several = len({item.polarity for item in injections}) > 1
    for name in dict.fromkeys(item.group for item in injections if not item.blank):
        mean, cv, ratio, subtracted = np.full((4, len(area)), np.nan)
        group = groups[name] = Group(mean, cv, ratio, subtracted, np.full(len(area), "", object))
        polarities = dict.fromkeys(item.polarity for item in injections if item.group == name and not item.blank)
        if len(polarities) > 1:
            lacks.setdefault("both polarities are present, so each is its own set of replicates", []).append(name)
        for polarity in polarities:
            rows = np.flatnonzero(study.features.polarity == polarity)
            samples, blanks = _columns(injections, polarity, False, name), _blanks_for(injections, name, polarity)
            _judge(group, rows, study.area[rows[:, None], samples], study.area[rows[:, None], blanks], settings)
            block = rows[:, None], samples
            area[block] = np.maximum(area[block] - group.subtracted[rows, None], 0)
            for lack in _lacks(len(samples), len(blanks), injections):
                lacks.setdefault(lack, []).append(f"{name} ({polarity})" if several else name)
    return groups, area, [f"{listed_once(names)}: {lack}" for lack, names in lacks.items()]


def _has_replicates(injections: Sequence[Injection]) -> bool:
    samples = [(item.group, item.polarity) for item in injections if not item.blank]
    return len(set(samples)) < len(samples)


def _lacks(samples: int, blanks: int, injections: Sequence[Injection]) -> list[str]:
    """What one group lacks. What the whole study lacks is said once, elsewhere."""
    lacks = ["one replicate only, so the CV filter was skipped"] if samples == 1 and _has_replicates(injections) else []
    if blanks == 1:
        lacks.append("one blank only, whose CV is unknown, so it filters but is not subtracted")
    if not blanks and any(item.blank for item in injections):
        lacks.append("no blank of this polarity, so the blank filter was skipped")
    return lacks


def _judge(group: Group, rows: np.ndarray, samples: Floats, blanks: Floats, settings: CleanupSettings) -> None:
    """Verkh et al. (2018), filtering by CV and baseline correction."""
    mean, blank, cv = _mean(samples), _mean(blanks), coefficient_of_variation(samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = mean / blank
    subtracted = np.where(coefficient_of_variation(blanks) < settings.max_blank_cv, blank, 0)
    verdicts = [np.isnan(mean), mean <= 0, cv > settings.max_cv, ratio < settings.min_blank_ratio]
    group.status[rows] = np.select(verdicts, ["", ABSENT, UNSTEADY, LIKE_BLANK], PASSED)
    group.mean[rows], group.cv[rows] = np.maximum(mean - subtracted, 0), cv
    group.blank_ratio[rows], group.subtracted[rows] = ratio, subtracted


def _partners(masses: Floats, times_s: Floats, signs: Floats, settings: CleanupSettings) -> np.ndarray:
    """Verkh et al. (2018), duplicate removal: positive and negative features of one neutral mass and time."""
    plus, minus = np.flatnonzero(signs > 0), np.flatnonzero(signs < 0)
    window_s = 60 * settings.merge_window_min
    pairs = close_pairs(masses[plus], times_s[plus], masses[minus], times_s[minus], settings.merge_ppm, window_s)
    pairs = one_to_one(pairs, np.abs(pairs.seconds))
    partner = np.full(len(masses), -1)
    partner[plus[pairs.first]], partner[minus[pairs.second]] = minus[pairs.second], plus[pairs.first]
    return partner


def _skipped(study: FeatureTable, widths: Floats) -> dict[str, str]:
    causes = {
        STANDARD: (not study.has_standards, "the removal of internal standards: there is no list of them"),
        SQUARE: (len(widths) > 0 and np.isnan(widths).all(), "the area/height filter: the table has no heights"),
        VARIABLE: (not _has_replicates(study.injections), "the CV filter: each group has one replicate only"),
        BLANK: (not any(item.blank for item in study.injections), "the blank filter: there is no blank"),
        MERGED: (
            not {item.polarity for item in study.injections} >= SIGNS.keys(),
            "the merging of polarities: it needs both",
        ),
    }
    return {step: cause for step, (lacking, cause) in causes.items() if lacking}
