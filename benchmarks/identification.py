"""How often a library search is right, and how true its probabilities are, on real spectra from MassBank.

python -m benchmarks.identification [spread] [fit] [accuracy] [speed] [scale]

Compounds are split by a hash of their InChIKey: `fit` sees one half, and `accuracy` reports both.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import cycle
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import SHARED, best_time, public_data, report, run_peer
from benchmarks.screening import at_unit_mass
from engine.api import ScreenSettings, components_table, deconvolve, hits_table, read_run, screen
from engine.arrays import Bools, Floats
from engine.formats.libraries import read_library, write_library
from engine.retention.expectation import Mode
from engine.spectra.comparing import align
from engine.spectra.entry import Entry
from engine.spectra.library_search import RIVALS, LibrarySearch, wrong_masses
from engine.spectra.likeness import Measure
from engine.spectra.matching import SpectralIndex
from engine.spectra.probability import FITTED, Weights, probabilities, shares, summary
from engine.spectra.search_table import search_table
from engine.spectra.shortlist import Shortlist
from engine.spectra.unknown import Unknown
from engine.tolerance import UNIT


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


def spread() -> bool:
    """How two instruments' spectra of one compound differ: the figures behind engine/screening/spread.py."""
    by_compound: dict[str, dict[str, Entry]] = defaultdict(dict)
    for entry in massbank():
        if skeleton(entry) and not entry.accurate_mass:
            by_compound[skeleton(entry)].setdefault(contributor(entry), entry)
    # The compounds of the bought-library set are kept apart from these.
    checked_on = {skeleton(entry) for entry in orbitrap()}
    pairs = {
        "two contributors": [
            list(own.values())[:2] for key, own in by_compound.items() if len(own) > 1 and key not in checked_on
        ],
        "an Orbitrap and a contributor": [
            [one, other] for one in orbitrap() for other in by_compound[skeleton(one)].values()
        ],
    }
    for label, found in pairs.items():
        fits = [fit for pair in found if (fit := _ratios(*pair))]
        share, ratio = np.concatenate([rows for _, rows in fits]).T
        tilts = np.percentile([tilt for tilt, _ in fits], [2.5, 97.5])
        print(f"\nBetween {label}: {len(fits):,} pairs; 95% of tilts from {tilts[0]:+.1f} to {tilts[1]:+.1f}")
        for low, high in ((0.01, 0.03), (0.03, 0.1), (0.1, 0.3), (0.3, 1.0)):
            own = ratio[(share > low) & (share <= high)]
            factor = np.exp(np.percentile(np.abs(np.log(own[own > 0])), 95))
            missing = np.mean(own == 0)
            print(f"  {low:4.0%} to {high:4.0%} of the base: {missing:3.0%} missing, 95% within {factor:.1f}-fold")
    return True


def _ratios(measured: Entry, listed: Entry) -> tuple[float, Floats] | None:
    """The tilt, and each listed ion's share and measured ratio. None for a pair too unlike to be one compound."""
    mz, seen, known = align((measured.mz, measured.intensity), (listed.mz, listed.intensity), UNIT)
    mz, seen, known = (values[mz > max(measured.mz[0], listed.mz[0]) - 0.5] for values in (mz, seen, known))
    if (both := seen * known > 0).sum() < 3 or (mz @ np.sqrt(seen * known)) ** 2 < 0.4 * (mz @ seen) * (mz @ known):
        return None
    line = np.polyfit(np.log(mz[both]), np.log(seen[both] / known[both]), 1, w=known[both] ** 0.25)
    expected = known * np.exp(np.polyval(line, np.log(mz)))
    return line[0], np.column_stack([known[known > 0] / known.max(), seen[known > 0] / expected[known > 0]])


_SAVED = """
import sys, time
import numpy as np
saved = np.load(sys.argv[1])
library, queries = (np.split(saved[name], saved[name + "_ends"][:-1]) for name in ("library", "queries"))
"""
_MATCHMS = """
import logging
from matchms import Spectrum, similarity
logging.disable()
library, queries = (
    [Spectrum(*np.ascontiguousarray(ions.T), {"precursor_mz": 1.0}, False) for ions in spectra]
    for spectra in (library, queries)
)
flash = similarity.FlashSimilarity(score_type="cosine", matching_mode="fragment", remove_precursor=False, tolerance=0.3)
# The slow one gets fewer queries, and Flash is tried both ways round.
trials = (similarity.CosineGreedy(0.3), library, queries[:10], 100), (flash, library, queries, 1)
for measure, rows, columns, factor in (*trials, (flash, queries, library, 1)):
    measure.matrix(library[:20], queries[:2])
    start = time.perf_counter()
    measure.matrix(rows, columns)
    print(factor * (time.perf_counter() - start))
"""
_FLASH = """
from ms_entropy import FlashEntropySearch
cleaning = {"noise_threshold": 0.001, "min_ms2_difference_in_da": 0.7}
start = time.perf_counter()
search = FlashEntropySearch(max_ms2_tolerance_in_da=0.3)
search.build_index([{"precursor_mz": 5000.0, "peaks": ions.astype("f4")} for ions in library], **cleaning)
for ions in queries:
    scores = search.open_search(search.clean_spectrum_for_search(5000.0, ions.astype("f4"), **cleaning), 0.3)
    np.argpartition(-scores, 5)[:5]
print(time.perf_counter() - start)
"""


def speed() -> bool:
    """Each search builds its index and then takes the same 1,000 spectra. Reading the files is left out of all."""
    queries = [at_unit_mass(entry) for entry in replicated()[::4][:1000]]
    library = [at_unit_mass(entry) for entry in massbank()]
    ours = best_time(lambda: search_table(queries, [replace(entry) for entry in library]), 2)
    report(f"{len(queries):,} spectra against {len(library):,} entries", ours, "s")
    with tempfile.TemporaryDirectory() as scratch:
        arrays = {}
        for name, entries in (("library", library), ("queries", queries)):
            arrays[name] = np.concatenate([np.column_stack([entry.mz, entry.intensity]) for entry in entries])
            arrays[f"{name}_ends"] = np.cumsum([len(entry.mz) for entry in entries])
        np.savez(path := Path(scratch, "spectra.npz"), **arrays)
        peers = {"matchms": _SAVED + _MATCHMS, "ms-entropy": _SAVED + _FLASH}
        theirs = {peer: min(map(float, run_peer(peer, script, path).split())) for peer, script in peers.items()}
    met = [report(f"times faster than {peer} ({s:.1f} s)", s / ours, "×", at_least=1) for peer, s in theirs.items()]

    petrol, suspects = public_data("gc/andi/petrol.cdf"), ScreenSettings(mode=Mode.SUSPECT)
    deconvolving = best_time(lambda: components_table(deconvolve(read_run(petrol), massbank())), 2)
    screening = best_time(lambda: hits_table([screen(read_run(petrol), massbank(), suspects)], Mode.SUSPECT), 2)
    label = f"petrol: whole-run search ({screening:.1f} s) over deconvolution ({deconvolving:.1f} s)"
    return report(label, screening / deconvolving, "×", at_most=2) and all(met)


def scale() -> bool:
    """The whole command, on MassBank replicated with perturbed intensities under new names. Linux only."""
    figures = []
    with tempfile.TemporaryDirectory() as scratch:
        queries, library, output = (Path(scratch, name) for name in ("queries.msp", "library.msp", "out.csv"))
        write_library(replicated()[::4][:1000], queries)
        for size in (30_000, 300_000):
            _write_replicated(library, size)
            command = [
                sys.executable,
                "-m",
                "engine.cli",
                "library",
                "search",
                queries,
                "--library",
                library,
                "-o",
                output,
            ]
            start, process = time.perf_counter(), subprocess.Popen(command, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"The search of {size:,} entries failed")
            figures.append((time.perf_counter() - start, usage.ru_maxrss / 2**20))
            report(f"{size:,} entries, 1,000 spectra, from file to file", figures[-1][0], "s")
    (small_s, small_gb), (large_s, large_gb) = figures
    met = [report("time for ten times the entries", large_s / small_s, "×", at_most=10)]
    met.append(report("memory for ten times the entries", large_gb / small_gb, "×", at_most=10))
    return report("peak memory at 300,000 entries", large_gb, "GB", at_most=2) and all(met)


def _write_replicated(path: Path, size: int) -> None:
    rng = np.random.default_rng(1)
    with path.open("w", encoding="utf-8") as file:
        for number, entry in zip(range(size), cycle(massbank())):
            intensity = entry.intensity * rng.lognormal(0, 0.2, len(entry.mz))
            file.write(f"Name: {entry.name} {number}\nFormula: {entry.formula}\nNum Peaks: {len(entry.mz)}\n")
            file.write(
                "%g %.4g\n" * len(entry.mz) % tuple(np.column_stack([entry.mz, intensity]).ravel().tolist()) + "\n"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (spread, fit, accuracy, speed, scale)}
    sys.exit(not all([parts[name]() for name in sys.argv[1:] or parts]))  # noqa: C419 - every part has to run
