"""How often a library search is right, and how true its probabilities are, on real spectra from MassBank.

python -m benchmarks.identification [spread] [fit] [accuracy] [speed] [scale]

Compounds are split by a hash of their InChIKey: `fit` sees one half, and `accuracy` reports both.
"""

import hashlib
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import SHARED, public_data, report
from benchmarks.screening import at_unit_mass
from engine.arrays import Bools, Floats
from engine.formats.libraries import read_library
from engine.spectra.entry import Entry
from engine.spectra.library_search import RIVALS, LibrarySearch, wrong_masses
from engine.spectra.likeness import Measure
from engine.spectra.matching import SpectralIndex
from engine.spectra.probability import FITTED, Weights, probabilities, shares, summary
from engine.spectra.shortlist import Shortlist
from engine.spectra.unknown import Unknown


@cache
def massbank() -> list[Entry]:
    return list(read_library(public_data("libraries/massbank_all_ei.msp")).entries)


def orbitrap() -> list[Entry]:
    return list(read_library(SHARED / "cases" / "gc" / "recetox_orbitrap.msp").entries)


def skeleton(entry: Entry) -> str:
    return entry.inchikey[:14]


def contributor(entry: Entry) -> str:
    return entry.extra.get("Authors", "")


def in_half(key: str, salt: str = "") -> bool:
    return hashlib.sha256((salt + key).encode()).digest()[0] % 2 == 0


def replicated() -> list[Entry]:
    """The spectra whose compound another contributor has measured too."""
    measured_by = defaultdict(set)
    for entry in massbank():
        measured_by[skeleton(entry)].add(contributor(entry))
    return [entry for entry in massbank() if skeleton(entry) and len(measured_by[skeleton(entry)]) > 1]


@cache
def _search() -> LibrarySearch:
    return LibrarySearch(SpectralIndex.build(massbank()))


def against_others(queries: Sequence[Entry], kept: Bools | None = None) -> Iterator[tuple[Entry, Shortlist]]:
    """Each query with an index of the other contributors' entries, or of those of them that are `kept`."""
    search, by_contributor = _search(), defaultdict(list)
    authors = np.array([contributor(entry) for entry in massbank()])
    for query in queries:
        by_contributor[contributor(query)].append(query)
    for name, own in by_contributor.items():
        others = np.flatnonzero((authors != name) & (True if kept is None else kept))
        shortlist = Shortlist.build(search.index, search.compound, others)
        yield from ((query, shortlist) for query in own)


def _unknown(entry: Entry) -> Unknown:
    return _search().unknown(entry.mz, entry.intensity, entry.accurate_mass)


def weakened(entry: Entry, rng: np.random.Generator) -> Entry:
    """As deconvolution leaves a small peak: counted with noise, cut off at a threshold, and short of some ions."""
    counts = rng.poisson(entry.intensity / entry.intensity.max() * 10 ** rng.uniform(1, 3))
    counts *= rng.random(len(counts)) > rng.uniform(0, 0.3)
    seen = counts >= min(5, max(counts.max(), 1))
    return replace(entry, mz=entry.mz[seen], intensity=counts[seen].astype(float)) if seen.any() else entry


def fit() -> bool:
    """Print the weights that belong in engine/spectra/probability.py."""
    search, keys, rng = _search(), np.array([key[:14] for key in _search().inchikeys]), np.random.default_rng(1)
    queries = [entry for entry in (*replicated(), *orbitrap()) if in_half(skeleton(entry))]
    cases, whole = [], set(map(id, queries))
    for query, shortlist in against_others([*queries, *(weakened(query, rng) for query in queries)]):
        unknown = _unknown(query)
        listed = shortlist.likeliest(unknown)
        for entries in (listed, listed[keys[listed] != skeleton(query)]):
            ranking = search.rank(unknown, entries)
            if len(ranking.entries) == RIVALS:
                cases.append((ranking.measures, keys[ranking.entries] == skeleton(query), id(query) in whole))
    measures, right, clean = map(np.array, zip(*cases, strict=True))
    listed = right.any(axis=1) & clean

    def ranking_loss(weights: Floats) -> tuple[float, Floats]:
        share = shares(measures[listed] @ weights)
        chance = (share * right[listed]).sum(axis=1, keepdims=True)
        # A few records are mislabelled, and must not decide the weights.
        slope = (share * chance - share * right[listed]) / (chance + 0.002)
        return -np.log(chance + 0.002).sum(), np.einsum("qc,qcm->m", slope, measures[listed])

    rank = _minimum(ranking_loss, FITTED.rank)
    rank[Measure.WRONG_MASSES] = _wrong_masses_weight()
    share = shares(measures @ rank)
    # What counts is the chance of a compound that could be put first, not of one far down the list.
    leading, table = (share * right).sum(axis=1) > 0.01, summary(measures, share)

    fitted = Weights(rank, _logistic(table, leading))
    print(f"{len(cases):,} searches")
    for name, weights in fitted._asdict().items():
        print(f"    {name}=np.array({weights.round(2).tolist()}),")
    return True


def _wrong_masses_weight() -> float:
    """Few accurate-mass spectra have a replicate. But each has its own formula, to set against its rivals' formulas."""
    search, rows = _search(), []
    for query, shortlist in against_others([e for e in massbank() if e.accurate_mass and in_half(skeleton(e))]):
        unknown = _unknown(query)
        rivals = [search.entries[n] for n in search.rank(unknown, shortlist.likeliest(unknown)).entries[:3]]
        for entry in (at_unit_mass(query), *rivals):
            if unknown.reach is not None and entry.formula and not entry.accurate_mass:
                rows.append((wrong_masses(unknown, unknown.reach, entry), 1, entry.formula == query.formula))
    table = np.array(rows, float)
    return float(_logistic(table[:, :2], table[:, 2] > 0)[0])


def _logistic(table: Floats, true: Bools) -> Floats:
    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = table @ weights
        return (np.logaddexp(0, odds) - odds * true).sum(), (1 / (1 + np.exp(-odds)) - true) @ table

    return _minimum(loss, np.zeros(table.shape[1]))


def _minimum(loss: object, start: Floats) -> Floats:
    """With a weak pull towards zero, for the measures of accurate mass, which few spectra have."""

    def held(weights: Floats) -> tuple[float, Floats]:
        value, slope = loss(weights)
        return value + 0.02 * weights @ weights, slope + 0.04 * weights

    return minimize(held, start, jac=True).x


def first_hits(queries: Sequence[Entry], kept: Bools | None = None) -> Floats:
    """Rows of: in the fitted half, the first compound's probability, and whether it is right."""
    search, rows = _search(), []
    for query, shortlist in against_others(queries, kept):
        unknown = _unknown(query)
        ranking = search.rank(unknown, shortlist.likeliest(unknown))
        right = len(ranking.entries) > 0 and search.inchikeys[ranking.entries[0]][:14] == skeleton(query)
        rows.append((in_half(skeleton(query)), probabilities(ranking.measures).max(initial=0), right))
    return np.array(rows, float)


def half_of_the_compounds() -> Bools:
    return np.array([in_half(key[:14] or str(n), "left out") for n, key in enumerate(_search().inchikeys)])


def accuracy() -> bool:
    fitted, _, right = first_hits(replicated()).T
    met = [report(f"right compound first, {len(right):,} spectra", 100 * right.mean(), "%", at_least=81)]
    report("  of the compounds that the fit did not see", 100 * right[fitted == 0].mean(), "%")
    report("right compound first, 50 Orbitrap spectra", 100 * first_hits(orbitrap())[:, 2].mean(), "%")
    kept = half_of_the_compounds()
    unseen, rng = [entry for entry in replicated() if not in_half(skeleton(entry))], np.random.default_rng(2)
    for label, queries in (("", unseen), (", weakened", [weakened(entry, rng) for entry in unseen])):
        _, chance, right = first_hits(queries, kept).T
        print(f"\nHalf the compounds left out; {len(chance):,} spectra of compounds that the fit did not see{label}")
        for low in np.arange(10) / 10:
            if (inside := np.minimum(np.floor(10 * chance), 9) / 10 == low).any():
                print(
                    f"  {low:.1f} to {low + 0.1:.1f}: {inside.sum():5} names, {100 * right[inside].mean():3.0f}% right"
                )
        sure = chance >= 0.8
        met.append(report(f"  right at 0.8 or more ({sure.sum()} names)", 100 * right[sure].mean(), "%", at_least=80))
    return all(met)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fit, accuracy)}
    sys.exit(not all([parts[name]() for name in sys.argv[1:] or parts]))  # noqa: C419 - every part has to run
