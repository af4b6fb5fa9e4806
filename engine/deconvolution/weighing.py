"""Giving each hit its probability, and refusing an unlikely name that has no retention to support it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.chromatography.drift import RetentionDrift
from engine.deconvolution.candidates import Search
from engine.deconvolution.naming import POINTS_PER_E, Hit, timing_log_odds
from engine.deconvolution.settings import IdentificationSettings, Preset
from engine.separation.components import Component
from engine.separation.namer import Chances
from engine.spectra.matching import combined
from engine.spectra.probability import LIKELY, in_words

# Entries that match worse than this take no share of the probability.
_LEAST_MATCH = 30.0
_LEAST_PROBABILITY = 1e-3


def weighed(
    search: Search,
    components: Sequence[Component],
    pairs: Floats,
    hits: Sequence[Hit],
    drift: RetentionDrift | None,
    settings: IdentificationSettings,
) -> list[Hit]:
    """`pairs` are the rows of `screen_components`."""
    by_component = defaultdict(list)
    for hit in hits:
        by_component[hit.candidate.component].append(hit)
    pairs = pairs[combined(pairs[:, 2], pairs[:, 3]) >= min(_LEAST_MATCH, settings.min_match / 2)]
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    bounds, result = np.searchsorted(pairs[:, 0], np.arange(len(components) + 1)), list[Hit]()
    for number, own in by_component.items():
        component, entries = components[number], pairs[bounds[number] : bounds[number + 1], 1].astype(int)
        timing = np.zeros(len(entries))
        for at in np.flatnonzero(np.isfinite(search.expected_s[entries])):
            timing[at] = timing_log_odds(search, component, entries[at], drift, settings)
        chances = search.namer.chances(search.namer.unknown(component), component.rt_s, entries, timing)
        result += [_with_chance(search, hit, chances, settings) for hit in own]
    return result


def _with_chance(search: Search, hit: Hit, chances: Chances, settings: IdentificationSettings) -> Hit:
    compound = int(search.compound[hit.candidate.entry])
    probability = chances.probability.get(compound, 0.0)
    if settings.preset is Preset.PAPER or not search.namer.unplaced[hit.candidate.entry]:
        return replace(hit, probability=probability)
    score = hit.score + POINTS_PER_E * float(np.log(max(probability, _LEAST_PROBABILITY)))
    if compound not in chances.likely:
        objection = hit.objection or f"probability {in_words(probability)}, under {LIKELY:g}"
        return replace(hit, probability=probability, score=score, objection=objection)
    group = (compound,) if chances.alone(compound) else chances.likely
    isomers = tuple(sorted(chances.entries[isomer] for isomer in group))
    return replace(
        hit, probability=probability, score=score, isomers=isomers, group_probability=chances.group_probability
    )
