"""Finding a ladder of n-alkanes or FAMEs in a run."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.retention.ladder import Ladder, Marker
from engine.retention.numbering import Numbered, number_peaks
from engine.retention.series_peaks import SeriesPeak, series_peaks
from engine.retention.settings import LadderSettings, Scale
from engine.spectra.run import Run

_DEFAULTS = LadderSettings()
_SURE_MARGIN = 2.5
# Markers that make a ladder with molecular ions to go by, and without.
_FEWEST_NAMED, _FEWEST_SPACED = 3, 5
# The typical change in the time per carbon from one step to the next: in most ladders, and at the worst.
_SMOOTH, _ROUGHEST = np.log(1.15), np.log(1.5)
# Another peak counts against a marker from this share of its height.
_RIVAL = 0.25


def find_ladder(run: Run, settings: LadderSettings = _DEFAULTS) -> Ladder:
    """The run's n-alkanes or FAMEs, whichever are the clearer. A run with neither is an InputError."""
    if run.scans < 10 or not run.points:
        raise InputError("there is no ladder: the run has next to no signal", run.name)
    run, found, causes = prepared(run), [], []
    for scale in [settings.series] if settings.series else Scale:
        peaks = series_peaks(run, scale)
        chain, score = number_peaks(peaks)
        chain, stray = _without_strays(_without_look_alikes(chain, peaks))
        if cause := _shortfall(chain, peaks, scale):
            causes.append(cause)
        else:
            found.append((score, scale, chain, stray))
    if not found:
        raise InputError(f"there is no ladder: {'; '.join(causes)}", run.name)
    _, scale, chain, stray = max(found, key=lambda item: item[0])
    markers, notes = _markers(chain, settings.first_carbon, run.name)
    if len(found) > 1:
        notes.append(
            f"The run has both n-alkanes and FAMEs. The {scale.label}s were used: set the series to change it."
        )
    if stray:
        times = ", ".join(f"{item.peak.time_s / 60:.3f}" for item in stray)
        notes.append(f"Left out, as too far from any other marker to be numbered by spacing: {times} min.")
    steps_s = np.diff([marker.rt_s for marker in markers]) / np.diff([marker.retention_index for marker in markers])
    if len(markers) >= _FEWEST_SPACED and np.median(np.diff(np.log(steps_s))) > _ROUGHEST:
        notes.append("The steps grow as in an isothermal run, where these linear indices are not Kováts indices.")
    if chain[-1].peak.cut:
        notes.append(f"The run ends on the peak of {markers[-1].label}, whose apex may lie a little later.")
    return Ladder(tuple(markers), scale, run.name, (*notes, *run.findings))


def _is_named(item: Numbered) -> bool:
    return bool(item.peak.clear[item.carbons])


def _without_look_alikes(chain: list[Numbered], peaks: Sequence[SeriesPeak]) -> list[Numbered]:
    """Among other peaks with the same fragments one always fits the spacing, and a gap beats a wrong marker."""
    if not any(map(_is_named, chain)):
        return chain
    others = _others(chain, peaks)
    steps_s = np.gradient([item.peak.time_s for item in chain], [item.carbons for item in chain])

    def crowded(peak: SeriesPeak, step_s: float) -> bool:
        return any(abs(other.time_s - peak.time_s) < step_s and other.height > _RIVAL * peak.height for other in others)

    pairs = zip(chain, steps_s, strict=True)
    return [item for item, step_s in pairs if item.peak.faint[item.carbons] or not crowded(item.peak, step_s)]


def _without_strays(chain: list[Numbered]) -> tuple[list[Numbered], list[Numbered]]:
    """Part the chain from the peaks whose numbers are unsure and cannot be counted off from a neighbour's."""
    if not any(map(_is_named, chain)):
        return chain, []
    held = [item.peak.faint[item.carbons] or item.margin >= _SURE_MARGIN for item in chain]
    for order in (range(len(chain)), range(len(chain) - 1, -1, -1)):
        for last, number in pairwise(order):
            held[number] |= held[last] and abs(chain[number].carbons - chain[last].carbons) <= 2
    return list(compress(chain, held)), [item for item, kept in zip(chain, held, strict=True) if not kept]


def _others(chain: Sequence[Numbered], peaks: Sequence[SeriesPeak]) -> list[SeriesPeak]:
    markers = {item.peak for item in chain}
    return [peak for peak in peaks if peak not in markers]


def _shortfall(chain: Sequence[Numbered], peaks: Sequence[SeriesPeak], scale: Scale) -> str:
    """Why these peaks are not a ladder, if they are not."""
    if len(peaks) < _FEWEST_NAMED:
        count = ("no peak has", "only one peak has", "only two peaks have")[len(peaks)]
        return f"{count} the {scale.label} fragments"
    if _is_series(chain, peaks):
        return ""
    return f"{len(peaks)} peaks have the {scale.label} fragments, but their molecular ions and spacing make no series"


def _is_series(chain: Sequence[Numbered], peaks: Sequence[SeriesPeak]) -> bool:
    named = sum(map(_is_named, chain))
    if len(chain) < (_FEWEST_NAMED if named >= 2 else _FEWEST_SPACED):
        return False
    gaps = np.diff([item.carbons for item in chain])
    steps_s = np.diff([item.peak.time_s for item in chain]) / gaps
    roughness = np.median(np.abs(np.diff(np.log(steps_s))))
    # Any times at all fit some numbering with enough gaps, and among many peaks some always rise in the right order.
    regular = len(chain) >= _FEWEST_SPACED and np.mean(gaps == np.median(gaps)) >= 0.6 and np.median(gaps) <= 2
    first_s, last_s = chain[0].peak.time_s, chain[-1].peak.time_s
    between = sum(peak.height for peak in _others(chain, peaks) if first_s < peak.time_s < last_s)
    dominant = sum(item.peak.height for item in chain) > 2 * between
    if regular and (dominant or named >= 2) and roughness < _SMOOTH:
        return True
    # In an isothermal run each step is nearly twice the last.
    steady = roughness < _ROUGHEST or (regular and named >= _FEWEST_SPACED)
    return bool(dominant and 3 * named >= len(chain) and steady)


def _markers(chain: Sequence[Numbered], first_carbon: int | None, source: str) -> tuple[list[Marker], list[str]]:
    anchored = any(map(_is_named, chain))
    markers = [
        Marker(100.0 * item.carbons, item.peak.time_s, _evidence(item), anchored and item.margin >= _SURE_MARGIN)
        for item in chain
    ]
    if first_carbon is not None and not anchored:
        shift = 100 * (first_carbon - chain[0].carbons)
        markers = [
            replace(marker, retention_index=marker.retention_index + shift, evidence="spacing") for marker in markers
        ]
        note = "No molecular ion was seen, so the peaks were counted from the first carbon: check the last one."
        return [replace(markers[0], evidence="given", sure=True), *markers[1:]], [note]
    if first_carbon not in (None, chain[0].carbons):
        cause = f"the first carbon was given as {first_carbon}, but the molecular ions make it {chain[0].carbons}"
        raise InputError(cause, source)
    if not anchored:
        return markers, ["No molecular ion was seen, so the numbers are a guess from the fragments: check every one."]
    return markers, []


def _evidence(item: Numbered) -> str:
    if _is_named(item):
        return "molecular ion"
    return "faint molecular ion and spacing" if item.peak.faint[item.carbons] else "spacing"
