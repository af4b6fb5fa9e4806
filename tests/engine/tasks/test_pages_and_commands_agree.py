"""What a page stores for some files is what the command writes for them."""

from contextlib import closing

import pandas as pd
import pytest

from engine.binning.settings import OddsSettings
from engine.chromatography.calibration_settings import CalibrationSettings
from engine.deconvolution.settings import IdentificationSettings
from engine.formats.libraries import read_library, write_library
from engine.formats.runs import write_andi
from engine.library.extraction_settings import ExtractionSettings as BuildSettings
from engine.library.standards import read_standards
from engine.nontarget.settings import ExtractionSettings, FormulaSettings
from engine.quantitation.integration.method_table import read_method
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.tables import results_table
from engine.retention.settings import LadderSettings
from engine.separation.settings import DeconvolutionSettings
from engine.tasks import library_build, mass_accuracy, nontarget, retention
from engine.tasks.batches.creating import integration_work
from engine.tasks.batches.store import open_batch
from engine.tasks.quantitative.deconvolving import deconvolution_work
from engine.tasks.quantitative.models import save_properties
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.screening import Method, screening_work
from engine.workspace import Workspace
from engine.workspace.work import perform
from tests.every_task import COMPOUNDS, aromatics_run, ladder_run
from tests.support import make_entry


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A workspace with one library, in a folder that holds the same as files."""
    monkeypatch.chdir(tmp_path)
    entries = [make_entry(name, ions, formula=formula, rt_s=at) for name, (formula, at, _, ions) in COMPOUNDS.items()]
    write_library(entries, tmp_path / "library.msp")
    with closing(Workspace(tmp_path / "workspace")) as workspace:
        workspace.libraries.create("Aromatics", read_library(tmp_path / "library.msp").entries)
        yield workspace


def add(lab, run, **labels):
    path = lab.folder.parent / f"{run.name}.cdf"
    write_andi(run, path)
    return lab.runs.import_file(path, **labels).runs[0].id


def written(ionsieve, *arguments, file="out.csv"):
    outcome = ionsieve(*arguments, "-o", file.partition("/")[0])
    assert outcome.status == 0, outcome.err
    return pd.read_csv(file, dtype={"reported": str})


def assert_same(page, command):
    assert len(command) > 0
    assert len(page) == len(command)
    for column in command:
        if pd.api.types.is_numeric_dtype(command[column]) and command[column].notna().any():
            assert page[column].astype(float).tolist() == pytest.approx(command[column].tolist(), nan_ok=True), column
        else:
            texts = (side[column].astype(object).fillna("").astype(str).tolist() for side in (page, command))
            assert next(texts) == next(texts), column


@pytest.mark.parametrize("option", [{}, {"mode": "suspect"}, {"rule": "paper"}, {"rule": "one-ion"}])
def test_screening(lab, ionsieve, option):
    runs = [add(lab, aromatics_run("river", 4000)), add(lab, aromatics_run("blank", 300), role="blank")]
    result = perform(lab, screening_work(lab, runs, 1, Method.from_record({"search": option})))["result"]
    options = [word for name, value in option.items() for word in (f"--{name}", value)]
    files = "river.cdf", "blank.cdf", "--blank", "blank.cdf", "--library", "library.msp"
    assert_same(lab.results.frame(result, "hits"), written(ionsieve, "screen", *files, *options))


def test_deconvolution_and_amounts_with_a_compound_that_one_run_could_not_show(lab, ionsieve, tmp_path):
    whole, scans = aromatics_run("whole", 4000), 68
    points = slice(whole.offsets[scans])
    cut = {"times_s": whole.times_s[:scans], "offsets": whole.offsets[: scans + 1]}
    short = whole.changed(name="short", mz=whole.mz[points], intensity=whole.intensity[points], **cut)
    runs = [add(lab, whole), add(lab, short)]
    result = perform(lab, deconvolution_work(lab, runs, [1], IdentificationSettings(), DeconvolutionSettings()))
    components = written(ionsieve, "deconvolve", "whole.cdf", "short.cdf", "--library", "library.msp")
    assert_same(lab.results.frame(result["result"], "components"), components)

    (tmp_path / "properties.csv").write_text("name,logp,psa\n" + "".join(f"{name},2.5,10\n" for name in COMPOUNDS))
    table = save_properties(lab, tmp_path / "properties.csv").id
    shown = StoredDeconvolution(lab, result["result"], None, table).amounts
    options = "--library", "library.msp", "--properties", "properties.csv", "--cohort", "cohort.csv"
    assert_same(shown.concentrations, written(ionsieve, "response", "quantify", "out.csv", *options, file="pg.csv"))
    assert_same(shown.cohort(), cohort := pd.read_csv("cohort.csv"))
    assert cohort.notes.fillna("").str.contains("Naphthalene: not searched").tolist() == [False, True]


def test_building_a_library(lab, ionsieve, tmp_path):
    rows = "".join(f"{name},{formula},{at / 60}\n" for name, (formula, at, _, _) in COMPOUNDS.items())
    (tmp_path / "standards.csv").write_text("name,formula,rt_min\n" + rows)
    standards, run = read_standards(tmp_path / "standards.csv")[0], add(lab, aromatics_run("mix", 9000))
    result = perform(lab, library_build.build_work(lab, run, standards, BuildSettings(), CalibrationSettings()))
    ionsieve("library", "build", "mix.cdf", "--standards", "standards.csv", "-o", "built.msp", "--report", "out.csv")
    assert_same(lab.results.frame(result["result"], "table"), pd.read_csv("out.csv"))


def test_a_ladder(lab, ionsieve):
    markers = perform(lab, retention.ladder_work(lab, add(lab, ladder_run()), LadderSettings()))["ladder"]["rungs"]
    page = pd.DataFrame(markers).assign(rt_min=lambda rows: (rows.rt_s / 60).round(4))
    assert_same(page, written(ionsieve, "ladder", "alkanes.cdf")[["retention_index", "rt_min", "evidence"]])


def test_bin_widths(lab, ionsieve):
    result = perform(
        lab, mass_accuracy.study_work(lab, add(lab, aromatics_run("river", 4000)), 1, None, OddsSettings())
    )
    command = written(ionsieve, "bins", "river.cdf", "--library", "library.msp", "--widths", "1,0.01")
    page = lab.results.frame(result["result"], "contrasts")
    assert_same(page[page.width.isin([1, 0.01]) & (page.placement == command.placement[0])], command)


def test_integration_and_review(lab, ionsieve, tmp_path):
    levels = {"L1": 1, "L2": 2, "L5": 5}
    runs = [add(lab, aromatics_run(name, 2000 * n), role="standard", concentration=n) for name, n in levels.items()]
    runs += [add(lab, aromatics_run("blank", 0), role="blank"), add(lab, aromatics_run("river", 7000))]
    (tmp_path / "method.csv").write_text("analyte,rt_min,quantifier_mz,qualifier_1_mz\nPhenol,0.95,94.0413,66.0464\n")
    sheet = [f"{name}.cdf,calibration,{n}" for name, n in levels.items()] + ["blank.cdf,blank,", "river.cdf,sample,"]
    (tmp_path / "sheet.csv").write_text("\n".join(["injection,type,nominal_amount", *sheet]))
    work = integration_work(lab, "Raw", runs, read_method(tmp_path / "method.csv")[0], IntegrationSettings())
    page = results_table(open_batch(lab, perform(lab, work)["batch"]).review)
    files = [f"{name}.cdf" for name in (*levels, "blank", "river")]
    written(ionsieve, "batch", "integrate", *files, "--method", "method.csv", "--sheet", "sheet.csv")
    assert_same(page, written(ionsieve, "batch", "review", "out.csv", file="review/results.csv"))


def test_non_target_features(lab, ionsieve, tmp_path):
    ids = [
        add(lab, aromatics_run(name, height).changed(polarity="positive")) for name, height in (("a", 4e3), ("b", 5e3))
    ]
    sheet = [{"id": id, "group": "river", "blank": False, "polarity": "positive"} for id in ids]
    result = perform(lab, nontarget.extraction_work(lab, sheet, ExtractionSettings(), FormulaSettings()))["result"]
    stored = nontarget.load_feature_table(lab, lab.results.get(result))
    (tmp_path / "sheet.csv").write_text("file,group,type\na.cdf,river,sample\nb.cdf,river,sample\n")
    command = written(ionsieve, "features", "--samples", "sheet.csv", file="features/features.csv")
    assert stored.features.mz.tolist() == pytest.approx(command.mz.tolist(), abs=1e-5)
    assert stored.area == pytest.approx(command[["a", "b"]].fillna(0).to_numpy(), rel=1e-4)
    assert len(command) > 3
