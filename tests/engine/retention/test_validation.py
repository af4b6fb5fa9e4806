"""Suspect screening against target screening, on a simulated run whose outcome is known."""

from dataclasses import replace

import pytest

from engine.errors import InputError
from engine.retention.settings import ValidationSettings
from engine.screening.settings import ScreenSettings
from engine.screening.validation import validate
from tests.support import make_entry, make_run

SETTINGS, SEARCH = ValidationSettings(targets=4, rounds=4), ScreenSettings(rt_window_s=20)


def ions(number):
    return {60.05 + 9 * number + 101 * ion: 100 - 15 * ion for ion in range(5)}


@pytest.fixture(scope="module")
def study():
    """Nine compounds on an exact line, of which the run lacks the last two."""
    entries = [make_entry(f"c{n}", ions(n), rt_s=60 + 50 * n, boiling_point_c=100 + 10 * n) for n in range(9)]
    return make_run([(ions(n), 60 + 50 * n, 20_000) for n in range(7)], seconds=560, seed=1), entries


def test_an_exact_line_agrees_in_full_and_the_seed_fixes_the_draws(study):
    run, entries = study
    outcome = validate([run], entries, SETTINGS, SEARCH)
    rows = outcome.comparisons
    assert (outcome.agreement, len(rows), len(outcome.rounds)) == (1, 4 * 5, 4)
    assert (rows.outcome == "found by neither").tolist() == rows.name.isin(["c7", "c8"]).tolist()
    assert validate([run], entries, SETTINGS, SEARCH).comparisons.equals(rows)
    assert validate([run], entries, replace(SETTINGS, seed=2), SEARCH).comparisons.name.tolist() != rows.name.tolist()


def test_a_suspect_does_not_keep_its_own_time(study):
    run, entries = study
    wrong = [replace(entry, boiling_point_c=142) if entry.name == "c3" else entry for entry in entries]
    outcome = validate([run], wrong, SETTINGS, SEARCH)
    own = outcome.comparisons.query("name == 'c3'")
    assert set(own.outcome) == {"missed"} and own.prediction_error_s.tolist() == pytest.approx([60] * len(own), abs=1)
    assert outcome.agreement < 1 and "outside its window" in outcome.notes[-1]


def test_the_wrong_peak_is_not_agreement(study):
    _, entries = study
    run = make_run([(ions(3), 210, 20_000), (ions(3), 270, 20_000)], seconds=560, seed=1)
    wrong = [replace(entry, boiling_point_c=142) if entry.name == "c3" else entry for entry in entries]
    outcome = validate([run], wrong, SETTINGS, SEARCH)
    assert set(outcome.comparisons.query("name == 'c3'").outcome) == {"another peak"}
    assert outcome.agreement < outcome.agreement_on_presence == 1


def test_too_small_a_library_is_refused(study):
    run, entries = study
    with pytest.raises(InputError, match=r"need 19 entries .* has 9"):
        validate([run], entries, ValidationSettings(), SEARCH)
