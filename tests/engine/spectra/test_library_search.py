from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.formats.libraries import write_library
from engine.spectra.identity import compound_numbers
from engine.spectra.library_search import LibrarySearch
from engine.spectra.search_table import search_table
from engine.spectra.shortlist import Shortlist
from engine.tolerance import UNIT, Tolerance
from tests.support import make_entry

BENZENE = {39: 12, 50: 16, 51: 19, 52: 19, 63: 3, 74: 4, 76: 5, 77: 22, 78: 100, 79: 7}
XYLENE = {39: 8, 51: 9, 65: 6, 77: 12, 78: 7, 79: 7, 91: 100, 92: 8, 103: 6, 105: 26, 106: 58, 107: 5}


def search(entries, query, tolerance=UNIT):
    library = LibrarySearch.of(entries, tolerance)
    return library.search(library.unknown(query.mz, query.intensity, query.accurate_mass))


def test_the_match_is_the_squared_cosine_of_weighted_spectra():
    (hit,) = search([make_entry("a", {50: 2, 100: 1})], make_entry("", {50: 8, 100: 1, 200: 2}))
    # Weights are (10, 10) in the library and (20, 10, 20) measured.
    assert hit.forward_match == pytest.approx(100 * 300**2 / (200 * 900))
    assert hit.reverse_match == pytest.approx(100 * 300**2 / (200 * 500))
    assert hit.match == pytest.approx(70)


@given(st.lists(st.dictionaries(st.integers(86, 110), st.integers(20, 999), min_size=1), min_size=2, max_size=2))
def test_the_forward_match_is_no_higher_than_the_reverse_and_neither_depends_on_scale(spectra):
    entry, query = (make_entry("", ions) for ions in spectra)
    hits, scaled = search([entry], query), search([entry], replace(query, intensity=7 * query.intensity))
    assert len(hits) == bool(spectra[0].keys() & spectra[1].keys())
    assert [(h.match, h.probability) for h in hits] == [pytest.approx((h.match, h.probability)) for h in scaled]
    assert all(hit.forward_match <= hit.reverse_match + 1e-9 <= 100 + 1e-9 and 0 < hit.probability < 1 for hit in hits)


def test_accurate_entries_are_matched_by_mass_and_unit_ones_by_their_formula():
    entries = [
        make_entry("exact", {57.0699: 100, 85.1012: 40}),
        make_entry("isobar", {57.0335: 100, 85.0648: 40}),
        make_entry("alkane", {57: 100, 85: 40}, formula="C8H18"),
        make_entry("fluorinated", {57: 100, 85: 40}, formula="C3F6O"),
    ]
    hits = search(entries, make_entry("", {57.0719: 100, 85.1032: 40}), Tolerance(5, "mDa"))
    assert {hit.entry.name: round(hit.match) for hit in hits} == {
        "exact": 100,
        "isobar": 0,
        "alkane": 100,
        "fluorinated": 100,
    }
    chance = {hit.entry.name: hit.probability for hit in hits}
    assert min(chance["exact"], chance["alkane"]) > 10 * max(chance["isobar"], chance["fluorinated"])


def test_replicates_are_one_compound_and_isomers_share_the_probability():
    query, xylene = make_entry("", XYLENE), make_entry("o-xylene", XYLENE, formula="C8H10", cas="95-47-6")
    (alone,) = search([xylene], query)
    (replicated,) = search([xylene, replace(xylene, name="1,2-Dimethylbenzene"), replace(xylene, cas="")], query)
    first, second = search([xylene, make_entry("p-xylene", XYLENE, formula="C8H10")], query)
    assert replicated.probability == alone.probability > 0.9
    assert 0.4 < first.probability == second.probability < 0.5


def test_a_spectrum_of_a_compound_that_is_not_listed_gets_a_low_probability():
    (hit,) = search([make_entry("benzene", BENZENE, formula="C6H6")], make_entry("", XYLENE))
    assert hit.probability < 0.05


@pytest.mark.parametrize(
    ("other", "same"),
    [
        ({"name": "ＢＥＮＺＥＮＥ", "cas": ""}, True),
        ({"name": "benzol"}, True),
        ({"name": "benzene-d6"}, False),
        ({"name": "benzene (1 TMS)"}, False),
        ({"name": "labelled", "formula": "C6D6"}, False),
        ({"rt_s": 62.0}, True),
        ({"rt_s": 70.0}, False),
        ({"retention_index": 700.0}, False),
        ({"inchikey": "AAAAAAAAAAAAAA-UHFFFAOYSA-N"}, False),
        ({"mz": np.arange(150.0, 160)}, False),
    ],
)
def test_what_makes_two_entries_one_compound(other, same):
    known = {"formula": "C6H6", "cas": "71-43-2", "inchikey": "UHOVQNZJYSORNB-UHFFFAOYSA-N"}
    benzene = make_entry("benzene", BENZENE, rt_s=60.0, retention_index=654.0, **known)
    entries = [benzene, replace(benzene, **other)]
    assert compound_numbers(entries, [entry.rt_s for entry in entries]).tolist() == [0, 0 if same else 1]


def test_the_index_finds_what_comparing_every_entry_finds():
    rng = np.random.default_rng(1)
    spectra = (
        dict(zip(rng.choice(np.arange(40, 200), 40, False), rng.lognormal(0, 2, 40), strict=True)) for _ in range(500)
    )
    library = LibrarySearch.of([make_entry(str(number), ions) for number, ions in enumerate(spectra)])
    for number, entry in list(enumerate(library.entries))[::25]:
        unknown = library.unknown(entry.mz, entry.intensity * rng.lognormal(0, 0.5, 40), False)
        assert library.rank(unknown, library.shortlist.likeliest(unknown)).entries[0] == number
        assert library.rank(unknown, np.arange(500)).entries[0] == number


def test_an_entry_that_is_left_out_of_the_index_is_not_listed_with_its_replicate():
    library = LibrarySearch.of([make_entry("benzene", BENZENE)] * 2)
    unknown = library.unknown(library.entries[0].mz, library.entries[0].intensity, False)
    assert Shortlist.build(library.index, library.compound, np.array([1])).likeliest(unknown).tolist() == [1]


def test_a_spectrum_that_shares_no_ion_keeps_a_row():
    table = search_table([make_entry("heavy", {500: 1})], [make_entry("benzene", BENZENE)])
    assert table["query"].tolist() == ["heavy"]
    assert table[["rank", "name", "probability"]].isna().all(axis=None)


def test_the_command_writes_a_row_per_compound(ionsieve, tmp_path):
    key = "UHOVQNZJYSORNB-UHFFFAOYSA-N"
    entries = [make_entry("Benzene", BENZENE), make_entry("benzene", BENZENE | {52: 25}, inchikey=key)]
    write_library([*entries, *(make_entry(f"x{n}", XYLENE | {110 + n: 9}) for n in range(6))], tmp_path / "library.msp")
    write_library([make_entry("peak 1", BENZENE), make_entry("peak 2", XYLENE)], tmp_path / "spectra.msp")
    ionsieve(
        "library", "search", tmp_path / "spectra.msp", "--library", tmp_path / "library.msp", "-o", tmp_path / "out.csv"
    )
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table)[:6] == ["query", "rank", "name", "inchikey", "match", "probability"]
    assert table["rank"].tolist() == [1, 2, 3, 4, 5] * 2
    assert table.loc[0, ["query", "name", "inchikey", "match"]].tolist() == ["peak 1", "Benzene", key, 100]
    assert table.name[:5].str.lower().is_unique
    assert (table.groupby("query").probability.sum() < 1).all()


@pytest.mark.slow
def test_real_spectra_of_other_contributors_are_named_with_true_probabilities(data):
    from benchmarks import identification as measured

    unseen = [entry for entry in measured.replicated() if not measured.in_half(measured.skeleton(entry))]
    # Above 90% would mean that a spectrum had found itself.
    assert 0.8 < measured.first_hits(unseen)[:, 2].mean() < 0.9
    _, chance, right = measured.first_hits(unseen, measured.half_of_the_compounds()).T
    assert np.count_nonzero(chance >= 0.8) > 200
    assert right[chance >= 0.8].mean() > 0.8
    assert right.mean() == pytest.approx(chance.mean(), abs=0.05)
