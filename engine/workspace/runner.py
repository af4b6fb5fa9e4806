"""Runs jobs in processes of their own, a few at a time, and notices when one dies."""

import logging
import os
import queue
import subprocess
import threading
from contextlib import suppress

import psutil

from engine.errors import InputError
from engine.processes import start_module
from engine.workspace.jobs import Status
from engine.workspace.records import Id
from engine.workspace.work import Work, cached_outcome
from engine.workspace.workspace import Workspace

# The status with which a job's process ends when it cannot write to the database.
COULD_NOT_RECORD = 74
_NICENESS = 10

_log = logging.getLogger(__name__)


def progress_key(job_id: int) -> str:
    return f"progress-{job_id}"


class Runner:
    """Each job gets a fresh interpreter, never a fork. One is started ahead, so that a job does not wait for it."""

    def __init__(self, workspace: Workspace, limit: int = 2) -> None:
        self._workspace = workspace
        self._waiting: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self._running: dict[int, subprocess.Popen[bytes]] = {}
        self._spare: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()
        workspace.jobs.fail_abandoned()
        workspace.leftovers.sweep()
        self._threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(limit)]
        for thread in self._threads:
            thread.start()

    def submit(self, work: Work, page: str = "") -> int:
        """Queue the work and return its job's number. Work that is cached is done at once."""
        jobs = self._workspace.jobs
        cache_on = None if work.cache_on is None else list(work.cache_on)
        outcome = cached_outcome(self._workspace, work)
        with self._workspace.transaction():
            id = jobs.create(work.title, work.task_name, work.arguments, cache_on, page)
            if outcome is not None:
                jobs.end(id, Status.DONE, outcome)
                return id
        self._waiting.put(id)
        return id

    def retry(self, id: Id) -> int:
        job = self._workspace.jobs.get(id)
        if job.status not in (Status.FAILED, Status.CANCELLED):
            raise InputError(f"'{job.title}' is {job.status}, so it cannot be tried again")
        # Its inputs may have been edited since, and the cache would answer for what they were.
        current = job.cache_on is not None and all(map(self._workspace.is_current, job.cache_on))
        return self.submit(Work(job.task, job.title, job.arguments, job.cache_on if current else None), job.page)

    def cancel(self, id: Id) -> None:
        number = self._workspace.jobs.get(id).id
        with self._lock:
            # Killed first: it may hold the write lock. Its thread waits for `_lock`, so this ending is the first.
            if process := self._running.get(number):
                process.kill()
            self._workspace.jobs.end(number, Status.CANCELLED)

    def progress(self, id: int) -> tuple[float, str]:
        return self._workspace.cache.get(progress_key(id), (0.0, "Starting"))

    def warm_up(self) -> None:
        """Have a process ready for the next job."""
        with self._lock:
            if self._spare is None and not self._closed:
                self._spare = self._spawn()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._running.values():
                process.kill()
            if self._spare:
                self._spare.kill()
                self._spare.communicate()
        for _ in self._threads:
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()

    def _serve(self) -> None:
        while (id := self._waiting.get()) is not None:
            try:
                cause = self._run(id)
            except (OSError, InputError) as error:
                cause = f"it could not be started: {error}"
            # No effect if the job recorded its own ending.
            self._workspace.jobs.fail(id, cause)
            try:
                self._workspace.leftovers.sweep()
                self.warm_up()
            except OSError:
                _log.exception("No process could be made ready for the next job")

    def _run(self, id: int) -> str:
        """Wait for the job's process, and return what to say if it has left no ending."""
        stopped = "the server stopped before this was finished"
        if self._closed or not self._workspace.jobs.start(id):
            return stopped
        with self._lock:
            if self._closed:
                return stopped
            ready = self._spare if self._spare and self._spare.poll() is None else None
            process, self._spare = ready or self._spawn(), None
            self._running[id] = process
        process.communicate(f"{id}\n".encode())
        with self._lock:
            del self._running[id]
        if process.returncode == COULD_NOT_RECORD:
            return "the server's disk is full or cannot be written. Make room, and try again"
        died = f"its process died (status {process.returncode}); the server may have run out of memory"
        return stopped if self._closed else died

    def _spawn(self) -> subprocess.Popen[bytes]:
        process = start_module("engine.workspace.worker", str(self._workspace.folder), str(os.getpid()))
        # Pages have to answer while jobs keep every core busy, also with loading their libraries.
        with suppress(psutil.Error):
            psutil.Process(process.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICENESS))
        return process
