"""Spectra from another instrument, replicate entries, and suspects with no time."""

from dataclasses import replace

import numpy as np
import pytest

from engine.chemistry import cation_mass
from engine.retention.expectation import Mode
from engine.retention.ladder import Ladder, Marker
from engine.screening.evidence import gather_evidence
from engine.screening.search import screen
from engine.screening.settings import ScreenSettings
from engine.screening.table import hits_table
from engine.spectra.ion_formulas import ion_formulas
from tests.engine.screening.spectra import CHLOROPHENOL, XYLENE, distinct
from tests.support import make_entry, make_run

SUSPECTS = ScreenSettings(mode="suspect")


def nominal(ions):
    return {round(mz): share for mz, share in ions.items()}


def distorted(ions, factors=(1, 0.4, 1.8, 0.6, 1.5, 2.2, 0.5)):
    return {mz: share * factor for (mz, share), factor in zip(ions.items(), factors, strict=True)}


def test_clear_hits_show_whose_spectra_a_library_has():
    run = make_run([(distinct(n), 40 + 30 * n, 1e5) for n in range(5)], seed=1, accurate_mass=True)
    for change, assumed in (
        (dict, "this"),
        (lambda ions: distorted(ions, (1, 0.7, 1.4, 0.7, 1.4, 1.3, 0.7)), "another"),
    ):
        entries = [make_entry(str(n), change(distinct(n)), rt_s=40 + 30 * n) for n in range(5)]
        # What the run shows overrules what the entries say.
        entries = [
            replace(entry, extra={"Authors": "another lab"}) if assumed == "this" else entry for entry in entries
        ]
        found = screen(run, entries, ScreenSettings())
        assert f"counted as {assumed} instrument's: the ion ratios of 5 clear hits" in " ".join(found.notes)
        assert set(hits_table([found], Mode.TARGET).library_origin) == {"own" if assumed == "this" else "foreign"}


def test_only_a_foreign_spectrum_may_have_ions_that_the_peak_lacks():
    run = make_run([(distinct(0), 100, 1e5)], seed=1, accurate_mass=True)
    entry = make_entry("a", distinct(0) | {75.5: 40, 76.0: 45, 62.0: 12, 63.0: 12, 64.0: 10}, rt_s=100)
    published = replace(entry, extra={"License": "CC BY"})
    assert screen(run, [entry], ScreenSettings()).hits[0].verdict == "not_detected"
    assert screen(run, [published], ScreenSettings()).hits[0].verdict == "detected"
    assert screen(run, [published], ScreenSettings(library_origin="own")).hits[0].verdict == "not_detected"


def test_a_unit_mass_entry_is_found_at_its_exact_masses_beside_matrix_of_the_same_nominal_masses():
    # Each of these lies between two masses that chlorophenol's formula can make, and its noise hides a small peak.
    matrix = dict.fromkeys((127.99, 64.015, 65.02, 63.01, 92.0), 3e7)
    entry = make_entry("chlorophenol", nominal(CHLOROPHENOL), rt_s=102.5, formula="C6H5ClO")
    settings = ScreenSettings(tolerance="2mDa")
    assert (
        not screen(make_run([], background=matrix, seed=1, accurate_mass=True), [entry], settings).hits[0].verdict.found
    )
    run = make_run([(CHLOROPHENOL, 102.5, 3e3)], background=matrix, seed=1, accurate_mass=True)
    found = screen(run, [entry], settings)
    (hit,) = found.hits
    assert (hit.verdict, hit.at_exact_masses) == ("detected", True)
    assert hit.area == pytest.approx(3e3 * 3 * 1.064, rel=0.1)
    ions = gather_evidence(run, entry, hit, settings, found.drift).ions
    assert {ion.formula.formula for ion in ions} >= {"C6H5ClO", "C5H4", "C6H4O"}


def test_ions_get_their_formulas_and_errors():
    mz = np.array([cation_mass("C6H5ClO") + 0.001, 129.9994, 129.0057, cation_mass("C6H5"), 128.156])
    found = ion_formulas("C6H5ClO", mz, np.full(5, 0.003))
    assert [item and item.formula for item in found] == ["C6H5ClO", "C6H5[37Cl]O", "C5[13C]H5ClO", "C6H5", None]
    assert str(found[0]) == "C6H5ClO, +1.0 mDa"
    assert ion_formulas("not a formula", mz[:1], np.ones(1)) == [None]


@pytest.mark.parametrize("rule", ["coelution", "paper", "one-ion"])
def test_replicates_are_one_row_and_the_best_of_them_speaks(rule):
    run = make_run([(XYLENE, 100, 1e5)], seed=1, accurate_mass=True)
    known = {"rt_s": 100, "formula": "C8H10", "cas": "95-47-6"}
    entries = [make_entry("o-Xylene", {70.123: 100, 71.123: 50, 72.123: 20}, **known)]
    entries += [make_entry(name, XYLENE, **known) for name in ("O-XYLENE", "1,2-Dimethylbenzene")]
    found = screen(run, entries, ScreenSettings(rule=rule))
    (row,) = hits_table([found], Mode.TARGET).to_dict("records")
    assert (row["name"], row["verdict"], row["other_names"]) == ("o-Xylene", "detected", "1,2-Dimethylbenzene")
    assert found.hits[0].entry in (1, 2)
    assert "the area is of m/z 91" in row["flags"]


@pytest.mark.parametrize("fit_all_up_to", [0, 500])
def test_a_suspect_with_no_time_is_detected_only_if_it_is_likely(fit_all_up_to):
    run = make_run([(XYLENE, 60, 1e5), (CHLOROPHENOL, 150, 1e5)], seed=1, accurate_mass=True)
    entries = [make_entry(name, XYLENE, formula="C8H10") for name in ("o-xylene", "p-xylene")]
    entries += [make_entry("chlorophenol", CHLOROPHENOL, formula="C6H5ClO"), make_entry("absent", distinct(0))]
    ladder = Ladder((Marker(800, 30), Marker(1000, 150)))
    found = screen(run, entries, replace(SUSPECTS, fit_all_up_to=fit_all_up_to), ladder=ladder)
    table = hits_table([found], Mode.SUSPECT)
    assert table.verdict.tolist() == ["ambiguous", "ambiguous", "detected", "not_detected"]
    assert table.probability[0] == table.probability[1] < 0.5 < table.probability[2]
    assert table.retention_index[:3].tolist() == pytest.approx([850, 850, 1000], abs=1)
    assert any("hidden under another" in note for note in found.notes) == (not fit_all_up_to)


def test_real_spectra_from_other_instruments_are_found_in_simulated_runs_and_in_petrol(data, tmp_path):
    from benchmarks.bought_libraries import bought_set, deconvolved, real_matrix_set, screened

    real = real_matrix_set(5, tmp_path)
    for scores, share in (
        (screened(bought_set(5, tmp_path), "bought.msp"), 0.8),
        (screened(real, "library.msp"), 0.9),
        (deconvolved(real, "library.msp"), 0.85),
    ):
        assert scores["found"] >= share * scores["present"]
        assert scores["false_in_sample"] + scores["false_in_matrix"] <= 0.03 * scores["targets"]
