"""A batch on this computer. The command's own process starts at once, and others join if the batch proves long."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress

import psutil

from engine.cohort.steps import Outcome, Step, Work, attempt
from engine.processes import start_module

# What another process spends on loading the libraries and kernels, with some to spare.
START_UP_S = 4.0
# The next run may be larger than those so far.
_MEMORY_MARGIN = 1.5

_Done = tuple[Step, Outcome]


def on_this_computer(
    work: Work, packed: bytes, steps: Sequence[Step], workers: int | None
) -> Generator[_Done, None, None]:
    """Outcomes in the order of finishing. With `workers`, that many processes work from the start."""
    team = _Team(packed, steps)
    durations: list[float] = []
    try:
        team.grow(min(workers or 1, len(steps)) - 1)
        while True:
            if step := team.take():
                started = time.perf_counter()
                outcome = attempt(work, step)
                durations += [] if outcome.error else [time.perf_counter() - started]
                if workers is None and not team.helpers and len(durations) > 1:
                    # The first run also loaded the kernels.
                    team.grow(helpers_wanted(sum(durations[1:]) / len(durations[1:]), len(team.waiting)))
                yield step, outcome
                yield from team.finished()
            elif team.unfinished():
                yield from team.finished(wait=True)
            else:
                return
    finally:
        team.close()


def helpers_wanted(seconds_a_run: float, runs_left: int) -> int:
    """As many as there are spare cores, memory for them, and work to repay their start."""
    by_work = min(int(seconds_a_run * runs_left / START_UP_S), runs_left - 1)
    by_memory = int(psutil.virtual_memory().available / (_MEMORY_MARGIN * _peak_bytes())) - 1
    return max(min(cores() - 1, by_work, by_memory), 0)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


class _Team:
    """The other processes, each fed by a thread. One that dies hands its run back and is not replaced."""

    def __init__(self, packed: bytes, steps: Sequence[Step]) -> None:
        self.waiting = deque(steps)
        self.helpers: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []
        self._packed = packed
        self._lent = 0
        self._lock = threading.Lock()
        # An outcome of None is a run that is handed back.
        self._returned: queue.SimpleQueue[tuple[Step, Outcome | None]] = queue.SimpleQueue()

    def take(self, lend: bool = False) -> Step | None:
        with self._lock:
            if not self.waiting:
                return None
            self._lent += lend
            return self.waiting.popleft()

    def unfinished(self) -> bool:
        with self._lock:
            return bool(self._lent or self.waiting)

    def finished(self, wait: bool = False) -> Iterator[_Done]:
        while True:
            try:
                # With a time limit, since Ctrl+C does not end an endless wait on Windows.
                step, outcome = self._returned.get(block=wait, timeout=1)
            except queue.Empty:
                return
            wait = False
            with self._lock:
                self._lent -= 1
                if outcome is None:
                    self.waiting.append(step)
            if outcome is not None:
                yield step, outcome

    def grow(self, count: int) -> None:
        threads = str(max(cores() // (count + 1), 1))
        for _ in range(count):
            process = start_module(__name__, answers=True, NUMBA_NUM_THREADS=threads, OPENBLAS_NUM_THREADS=threads)
            thread = threading.Thread(target=self._feed, args=(process,), daemon=True)
            self.helpers.append((process, thread))
            thread.start()

    def close(self) -> None:
        for process, _ in self.helpers:
            process.kill()
        for _, thread in self.helpers:
            thread.join()

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        step = None
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError), process:
                process.stdin.write(self._packed)
                process.stdin.flush()
                # It takes no run until it is ready, so that a short batch never waits for it.
                pickle.load(process.stdout)
                while step := self.take(lend=True):
                    pickle.dump(step, process.stdin)
                    process.stdin.flush()
                    self._returned.put((step, pickle.load(process.stdout)))
        finally:
            if step:
                self._returned.put((step, None))


def _serve() -> None:
    """Answer steps until the command closes the pipe or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not land among the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=-1)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), answers:
        work, answer = pickle.load(sys.stdin.buffer), None
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            answer = attempt(work, pickle.load(sys.stdin.buffer))


if __name__ == "__main__":
    _serve()
