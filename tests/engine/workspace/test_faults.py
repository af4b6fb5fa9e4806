"""Killed processes, a full disk and a lost cache."""

import json
import os
import random
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from engine.workspace import ConflictError, Workspace
from engine.workspace.integrity import storage_faults
from engine.workspace.jobs import Status
from engine.workspace.runner import Runner
from engine.workspace.verifying import Verdict, check_result
from engine.workspace.work import Work, perform
from tests import tasks
from tests.busy import IONS
from tests.lab import everything
from tests.support import make_entry, make_run

KILLS = ["imports"] * 8 + ["searches"] * 5 + ["edits"] * 7


@pytest.fixture
def folder(workspace):
    """Closed, so that each process that opens it has to recover from the one before."""
    workspace.runs.add(make_run([(IONS, 20, 3000)], seconds=40, seed=1))
    workspace.libraries.create("Searched", [make_entry("Xylene", IONS, rt_s=20.0)])
    workspace.libraries.create("Growing")
    workspace.documents.create("method", "Edited", "")
    workspace.close()
    return workspace.folder


def start(what, folder):
    command = [sys.executable, "-m", "tests.busy", what, folder]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.Popen(command, cwd=Path(__file__).parents[3], env=environment, stdout=subprocess.PIPE, text=True)


def killed(what, share, folder):
    """What a process acknowledged before it was killed, at a share of the time that its last step took."""
    with start(what, folder) as process:
        try:
            said = []
            # The first step loads the libraries, so it says little about the next.
            while sum("took" in line for line in said) < 2:
                said.append(json.loads(process.stdout.readline()))
            time.sleep(share * said[-1]["took"])
            assert process.poll() is None
        finally:
            process.kill()
        return said + [json.loads(line) for line in process.stdout if line.endswith("\n")]


def assert_all_there(workspace, said):
    for line in said:
        if "run" in line:
            assert workspace.runs.get(line["run"]).checksum == line["checksum"]
        elif "result" in line:
            assert workspace.results.get(line["result"]).checksum == line["checksum"]
        elif "revision" in line:
            assert workspace.documents.get(1, revision=line["revision"]).body == line["body"]
        elif "entry" in line:
            assert workspace.libraries.entry(line["entry"]).entry.name == line["name"]
    edited = workspace.documents.get(1)
    assert edited.body == workspace.runs.get(1).comment == workspace.libraries.entry(1).entry.name
    assert len(workspace.history.find("document", 1, limit=10**6)) == edited.revision
    assert storage_faults(workspace) == []
    assert len(list((workspace.folder / "runs").iterdir())) == len(workspace.runs.find())
    assert list((workspace.folder / "unfinished").iterdir()) == []


def test_twenty_kills_lose_no_acknowledged_change(folder):
    rng = random.Random(7)
    order = rng.sample(KILLS, len(KILLS))
    # Two at a time: one may be killed while it holds the lock that the other waits for.
    with ThreadPoolExecutor(2) as pool:
        told = pool.map(killed, order, [rng.uniform(0, 2) for _ in order], [folder] * len(order))
        said = [line for lines in told for line in lines]
    with closing(Workspace(folder)) as workspace:
        Runner(workspace).close()
        assert_all_there(workspace, said)
        assert workspace.jobs.find(Status.QUEUED, Status.RUNNING) == []
        assert {check_result(workspace, result).verdict for result in workspace.results.find()} == {Verdict.SAME}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit the files of another process")
def test_a_full_disk_gives_a_message_and_leaves_the_workspace_whole(folder):
    with start("full", folder) as process:
        try:
            said = [json.loads(line) for line in process.communicate(timeout=600)[0].splitlines()]
        finally:
            process.kill()
    assert process.returncode == 0
    for line in (line for line in said if "step" in line):
        fits = line["size"] < 0 or (line["size"] > 5000 and line["step"] in ("edit", "result") and not line["error"])
        expected = "" if fits else "cannot be" if line["step"] == "backup" else "disk is full"
        assert expected in line["error"] and bool(expected) == bool(line["error"]), line
    assert "disk is full" in said[-1]["job"] and said[-1]["cached"] == "still told"
    with closing(Workspace(folder)) as workspace:
        Runner(workspace).close()
        assert_all_there(workspace, said)
        stored = [line["step"] for line in said if line.get("error") == ""]
        assert (len(workspace.runs.find()), len(workspace.results.find())) == (3, stored.count("result"))
        assert workspace.jobs.get(1).status is Status.FAILED
    assert len(list(folder.parent.glob("*.zip"))) == 1 and not list(folder.parent.glob(".*"))


def test_only_what_a_dead_import_began_is_swept(lab):
    begun, unknown = lab.leftovers.new_run_folder(), lab.folder / "runs" / "of-a-lost-database"
    for folder in begun, unknown:
        folder.mkdir()
    lab.leftovers.sweep()
    assert begun.exists()
    (note,) = (lab.folder / "unfinished").iterdir()
    note.rename(note.with_name(f"{2**30}-{begun.name}.run"))
    lab.leftovers.sweep()
    assert (begun.exists(), unknown.exists(), storage_faults(lab)) == (False, True, [])


@pytest.mark.parametrize("how", ["command", "deleted", "damaged"])
def test_clearing_the_cache_loses_nothing(lab, ionsieve, how):
    work = Work(tasks.heights, "Heights", {"run_ids": [1]}, [lab.runs.get(1).source])
    first, before = perform(lab, work), everything(lab.folder)
    lab.cache.close()
    if how == "command":
        assert ionsieve("workspace", "clear-cache", "--data", lab.folder).status == 0
    elif how == "deleted":
        shutil.rmtree(lab.folder / "cache")
    else:
        (lab.folder / "cache" / "cache.db").write_bytes(b"no database" * 100)
    assert everything(lab.folder) == before
    second = perform(lab, work)
    assert second != first
    assert lab.results.get(second["result"]).checksum == lab.results.get(first["result"]).checksum
    lab.cache.close()
    with closing(Workspace(lab.folder)) as other:
        other.cache.set("shared", 1)
        assert other.cache.get("shared") == lab.cache.get("shared") == 1


def test_what_somebody_has_just_changed_is_not_deleted_unseen(lab):
    document = lab.documents.create("ladder", "Ladder", 1)
    lab.documents.update(document.id, 2, revision=1)
    lab.libraries.update_entry(1, make_entry("Changed", IONS))
    for delete, what in (lab.runs.delete, 1), (lab.documents.delete, document.id), (lab.libraries.delete_entries, [1]):
        with pytest.raises(ConflictError, match="has changed since"):
            delete(what, revision=1)
        delete(what, "seen", revision=2)
    assert [(item.subject, item.actor, item.reason) for item in lab.bin.find()][2:] == [
        ("run", "local", "seen"),
        ("run", "Åsa", "a duplicate"),
        ("library entry", "Åsa", "not needed"),
    ]
    for item in lab.bin.find():
        lab.bin.restore(item.subject, item.id)
    assert (lab.bin.find(), lab.libraries.get(1).size, storage_faults(lab)) == ([], 2, [])
