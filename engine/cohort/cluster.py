"""A batch on a Dask distributed cluster, whose workers see the runs under the same paths."""

import functools
import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from engine.cohort.steps import Outcome, Step, Work, attempt, states
from engine.errors import InputError
from engine.version import code_version

_CONNECT_S = 10
# Runs sent ahead, beyond two for each of the workers' threads. Results wait in the cluster's memory until fetched.
_AHEAD = 8
_RESUME = "run the same command again to resume"


def on_cluster(
    address: str, packed: bytes, steps: Sequence[Step], say: Callable[[str], None]
) -> Generator[tuple[Step, Outcome], None, None]:
    """Outcomes in the order of finishing. Dask gives the runs of a worker that dies to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'ionsieve[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    with client:
        try:
            if not client.nthreads():
                say("Waiting for the cluster's first worker")
            yield from _outcomes(client, packed, steps)
        except (OSError, CancelledError) as error:
            raise InputError(f"the cluster was lost ({type(error).__name__}): {_RESUME}") from None
        except ImportError as error:
            raise InputError(f"Ionsieve is not installed in full on the cluster ({error})") from None


def _outcomes(client: Any, packed: bytes, steps: Sequence[Step]) -> Iterator[tuple[Step, Outcome]]:
    from distributed import KilledWorker, as_completed

    with warnings.catch_warnings():
        # Scattered data would die with its worker. As a task, the scheduler can send it again.
        warnings.filterwarnings("ignore", "Sending large graph")
        work = client.submit(bytes, packed, pure=False)
    sent: dict[str, Step] = {}
    waiting, finished = iter(steps), as_completed(loop=client.loop)

    def top_up() -> None:
        room = 2 * sum(client.nthreads().values()) + _AHEAD - len(sent)
        for step in islice(waiting, max(room, 0)):
            future = client.submit(_on_worker, work, pickle.dumps((step, _sizes(step))), code_version(), pure=False)
            sent[future.key] = step
            finished.add(future)

    top_up()
    for future in finished:
        step = sent.pop(future.key)
        try:
            outcome = future.result()
        except KilledWorker:
            cause = "several workers died on this run, perhaps for want of memory"
            outcome = Outcome(error=InputError(cause, step.path))
        future.release()
        top_up()
        yield step, outcome


def _on_worker(packed: bytes, sent: bytes, version: str) -> Outcome:
    if version != code_version():
        raise InputError(f"a worker has another version of Ionsieve: install the same on all, and {_RESUME}")
    step, sizes = pickle.loads(sent)
    if _sizes(step) != sizes:
        cause = f"the cluster's workers do not see this run in {step.path.parent}: put it on a shared disk"
        return Outcome(error=InputError(cause, step.path))
    return attempt(_unpacked(packed), step)


def _sizes(step: Step) -> list[tuple[str, int]]:
    return [(name, size) for name, size, _ in states(step.path) or []]


@functools.lru_cache(1)
def _unpacked(packed: bytes) -> Work:
    return pickle.loads(packed)
