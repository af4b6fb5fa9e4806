"""The process of one job. It loads the libraries, waits for a job's number on standard input, does it and ends."""

import logging
import os
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from engine.errors import InputError
from engine.progress import Progress
from engine.workspace.history import acting_as
from engine.workspace.jobs import Job, Status
from engine.workspace.leftovers import is_alive
from engine.workspace.runner import COULD_NOT_RECORD, progress_key
from engine.workspace.work import Work, perform
from engine.workspace.workspace import Workspace

_PROGRESS_EVERY_S = 0.2


def main(folder: str, server_pid: str) -> None:
    # Ctrl+C reaches every process of the console; the server ends its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    line = sys.stdin.readline()
    if not line:
        return
    threading.Thread(target=_end_with, args=(psutil.Process(int(server_pid)),), daemon=True).start()
    try:
        workspace = Workspace(Path(folder))
        job = workspace.jobs.get(line.strip())
        if job.active:
            _do(workspace, job)
    except InputError as error:
        logging.getLogger(__name__).error("Job %s could not record its end: %s", line.strip(), error)
        sys.exit(COULD_NOT_RECORD)
    workspace.close()


def _do(workspace: Workspace, job: Job) -> None:
    try:
        with acting_as(job.author), workspace.scratch() as scratch:
            # What the readers unpack is then swept up too, if this process is killed.
            tempfile.tempdir = str(scratch)
            work = Work(job.task, job.title, job.arguments, job.cache_on)
            outcome = perform(workspace, work, _reporter(workspace, job.id))
    except InputError as error:
        workspace.jobs.end(job.id, Status.FAILED, error=str(error))
    except MemoryError:
        workspace.jobs.end(job.id, Status.FAILED, error="the server ran out of memory")
    except Exception as error:
        logging.getLogger(__name__).exception("Job %d failed", job.id)
        cause = f"Ionsieve itself went wrong ({type(error).__name__}); the server's log has the details"
        workspace.jobs.end(job.id, Status.FAILED, error=cause)
    else:
        workspace.jobs.end(job.id, Status.DONE, outcome)


def _reporter(workspace: Workspace, job_id: int) -> Progress:
    due = 0.0

    def report(share: float, step: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _PROGRESS_EVERY_S
            workspace.cache.set(progress_key(job_id), (float(share), str(step)), expire=24 * 3600)

    return report


def _end_with(server: psutil.Process) -> None:
    """A server that is killed cannot end its workers."""
    while server.is_running() and is_alive(server.pid):
        time.sleep(1)
    os._exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
