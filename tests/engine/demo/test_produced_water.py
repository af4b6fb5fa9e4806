from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from engine.chemistry import cas_is_valid, composition
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.chromatography.profile import run_profile
from engine.demo.compounds import standards
from engine.demo.model_spectra import spectrum_of
from engine.demo.simulator import Elution, Instrument, simulate_run
from engine.errors import InputError
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import Standard
from engine.progress import silent
from engine.spectra.comparing import cosine
from engine.tasks.demo_study import TRUTH, add_study
from engine.tasks.library_build import build_work, limits_work, save_build
from engine.tolerance import Tolerance
from engine.workspace import Workspace
from engine.workspace.work import perform

WINDOW = Tolerance(10, "mDa")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("demo"))
    add_study(workspace, silent)
    yield workspace
    workspace.close()


def test_the_standards_are_real_compounds():
    compounds = standards()
    assert Counter(item.compound_class for item in compounds) == {"alkane": 28, "alkylphenol": 20}
    assert all(cas_is_valid(item.cas) for item in compounds)
    assert 0.97 < np.corrcoef([(item.rt_s, item.boiling_point_c) for item in compounds], rowvar=False)[0, 1] < 0.999


def test_formulas_agree_with_an_outside_database():
    chemicals = pytest.importorskip("chemicals")
    for item in standards():
        assert dict(composition(chemicals.search_chemical(item.cas).formula)) == dict(composition(item.formula))


def test_isotope_peaks_are_binomial():
    mz, abundance = spectrum_of({"C10H8": 1})
    assert mz == pytest.approx([128.0621, 129.0654, 130.0688], abs=1e-4)
    assert abundance == pytest.approx([1, 0.108, 0.0053], abs=0.001)


@pytest.mark.parametrize("resolution", [8000, None])
def test_a_simulated_peak_has_the_time_height_and_width_asked_for(resolution):
    instrument = Instrument(0, 60, hertz=10, fwhm_s=4, resolution=resolution, flicker=0)
    peaks = [Elution(spectrum_of({"C10H8": 1}), 30, 1e6)]
    run = simulate_run("one", peaks, instrument=instrument)
    assert (run.times_s[run.tic.argmax()], run.intensity.max()) == pytest.approx((30, 1e6), rel=0.01)
    assert run_profile(run).fwhm_s() == pytest.approx(4, rel=0.03)
    assert run.mz[run.intensity.argmax()] == pytest.approx(128.0621 if resolution else 128, abs=0.006)
    assert np.array_equal(run.mz, simulate_run("one", peaks, instrument=instrument).mz)
    assert simulate_run("empty", [], instrument=replace(instrument, stray_ions_per_scan=0)).points == 0


def test_the_study_is_imported_and_labelled_simulated(demo):
    runs = demo.runs.find()
    labels = [("standard", 2), ("standard", 10), ("standard", 20), ("blank", None), *[("sample", None)] * 3]
    assert [(run.role, run.concentration) for run in runs] == labels
    assert all(run.simulated and run.accurate_mass and "simulated" in run.name for run in runs)
    blank, total = (demo.runs.load(run.id) for run in runs[3:5])
    hump = slice(total.scan_at(1000), total.scan_at(1300))
    assert total.tic[hump].min() > 1.5 * np.median(blank.tic[hump])
    truth = demo.documents.get(demo.documents.find(TRUTH)[0].id).body
    present = Counter(row["run"] for row in truth["rows"] if row["present"])
    assert (present[blank.name], present[total.name]) == (0, 38)


def test_the_built_library_has_the_model_spectra_and_nothing_else(demo):
    library = demo.libraries.find()[0]
    assert library.simulated
    for entry, compound in zip(demo.libraries.load(library.id), standards(), strict=True):
        scanned = compound.spectrum.mz >= 50
        assert (
            cosine((entry.mz, entry.intensity), tuple(values[scanned] for values in compound.spectrum), WINDOW) > 0.99
        )
        assert entry.mz.max() < entry.exact_mass + 2.1


def test_a_second_build_replaces_entries_of_the_same_name(demo):
    listed = [Standard("Decane", 300), Standard("Undecane", 393)]
    work = build_work(demo, demo.runs.find()[0].id, listed, ExtractionSettings(), CalibrationSettings())
    first = perform(demo, work)["result"]
    library = save_build(demo, first, "Two")
    second = perform(demo, limits_work(demo, first, 0, (297, 300.5, 304)))["result"]
    assert save_build(demo, second, library_id=library.id).size == 2
    assert demo.libraries.load(library.id)[0].rt_s == 300.5
    with pytest.raises(InputError, match="not mixed"):
        save_build(demo, second, library_id=demo.libraries.create("Measured").id)
