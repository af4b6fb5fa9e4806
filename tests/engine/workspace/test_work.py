import time

import pytest
from sqlalchemy import update

from engine.workspace import schema
from engine.workspace.history import acting_as
from engine.workspace.jobs import Status
from engine.workspace.runner import Runner
from engine.workspace.work import Work, perform
from tests import tasks
from tests.support import make_run


def search(workspace, run_id, **arguments):
    cache_on = [workspace.runs.get(run_id).source]
    return Work(tasks.heights, "Heights", {"run_ids": [run_id], **arguments}, cache_on)


@pytest.fixture
def run_id(workspace):
    return workspace.runs.add(make_run([({91.05: 1}, 60, 1000)])).id


@pytest.fixture
def runner(workspace):
    started = Runner(workspace, limit=1)
    yield started
    started.close()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_equal_work_is_done_once_and_other_work_again(workspace, run_id):
    first = perform(workspace, search(workspace, run_id))
    assert perform(workspace, search(workspace, run_id)) == first == {"result": 1}
    recipe = workspace.results.get(1).recipe
    assert (recipe["task"], recipe["arguments"]) == ("tests.tasks:heights", {"run_ids": [run_id]})
    assert perform(workspace, search(workspace, run_id, factor=2)) == {"result": 2}
    workspace.runs.update(run_id, accurate_mass=False)
    assert perform(workspace, search(workspace, run_id)) == {"result": 3}
    workspace.results.delete(3)
    assert perform(workspace, search(workspace, run_id)) == {"result": 4}
    workspace.cache.clear()
    assert perform(workspace, search(workspace, run_id)) == {"result": 5}
    assert workspace.results.get(4).checksum == workspace.results.get(5).checksum != workspace.results.get(2).checksum


def test_work_whose_input_changed_while_it_waited_is_not_cached(workspace, run_id):
    queued = search(workspace, run_id)
    workspace.runs.update(run_id, role="blank")
    perform(workspace, queued)
    workspace.runs.update(run_id, role="sample")
    result = workspace.results.get(perform(workspace, search(workspace, run_id))["result"])
    assert result.inputs[0].details["role"] == "sample"


def test_the_cache_does_not_point_at_another_result_after_a_rollback(workspace, run_id):
    with pytest.raises(KeyboardInterrupt), workspace.transaction():
        perform(workspace, search(workspace, run_id))
        raise KeyboardInterrupt
    perform(workspace, search(workspace, run_id, factor=2))
    id = perform(workspace, search(workspace, run_id))["result"]
    assert workspace.results.frame(id, "heights").height.tolist() == [1000]


def test_jobs_queue_behind_the_limit_and_can_be_cancelled_and_retried(workspace, runner, run_id):
    def status(*ids):
        return [workspace.jobs.get(id).status for id in ids]

    slow = runner.submit(search(workspace, run_id, behaviour="wait"))
    dropped, faulty = (runner.submit(search(workspace, run_id, behaviour=name)) for name in ("succeed", "fault"))
    wait_until(lambda: runner.progress(slow) == (0.5, "Half way"))
    assert status(slow, dropped, faulty) == [Status.RUNNING, Status.QUEUED, Status.QUEUED]

    runner.cancel(dropped)
    runner.cancel(slow)
    with acting_as("ana"):
        again = runner.retry(dropped)
    wait_until(lambda: not workspace.jobs.get(again).active)
    assert status(slow, dropped, faulty, again) == [Status.CANCELLED, Status.CANCELLED, Status.FAILED, Status.DONE]
    assert "KeyError" in workspace.jobs.get(faulty).error
    assert [result.author for result in workspace.results.find()] == ["ana"]
    # Done before `submit` returns, so without a process.
    assert workspace.jobs.get(runner.submit(search(workspace, run_id, behaviour="succeed"))).outcome == {"result": 1}


def test_only_the_jobs_of_a_server_that_is_gone_are_failed(workspace):
    ours, abandoned = (workspace.jobs.create("Search", "a:b", {}, None, "/") for _ in range(2))
    with workspace.database.writing() as connection:
        connection.execute(update(schema.jobs).filter_by(id=abandoned).values(owner=schema.jobs.c.owner + "0"))
    Runner(workspace).close()
    assert workspace.jobs.get(ours).active
    assert "server stopped" in workspace.jobs.get(abandoned).error
