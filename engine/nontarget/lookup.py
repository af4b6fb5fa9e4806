"""Questions to a finished study: where did a mass go, what did a feature look like, and how do two groups differ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.chemistry import PROTON_MASS, monoisotopic_mass
from engine.errors import InputError
from engine.nontarget.adducts import SIGNS, ion_form
from engine.nontarget.cleanup import (
    BLANK,
    MERGED,
    OTHER_ION,
    POOLED,
    SATELLITE,
    SQUARE,
    STANDARD,
    UNPICKED,
    VARIABLE,
    Cleanup,
)
from engine.nontarget.evidence import DUPLICATE
from engine.nontarget.feature_table import FeatureTable
from engine.nontarget.formulas import element_counts
from engine.nontarget.marking import ADDUCT, ISOTOPE, SHOULDER
from engine.nontarget.patterns import CLUSTERS, predict_ratios
from engine.nontarget.preparation import prepare
from engine.nontarget.settings import ExtractionSettings
from engine.nontarget.standard_lists import plain_formula
from engine.nontarget.warping import Warp
from engine.spectra.run import Run
from engine.tolerance import Tolerance
from engine.wording import listed_once

LOWER, SIMILAR, HIGHER = "lower", "similar", "higher"
FOLD = 2.0
_LOOKUP_PPM = 10.0
# Removed peaks of several runs this close in time are told as one.
_SAME_PEAK_S = 12.0


@dataclass(frozen=True)
class Finding:
    text: str
    kept: bool = False
    # The feature's number, if it is a row of the table.
    feature: int | None = None


def reason(study: FeatureTable, cleanup: Cleanup, row: int) -> str:
    """Why the cleanup removed a feature, with the figure that decided; empty if it did not."""
    step, groups = cleanup.removed_by[row], cleanup.groups.items()
    if step == VARIABLE:
        return "CV " + ", ".join(f"{group.cv[row]:.0f}% in {name}" for name, group in groups if group.cv[row] >= 0)
    if step == BLANK:
        ratios = [f"{group.blank_ratio[row]:.3g} in {name}" for name, group in groups if group.blank_ratio[row] > 0]
        return "sample/blank " + ", ".join(ratios) if ratios else "no signal in any sample"
    features = study.features
    if step == STANDARD:
        return f"internal standard {features.standard[features.compound == features.compound.iloc[row]].max()}"
    texts = {
        SATELLITE: "most runs show it to be an isotope peak, adduct or shoulder",
        UNPICKED: "no group has a peak in half of its replicates, and in two at least",
        POOLED: f"CV {cleanup.qc_cv[row]:.0f}% in the pooled QCs",
        OTHER_ION: f"{features.adduct.iloc[row]} of m/z {features.mz.iloc[cleanup.main_ion[row]]:.4f}",
        SQUARE: f"area/height {cleanup.area_height_s[row]:.1f} s",
        MERGED: f"merged into its stronger ion, m/z {study.features.mz.iloc[cleanup.partner[row]]:.4f}",
    }
    return texts.get(step, "")


def satellite_text(step: str, parent_mz: float, form: str) -> str:
    kinds = {SHOULDER: "shoulder", ISOTOPE: "isotope peak", ADDUCT: form, DUPLICATE: "duplicate"}
    return f"{kinds[step]} of m/z {parent_mz:.4f}" if step in kinds else step.lower()


def _wanted(text: str) -> tuple[dict[str, float], float]:
    """The m/z to look for in each polarity, and how far off it may be, in Da. A rounded number looks further."""
    words = text.strip().replace(",", ".")
    try:
        mz = float(words)
    except ValueError:
        try:
            mass = monoisotopic_mass(plain_formula(text))
        except InputError:
            raise InputError(f"'{text}' is neither an m/z nor a formula") from None
        return {polarity: mass + sign * PROTON_MASS for polarity, sign in SIGNS.items()}, 1e-6 * _LOOKUP_PPM * mass
    if not 0 < mz < 1e5:
        raise InputError(f"'{text}' is not an m/z")
    return dict.fromkeys([*SIGNS, ""], mz), max(1e-6 * _LOOKUP_PPM * mz, 0.5 * 10.0 ** -len(words.partition(".")[2]))


def where_did_it_go(study: FeatureTable, cleanup: Cleanup, text: str, load: Callable[[int], Run]) -> list[Finding]:
    """What became of an m/z, or of a formula's [M+H]+ and [M−H]−. `load` gives an injection's run."""
    wanted, reach = _wanted(text)
    features, findings = study.features, []
    for row in np.flatnonzero((features.mz - features.polarity.map(wanted).astype(float)).abs() <= reach).tolist():
        found, why = features.iloc[row], reason(study, cleanup, row)
        status = f"removed, {why}" if why else f"in the cleaned table{f' as {found.formula}' if found.formula else ''}"
        findings.append(Finding(f"{_place(found.mz, found.rt_s, found.polarity)}: {status}", not why, row + 1))
    if study.evidence:
        removed = study.evidence["removed"]
        near = removed[(removed.mz - removed.polarity.map(wanted).astype(float)).abs() <= reach].sort_values("rt_s")
        for _, peaks in near.groupby(["step", "polarity", (near.rt_s.diff() > _SAME_PEAK_S).cumsum()]):
            top = peaks.loc[peaks.height.idxmax()]
            runs = listed_once([study.injections[number].name for number in peaks.injection if number >= 0], 2)
            status = f"removed{f' in {runs}' if runs else ''}, {satellite_text(top.step, top.parent_mz, top.form)}"
            findings.append(Finding(f"{_place(top.mz, top.rt_s, top.polarity)}: {status}"))
    return findings or [_raw_signal(study, wanted, reach, load)]


def _place(mz: float, rt_s: float, polarity: str) -> str:
    return f"m/z {mz:.4f} at {rt_s / 60:.2f} min" + (f", {polarity}" if polarity else "")


def _raw_signal(study: FeatureTable, wanted: dict[str, float], reach: float, load: Callable[[int], Run]) -> Finding:
    if not study.evidence:
        return Finding(f"The export has no feature within {1e3 * reach:.1f} mDa")
    best = Finding(f"No run has any signal within {1e3 * reach:.1f} mDa")
    highest = 0.0
    for number, injection in enumerate(study.injections):
        run, least = load(number), study.evidence["runs"].min_height.iloc[number]
        trace = run.traces(np.array([wanted[injection.polarity]]), Tolerance(1e3 * reach, "mDa"))[0]
        if trace.max() > highest:
            highest = trace.max()
            why = f"under the minimum peak height of {least:.3g}" if highest < least else "but not as a clear peak"
            where = f"{injection.name} at {run.times_s[trace.argmax()] / 60:.2f} min"
            best = Finding(f"No peak was picked: the signal reaches {highest:.3g} in {where}, {why}")
    return best


def warp_of(study: FeatureTable, injection: int) -> Warp:
    knots = study.evidence["warps"][study.evidence["warps"].injection == injection]
    return Warp(knots.rt_s.to_numpy(), knots.shift_s.to_numpy())


def feature_trace(study: FeatureTable, row: int, injection: int, run: Run) -> tuple[Floats, Floats]:
    """A feature's surroundings in one run, on the aligned time axis."""
    feature, evidence = study.features.iloc[row], study.evidence
    # The top of an overloaded peak would else drop out of its window.
    run = prepare(run, ExtractionSettings()).run if study.saturated[row, injection] else run
    lines = evidence["corrections"][evidence["corrections"].injection == injection]
    times = warp_of(study, injection).aligned(run.times_s)
    margin = max(1.5 * (feature.end_s - feature.start_s), 10)
    first, stop = np.searchsorted(times, [feature.start_s - margin, feature.end_s + margin])
    mz = feature.mz * (1 + 1e-6 * np.interp(feature.mz, lines.mz, lines.error_ppm))
    window = Tolerance(evidence["runs"].gap_ppm.iloc[injection], "ppm")
    return times[first:stop], run.traces(np.array([mz]), window, first, stop)[0]


def isotope_patterns(study: FeatureTable, row: int) -> pd.DataFrame:
    """The heights of M to M+4 in percent of M, as measured and for each candidate: a column each."""
    found = study.candidates[study.candidates.row == row]
    counts = element_counts(found.formula.tolist()).to_numpy(int, copy=True)
    if study.adaptive:
        for atoms, name in zip(counts, found.adduct, strict=True):
            atoms[:] = ion_form(name).atoms(atoms)
    columns = dict(zip(found.formula, predict_ratios(counts), strict=True))
    if study.evidence:
        columns = {"measured": study.evidence["patterns"].iloc[row, :CLUSTERS].to_numpy(float)} | columns
    return 100 * pd.DataFrame(columns, index=["M", *(f"M+{number}" for number in range(1, CLUSTERS))])


def compare_groups(cleanup: Cleanup, first: str, second: str) -> pd.DataFrame:
    """Each feature's mean areas above the blank, and whether the second group's is lower or higher by `FOLD`."""
    before, after = cleanup.groups[first].mean, cleanup.groups[second].mean
    unknown = np.isnan(before) | np.isnan(after) | (before + after == 0)
    change = np.select([unknown, after * FOLD <= before, after >= FOLD * before], ["", LOWER, HIGHER], SIMILAR)
    return pd.DataFrame({"first": before, "second": after, "change": change})
