import numpy as np
import pytest

from engine.deconvolution.settings import IdentificationSettings
from engine.demo import wristbands
from engine.errors import InputError
from engine.progress import silent
from engine.quantitation.qc.rules import BERGMANN_2018
from engine.response.settings import ModelSettings
from engine.separation.settings import DeconvolutionSettings
from engine.tasks.quantitative.deconvolving import KIND, deconvolution_work
from engine.tasks.quantitative.demo import add_wristbands
from engine.tasks.quantitative.models import fit_work, model_for
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.spectra import search_library
from engine.workspace import Workspace
from engine.workspace.work import perform
from tests.support import make_run, run_from_scans


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("wristbands"))
    add_wristbands(workspace, silent)
    (result,) = workspace.results.find(KIND)
    yield StoredDeconvolution(workspace, result.id, model_for(workspace, result.id))
    workspace.close()


def test_the_worked_example_finds_what_was_put_in(study):
    held = {
        (f"simulated_wristband_{i.name}", name): amount
        for i in wristbands.INJECTIONS
        for name, amount in wristbands.amounts(i).items()
    }
    table = study.amounts.concentrations
    true = np.array([held[run, name.split(" + ")[0]] for run, name in zip(table.run, table.name, strict=True)])
    assert len(table) >= 0.97 * len(held)
    inside = (table.concentration_low_pg_ul <= true) & (true <= table.concentration_high_pg_ul)
    assert inside[table.basis == "predicted"].mean() >= 0.9
    assert inside[(table.basis == "measured") & (table["flags"] == "")].mean() >= 0.9
    assert study.amounts.cohort().run.str.contains("person").tolist() == [True, True]
    assert set(study.amounts.findings(study.amounts.verification_compounds(), BERGMANN_2018).status) == {"passed"}
    assert study.result.simulated


def test_any_spectrum_is_searched(study):
    library, row = study.result.inputs_of("library")[0].id, study.components.query("name == 'Decane'").index[-1]
    hit = search_library(study.workspace, study.shown(row), library).hits[0]
    assert (hit.entry.name, study.shown(row).entry.formula) == ("Decane", "C10H22")


def test_runs_without_a_library_peaks_or_enough_scans(tmp_path):
    workspace = Workspace(tmp_path)
    runs = [make_run([({57: 3, 71: 2, 85: 1}, 60, height)], background={207: 50}, seed=1) for height in (1e4, 0)]
    ids = [workspace.runs.add(run).id for run in (*runs, run_from_scans([{57: 1.0}] * 3, name="short"))]
    work = deconvolution_work(workspace, ids, [], IdentificationSettings(), DeconvolutionSettings())
    study = StoredDeconvolution(workspace, perform(workspace, work)["result"])
    assert len(study.runs) == 2
    assert "short was left out" in workspace.results.data(study.result.id, "notes")[-1]
    assert study.components.status.tolist() == ["unknown"]
    assert study.amounts.concentrations.empty
    assert len(study.amounts.cohort()) == 2
    assert study.amounts.recovery().chemicals.empty
    assert set(study.amounts.findings([], BERGMANN_2018).status) == {"not evaluated"}
    with pytest.raises(InputError, match="labelled as a standard"):
        perform(workspace, fit_work("m", ModelSettings(), study.result.id, None))
    workspace.close()
