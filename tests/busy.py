"""Processes for the fault tests: `python -m tests.busy WHAT FOLDER`. Each printed line is an acknowledgement."""

import json
import sys
import time
import uuid
from dataclasses import replace
from pathlib import Path

import psutil

from engine.errors import InputError
from engine.workspace import Workspace
from engine.workspace.jobs import Status
from engine.workspace.work import Work, perform
from tests.support import make_entry, make_run

IONS = {91.0542: 100, 106.0777: 50, 105.0699: 25, 77.0386: 12}


def say(**facts):
    print(json.dumps(facts), flush=True)


def as_job(workspace, work):
    id = workspace.jobs.create(work.title, work.task_name, work.arguments, None, "/")
    workspace.jobs.start(id)
    outcome = perform(workspace, work)
    workspace.jobs.end(id, Status.DONE, outcome)
    return outcome


def imports(workspace, name):
    from engine.formats.runs.andi import write_andi

    with workspace.scratch() as folder:
        write_andi(make_run([(IONS, 20, 3000)], seconds=40, seed=int(name, 16)), folder / f"{name}.cdf")
        record = workspace.runs.import_file(folder / f"{name}.cdf").runs[0]
    say(run=record.id, checksum=record.checksum)


def searches(workspace, name):
    from engine.tasks.screening import Method, screening_work

    work = screening_work(workspace, [1], 1, Method.from_record({}))
    result = workspace.results.get(as_job(workspace, replace(work, cache_on=None))["result"])
    say(result=result.id, checksum=result.checksum)


def edits(workspace, name):
    """Three changes that stand or fall together, and one by itself."""
    with workspace.transaction():
        document = workspace.documents.update(1, name, revision=workspace.documents.get(1).revision, reason=name)
        workspace.runs.update(1, comment=name, reason=name)
        workspace.libraries.update_entry(1, make_entry(name, IONS, rt_s=20.0), reason=name)
    say(revision=document.revision, body=name)
    say(entry=workspace.libraries.add_entries(2, [make_entry(name, IONS)])[0], name=name)


def until_killed(step, folder):
    workspace = Workspace(folder)
    while True:
        start = time.monotonic()
        step(workspace, uuid.uuid4().hex)
        say(took=time.monotonic() - start)


def on_a_full_disk(folder):
    """The system's limit on the size of a file makes writes fail, or fall short, as a full disk does."""
    import resource

    from engine.workspace.backup import back_up
    from engine.workspace.runner import Runner

    def limit(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))

    workspace = Workspace(folder)
    run = make_run([(IONS, 20, 3000)], background=dict.fromkeys(range(50, 70), 50), seconds=500)
    large = folder.parent / "large.txt"
    large.write_bytes(bytes(200_000))
    steps = {
        "import": lambda name: workspace.runs.add(run.changed(name=name)),
        "edit": lambda name: edits(workspace, name),
        "result": lambda name: workspace.results.save("x", name, settings={}, inputs=[], payload={"x": name * 9000}),
        "keep": lambda name: workspace.files.keep(large),
        "backup": lambda name: back_up(folder, folder.parent / f"{name}.zip"),
    }
    runner = Runner(workspace, limit=1)
    steps["import"]("first")
    for size in 0, 100, 5_000, run.mz.nbytes + 120, resource.RLIM_INFINITY:
        for title, step in steps.items():
            limit(size)
            try:
                step(uuid.uuid4().hex)
                say(step=title, size=size, error="")
            except InputError as error:
                say(step=title, size=size, error=str(error))

    id = runner.submit(Work("tests.tasks:heights", "Heights", {"behaviour": "wait"}))
    while runner.progress(id)[0] == 0:
        time.sleep(0.02)
    (worker,) = psutil.Process().children()
    worker.rlimit(resource.RLIMIT_FSIZE, (0, 0))
    limit(0)
    workspace.cache.set("message", "still told")
    (folder / "go").touch()
    while workspace.jobs.get(id).active:
        time.sleep(0.02)
    say(job=workspace.jobs.get(id).error, cached=workspace.cache.get("message"))
    limit(resource.RLIM_INFINITY)
    runner.close()


if __name__ == "__main__":
    what, place = sys.argv[1], Path(sys.argv[2])
    if what == "full":
        on_a_full_disk(place)
    else:
        until_killed({"imports": imports, "searches": searches, "edits": edits}[what], place)
