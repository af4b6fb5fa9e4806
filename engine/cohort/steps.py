"""One run's share of a batch, in whichever process it is done."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.files import file_states

Work = Callable[..., Any]
"""Takes a run's path and its step's `details`. It is pickled, and so is what it returns."""


@dataclass(frozen=True)
class Step:
    path: Path
    details: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Outcome:
    # Pickled, so that it takes the same road from every kind of worker to its checkpoint.
    value: bytes = b""
    # Of the run that was read. Empty if it is not known for sure.
    content: str = ""
    error: InputError | None = None


def attempt(work: Work, step: Step, fingerprint: bool = True) -> Outcome:
    """Do one step. Bad input is an outcome; any other error is a fault, and is raised."""
    before = states(step.path) if fingerprint else None
    try:
        value = pickle.dumps(work(step.path, *step.details), pickle.HIGHEST_PROTOCOL)
    except InputError as error:
        return Outcome(error=InputError(error.cause, error.file or step.path.name, error.place))
    content = content_of(step.path) if before else ""
    return Outcome(value, content if before and states(step.path) == before else "")


def content_of(path: Path) -> str:
    from engine.formats.runs import run_checksum

    try:
        return run_checksum(_with_companions(path))
    except (OSError, InputError):
        return ""


def states(path: Path) -> list[tuple[str, int, int]] | None:
    """None for what is not a run, which may be a huge folder."""
    from engine.formats.runs import holder_of, looks_like_run

    try:
        return file_states(holder_of(_with_companions(path))) if looks_like_run(path) else None
    except OSError:
        return None


def _with_companions(path: Path) -> Path:
    """An Agilent run's reader also opens the files beside it."""
    return path.parent if path.name.lower() == "data.ms" and path.parent.suffix.lower() == ".d" else path
