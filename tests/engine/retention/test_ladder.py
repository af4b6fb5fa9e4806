"""Converting between times and indices, reading ladders, and correcting them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import InputError
from engine.formats.tables import NamedContent, write_table
from engine.retention import Ladder, Marker, Scale, corrections
from engine.retention.ladder_files import ladder_table, read_ladder
from engine.retention.settings import LadderSettings

GAPPED = Ladder((Marker(1000, 300), Marker(1100, 400), Marker(1400, 640), Marker(2000, 940)))


def read(text, name="ladder.csv", **settings):
    return read_ladder(NamedContent(name, text.encode()), LadderSettings(**settings))


def pairs(ladder):
    return [(marker.retention_index, round(marker.rt_s, 3)) for marker in ladder.markers]


def test_indices_match_those_derived_for_method_1625c():
    # o-Cresol, p-cresol and 2,4-dimethylphenol between decane and dodecane, from quant/retention/db5_rt_vs_bp.csv.
    ladder = Ladder((Marker(1000, 720), Marker(1200, 981), Marker(1400, 1203)))
    assert [round(ladder.index_at(time_s)) for time_s in (814, 834, 924)] == [1072, 1087, 1156]


@given(st.lists(st.tuples(st.integers(1, 5), st.floats(5, 300)), min_size=2, max_size=12), st.floats(0, 5000))
def test_the_two_conversions_undo_each_other(steps, time_s):
    markers = [Marker(500, 60)]
    for carbons, seconds in steps:
        markers.append(Marker(markers[-1].retention_index + 100 * carbons, markers[-1].rt_s + seconds))
    ladder = Ladder(tuple(reversed(markers)))
    assert ladder.time_at(ladder.index_at(time_s)) == pytest.approx(time_s, abs=1e-6)
    assert [ladder.index_at(marker.rt_s) for marker in markers] == pytest.approx(
        [marker.retention_index for marker in markers]
    )
    assert Ladder.from_record(json.loads(json.dumps(ladder.to_record()))) == ladder


def test_what_is_less_certain_is_flagged():
    assert (GAPPED.time_at(1250), GAPPED.caution(1250), GAPPED.caution(2000)) == (520, "", "")
    assert "wide gap" in GAPPED.caution(1700)
    assert (GAPPED.time_at(900), GAPPED.beyond_s(900)) == (200, 100)
    assert "extrapolated past the ladder (C10 to C20)" in GAPPED.caution(900)
    assert "unsure" in Ladder((Marker(1000, 300), Marker(1100, 400, sure=False))).caution(1050)


def test_public_files_are_read(data):
    amdis = read_ladder(data / "libraries/calibration1.cal")
    assert (amdis.span, pairs(amdis)[0]) == ("C8 to C34", (800, 51.944))
    assert "does not name its series" in amdis.notes[0]
    table = read_ladder(data / "quant/retention/recetox_alkanes.csv")
    assert (table.span, pairs(table)[0], pairs(table)[-1]) == ("C11 to C40", (1100, 124.8), (4000, 642.6))


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_written_ladder_reads_back(tmp_path, ending):
    ladder = Ladder((Marker(800, 478.2, "molecular ion"), Marker(1050.5, 642, "spacing", False)), Scale.FAME)
    write_table(ladder_table(ladder), tmp_path / f"ladder.{ending}")
    again = read_ladder(tmp_path / f"ladder.{ending}")
    assert (pairs(again), again.scale, again.markers[1].sure) == (pairs(ladder), Scale.FAME, False)


@pytest.mark.parametrize(
    "text",
    [
        "Carbon number;RT (min)\n12;2,500\n10;1,500\n11;\n",
        "Name\tRetention time (s)\nn-Decane\t90\nDodecane\t150\n",
        "alkane,time\nn-C10,1.5\nC12,2.5\n",
        "RI,RT\n1000,1.5\n1200,2.5\n",
        "1,5 1000 100 500 n-C10\r\n2,5 1200 100 500 n-C12\r\n",
    ],
)
def test_ladders_as_people_type_them(text):
    assert pairs(read(text)) == [(1000, 90), (1200, 150)]


def test_times_with_no_unit_say_how_they_were_read():
    ladder = read("carbons,rt\n10,720\n12,981\n")
    assert pairs(ladder) == [(1000, 720), (1200, 981)] and "read as seconds" in ladder.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "name,rt_min\nC8:0,7.8\nC10:0,10.6\n",
        "7.8 800 100 500 Methyl caprylate\n10.6 1000 100 500 Methyl caprate\n",
        "ri,rt_min\n262320,7.8\n381020,10.6\n",
    ],
)
def test_a_file_of_fames_is_on_their_scale(text):
    ladder = read(text)
    assert (ladder.scale, ladder.span) == (Scale.FAME, "C8 to C10")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("carbons,rt_min\n10,5\n11,7.5\n12,7\n", r"line 4: the ladder is out of order: C12 at 7.000 min .* \(line 3\)"),
        ("#x\n5 1000 1 1 a\n4 1100 1 1 b\n", "line 3: the ladder is out of order"),
        ("5 1000 1 1 a\n6 1100 1 1 b\n7 12", "line 3: a line of an AMDIS calibration needs"),
        ("carbons,rt_min\n10,5\n10,6\n", "line 3: C10 is already in the ladder"),
        ("carbons,rt_min\n10,5\n", "at least two RI markers"),
        ("carbons,rt_min\n10,-5\n11,6\n", "line 2: .* above zero"),
        ("carbons,rt_min\n10.5,5\n11,6\n", "line 2, column carbons: '10.5' is not a carbon number"),
        ("carbons,ri,rt_min\n16,1926,5\n18,2128,6\n", "C16 has the index 1600, not 1926"),
        ("name,rt_min\nPristane,5\nC18,6\n", "line 2: this row has a time, but no carbon number"),
        ("carbons,rt_min,series\n10,5,alkane\n11,6,lee\n", "line 3, column series"),
        ("name,rt_min\nC16:0,5\nC18:1,6\n", "line 3: this row has a time, but no carbon number"),
        ("10,5.1\n11,6.2\n", "needs the columns"),
    ],
)
def test_a_bad_ladder_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_placed_marker_takes_its_number_from_the_spacing_or_moves_the_one_that_has_it():
    assert pairs(Ladder(tuple(corrections.placed(GAPPED.markers, 485))))[1:4] == [(1100, 400), (1200, 485), (1400, 640)]
    assert pairs(Ladder(tuple(corrections.placed(GAPPED.markers, 410))))[:3] == [(1000, 300), (1100, 410), (1400, 640)]
    assert pairs(Ladder(tuple(corrections.placed(GAPPED.markers, 640, 15))))[2:] == [(1500, 640), (2000, 940)]
    with pytest.raises(InputError, match="Type the carbon number"):
        corrections.placed([], 100)


def test_only_a_person_makes_a_number_sure():
    unsure = Marker(1000, 300, "spacing", False)
    assert not corrections.edited(unsure, time_s=301).sure and not corrections.renumbered([unsure], 1)[0].sure
    assert corrections.edited(unsure, carbons=11).sure and corrections.confirmed([unsure])[0].sure
