import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.retention.expectation import Mode
from engine.screening.blanks import flag_blanks
from engine.screening.decoys import q_values
from engine.screening.evidence import gather_evidence
from engine.screening.hits import Screening, Verdict
from engine.screening.search import screen
from engine.screening.settings import Rule, ScreenSettings
from engine.screening.table import hits_table
from tests.engine.screening.spectra import CHLOROPHENOL, XYLENE, distinct, search
from tests.support import make_entry, make_run, run_from_scans

LIBRARY = [make_entry("x", XYLENE, rt_s=100, formula="C8H10"), make_entry("c", CHLOROPHENOL, rt_s=150)]
BACKGROUND = {68.9947: 500, 218.9851: 900}


@pytest.mark.parametrize("rule", Rule)
def test_what_could_not_be_looked_for_is_never_called_absent(rule):
    run = make_run([(XYLENE, 100, 3000)], scan_range=(50.0, 300.0), seed=1)
    heavy = {400.1234: 100, 402.1234: 80, 60.0123: 2}
    cases = {
        "no retention time": (XYLENE, None),
        "outside the run": (XYLENE, 500),
        "very edge": (XYLENE, 239.4),
        "mass range": (heavy, 100),
        "no spectrum": ({}, 100),
    }
    hits = search(run, *((name, *case) for name, case in cases.items()), rule=rule)
    assert {name: (hit.verdict, name in hit.reason) for name, hit in hits.items()} == dict.fromkeys(
        cases, (Verdict.NOT_SEARCHED, True)
    )


def test_a_gap_in_the_run_is_not_searched():
    run = make_run([(XYLENE, 50, 3000)], seed=1)
    run = run.changed(times_s=np.where(run.times_s > 100, run.times_s + 120, run.times_s))
    assert search(run, ("x", XYLENE, 160))["x"].reason == "the run has no scans near 2.67 min"


@pytest.mark.parametrize(("apex_s", "found"), [(100, True), (100.5, True), (101.5, False)])
def test_the_paper_allows_one_scan(apex_s, found):
    hit = search(make_run([(XYLENE, apex_s, 300)], background=BACKGROUND), ("x", XYLENE, 100, "C8H10"), rule="paper")[
        "x"
    ]
    assert hit.verdict.found == found
    assert [criterion.passed for criterion in hit.criteria] == [True, found, True, True, True, True]


def test_the_paper_finds_a_peak_so_clean_that_its_similarity_is_flat():
    hit = search(make_run([(XYLENE, 100, 1e6)]), ("x", XYLENE, 100, "C8H10"), rule="paper")["x"]
    assert (hit.verdict, hit.apex_s) == (Verdict.DETECTED, 100)
    assert hit.similarity == pytest.approx(hit.similarity_ceiling)


@pytest.mark.parametrize(("mode", "criteria"), [("target", 6), ("suspect", 7)])
@pytest.mark.parametrize(("lacking", "found"), [(1, True), (2, False)])
def test_the_paper_allows_one_trace_to_fail(mode, criteria, lacking, found):
    strongest = sorted(XYLENE, key=XYLENE.get, reverse=True)
    ions = {mz: share for mz, share in XYLENE.items() if mz not in strongest[1 : 1 + lacking]}
    run = make_run([(ions, 100, 300)], background=BACKGROUND)
    hit = search(run, ("x", XYLENE, 100, "C8H10"), rule="paper", mode=mode)["x"]
    assert hit.verdict.found == found
    assert hit.reason.startswith(f"{criteria - lacking} of {criteria} criteria met")


@pytest.mark.parametrize(("height", "found"), [(230, True), (170, False)])
def test_one_ion_signal_to_noise_by_hand(height, found):
    # The baseline alternates by ±10, so the noise is 10 and S/N is half the height over that.
    counts = 100 + 10 * (-1) ** np.arange(200.0)
    counts[97:104] = 100 + height * np.array([0.1, 0.4, 0.8, 1, 0.8, 0.4, 0.1])
    run = run_from_scans([{91.0542: count, 200.0: 1} for count in counts], scan_range=(40, 300))
    hit = search(run, ("x", XYLENE, 52), rule="one-ion")["x"]
    assert hit.verdict.found == found
    assert hit.score == pytest.approx(height / 20)
    assert not search(run, ("x", XYLENE, 56), rule="one-ion")["x"].verdict.found


def test_a_hit_that_is_also_in_a_blank_is_flagged():
    def searched(name, *peaks):
        return screen(make_run(peaks, name=name, seed=1), LIBRARY, ScreenSettings())

    sample, blank = searched("s", (XYLENE, 100, 8000), (CHLOROPHENOL, 150, 8000)), searched("b", (XYLENE, 100, 800))
    xylene, chlorophenol = flag_blanks(sample, [blank]).hits
    assert xylene.blank_share == pytest.approx(0.1, rel=0.1)
    assert xylene.flags[0].startswith("also in blank b")
    assert not chlorophenol.flags
    assert not flag_blanks(blank, [blank]).hits[0].flags


def test_an_absent_compound_has_no_time_or_area_in_the_table_but_has_evidence():
    run, settings = make_run([(XYLENE, 100, 3000), ({128.0023: 1}, 150, 900)], seed=1), ScreenSettings()
    screening = screen(run, LIBRARY, settings)
    table = hits_table([screening], Mode.TARGET)
    assert table[["rt_min", "area", "confidence_level"]].isna().to_numpy().tolist() == [[False] * 3, [True] * 3]
    present, absent = (
        gather_evidence(run, e, hit, settings, screening.drift) for e, hit in zip(LIBRARY, screening.hits, strict=True)
    )
    assert present.similarity[present.tic.argmax()] == pytest.approx(present.ceiling, rel=0.05)
    assert present.exact_mass_trace[1].max() == pytest.approx(1500, rel=0.1)
    assert [ion.state.name for ion in absent.ions[:3]] == ["AGREES", "SHORT", "SHORT"]


def test_a_stored_search_reads_back_equal():
    run = make_run([(distinct(n), 30 + 20 * n, 5000) for n in range(8)], seed=1)
    entries = [make_entry(f"c{n}", distinct(n), rt_s=28 + 20 * n) for n in range(9)]
    screening = screen(run, entries, ScreenSettings(mode="suspect", rt_window_s=8))
    assert screening.drift.retention
    assert Screening.from_record(json.loads(json.dumps(screening.to_record()))) == screening


def test_q_values_by_hand():
    # Ten decoys for each entry, of which those at 4.5 and 2.5 were found; one more is always assumed.
    assert q_values([5, 4, 3, 2], [4.5, 2.5], [0.1, 0.1], 0.1).tolist() == [0.067, 0.067, 0.067, 0.075]
    assert q_values([9], [], [], 0.5).tolist() == [0.5]


def test_a_spectrum_that_is_everywhere_gets_a_high_q_value():
    peaks = [(XYLENE, time, 3000) for time in range(50, 1200, 100)] + [
        (distinct(n), 300 + 100 * n, 3000) for n in range(6)
    ]
    entries = [("x", XYLENE, 675), *((f"c{n}", distinct(n), 300 + 100 * n) for n in range(6))]
    hits = search(make_run(peaks, seconds=1200, seed=1), *entries, mode="suspect")
    assert hits["x"].q_value > 0.05
    assert all(0.005 < hits[f"c{n}"].q_value < 0.05 for n in range(6))


POINTS = st.dictionaries(st.sampled_from([*XYLENE, 60.0, 300.0]), st.floats(1, 1e9), max_size=9)


@given(
    st.lists(POINTS, min_size=1, max_size=40),
    st.sampled_from(Rule),
    st.sampled_from(Mode),
    st.floats(-2, 22) | st.none(),
)
def test_any_run_gives_a_verdict_and_its_evidence(scans, rule, mode, time_s):
    run, entry = run_from_scans(scans), make_entry("x", XYLENE, rt_s=time_s, formula="C8H10")
    settings = ScreenSettings(rule=rule, mode=mode)
    screening = screen(run, [entry], settings)
    (hit,) = screening.hits
    json.dumps(screening.to_record(), allow_nan=False)
    assert hit.reason
    assert (gather_evidence(run, entry, hit, settings, screening.drift) is None) == (
        hit.verdict is Verdict.NOT_SEARCHED
    )
