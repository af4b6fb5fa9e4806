"""Every stored result can be computed again, and what cannot is found out."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from engine.formats.runs.andi import write_andi
from engine.tasks.batches import editing, signing
from engine.tasks.batches.store import open_batch
from engine.tasks.library_import import import_library
from engine.tasks.nontarget import import_exports
from engine.workspace import ConflictError, Workspace
from engine.workspace.integrity import storage_faults
from engine.workspace.verifying import Verdict, all_result_ids, check_result
from engine.workspace.work import Work, perform
from tests import tasks
from tests.batches import batch, injection
from tests.lab import add_batch, everything, send
from tests.support import make_entry, make_run


def checked(workspace, id):
    found = check_result(workspace, workspace.results.get(id))
    return found.verdict, found.remark


def verdicts(workspace):
    return {id: checked(workspace, id) for id in all_result_ids(workspace)}


def tamper(workspace, script):
    with closing(sqlite3.connect(workspace.folder / "ionsieve.sqlite")) as connection:
        connection.executescript(script)


def change_everything(workspace):
    for result in workspace.results.find("deconvolution"):
        for row in range(0, 300, 7):
            workspace.reviews.save(result.id, str(row), "rejected")
    for run in workspace.runs.find():
        labels = {"role": "blank", "concentration": 7.0, "accurate_mass": not run.accurate_mass}
        workspace.runs.update(run.id, name=f"Renamed {run.id}", **labels)
        workspace.runs.delete(run.id)
    for library in workspace.libraries.find():
        first, second, *_ = workspace.libraries.entry_ids(library.id)
        workspace.libraries.update_entry(first, make_entry("Other", {50: 1}))
        workspace.libraries.delete_entries([second])
        workspace.libraries.rename(library.id, "Renamed")
        workspace.libraries.delete(library.id)
    for id in {change.subject_id for change in workspace.history.find("document", limit=1000)}:
        document = workspace.documents.get(id)
        if document.frozen:
            document = workspace.documents.reopen(id, revision=document.revision)
        workspace.documents.update(id, {}, revision=document.revision, name="Emptied")


def test_the_whole_demo_comes_out_the_same_after_every_input_was_changed(demo_folder, tmp_path):
    with closing(Workspace(shutil.copytree(demo_folder, tmp_path / "demo"))) as workspace:
        change_everything(workspace)
        before = everything(workspace.folder)
        found = verdicts(workspace)
        assert len({workspace.results.get(id).kind for id in found}) >= 8
        assert found == dict.fromkeys(found, (Verdict.SAME, ""))
        assert storage_faults(workspace) == []
        assert everything(workspace.folder) == before


def test_results_from_uploads_outlast_the_uploads(workspace):
    library = b"Name: Toluene\nNum Peaks: 2\n91 999\n92 600\n\nName: Empty\nNum Peaks: 0\n"
    for id in None, 1:
        arguments = {"token": send(workspace, "a.msp", library), "name": "", "library_id": id, "settings": {}}
        perform(workspace, Work(import_library, "Import", arguments))
    export = b"row m/z,row retention time,a.mzML Peak area\n159.0663,6.04,500\n"
    sheet = [{"file": "a.mzML", "group": "A", "blank": False, "polarity": "positive"}]
    arguments = {"token": send(workspace, "export.csv", export), "sheet": sheet, "standards_id": None}
    perform(workspace, Work(import_exports, "Cleanup", arguments))
    two = pd.concat([batch(injection("A", amount=4)).assign(batch=name) for name in ("one", "two")])
    assert len(add_batch(workspace, two)) == 2
    shutil.rmtree(workspace.uploads.folder)

    assert verdicts(workspace) == dict.fromkeys(range(1, 6), (Verdict.SAME, ""))
    assert [library.size for library in workspace.libraries.find()] == [2]
    (workspace.files.folder / workspace.results.get(3).inputs[0].checksum).write_bytes(export.replace(b"500", b"900"))
    assert checked(workspace, 3)[0] is Verdict.NOT_COMPUTED
    assert storage_faults(workspace) == ["the kept copy of export.csv is missing or damaged"]


def test_a_signed_batch_stays_whole_whatever_is_deleted_or_reopened(lab):
    report = signing.report_of(open_batch(lab, 1))
    signing.reopen(open_batch(lab, 1), "a wrong mass")
    editing.describe(open_batch(lab, 1), "A", "", "sample_amount", "4")
    for store, id in (lab.documents, 1), (lab.results, 2), (lab.results, 3):
        with pytest.raises(ConflictError, match="signed"):
            store.delete(id)
    lab.results.delete(1)
    assert signing.report_of(signing.signed_versions(open_batch(lab, 1))[0]) == report
    assert verdicts(lab) == dict.fromkeys([1, 2, 3], (Verdict.SAME, ""))


@pytest.mark.parametrize(
    ("change", "verdict", "remark"),
    [
        (1e-13, Verdict.SAME, "apart from rounding or the version's number"),
        (1e-7, Verdict.DIFFERS, "in heights"),
    ],
)
def test_another_answer_is_noticed_but_rounding_is_not(lab, monkeypatch, change, verdict, remark):
    def drifted(workspace, progress, run_ids, factor):
        result = workspace.results.get(1)
        payload = {"heights": workspace.results.frame(1, "heights").astype({"height": float})}
        payload["heights"]["height"] *= 1 + change
        workspace.results.save("heights", "Heights", settings=result.settings, inputs=result.inputs, payload=payload)

    monkeypatch.setattr(tasks, "heights", drifted)
    assert checked(lab, 1) == (verdict, remark)


def test_another_version_is_named(lab, monkeypatch):
    made_by = lab.results.get(1).version
    for module in "workspace.verifying", "quantitation.report.document", "quantitation.report.workbook":
        monkeypatch.setattr(f"engine.{module}.__version__", "99.0")
    named = f"made by Ionsieve {made_by}, and this is 99.0"
    assert checked(lab, 1) == (Verdict.SAME, named)
    assert checked(lab, 3) == (Verdict.SAME, f"apart from rounding or the version's number; {named}")
    monkeypatch.delattr(tasks, "heights")
    verdict, remark = checked(lab, 1)
    assert verdict is Verdict.NOT_COMPUTED and remark.endswith(f"{named}: check it with {made_by}")


@pytest.mark.parametrize(
    ("misdeed", "remark"),
    [
        (lambda workspace: workspace.runs.get(2), "run number 2, which is not among its recorded inputs"),
        (lambda workspace: workspace.runs.find(), "did not record"),
        (lambda workspace: workspace.documents.create("a", "b", {}), "changes the workspace"),
        (lambda workspace: None, "saved no result"),
    ],
)
def test_a_task_sees_only_what_it_recorded_and_changes_nothing(lab, monkeypatch, misdeed, remark):
    monkeypatch.setattr(tasks, "heights", lambda workspace, progress, **arguments: misdeed(workspace))
    assert checked(lab, 1)[0] is Verdict.NOT_COMPUTED and remark in checked(lab, 1)[1]


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("DROP TRIGGER history_no_delete; DELETE FROM history WHERE id = 2", "the audit trail lacks 1 of"),
        ("DROP TRIGGER history_no_update", "lost the triggers that keep it append-only: history_no_update"),
        ("DROP TRIGGER blobs_no_update; UPDATE blobs SET data = x'00'", "result 1, Heights: its content is missing"),
        ("DROP TRIGGER blobs_no_delete; DELETE FROM blobs", "May: revision 2 is missing"),
        ("UPDATE entries SET spectrum = x'00'", "Aromatics: its entries are not those that were saved"),
        ("DROP TRIGGER results_no_update; UPDATE results SET settings = '{\"factor\": 3}'", "Heights\tin the settings"),
    ],
)
def test_the_command_finds_damage(lab, ionsieve, script, said):
    assert ionsieve("workspace", "verify", "--data", lab.folder, "--storage-only").status == 0
    tamper(lab, script)
    outcome = ionsieve("workspace", "verify", "--data", lab.folder)
    assert outcome.status == 1 and said in outcome.out


def test_an_original_file_is_matched_with_its_run(workspace, ionsieve, tmp_path):
    for name, height in ("a.cdf", 1000), ("b.cdf", 1001):
        write_andi(make_run([({91.05: 1}, 60, height)]), tmp_path / name)
    workspace.runs.import_file(tmp_path / "a.cdf")
    command = "workspace", "verify", "--data", workspace.folder, "--original"
    assert ionsieve(*command, tmp_path / "a.cdf").out == "run 1\tsame\ta.cdf\ta.cdf\n"
    other = ionsieve(*command, tmp_path / "b.cdf")
    assert other.status == 1 and "no run was imported from a file with this content" in other.out
    assert ionsieve("workspace", "verify", "--data", tmp_path / "slip").status == 2
    assert not (tmp_path / "slip").exists()
