import numpy as np
import pytest

from engine.binning.odds import background, compound_odds, draw_scans, odds_tables
from engine.binning.places import Place
from engine.binning.settings import OddsSettings
from engine.screening.hits import Verdict
from engine.tolerance import Tolerance
from tests.support import make_entry, make_run

# m √S is 1000, 1000 and 500 here, so the weights of Eq. 1 are 0.4, 0.4 and 0.2.
ENTRY = make_entry("x", {100.0001: 100, 125.0001: 64, 250.0001: 4})
ABSENT = Place("x", Verdict.NOT_DETECTED, 200)
WINDOW = Tolerance(5, "mDa")


def odds_in(steady, scans=(10, 20, 30)):
    run = make_run([], background=steady)
    return compound_odds(run, ENTRY, ABSENT, {"sample": background(run, scans)}, WINDOW)


def test_curves_and_thresholds_follow_equation_1():
    # m √S is 3000 for the base peak and 1000 for a foreign ion.
    odds = odds_in({100.0001: 900, 500.0001: 4})
    assert odds.pure == pytest.approx([0.4, 0.4, 0.36], rel=1e-4)
    assert odds.maximum_threshold == pytest.approx(0.36, rel=1e-4)
    trials = odds.trials["sample"]
    assert trials.similarity[:, 0] == pytest.approx([0.75, 0.375, 0.3], rel=1e-4)
    assert trials.minimum_threshold == pytest.approx(0.3, rel=1e-4)
    assert trials.above_threshold[:, 0].tolist() == [True, True, False]
    assert (trials.fewest_safe_ions, odds.measured) == (3, None)


@pytest.mark.parametrize(
    ("steady", "fewest"),
    [
        ({}, 1),
        ({100.0001: 100}, 2),
        ({100.0001: 100, 125.0001: 33}, 2),
        ({100.0001: 100, 125.0001: 35}, 3),
        ({100.0001: 100, 125.0001: 93}, 3),
        ({100.0001: 100, 125.0001: 95}, 2),
        ({100.0001: 100, 125.0001: 64, 250.0001: 4}, None),
    ],
)
def test_ions_in_ratio_pass_however_low_the_score(steady, fewest):
    trials = odds_in(steady | {600.0001: 1e6}).trials["sample"]
    assert not trials.above_threshold.any()
    assert trials.fewest_safe_ions == fewest


def test_rates_count_scans_and_compounds():
    risky, safe = odds_in({100.0001: 900, 500.0001: 4}), odds_in({500.0001: 4}, scans=[10])
    compounds, rates = odds_tables([("risky", risky), ("safe", safe)], OddsSettings(few_ions=2))
    assert compounds.fewest_safe_ions.tolist() == [3, 1]
    assert rates[["test", "ions", "compounds_at_risk", "trials", "rate"]].to_numpy().tolist() == [
        ["ion ratios", "1", 1, 4, 0.75],
        ["ion ratios", "2", 0, 4, 0],
        ["maximum threshold", "1", 1, 4, 0.75],
        ["maximum threshold", "2", 1, 4, 0.75],
        ["maximum threshold", "all", 0, 4, 0],
    ]


def test_scans_are_seeded_and_clear_of_the_analytes():
    run = make_run([({100.0001: 1}, 60, 1e4)], background={500.0001: 50}, seed=1)
    places = [Place("x", Verdict.DETECTED, 60)]
    first, again, other = (draw_scans(run, places, OddsSettings(seed=seed)).tolist() for seed in (1, 1, 2))
    assert first == again != other
    assert len(set(first)) == 50
    every = draw_scans(run, places, OddsSettings(scans=1000))
    assert np.abs(run.times_s[every] - 60).min() > 6
    assert len(every) > 430


def test_scans_at_a_compounds_own_time_do_not_count_against_it():
    assert odds_in({100.0001: 900}, scans=(10, 400)).trials["sample"].similarity.shape == (3, 1)
    assert not odds_in({100.0001: 900}, scans=[400]).trials
    assert not odds_in({100.0001: 900}, scans=[]).trials
