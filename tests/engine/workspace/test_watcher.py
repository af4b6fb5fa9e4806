"""A watched folder, on a clock that the test moves and with jobs that are done on the spot."""

import os
import time

import pytest

from engine.errors import InputError
from engine.methods import NamedMethod
from engine.workspace.import_folders import ImportFolders
from engine.workspace.jobs import Status
from engine.workspace.methods import save_method
from engine.workspace.studies import create_study, get_study
from engine.workspace.verifying import Verdict, check_result
from engine.workspace.watcher import Watcher
from engine.workspace.watches import Watch, add_watch, data_state, dismiss, latest_attempts, runs_below, try_again
from engine.workspace.work import perform
from tests.routine import ENTRIES, write_run, xylene_run
from tests.run_files import scans_of, write_data_ms


class Instrument:
    def __init__(self, workspace, folder):
        folder.mkdir()
        self.workspace, self.folder, self.folders = workspace, folder, ImportFolders([folder])
        self.ahead = 0
        self.restart()

    def restart(self):
        self.watcher = Watcher(self.workspace, self.folders, self.do, lambda: time.time() + self.ahead)

    def watch(self, take_existing=False, **options):
        self.id = add_watch(
            self.workspace, self.folders, Watch(str(self.folder), quiet_s=600, **options), take_existing
        )

    def do(self, work, page="/"):
        jobs = self.workspace.jobs
        id = jobs.create(work.title, work.task_name, work.arguments, None, page)
        try:
            jobs.end(id, Status.DONE, perform(self.workspace, work))
        except InputError as error:
            jobs.end(id, Status.FAILED, error=str(error))
        return id

    def wait(self, seconds=600):
        """Returns the names of the runs in the workspace."""
        self.watcher.look()
        self.ahead += seconds
        self.watcher.look()
        return [run.name for run in self.workspace.runs.find()]

    def troubles(self):
        return [attempt for attempt in latest_attempts(self.workspace, self.id).values() if attempt.trouble]


@pytest.fixture
def lab(workspace, tmp_path):
    return Instrument(workspace, tmp_path / "instrument")


def saved_method(workspace, kind, **settings):
    return save_method(workspace, NamedMethod.from_record("Routine", {"kind": kind, "settings": settings})).id


def test_a_new_run_is_taken_once_and_only_when_it_has_stopped_changing(lab):
    write_run(lab.folder / "old.cdf", 5)
    lab.watch()
    for number in range(3):
        write_run(lab.folder / "May" / "new.cdf", number)
        os.utime(lab.folder / "May" / "new.cdf", (number, number))
        assert lab.wait(350) == []
    assert lab.watcher.looks[lab.id].waiting == ["May/new.cdf"]
    assert lab.wait(350) == ["new.cdf"]
    lab.workspace.runs.delete(1)
    lab.restart()
    assert (lab.wait(), len(lab.workspace.jobs.find())) == ([], 1)


@pytest.mark.parametrize("kind", ["screening", "deconvolution"])
def test_the_method_is_applied_in_the_study_and_its_result_can_be_checked(lab, workspace, kind):
    write_run(lab.folder / "a.cdf", 1)
    study, library = create_study(workspace, "River"), workspace.libraries.create("Own", ENTRIES)
    part = "search" if kind == "screening" else "identification"
    method = saved_method(workspace, kind, **{part: {"rt_window_s": 7}})
    lab.watch(True, method_id=method, library_id=library.id, study_id=study.id)
    lab.wait()
    [result] = workspace.results.find(kind)
    assert result.settings.get("search", result.settings)["rt_window_s"] == 7
    assert (result.author, check_result(workspace, result).verdict) == ("watched folder", Verdict.SAME)
    assert get_study(workspace, study.id).body == {"runs": [1], "libraries": [], "results": [result.id]}


def test_a_method_that_fails_is_shown_and_tried_again_without_a_second_import(lab, workspace):
    library, blank = workspace.libraries.create("Own", ENTRIES), workspace.runs.add(xylene_run(0), role="blank")
    lab.watch(method_id=saved_method(workspace, "screening"), library_id=library.id, blank_id=blank.id)
    workspace.libraries.delete(library.id)
    write_run(lab.folder / "a.cdf", 1)
    lab.wait()
    [trouble] = lab.troubles()
    assert "was imported, but the method could not be applied: 'Own' is in the recycle bin" in trouble.error
    workspace.bin.restore("library", library.id)
    lab.do(try_again(workspace, lab.folders, trouble.job_id))
    assert (lab.wait(), lab.troubles()) == (["test", "a.cdf"], [])
    assert workspace.results.frame(1, "hits").blank_share[0] == pytest.approx(0.5, abs=0.02)


def test_a_cut_off_file_is_tried_a_few_times_and_again_when_it_is_whole(lab):
    lab.watch()
    path = write_run(lab.folder / "a.cdf")
    whole = path.read_bytes()
    path.write_bytes(whole[:-500])
    for _ in range(6):
        assert lab.wait(4000) == []
    [trouble] = lab.troubles()
    assert (trouble.tries, trouble.error.startswith("a.cdf")) == (4, True)
    dismiss(lab.workspace, trouble.job_id)
    assert (lab.wait(), lab.troubles()) == ([], [])
    path.write_bytes(whole)
    assert lab.wait() == ["a.cdf"]


def test_an_agilent_folder_waits_for_all_its_files_and_a_later_report_makes_no_new_run(lab):
    lab.watch()
    data = write_data_ms(lab.folder / "a.D" / "data.ms", scans_of(xylene_run(0)))
    assert lab.wait(350) == []
    data.with_name("runend.log").write_text("done")
    assert (lab.wait(350), lab.wait(350)) == ([], ["a.D"])
    data.with_name("report.txt").write_text("results")
    assert (lab.wait(), len(lab.workspace.jobs.find())) == (["a.D"], 1)


def test_a_run_that_changes_after_its_import_is_taken_again_with_a_warning(lab):
    lab.watch()
    os.utime(write_run(lab.folder / "a.cdf", 0), (1, 1))
    lab.wait()
    write_run(lab.folder / "a.cdf", 1)
    assert lab.wait() == ["a.cdf", "a.cdf (2)"]
    assert "may be incomplete" in lab.troubles()[0].trouble


def test_only_an_import_folder_is_watched_and_one_that_is_closed_or_gone_is_reported(lab, tmp_path):
    with pytest.raises(InputError, match="not inside the folders"):
        add_watch(lab.workspace, lab.folders, Watch(str(tmp_path)))
    lab.watch()
    with pytest.raises(InputError, match="already watched"):
        lab.watch()
    lab.folder.rmdir()
    lab.wait()
    assert "no such folder" in lab.watcher.looks[lab.id].problem
    write_run(lab.folder / "a.cdf")
    lab.folders = ImportFolders([])
    lab.restart()
    assert (lab.wait(), "not inside" in lab.watcher.looks[lab.id].problem) == ([], True)


@pytest.mark.skipif(os.name == "nt", reason="making links needs a privilege there")
def test_a_link_that_leads_out_is_not_imported(lab, tmp_path):
    lab.watch()
    outside = write_run(tmp_path / "elsewhere" / "a.cdf")
    (lab.folder / "a.cdf").symlink_to(outside)
    (lab.folder / "more").symlink_to(outside.parent)
    assert lab.wait() == []
    assert ["not inside" in trouble.error for trouble in lab.troubles()] == [True]


def test_a_masshunter_folder_changes_with_its_scans_and_not_with_its_reports(tmp_path):
    (tmp_path / "a.d/AcqData").mkdir(parents=True)
    (tmp_path / "a.d/Results").mkdir()
    (tmp_path / "b.RAW").touch()
    states = []
    for file in "AcqData/MSScan.bin", "AcqData/MSPeak.bin", "Results/report.xml":
        (tmp_path / "a.d" / file).write_text("x")
        states.append(data_state(tmp_path / "a.d"))
    assert states[0] != states[1] == states[2]
    assert list(runs_below(tmp_path)) == ["a.d", "b.RAW"]
