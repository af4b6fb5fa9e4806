"""Expected times from indices and boiling points."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from engine.errors import InputError
from engine.formats.libraries import read_library
from engine.formats.tables import NamedContent
from engine.retention import Ladder, Marker, RetentionSettings, Scale
from engine.retention.boiling_line import BoilingPointModel, fit_line, fit_model
from engine.retention.boiling_points import looked_up, with_table
from engine.retention.expectation import Mode
from engine.retention.expected import expected_times
from engine.retention.indices import with_indices
from tests.support import make_entry

ALKANES = Ladder((Marker(1000, 300), Marker(1200, 500), Marker(2000, 900)))
FAMES = Ladder((Marker(800, 480), Marker(1000, 640), Marker(1200, 800)), Scale.FAME)


def entry(name="x", **fields):
    return make_entry(name, {91: 100, 92: 60}, **fields)


def measured(*points, **fields):
    return [entry(boiling_point_c=celsius, rt_s=time_s, **fields) for celsius, time_s in points]


def placed(entries, mode=Mode.TARGET, ladder=None, **settings):
    times = expected_times(entries, mode, ladder=ladder, settings=RetentionSettings(**settings))
    return times.expected, " ".join(times.notes)


def test_the_line_of_method_1625c_agrees_with_scipy(data):
    table = pd.read_csv(data / "quant/retention/db5_rt_vs_bp.csv")
    x, y = table.Tb_K_chemicals.to_numpy() - 273.15, table.rt_s_1625C.to_numpy(float)
    line, peer = fit_line(x.tolist(), y.tolist()), stats.linregress(x, y)
    assert (line.slope_s_per_c, line.intercept_s) == pytest.approx((peer.slope, peer.intercept))
    assert line.r_squared == pytest.approx(peer.rvalue**2)
    # The same interval in its matrix form.
    design, new = np.column_stack([np.ones(len(x)), x]), np.array([1, 400.0])
    variance = np.linalg.lstsq(design, y, rcond=None)[1][0] / (len(x) - 2)
    half = stats.t.ppf(0.975, len(x) - 2) * np.sqrt(variance * (1 + new @ np.linalg.inv(design.T @ design) @ new))
    assert line.interval_s(400) == pytest.approx(half)


def test_the_interval_holds_95_percent_of_new_compounds():
    rng, inside = np.random.default_rng(0), []
    for _ in range(2000):
        x = rng.uniform(150, 450, 6)
        y = 5 * x + rng.normal(0, 20, 6)
        line = fit_line(x[1:].tolist(), y[1:].tolist())
        inside.append(abs(line.time_s(x[0]) - y[0]) < line.interval_s(x[0]))
    assert np.mean(inside) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([(100, 60), (200, 120)], "at least three entries .* there are 2"),
        ([(100, 60), (100, 120), (100, 90)], "all 3 are 100 °C"),
        ([(100, 300), (200, 200), (300, 100)], "do not rise"),
    ],
)
def test_a_line_that_cannot_be_fitted_names_the_cause(points, cause):
    with pytest.raises(InputError, match=cause):
        fit_model(measured(*points))
    expected, notes = placed([*measured(*points), entry(boiling_point_c=150)], Mode.SUSPECT)
    assert expected[-1].time_s is None and "No RT was predicted" in notes and "whole run" in notes


def test_a_suspect_gets_the_line_and_its_interval():
    # By hand: 4 s/°C through (200, 610), s = √600, t = 12.706, so ±12.706 × √600 × √(4/3) at the mean.
    suspects = [entry(boiling_point_c=200), entry(boiling_point_c=350, boiling_point_estimated=True), entry()]
    entries = [*measured((100, 200), (200, 630), (300, 1000)), *suspects]
    times = expected_times(entries, Mode.SUSPECT)
    own, inside, beyond, unknown = times.expected[2:]
    assert (own.time_s, own.origin) == (1000, "library")
    assert (inside.time_s, inside.window_s) == pytest.approx((610, 359.4), abs=0.1)
    assert (inside.origin, inside.note) == ("boiling point", "")
    assert "extrapolated" in beyond.note and "estimate" in beyond.note and unknown.time_s is None
    assert BoilingPointModel.from_record(times.model.to_record()) == times.model
    assert placed(entries)[0][3].time_s is None
    assert placed(entries, Mode.SUSPECT, lines="none")[0][3].time_s is None
    assert expected_times(suspects, Mode.SUSPECT, standards=entries[:3]).expected[0] == inside


def test_a_class_with_enough_points_has_its_own_line():
    entries = measured((100, 100), (200, 200), (300, 300), compound_class="Alkane")
    entries += measured((100, 200), (300, 400), compound_class="phenol")
    entries += [entry(boiling_point_c=200, compound_class=name) for name in ("alkane", "phenol")]
    (*_, alkane, phenol), notes = placed(entries, Mode.SUSPECT, lines="per-class")
    assert (alkane.time_s, alkane.window_s, phenol.time_s) == pytest.approx((200, 10, 240))
    assert phenol.note == "no line for its class" and "class phenol uses the line of all entries" in notes


def test_with_a_ladder_the_index_wins_and_the_line_follows_it():
    points = ((174, 1000), (195, 1100), (216, 1200))
    entries = [entry(rt_s=9 * c, boiling_point_c=c, retention_index=index, index_scale="alkane") for c, index in points]
    expected, _ = placed([*entries, entry(boiling_point_c=184.5)], Mode.SUSPECT, ALKANES)
    assert [item.time_s for item in expected] == pytest.approx([300, 400, 500, 350])
    assert [item.origin for item in expected] == ["index"] * 3 + ["boiling point"]


def test_an_index_alone_asks_for_a_ladder():
    (expected,), _ = placed([entry(retention_index=1100)])
    assert expected.time_s is None and "give a ladder" in expected.note


def test_a_time_from_another_instrument_is_not_mixed_in():
    moved, timed = entry(rt_s=700, retention_index=1100), entry(rt_s=750)
    (_, refused), notes = placed([moved, timed], ladder=ALKANES)
    assert refused.time_s is None and "another method" in refused.note and "300 s off" in notes
    assert placed([moved, timed], ladder=ALKANES, trust_times=True)[0][1].time_s == 750
    (_, kept), _ = placed([entry(rt_s=403, retention_index=1100), timed], ladder=ALKANES)
    assert kept.time_s == 750 and "not converted" in kept.note


def test_extrapolation_is_flagged_and_widens_the_window():
    (inside, beyond), notes = placed([entry(retention_index=1100), entry(retention_index=2400)], ladder=ALKANES)
    assert (inside.window_s, inside.note) == (None, "")
    assert (beyond.time_s, beyond.window_s) == (1100, 60) and "extrapolated" in beyond.note
    assert "outside the ladder" in notes
    assert placed([entry(retention_index=1500)], ladder=ALKANES, index_window=20)[0][0].window_s == 10


@pytest.mark.parametrize("path", ["gc/fames/library.msl", "libraries/PNNLMetV20191015.MSL"])
def test_an_amdis_library_of_fame_indices_is_recognised(data, path):
    entries = read_library(data / path).entries
    expected, notes = placed(entries, ladder=ALKANES)
    assert all(item.time_s is None for item in expected) and "on the FAME scale and were not used" in notes
    assert all(item.origin == "index" for item in placed(entries, ladder=FAMES)[0])


def test_an_amdis_library_of_alkanes_is_not_used_with_fames(data):
    expected, _ = placed(read_library(data / "libraries/alkanes.msl").entries, ladder=FAMES)
    assert all(item.time_s is None and "n-alkane scale" in item.note for item in expected)


def test_a_scale_that_nothing_shows_is_assumed_aloud():
    unstated = [entry(retention_index=1100)]
    assert "taken to be n-alkane RIs" in placed(unstated, ladder=ALKANES)[1]
    assert "taken to be on the FAME scale" in placed(unstated, ladder=FAMES)[0][0].note
    assert placed(unstated, ladder=FAMES, library_scale="alkane")[0][0].time_s is None
    assert placed([entry(retention_index=1100, index_scale="Lee")], ladder=ALKANES)[0][0].time_s is None


def test_fiehn_units_are_fame_indices():
    midway = [entry(retention_index=(381020 + 487220) / 2)]
    assert placed(midway, ladder=FAMES)[0][0].time_s == pytest.approx(720)
    assert placed(midway, ladder=ALKANES)[0][0].time_s is None


def test_entries_get_indices_only_within_the_ladder():
    entries = [
        entry(rt_s=450),
        entry(rt_s=299.5),
        entry("late", rt_s=2000),
        entry(rt_s=450, retention_index=7),
        entry(),
    ]
    indexed, notes = with_indices(entries, ALKANES)
    assert [item.retention_index for item in indexed] == [1150, 999.5, None, 7, None]
    assert indexed[0].index_scale == "alkane" and "late" in " ".join(notes)
    assert with_indices(entries, ALKANES, overwrite=True)[0][3].retention_index == 1150


def test_boiling_points_are_matched_by_cas_before_name(data):
    entries = [entry("decane", cas="124-18-5"), entry("O-Cresol"), entry("phenol", cas="71-43-2")]
    filled, notes = with_table(entries, data / "quant/retention/db5_rt_vs_bp.csv")
    assert [item.boiling_point_c for item in filled] == [pytest.approx(174.12, abs=0.01), 191, None]
    assert "13 of its rows match no entry" in notes[1]


def test_an_accent_matches_however_it_is_stored():
    (filled,), _ = with_table([entry("Ph\u00e9nol")], NamedContent("bp.csv", "name,bp\nPhe\u0301nol,181.7\n"))
    assert filled.boiling_point_c == 181.7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,bp\nx,100\nX,120\n", "line 3: 'x' has another boiling point on line 2"),
        ("name,bp\nx,-400\n", "line 2, column bp: -400 °C"),
        ("name,mass\nx,1\n", "no column 'boiling_point_c'"),
        ("name,Boiling point (°F)\nx,212\n", "no column 'boiling_point_c'"),
    ],
)
def test_a_bad_table_of_boiling_points_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        with_table([entry()], NamedContent("bp.csv", text))


def test_a_look_up_keeps_what_is_there_and_marks_estimates():
    entries = [entry(cas="124-18-5"), entry(cas="58-08-2"), entry(cas="124-18-5", boiling_point_c=170), entry()]
    (decane, caffeine, typed, _), notes = looked_up(entries)
    assert (decane.boiling_point_c, decane.boiling_point_estimated) == (pytest.approx(174.1, abs=0.2), False)
    assert caffeine.boiling_point_estimated and typed is entries[2] and "no CAS number: 1" in notes[1]


def test_a_look_up_without_the_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "chemicals.phase_change", None)
    with pytest.raises(InputError, match=r"ionsieve\[chemistry\]"):
        looked_up([entry(cas="124-18-5")])
