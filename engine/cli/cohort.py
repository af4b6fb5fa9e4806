"""How the batch commands work through many runs."""

import pickle
import time
from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from engine.cli.common import held_warnings, warn
from engine.cohort.steps import Outcome, Step, Work, attempt
from engine.errors import InputError
from engine.settings import Settings, setting

if TYPE_CHECKING:
    from engine.cohort.checkpoints import Checkpoints

# A batch that fails on its input sooner than this leaves no checkpoints behind.
_WORTH_KEEPING_S = 30
_PROGRESS_EVERY_S = 5


@dataclass(frozen=True)
class CohortSettings(Settings):
    workers: int | None = setting(
        None, "Processes", "By default, as many as the cores, the memory and the batch warrant.", minimum=1, maximum=512
    )
    scheduler: str | None = setting(None, "Dask scheduler", "Work on the cluster at this address, as tcp://HOST:8786.")


@dataclass(frozen=True)
class Results:
    """What the work gave for each good run, in the order of the runs. A value is read from disk when it is used."""

    steps: list[Step]
    failures: int
    _load: Callable[[Step], Any]

    def of(self, step: Step) -> Any:
        return self._load(step)[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.of, self.steps)

    def __len__(self) -> int:
        return len(self.steps)


def steps_for(paths: Sequence[Path]) -> list[Step]:
    """A step for each run, also for each of those in a zip."""
    from engine.formats.runs import runs_in

    paths = [run for path in paths for run in runs_in(path)]
    names = Counter(path.resolve().name for path in paths)
    warn(f"more than one run is called {name}" for name, count in names.items() if count > 1)
    return [Step(path.absolute()) for path in paths]


@contextmanager
def each_run(
    work: Work, steps: Sequence[Step], output: Path, settings: CohortSettings, needed: Collection[Step] = ()
) -> Iterator[Results]:
    """Do `work` on each run, for the block to write. A bad run is reported and gives status 2, after the rest.

    A bad run among those `needed` stops the batch. `work` is pickled: a module's function, or a `partial` of one.
    """
    if settings.workers and settings.scheduler:
        raise InputError("give --workers or --scheduler, not both")
    batch = _Batch(partial(_with_warnings, work), list(dict.fromkeys(steps)), settings)
    try:
        good = batch.complete(output, needed)
        results = Results([step for step in steps if step in good], len(batch.steps) - len(good), batch.load)
        if results:
            yield results
    except InputError:
        if not batch.resumed and time.monotonic() - batch.started < _WORTH_KEEPING_S:
            batch.forget()
        raise
    batch.forget()
    if results.failures or not results:
        raise typer.Exit(2)


def _with_warnings(work: Work, *arguments: Any) -> tuple[Any, list[str]]:
    """Warnings travel with the result, so that they reach the terminal from any worker, and again on resuming."""
    with held_warnings() as lines:
        return work(*arguments), lines


class _Batch:
    def __init__(self, work: Work, steps: list[Step], settings: CohortSettings) -> None:
        self.steps, self.started, self.resumed = steps, time.monotonic(), 0
        self._work, self._settings = work, settings
        self._checkpoints: Checkpoints | None = None
        self._only = b""

    def complete(self, output: Path, needed: Collection[Step]) -> set[Step]:
        """Returns the steps that have a result."""
        good, due = set(), self.started + _PROGRESS_EVERY_S
        with closing(self._outcomes(output)) as outcomes:
            for number, (step, error) in enumerate(outcomes, 1):
                if error and step in needed:
                    raise error
                if not error:
                    good.add(step)
                for line in [f"error: {error}"] if error else self.load(step)[1]:
                    _say(line)
                if time.monotonic() > due and number < len(self.steps):
                    due = time.monotonic() + _PROGRESS_EVERY_S
                    _say(f"{number:,} of {len(self.steps):,} runs")
        return good

    def load(self, step: Step) -> Any:
        return self._checkpoints.load(step) if self._checkpoints else pickle.loads(self._only)

    def forget(self) -> None:
        if self._checkpoints:
            self._checkpoints.remove()

    def _outcomes(self, output: Path) -> Generator[tuple[Step, InputError | None], None, None]:
        if len(self.steps) == 1 and not self._settings.scheduler:
            outcome = attempt(self._work, self.steps[0], fingerprint=False)
            self._only = outcome.value
            yield self.steps[0], outcome.error
            return
        from engine.cohort.checkpoints import Checkpoints

        packed = pickle.dumps(self._work, pickle.HIGHEST_PROTOCOL)
        self._checkpoints = checkpoints = Checkpoints(checkpoint_folder(output), packed)
        done = dict.fromkeys(step for step in self.steps if checkpoints.has(step))
        self.resumed = len(done)
        if done:
            _say(f"Resuming: {len(done):,} of {len(self.steps):,} runs are done")
        yield from done.items()
        with closing(self._spread(packed, [step for step in self.steps if step not in done])) as outcomes:
            for step, outcome in outcomes:
                if not outcome.error:
                    checkpoints.save(step, outcome)
                yield step, outcome.error

    def _spread(self, packed: bytes, steps: list[Step]) -> Generator[tuple[Step, Outcome], None, None]:
        from engine.cohort.cluster import on_cluster
        from engine.cohort.local import on_this_computer

        if self._settings.scheduler:
            return on_cluster(self._settings.scheduler, packed, steps, _say)
        return on_this_computer(self._work, packed, steps, self._settings.workers)


def checkpoint_folder(output: Path) -> Path:
    """Inside an output that is a folder already, and otherwise beside it or as near as there is a folder."""
    output = output.absolute()
    return next(place for place in (output, *output.parents) if place.is_dir()) / f".{output.name}.checkpoints"


def _say(line: str) -> None:
    typer.echo(line, err=True)
