"""Batches in one process, in several and on a cluster give the same table, and resume where they stopped."""

import os
import pickle
import sys
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from engine.cohort import cluster, local
from engine.cohort.checkpoints import Checkpoints
from engine.cohort.steps import Step
from engine.errors import InputError
from tests.routine import write_run, write_xylene_library
from tests.support import skip_outside_ci

RUNS = 16


@pytest.fixture
def batch(tmp_path, ionsieve):
    runs = [write_run(tmp_path / "runs" / f"{number:02}.cdf", number) for number in range(RUNS)]
    (tmp_path / "out").mkdir()
    output, library = tmp_path / "out" / "table.csv", write_xylene_library(tmp_path / "library.msp")

    def run(*options, command="screen", runs=runs):
        output.unlink(missing_ok=True)
        outcome = ionsieve(command, *runs, "--library", library, "-o", output, *options)
        return SimpleNamespace(**vars(outcome), table=output.read_bytes() if output.exists() else None)

    def left():
        return [path.name for path in output.parent.iterdir()]

    return SimpleNamespace(run=run, runs=runs, output=output, library=library, left=left)


def after_each_save(monkeypatch, action):
    saved, save = [], Checkpoints.save

    def noting(self, step, outcome):
        save(self, step, outcome)
        saved.append(step.path.name)
        action(len(saved))

    monkeypatch.setattr(Checkpoints, "save", noting)
    return saved


def interrupt_at(monkeypatch, count):
    def interrupt(done):
        if done == count:
            raise KeyboardInterrupt

    return after_each_save(monkeypatch, interrupt)


def test_a_batch_gives_the_rows_of_its_runs_alone_in_their_order(batch):
    runs = [batch.runs[2], batch.runs[0], batch.runs[2]]
    together = batch.run(runs=runs).table.splitlines()
    assert batch.left() == ["table.csv"]
    assert list(pd.read_csv(batch.output).verdict) == ["detected"] * 3
    assert together[1:] == [batch.run(runs=[run]).table.splitlines()[1] for run in runs]


def test_an_interrupted_batch_writes_nothing_and_resumes(batch, monkeypatch):
    whole = batch.run().table
    saved = interrupt_at(monkeypatch, 5)
    stopped = batch.run("--workers", 1)
    assert (stopped.status, stopped.table, batch.left()) == (130, None, [".table.csv.checkpoints"])
    resumed = batch.run("--workers", 1)
    assert (resumed.status, resumed.table, batch.left()) == (0, whole, ["table.csv"])
    assert saved == [run.name for run in batch.runs]
    assert f"Resuming: 5 of {RUNS}" in resumed.err


@pytest.mark.parametrize("change", ["run", "setting", "library", "checkpoint"])
def test_a_checkpoint_does_not_outlive_a_change(batch, monkeypatch, change):
    runs, options = batch.runs[:3], ["--rule", "one-ion"] if change == "setting" else []
    interrupt_at(monkeypatch, 1)
    batch.run(runs=runs)
    if change == "run":
        before = runs[0].stat()
        write_run(runs[0], 99)
        os.utime(runs[0], ns=(before.st_atime_ns, before.st_mtime_ns))
    elif change == "library":
        batch.library.write_text(batch.library.read_text().replace("Xylene", "Ethylbenzene"))
    elif change == "checkpoint":
        [file] = batch.output.parent.glob(".*/*")
        file.write_bytes(file.read_bytes()[:-9])
    resumed = batch.run(*options, runs=runs)
    assert "Resuming" not in resumed.err
    assert resumed.table == batch.run(*options, runs=runs).table


def test_a_bad_run_is_reported_and_a_bad_blank_stops_the_batch(batch):
    batch.runs[1].write_bytes(batch.runs[1].read_bytes()[:900])
    outcome = batch.run(runs=batch.runs[:3])
    assert (outcome.status, "error: 01.cdf" in outcome.err, batch.left()) == (2, True, ["table.csv"])
    assert list(pd.read_csv(batch.output).run) == ["00.cdf", "02.cdf"]
    outcome = batch.run("--blank", batch.runs[0], "--blank", batch.runs[1], runs=batch.runs[2:4])
    assert (outcome.status, batch.left()) == (2, [])


def test_a_blank_among_the_runs_flags_the_others_only(batch):
    batch.run("--blank", batch.runs[0], runs=batch.runs[:2])
    shares = pd.read_csv(batch.output).blank_share
    assert pd.isna(shares[0]) and shares[1] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("dies", [False, True])
def test_a_second_process_gives_the_same_table_even_if_it_dies(batch, monkeypatch, dies):
    alone, take, lent = batch.run("--workers", 1).table, local._Team.take, []

    def held_back(team, lend=False):
        # The command's own process would be done before the other is ready.
        if not lend and team.helpers[0][1].is_alive() and len(lent) < 3:
            return None
        step = take(team, lend)
        if lend and step:
            lent.append(step)
            if dies and len(lent) == 2:
                team.helpers[0][0].kill()
        return step

    monkeypatch.setattr(local._Team, "take", held_back)
    assert batch.run("--workers", 2).table == alone
    assert len(lent) >= 2


def test_processes_are_started_only_as_work_cores_and_memory_warrant(monkeypatch):
    free = SimpleNamespace(available=64e9)
    monkeypatch.setattr(local, "cores", lambda: 16)
    monkeypatch.setattr(local, "_peak_bytes", lambda: 1e9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: free)
    assert [local.helpers_wanted(*case) for case in ((0.3, 8), (60, 1), (1, 12), (1, 1000))] == [0, 0, 3, 15]
    free.available = 6e9
    assert local.helpers_wanted(1, 1000) == 3


def test_a_cluster_gives_the_same_tables_though_a_worker_is_killed(batch, monkeypatch):
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        skip_outside_ci("the cluster extra is not installed")
    expected = {command: batch.run(command=command).table for command in ("screen", "deconvolve")}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers, Client(workers) as client:
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker(_done):
            held, busy = client.has_what(), client.processing()
            if not killed:
                killed.append(max(pids, key=lambda worker: len(held[worker]) + len(busy[worker])))
                assert len(held[killed[0]]) + len(busy[killed[0]]) > 1
                psutil.Process(pids[killed[0]]).kill()

        after_each_save(monkeypatch, kill_a_busy_worker)
        for command, table in expected.items():
            outcome = batch.run("--scheduler", workers.scheduler_address, command=command)
            assert (outcome.status, outcome.table) == (0, table), outcome.err
        assert killed[0] not in client.nthreads()


def test_a_worker_refuses_other_code_and_a_run_that_it_cannot_see(tmp_path):
    sent = pickle.dumps((Step(tmp_path / "absent.cdf"), [(".", 900)]))
    with pytest.raises(InputError, match="another version"):
        cluster._on_worker(b"", sent, "older")
    assert "shared disk" in str(cluster._on_worker(b"", sent, cluster.code_version()).error)


def test_without_dask_the_message_names_the_extra(batch, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = batch.run("--scheduler", "unused")
    assert (outcome.status, "ionsieve[cluster]" in outcome.err, batch.left()) == (2, True, [])
