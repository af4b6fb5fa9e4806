"""Whole studies: alignment, gap filling and the figures on the public runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import features as measures
from engine.chemistry import monoisotopic_mass
from engine.demo import wastewater
from engine.formats.runs import read_run
from engine.nontarget.cleanup import BLANK, SATELLITE, clean
from engine.nontarget.lookup import compare_groups, feature_trace, isotope_patterns, where_did_it_go
from engine.nontarget.reports import all_tables, funnel
from engine.nontarget.settings import CleanupSettings, ExtractionSettings
from engine.nontarget.warping import fit_warp
from engine.progress import silent
from engine.tasks.nontarget import KIND, add_demo_study, load_cleanup, load_feature_table
from engine.workspace import Workspace
from tests.support import make_run

study_of = measures.study_of
COMPOUNDS = [({120.05 + 5.013 * n: 10, 121.0534 + 5.013 * n: 1}, 30 + 4.3 * n, 1e5 * (1 + n % 7)) for n in range(80)]


def lc_run(name, peaks, **options):
    return make_run(peaks, name=name, **{"polarity": "positive", "seconds": 450, "fwhm_s": 4.0, **options})


@pytest.fixture(scope="module")
def urine(data):
    return [data / "lc" / "urine" / f"{name}.mzML" for name in (*measures.POOLED, *measures.BLANKS)]


def test_urine_meets_its_goals(urine, capsys):
    """Known compounds, agreement between runs, formulas and mass correction: the printed lines name any miss."""
    assert measures.urine(urine, pd.read_csv(urine[0].with_name("known_compounds.csv"))), capsys.readouterr().out


def test_nucleosides_come_with_their_formulas(data):
    assert measures.nucleosides()


def test_a_runs_features_and_the_table_do_not_depend_on_the_batch_or_its_order(urine):
    runs = [read_run(path) for path in urine[1:4]]
    alone, together, reverse = study_of(runs[:1]), study_of(runs), study_of(runs[::-1])
    assert np.array_equal(np.sort(alone.area[:, 0]), np.sort(together.area[together.detected[:, 0], 0]))
    assert np.allclose(together.area, reverse.area[:, ::-1], equal_nan=True)
    assert together.features.formula.tolist() == reverse.features.formula.tolist()


def test_ransac_follows_a_curve_through_as_many_wrong_pairs_and_is_seeded():
    rng = np.random.default_rng(1)
    times = rng.uniform(0, 1200, 600)
    drift = 25 * np.sin(times / 300)
    shifts = np.where(np.arange(600) % 2, drift + rng.normal(0, 0.5, 600), rng.uniform(-120, 120, 600))
    warp, inliers = fit_warp(times, shifts, 4, 0.4, seed=0)
    assert np.abs(warp.aligned(times) - times - drift)[1::2].max() < 2
    assert warp.as_measured(warp.aligned(times)) == pytest.approx(times, abs=1.5)
    assert np.array_equal(inliers, fit_warp(times, shifts, 4, 0.4, seed=0)[1])
    assert fit_warp(times, shifts, 4, 0.8, seed=0) is None


@pytest.mark.parametrize("preset", ["adaptive", "paper"])
def test_a_drifted_run_is_aligned_and_its_gap_is_filled_at_the_drifted_time(preset):
    def drifted(peaks):
        return [(ions, rt + 40 * np.sin(rt / 150), height) for ions, rt, height in peaks]

    # In the second run the extra compound has no isotope peak, or is hidden on the flank of an isomer.
    extra, hidden = ({600.3: 10, 601.3034: 3}, 200, 1e6), [({600.3: 1}, 200, 1e5)]
    hidden += [({600.3: 1}, 204, 2e5)] if preset == "adaptive" else []
    runs = [
        lc_run("a", [*COMPOUNDS, extra, ({650.3: 10, 651.3034: 3}, 300, 1e6)]),
        lc_run("b", drifted(COMPOUNDS + hidden)),
    ]
    study = study_of(runs, ExtractionSettings(preset=preset))
    assert study.detected[:80].all()
    assert study.area[:80, 1] == pytest.approx(study.area[:80, 0], rel=0.01)
    assert (study.area[81, 1], study.filled[81, 1]) == (0, False)
    if preset == "paper":
        assert (study.area[80, 1], study.filled[80, 1]) == (pytest.approx(1.0645e5 * 4, rel=0.01), True)
        assert study_of(runs, ExtractionSettings(preset=preset, fill_gaps=False)).area[80, 1] == 0
    times, trace = feature_trace(study, 40, 1, runs[1])
    assert times[trace.argmax()] == pytest.approx(COMPOUNDS[40][1], abs=1)


def test_runs_whose_mass_scales_differ_are_still_joined():
    shifted = [({mz * (1 + 9e-6): share for mz, share in ions.items()}, rt, height) for ions, rt, height in COMPOUNDS]
    assert study_of([lc_run("a", COMPOUNDS), lc_run("b", shifted)]).detected.all()


def test_a_blank_with_few_peaks_and_a_drift_still_removes_them():
    late = [(ions, rt + 25, height) for ions, rt, height in COMPOUNDS[10:50:10]]
    study = study_of([lc_run("a", COMPOUNDS), lc_run(measures.BLANKS[0], late)])
    assert np.flatnonzero(clean(study, CleanupSettings()).removed_by == BLANK).tolist() == [10, 20, 30, 40]


def test_what_a_run_did_not_scan_is_missing_and_not_zero():
    study = study_of([lc_run("a", COMPOUNDS), lc_run("b", COMPOUNDS[:20], seconds=200, scan_range=(100, 300))])
    assert (study.area[20:30, 1] == 0).all()
    assert np.isnan(study.area[37:, 1]).all()


def test_an_isotope_peak_that_slips_through_in_one_run_is_cleaned_out():
    runs = [lc_run(str(share), [({237.1022: 100, 238.1056: share}, 60, 1e6)]) for share in (20, 22, 28)]
    assert clean(study_of(runs), CleanupSettings()).removed_by.tolist() == ["", SATELLITE]


def test_one_runs_wrong_charge_does_not_split_a_row():
    runs = [lc_run(str(half), [({300.1: 100, 300.6017: half, 301.1034: 15}, 60, 1e6)]) for half in (3, 4, 12)]
    study = study_of(runs)
    row = np.flatnonzero(np.abs(study.features.mz - 300.1) < 1e-3)
    assert (study.features.charge[row].tolist(), study.detected[row].all()) == ([1], True)


def test_the_papers_duplicate_filter_merges_rows():
    # Too close for 3 ppm and 0.03 min, yet two chromatograms at this tolerance and resolution.
    run = lc_run("a", [({300.1: 10, 301.1034: 2}, 60, 1e6), ({300.1007: 10, 301.1041: 2}, 61.5, 9e5)], fwhm_s=3)
    settings = ExtractionSettings(preset="paper", trace_ppm=1, resolution=1e7, require_isotope=False)
    study = study_of([run], settings)
    assert study.features.mz.tolist() == pytest.approx([300.1])
    assert [stage.removed for stage in funnel(study, clean(study, CleanupSettings())) if "Duplicate" in stage.step] == [
        1
    ]


def test_a_study_without_features_gives_empty_tables():
    study = study_of([lc_run(name, [], background={200.1: 50}, seed=1) for name in "ab"])
    suspects = pd.DataFrame({"name": ["x"], "formula": ["CH4"], "mass": [16.03]})
    tables = all_tables(study, clean(study, CleanupSettings()), suspects, {})
    assert tables["clean"].empty
    assert {"mz", "rt_min", "polarity", "charge", "formula", "a", "b"} <= set(tables["features"])


@pytest.mark.parametrize("changes", [{"fwhm_s": 15, "end_s": 900, "hertz": 1}, {"stray_ions_per_scan": 1500}])
def test_other_peak_widths_and_noise(changes):
    instrument = replace(wastewater.QTOF, **changes)
    truth = [item for item in wastewater.POLLUTANTS if "-" in item.modes]
    found = study_of([wastewater.simulate_injection("a", truth, "negative", instrument, seed=3)]).features
    assert sorted(found.drop_duplicates("compound").formula) == sorted(item.formula for item in truth)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("wastewater"))
    add_demo_study(workspace, silent)
    (result,) = workspace.results.find(KIND)
    assert result.simulated

    def load(number):
        return workspace.runs.load(result.inputs_of("run")[number])

    yield load_feature_table(workspace, result), load_cleanup(workspace, result, CleanupSettings()), load
    workspace.close()


def test_the_demo_keeps_the_pollutants_and_measures_their_removal(demo):
    study, cleanup, _ = demo
    kept = study.features.join(compare_groups(cleanup, "influent", "effluent"))[cleanup.kept]
    for item in wastewater.POLLUTANTS:
        (row,) = kept[
            (kept.formula == item.formula) & ((kept.rt_s - item.rt_s(wastewater.QTOF)).abs() < 15)
        ].itertuples()
        assert row.second / row.first == pytest.approx(item.passing, rel=0.25), item.name
    for item in (*wastewater.CONTAMINANTS, *wastewater.LABELLED):
        same_mass = np.abs(cleanup.neutral_mass - monoisotopic_mass(item.formula)) < 0.002
        same = same_mass & ((study.features.rt_s - item.rt_s(wastewater.QTOF)).abs() < 15)
        assert same.any()
        assert not cleanup.kept[same].any(), item.name
    stages = funnel(study, cleanup)
    assert (stages[2].left, stages[-1].left) == (study.detected.sum(), len(kept))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("237.1022", "in the cleaned table as C15H12N2O"),
        ("237,10", "in the cleaned table as C15H12N2O"),
        ("238.1053", "isotope peak of m/z 237.102"),
        ("259.0842", "[M+Na]+ of m/z 237.102"),
        ("C16H32O2", "removed, sample/blank"),
        ("C14H7D4Cl2NO2", "internal standard Diclofenac-d4"),
        ("102.1277", "but not as a clear peak"),
        ("900.5", "No run has any signal"),
    ],
)
def test_any_mass_can_be_followed(demo, text, answer):
    study, cleanup, load = demo
    assert any(answer in finding.text for finding in where_did_it_go(study, cleanup, text, load))


def test_the_measured_pattern_stands_beside_the_candidates(demo):
    study = demo[0]
    patterns = isotope_patterns(study, study.features.formula.tolist().index("C12H7Cl3O2"))
    assert patterns.measured["M+2"] == pytest.approx(97.2, abs=4)
    assert patterns.C12H7Cl3O2["M+2"] == pytest.approx(97.2, abs=0.2)
