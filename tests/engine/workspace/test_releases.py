"""What a release stored of every task is still read, shown and computed again."""

import json
from contextlib import closing

import pandas as pd
import pytest

from engine.tasks.batches import signing
from engine.tasks.batches.store import BATCH, open_batch
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.screening import SCREENING, StoredSearch
from engine.workspace import Workspace
from engine.workspace.demo import STEPS
from engine.workspace.integrity import storage_faults
from engine.workspace.methods import find_methods, load_method
from engine.workspace.verifying import Verdict, check_result
from engine.workspace.work import resolve
from tests.old_workspaces import RELEASES, unpack_release


@pytest.fixture(params=RELEASES)
def old(request, tmp_path):
    with closing(Workspace(unpack_release(request.param, tmp_path / "old"))) as opened:
        yield opened


def test_every_stored_name_of_a_task_or_demo_step_resolves(old):
    jobs = old.jobs.find(limit=1000)
    names = {job.task for job in jobs} | {job.arguments["task"] for job in jobs if "task" in job.arguments}
    names |= {result.recipe["task"] for result in old.results.find()}
    steps = {document.name for document in old.documents.find("demo step")}
    assert (len(names), len(steps)) >= (19, 8)
    assert all(callable(resolve(name)) for name in names | steps)
    # A step under a new name would be taken a second time.
    assert steps <= set(STEPS)


def test_every_result_can_be_computed_again_and_stays_as_it_was(old):
    before = old.results.find()
    checked = {result.title: check_result(old, result) for result in before}
    assert {title: item.remark for title, item in checked.items() if item.verdict is Verdict.NOT_COMPUTED} == {}
    assert all("made by Ionsieve 0." in item.remark for item in checked.values() if item.verdict is Verdict.DIFFERS)
    assert old.results.find() == before
    assert storage_faults(old) == []


def test_stored_searches_keep_their_numbers_and_give_evidence(old):
    for result in old.results.find(SCREENING):
        search = StoredSearch.open(old, result.id)
        found = search.table().query("verdict == 'detected'")
        assert len(found)
        for key, area, base_mz in zip(found.key, found.area, found.base_mz, strict=True):
            assert search.hit(key)[2].area == pytest.approx(area, rel=1e-5)
            assert search.evidence(key).ions[0].mz == pytest.approx(base_mz)


def test_a_stored_deconvolution_gives_concentrations(old):
    (result,), (model,) = old.results.find("deconvolution"), old.documents.find("response model")
    cohort = StoredDeconvolution(old, result.id, model.id).amounts.cohort().set_index("run")
    # The sample was simulated at 4,000 counts, and the standards at 20 for each pg/µL.
    assert cohort.loc["river", ["Toluene", "Phenol"]].tolist() == pytest.approx([200, 200], rel=0.05)


def test_a_signed_batch_keeps_its_areas_results_and_report(old):
    signed = next(open_batch(old, record.id) for record in old.documents.find(BATCH) if record.name == "Raw")
    (kept,) = old.results.find("signed batch")
    assert signing.report_of(signed) == old.results.data(kept.id, "report")
    printed = old.results.frame(kept.id, "Results").set_index("injection")
    shown = signed.review.rows.set_index("injection").loc[printed.index]
    pd.testing.assert_series_equal(shown["concentration"], printed["concentration"], check_index=False)
    areas = {
        name: old.results.data(signed.areas.id, f"peaks of {name}")["Phenol"]["area"] for name in ("L100", "blank")
    }
    assert {name: signed.measurement(name, "Phenol").area for name in areas} == areas
    assert signed.measurement("river", "Phenol").reason == "a shorter tail"


def test_named_methods_keep_every_setting(old):
    methods = find_methods(old, "screening", "deconvolution")
    assert len(methods) == 2
    for document in methods:
        now = json.loads(json.dumps(load_method(old, document.id).to_record()))["settings"]
        assert all(values.items() <= now[part].items() for part, values in document.body["settings"].items())
