"""Background subtraction, library search and adding to a library, for any spectrum."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.tasks.spectra import (
    add_to_library,
    less_background,
    library_entry,
    pasted_spectrum,
    scan_spectrum,
    search_library,
)
from engine.workspace import Workspace
from tests.support import make_entry, make_run

TOLUENE = {39.0: 20, 65.0: 12, 91.0: 100, 92.0: 60}
# The bleed is stronger than the peak, and shares m/z 91 with it.
BLEED = {91.0: 3000, 207.0: 50_000}


@pytest.fixture
def workspace(tmp_path):
    with closing(Workspace(tmp_path)) as opened:
        yield opened


def scan(workspace, time_s=60, peaks=((TOLUENE, 60, 10_000),), simulated=False, **fields):
    run = make_run(peaks, **{"background": BLEED, "accurate_mass": False, "name": "a.cdf"} | fields)
    return scan_spectrum(workspace, workspace.runs.add(run, simulated=simulated).source, time_s)


def as_dict(shown):
    return dict(zip(*(values.tolist() for values in shown.ions), strict=True))


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize(("time_s", "share"), [(60, 1), (61.5, 0.5)])
def test_subtraction_leaves_the_compound_at_its_top_and_on_its_flank(workspace, accurate, time_s, share):
    net, done = less_background(workspace, scan(workspace, time_s, accurate_mass=accurate))
    left = {mz: counts for mz, counts in as_dict(net).items() if counts > 1}
    assert left == pytest.approx({mz: 100 * share * height for mz, height in TOLUENE.items()}, rel=0.02)
    (_, before), (after, _) = done.periods_s
    assert 50 < before < 57 and 63 < after < 70 and done.in_peak


def test_a_sloping_background_is_read_off_the_line_between_both_sides(workspace):
    run = make_run([(TOLUENE, 60, 10_000)], background=BLEED, accurate_mass=False, tailing=3)
    rising = 100 * np.repeat(run.times_s, np.diff(run.offsets)) * (run.mz == 207)
    source = workspace.runs.add(replace(run, intensity=run.intensity + rising)).source
    assert as_dict(less_background(workspace, scan_spectrum(workspace, source, 60))[0]).get(207, 0) < 1


def test_the_noise_of_a_strong_background_is_seldom_left_as_ions(workspace):
    bleed = {float(mz): 50_000 for mz in range(200, 300)}
    net, _ = less_background(workspace, scan(workspace, background=bleed, seed=1))
    # Half of them lie above their background by chance.
    assert TOLUENE.keys() <= as_dict(net).keys() and len(as_dict(net)) < len(TOLUENE) + 15


def test_a_peak_at_the_end_of_a_run_is_not_its_own_background(workspace):
    net, done = less_background(workspace, scan(workspace, 238.5, [(TOLUENE, 238.5, 10_000)]))
    assert (len(done.periods_s), as_dict(net)[91]) == (1, pytest.approx(10_000, rel=0.02))


def test_the_background_can_be_taken_at_a_stated_time(workspace):
    shown = scan(workspace, peaks=[(TOLUENE, 60, 10_000), ({92.0: 1}, 120, 1000)])
    net, _ = less_background(workspace, shown, 120)
    # The three scans around a top 3 s wide average 95% of it.
    assert as_dict(net)[92] == pytest.approx(6000 - 950, abs=5)
    assert net.entry.source == "a.cdf, 1.000 min, less 1.992–2.008 min"
    with pytest.raises(InputError, match="9 min lies outside the run"):
        less_background(workspace, shown, 540)


def test_only_the_masses_that_the_run_recorded_count(workspace):
    library = workspace.libraries.create("L", [make_entry("Toluene", TOLUENE | {39.0: 300, 250.0: 300})])
    seen = {mz: height for mz, height in TOLUENE.items() if mz > 50}
    shown = scan(workspace, peaks=[(seen, 60, 10_000)], background=None, scan_range=(50.0, 200.0))
    found = search_library(workspace, shown, library.id)
    assert found.hits[0].match > 99 and found.compared(0)[1][0].tolist() == [65, 91, 92]
    assert search_library(workspace, replace(shown, run=None), library.id).hits[0].match < 90


@pytest.mark.parametrize(
    "text",
    [
        "91 100\n92 60",
        "91\t100\r\n\r\n92\t60\r\n",
        '"m/z","Intensity"\n91,100\n92,60',
        "91,0;100\n92,0;60",
        "91:100 92:60",
        "Abundance\tm/z\n100\t91\n60\t92",
        "m/z Intensity\n91 100\n92 60",
        "run,rt_min,mz,intensity,sample_name\na.cdf,1.5,91.0,100.0,Std: 1\na.cdf,1.5,92.0,60.0,Std: 1",
        "Name: x\nNum Peaks: 2\n91 100; 92 60",
    ],
)
def test_a_spectrum_is_pasted_in_any_usual_form(text):
    shown = pasted_spectrum(text)
    assert (as_dict(shown), shown.notes) == ({91: 100, 92: 60}, ())


def test_a_pasted_fault_is_told_by_its_line_and_nothing_is_dropped_unsaid():
    with pytest.raises(InputError, match="line 3: '108 x' is not an m/z and an intensity"):
        pasted_spectrum("107 100\n\n108 x")
    with pytest.raises(InputError, match="line 1: 'NaN 50' is not"):
        pasted_spectrum("NaN 50\n107 100")
    with pytest.raises(InputError, match="both decimal commas and points"):
        pasted_spectrum("107,05\t1.999\n108,06\t600")
    with pytest.raises(InputError, match="line 3: an ion needs an m/z"):
        pasted_spectrum("m/z,Intensity\n107,100\n,50")
    two = "Name: a\nNum Peaks: 1\n91 100\n\nName: b\nNum Peaks: 1\n92 100\n"
    assert pasted_spectrum(two).notes == ("Only the first of 2 spectra is taken: a",)


def test_an_entry_says_where_it_came_from_and_names_stay_apart(workspace):
    shown = scan(workspace, background=None)
    library = add_to_library(workspace, library_entry(shown, shown.proposed_name, 60, 765), False, None, "Mine")
    (added,) = workspace.libraries.load(library.id)
    assert (added.name, added.source) == ("Unknown at 1.000 min in a.cdf", "a.cdf, 1.000 min")
    assert (added.rt_s, added.retention_index, added.intensity.max()) == (60, 765, 999)
    with pytest.raises(InputError, match="Mine already has an entry called"):
        add_to_library(workspace, replace(added, name=added.name.upper()), False, library.id)
    with pytest.raises(InputError, match="already a library called mine"):
        add_to_library(workspace, replace(added, name="other"), False, None, "mine")
    assert [item.size for item in workspace.libraries.find()] == [1]


def test_another_name_drops_what_was_known_of_the_compound():
    shown = pasted_spectrum("Name: Toluene\nFormula: C7H8\nCAS#: 108-88-3\nAuthors: A lab\nNum Peaks: 1\n91 100")
    same, other = (library_entry(shown, name, None, None) for name in ("toluene", "Cycloheptatriene"))
    assert (same.formula, same.cas, other.formula, other.cas, other.published) == ("C7H8", "108-88-3", "", "", True)


def test_a_simulated_scan_stays_marked(workspace):
    shown = less_background(workspace, scan(workspace, simulated=True))[0]
    added = library_entry(shown, "x", 60, None)
    assert added.source.endswith("(simulated)")
    assert add_to_library(workspace, added, shown.simulated, None, "New").simulated
