"""The cleanup of Verkh et al. (2018), in their order. It is quick, so a changed threshold needs no new extraction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.nontarget.adducts import SIGNS, compound_masses, protonated
from engine.nontarget.feature_table import BLANK_TYPE, QC_TYPE, SAMPLE_TYPE, FeatureTable, Injection
from engine.nontarget.normalisation import response_factors
from engine.nontarget.pairing import best_of_each, close_pairs, one_to_one
from engine.nontarget.settings import CleanupSettings, Normalisation
from engine.wording import listed_once

SATELLITE, STANDARD, SQUARE, UNPICKED, VARIABLE, BLANK, POOLED, OTHER_ION, MERGED = STEPS = (
    "Satellite in most runs",
    "Internal standards",
    "Area/height",
    "Too few peaks",
    "Replicate CV",
    "Sample/blank",
    "Pooled QC CV",
    "Other ions",
    "Other polarity",
)
PASSED, ABSENT, SPORADIC, UNSTEADY, LIKE_BLANK = "passed", "absent", "too few peaks", "high CV", "near blank"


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
    settings: CleanupSettings
    # After any normalisation, and with blanks subtracted from the samples.
    area: Floats
    area_height_s: Floats
    neutral_mass: Floats
    # The row of the same compound in the other polarity, or -1.
    partner: np.ndarray
    # The row that stands for each row's compound in its own polarity, and the compound's number in both.
    main_ion: Ints
    compound: Ints
    qc_cv: Floats
    # The steps that lacked their input altogether, and what it was.
    skipped: dict[str, str]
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
    compound = features.compound.to_numpy()
    remove(STANDARD, np.isin(compound, compound[features.standard != ""]))
    widths = _area_over_height(study)
    remove(SQUARE, widths > settings.max_area_height_s)
    measured, notes = _normalised(study, settings, removed_by == "")
    groups, area, group_notes = _judge_groups(study, measured, settings)
    statuses = np.array([group.status for group in groups.values()])
    for step, status, lesser in ((UNPICKED, SPORADIC, []), (VARIABLE, UNSTEADY, [SPORADIC])):
        remove(step, (statuses == status).any(axis=0) & np.isin(statuses, [status, ABSENT, "", *lesser]).all(axis=0))
    remove(BLANK, ~(statuses == PASSED).any(axis=0))
    qc_cv = _qc_cv(study, measured)
    remove(POOLED, qc_cv > settings.max_qc_cv)

    signs = features.polarity.map(SIGNS).to_numpy(float)
    masses = compound_masses(features.mz.to_numpy(), features.adduct.to_numpy())
    strength = np.nan_to_num([group.mean for group in groups.values()]).max(axis=0)
    main_ion = _main_ions(study, removed_by == "", strength)
    main = main_ion == np.arange(len(features))
    remove(OTHER_ION, ~main & study.one_ion_each)
    partner = _partners(masses, features.rt_s.to_numpy(), signs * ((removed_by == "") & main), settings)
    remove(MERGED, (partner >= 0) & ((strength < strength[partner]) | ((strength == strength[partner]) & (signs < 0))))
    compound = np.where(partner >= 0, np.minimum(compound, compound[partner]), compound)[main_ion]

    skipped = _skipped(study, widths)
    notes += [f"Skipped {cause}" for cause in skipped.values()] + group_notes
    if np.isnan(signs).any():
        notes.append("Skipped the neutral masses: the polarity is not known")
    if len(features) and not (features.formula != "").any() and not features.unsettled.all():
        notes.append("Skipped the element counts, ratios and DBE: no feature has a formula")
    if (removed_by == SQUARE).sum() > len(features) / 4:
        notes.append("Area/height removed over a quarter of the features: raise its limit if your peaks are broad")
    return Cleanup(
        removed_by, groups, settings, area, widths, masses, partner, main_ion, compound, qc_cv, skipped, notes
    )


def _main_ions(study: FeatureTable, passing: Bools, strength: Floats) -> Ints:
    """Of each compound's ions that pass, [M+H]+ or [M−H]−, or else the largest."""
    usual = study.features.adduct.isin([protonated(sign) for sign in SIGNS.values()]).to_numpy()
    compound = np.unique(study.features.compound, return_inverse=True)[1]
    return best_of_each(compound, -4.0 * passing - 2 * usual - strength / (1 + strength.max(initial=0)))[compound]


def _normalised(study: FeatureTable, settings: CleanupSettings, judged: Bools) -> tuple[Floats, list[str]]:
    """The areas, and what normalising did to the replicates' agreement, which it may also worsen."""
    if settings.normalise is Normalisation.NONE:
        return study.area, []
    factors, notes = response_factors(study, settings.normalise)
    area, sets = study.area / factors, {(item.kind, item.group, item.polarity) for item in study.injections}
    changes = []
    for kind, group, polarity in sets:
        columns = _columns(study.injections, polarity, kind, group)
        rows = np.flatnonzero(judged & study.detected[:, columns].all(axis=1))
        if kind != BLANK_TYPE and len(columns) > 1:
            changes += [[coefficient_of_variation(values[rows[:, None], columns]) for values in (study.area, area)]]
    if (factors != 1).any() and any(len(before) for before, _ in changes):
        before, after = np.median(np.hstack(changes), axis=1)
        notes.append(f"Normalising changed the median CV of replicates from {before:.1f}% to {after:.1f}%")
    return area, notes


def _qc_cv(study: FeatureTable, area: Floats) -> Floats:
    """NaN for a feature that no pooled QC has a peak of: one that is in few samples is diluted away in the pool."""
    pooled = np.array([item.qc for item in study.injections])
    return np.where(study.detected[:, pooled].any(axis=1), coefficient_of_variation(area[:, pooled]), np.nan)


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


def _columns(injections: Sequence[Injection], polarity: str, kind: str, group: str | None = None) -> Ints:
    wanted = [item.polarity == polarity and item.kind == kind and group in (None, item.group) for item in injections]
    return np.flatnonzero(wanted)


def _blanks_for(injections: Sequence[Injection], group: str, polarity: str) -> Ints:
    """A group's own blanks; or else those that belong to no group of samples; or else all."""
    blanks = _columns(injections, polarity, BLANK_TYPE)
    sample_groups = {item.group for item in injections if item.kind == SAMPLE_TYPE}
    general = blanks[[injections[column].group not in sample_groups for column in blanks]]
    own = _columns(injections, polarity, BLANK_TYPE, group)
    return next((found for found in (own, general) if len(found)), blanks)


def _judge_groups(
    study: FeatureTable, measured: Floats, settings: CleanupSettings
) -> tuple[dict[str, Group], Floats, list[str]]:
    injections, area, groups = study.injections, measured.copy(), {}
    lacks: dict[str, list[str]] = {}
    several = len({item.polarity for item in injections}) > 1
    for name in study.sample_groups:
        mean, cv, ratio, subtracted = np.full((4, len(area)), np.nan)
        group = groups[name] = Group(mean, cv, ratio, subtracted, np.full(len(area), "", object))
        polarities = dict.fromkeys(
            item.polarity for item in injections if (item.group, item.kind) == (name, SAMPLE_TYPE)
        )
        if len(polarities) > 1:
            lacks.setdefault("both polarities are present, so each is its own set of replicates", []).append(name)
        for polarity in polarities:
            rows = np.flatnonzero(study.features.polarity == polarity)
            samples, blanks = _columns(injections, polarity, SAMPLE_TYPE, name), _blanks_for(injections, name, polarity)
            block = rows[:, None], samples
            _judge(group, rows, measured[block], measured[rows[:, None], blanks], _sporadic(study, block), settings)
            area[block] = np.maximum(area[block] - group.subtracted[rows, None], 0)
            for lack in _lacks(len(samples), len(blanks), injections):
                lacks.setdefault(lack, []).append(f"{name} ({polarity})" if several else name)
    return groups, area, [f"{listed_once(names)}: {lack}" for lack, names in lacks.items()]


def _has_replicates(injections: Sequence[Injection]) -> bool:
    samples = [(item.group, item.polarity) for item in injections if item.kind == SAMPLE_TYPE]
    return len(set(samples)) < len(samples)


def _lacks(samples: int, blanks: int, injections: Sequence[Injection]) -> list[str]:
    """What one group lacks. What the whole study lacks is said once, elsewhere."""
    lacks = ["one replicate only, so the CV filter was skipped"] if samples == 1 and _has_replicates(injections) else []
    if blanks == 1:
        lacks.append("one blank only, whose CV is unknown, so it filters but is not subtracted")
    if not blanks and any(item.blank for item in injections):
        lacks.append("no blank of this polarity, so the blank filter was skipped")
    return lacks


def _sporadic(study: FeatureTable, block: tuple[Ints, Ints]) -> Bools:
    """Whether too few replicates have a picked peak: under half, or one of several. Filled gaps do not count."""
    # Part of a peak is no peak by itself, though the other runs began or ended just short of it.
    partial = study.features.cut_off.to_numpy()[block[0]]
    scanned = (np.isfinite(study.area[block]) | study.hidden[block] | partial).sum(axis=1)
    return study.adaptive & (study.detected[block].sum(axis=1) < np.maximum(scanned / 2, np.minimum(scanned, 2)))


def _judge(
    group: Group, rows: Ints, samples: Floats, blanks: Floats, sporadic: Bools, settings: CleanupSettings
) -> None:
    """Verkh et al. (2018), filtering by CV and baseline correction."""
    mean, blank, cv = _mean(samples), _mean(blanks), coefficient_of_variation(samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = mean / blank
    subtracted = np.where(coefficient_of_variation(blanks) < settings.max_blank_cv, blank, 0)
    verdicts = [np.isnan(mean), mean <= 0, sporadic, cv > settings.max_cv, ratio < settings.min_blank_ratio]
    group.status[rows] = np.select(verdicts, ["", ABSENT, SPORADIC, UNSTEADY, LIKE_BLANK], PASSED)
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
        POOLED: (
            0 < len({item.name for item in study.injections if item.kind == QC_TYPE}) < 2,
            "the pooled QC filter: it needs two injections",
        ),
        MERGED: (
            not {item.polarity for item in study.injections} >= SIGNS.keys(),
            "the merging of polarities: it needs both",
        ),
    }
    return {step: cause for step, (lacking, cause) in causes.items() if lacking}
