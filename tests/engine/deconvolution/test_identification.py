from dataclasses import replace

import pytest

from engine.deconvolution.identification import deconvolve
from engine.deconvolution.settings import IdentificationSettings
from engine.deconvolution.table import components_table, other_isomers
from engine.retention.expectation import Expectation
from engine.retention.ladder import Ladder, Marker
from engine.separation.settings import DeconvolutionSettings
from tests.support import make_entry, make_run

XYLENE = {51: 10, 77: 14, 91: 100, 105: 25, 106: 55}
CHLORINATED = {110.9996: 30, 145.9685: 100, 147.9656: 64, 149.9627: 10, 75.0229: 25, 73.0073: 8}
OIL = {57.0699: 100, 71.0855: 70, 85.1012: 45, 99.1168: 20, 113.1325: 15, 226.2655: 10}


def table_of(peaks, entries, accurate=False, expected=None, **settings):
    run = make_run(peaks, seed=1, accurate_mass=accurate, scatter_ppm=2 * accurate)
    return components_table(deconvolve(run, entries, None, IdentificationSettings(**settings), expected))


def test_isomers_go_to_their_own_times_once_each():
    entries = [make_entry(name, XYLENE, rt_s=at) for name, at in (("a", 100), ("b", 118), ("c", 140))]
    table = table_of([(XYLENE, 101, 1e4), (XYLENE, 141, 5e4)], entries)
    assert table.name.tolist() == ["a", "c"]
    assert table.group.tolist() == ["", ""]


def test_a_name_takes_one_component_and_the_other_says_why_it_has_none():
    table = table_of([(XYLENE, 100, 1e4), (XYLENE, 120, 5e4)], [make_entry("a", XYLENE, rt_s=100)] * 2)
    assert table.name.tolist() == ["a", ""]
    assert "another component fits it better" in table.nearest[1]


def test_isomers_that_cannot_be_told_apart_are_a_group_with_their_summed_area():
    entries = [make_entry(name, XYLENE, rt_s=105) for name in ("meta", "para")]
    table = table_of([(XYLENE, 100, 1e4), (XYLENE, 110, 3e4)], entries)
    assert sorted(table.name) == ["meta", "para"]
    assert set(table.group) == {"meta + para"}
    assert table.group_area.tolist() == pytest.approx([table.area.sum()] * 2)
    assert set(table["flags"]) == {"isomer_group"}


def test_two_entries_of_one_compound_are_no_group():
    entries = [make_entry(name, XYLENE, rt_s=100, cas="95-47-6") for name in ("o-xylene", "1,2-dimethylbenzene")]
    table = table_of([(XYLENE, 100, 1e4), (XYLENE, 115, 1e4)], entries)
    assert (table.name != "").tolist() == [True, False]
    assert set(table.group) == {""}


@pytest.mark.parametrize(("expected_s", "window_s", "named"), [(144, 45, True), (146, 45, False), (110, 5, False)])
def test_the_retention_window(expected_s, window_s, named):
    table = table_of([(XYLENE, 100, 1e4)], [make_entry("a", XYLENE, rt_s=expected_s)], rt_window_s=window_s)
    assert table.name.tolist() == ["a" if named else ""]
    assert not named or table.match[0] == pytest.approx(100 - 10 * 44 / 45, abs=0.5)


def test_times_may_come_from_elsewhere_or_be_ignored():
    peaks, entries = [(XYLENE, 100, 1e4)], [make_entry("a", XYLENE, rt_s=200)]
    assert table_of(peaks, entries, expected=[Expectation(101, "index")]).name.tolist() == ["a"]
    assert table_of(peaks, entries, use_retention=False)["flags"].tolist() == ["no_retention"]


def test_a_qualifier_vetoes_a_name_only_when_asked_to():
    peaks, entries = [(XYLENE | {91: 140}, 100, 1e5)], [make_entry("a", XYLENE, rt_s=100)]
    assert table_of(peaks, entries)[["name", "flags"]].to_numpy().tolist() == [["a", ""]]
    for veto in {"preset": "paper"}, {"qualifier_percent": 20}:
        assert "no qualifier within 20%" in table_of(peaks, entries, **veto).nearest[0]
    assert table_of(peaks, entries, qualifier_percent=35).name.tolist() == ["a"]


def test_the_library_parts_an_exact_coelution_at_accurate_mass_and_counts_nothing_twice():
    peaks, entries = [(OIL, 100, 1e5), (CHLORINATED, 100, 1e3)], [make_entry("a", CHLORINATED, rt_s=100)]
    blind, guided = (table_of(peaks, entries, True, guided=guided) for guided in (False, True))
    assert blind.name.tolist() == [""]
    (row,) = guided[guided.name == "a"].itertuples()
    assert row.flags == "library_guided"
    assert row.base_peak_area == pytest.approx(3193, rel=0.1)
    assert guided.area.sum() == pytest.approx(blind.area.sum(), rel=0.002)


@pytest.mark.parametrize("settings", [{"min_signal_to_noise": 100}, {"min_ions": 7}])
def test_what_the_library_parts_must_meet_the_minimum_like_any_component(settings):
    oil = OIL | {127.1481: 12, 141.1638: 8}
    run = make_run([(oil, 100, 1e6), (CHLORINATED, 100, 200)], seed=1, scatter_ppm=2)
    entries = [make_entry("a", CHLORINATED, rt_s=100)]
    assert sorted(components_table(deconvolve(run, entries)).name) == ["", "a"]
    assert components_table(deconvolve(run, entries, DeconvolutionSettings(**settings))).name.tolist() == [""]


def test_a_peak_that_a_replicate_of_another_name_fits_is_not_parted_again():
    skewed = CHLORINATED | {110.9996: 60, 75.0229: 5}
    entries = [
        make_entry("1,4-dichlorobenzene", skewed, rt_s=100, cas="106-46-7"),
        make_entry("p-DCB", CHLORINATED, rt_s=100, cas="106-46-7"),
    ]
    (row,) = table_of([(CHLORINATED, 100, 1e4)], entries, True).itertuples()
    assert (row.name, row.flags, row.match) == ("1,4-dichlorobenzene", "", pytest.approx(100, abs=1))


def test_a_group_s_other_members_are_told_from_a_name_that_is_not_the_first():
    assert other_isomers("b", "ab + b + c") == ["ab", "c"]
    assert other_isomers("m- + p-xylene", "o-xylene + m- + p-xylene") == ["o-xylene"]
    assert other_isomers("a", "") == other_isomers("", "") == []


def test_two_compounds_of_one_name_are_each_reported_once():
    entries = [make_entry("dichlorobenzene", CHLORINATED, rt_s=time_s) for time_s in (60, 180)]
    entries.append(make_entry("hidden", XYLENE, rt_s=120))
    peaks = [(CHLORINATED, 60, 1e4), (CHLORINATED, 180, 1e4), (OIL, 120, 1e6), (XYLENE, 120, 2e3)]
    table = table_of(peaks, entries, True)
    assert table.loc[table.name == "dichlorobenzene", "flags"].tolist() == ["", ""]
    assert len(table[(table.rt_min - 2).abs() > 0.5]) == 2


def test_masses_that_are_off_by_the_instrument_s_calibration_still_match():
    heavy = {mz + 400: share for mz, share in CHLORINATED.items()}
    run = make_run([({mz * (1 + 9e-6): share for mz, share in heavy.items()}, 100, 1e5)], seed=1, scatter_ppm=2)
    assert components_table(deconvolve(run, [make_entry("a", heavy, rt_s=100)])).match[0] > 95


def test_entries_that_the_run_could_not_show_are_reported():
    run = replace(make_run([(XYLENE, 100, 1e4)], seed=1, accurate_mass=False), scan_range=(50.0, 300.0))
    entries = [
        make_entry("late", XYLENE, rt_s=900),
        make_entry("light", {31: 100, 45: 50, 51: 1}, rt_s=100),
        make_entry("partly", XYLENE | {43: 200}, rt_s=100),
    ]
    result = deconvolve(run, entries)
    assert list(result.not_searched) == [0, 1]
    (row,) = components_table(result).itertuples()
    assert (row.name, row.base_mz, row.flags) == ("partly", 91, "other_base_peak")
    assert row.fractional_abundance == pytest.approx(100 / 404, abs=1e-5)


@pytest.mark.parametrize(("apex_s", "height", "flagged"), [(93, 1e6, True), (93, 5e4, False), (70, 1e6, False)])
def test_a_name_on_the_shoulder_of_a_much_larger_peak_that_fits_too_is_flagged(apex_s, height, flagged):
    peaks = [(XYLENE | {65: 3}, apex_s, height), (XYLENE, 100, 5e4)]
    table = table_of(peaks, [make_entry("xylene", XYLENE, rt_s=100)], rt_window_s=120)
    named = table[table["name"] == "xylene"].iloc[0]
    assert (named.rt_min, "larger_peak" in named["flags"]) == (pytest.approx(100 / 60, abs=0.01), flagged)


def test_without_retention_an_unlikely_name_is_only_the_nearest_unless_the_paper_is_followed():
    alike = {mz: share * (0.25 if n % 2 else 1) for n, (mz, share) in enumerate(XYLENE.items())}
    peaks, entries = [(XYLENE | {134: 25}, 100, 1e4)], [make_entry("xylene", alike, formula="C8H10")]
    (row,) = table_of(peaks, entries).itertuples()
    assert row.name == ""
    assert row.nearest.startswith("xylene (match")
    assert "probability" in row.nearest
    assert table_of(peaks, entries, preset="paper", qualifier_percent=500).name.tolist() == ["xylene"]
    (row,) = table_of(peaks, [replace(entries[0], rt_s=100)]).itertuples()
    assert row.name == "xylene"


def test_a_ladder_gives_indices_and_counts_against_a_compound_that_cannot_elute_there():
    run, ladder = (
        make_run([(XYLENE, 100, 1e4)], seed=1, accurate_mass=False),
        Ladder((Marker(800, 40), Marker(900, 140))),
    )
    small = make_entry("xylene", XYLENE, formula="C8H10")
    for large in (
        replace(small, name="large", formula="C22H30O4"),
        replace(small, name="large", boiling_point_c=400.0),
    ):
        (row,) = components_table(deconvolve(run, [large, small], ladder=ladder)).itertuples()
        assert (row.name, row.group, round(row.retention_index)) == ("xylene", "", 860)
        assert row.probability > 0.8
        assert components_table(deconvolve(run, [large], ladder=ladder)).name.tolist() == [""]
        assert components_table(deconvolve(run, [large])).name.tolist() == ["large"]


def test_a_compound_has_one_name_whichever_replicate_fits_a_run():
    other = XYLENE | {106: 30, 65: 12}
    entries = [make_entry(name, ions, rt_s=100, cas="95-47-6") for name, ions in (("first", XYLENE), ("second", other))]
    for ions in (XYLENE, other):
        (row,) = table_of([(ions, 100, 1e5)], entries).itertuples()
        assert (row.name, row.group, round(row.match)) == ("first", "", 100)


def test_a_small_relative_on_a_large_peak_s_flank_is_not_joined_to_it():
    large, small = {149: 100, 150: 9, 104: 6, 76: 5, 223: 6}, {149: 100, 150: 9, 104: 6, 167: 12, 279: 8, 113: 6}
    entries = [make_entry("large", large, rt_s=100), make_entry("small", small, rt_s=103)]
    table = table_of([(large, 100, 1e5), (small, 103, 1e4)], entries, guided=False)
    assert table.name.tolist() == ["large", "small"]
