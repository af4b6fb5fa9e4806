"""Reads a vendor's format in a process of its own, so that a library that crashes or hangs costs only that file.

The child sends pickled messages: progress, then the runs or an `InputError`.
"""

import faulthandler
import importlib
import importlib.util
import os
import pickle
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.formats.runs.raw import RawRun, Unreadable
from engine.processes import start_module
from engine.progress import Progress

# The longest that a reader may go without progress, and more for a large file on a slow disk.
PATIENCE_S = 60.0
_SLOWEST_BYTES_PER_S = 5e6
_REPORT_EVERY_S = 0.2


def read_isolated(module: str, library: str, path: Path, progress: Progress) -> list[RawRun]:
    """What `read(path, progress)` of the named module gives. It needs the package `library`."""
    if importlib.util.find_spec(library) is None:
        raise Unreadable('this format needs the extra "vendors": pip install ".[vendors]" in the source folder')
    patience_s = PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S
    with start_module(__name__, module, str(path.absolute()), str(patience_s), answers=True) as child:
        assert child.stdout
        try:
            while isinstance(message := pickle.load(child.stdout), tuple):
                progress(*message)
        except (EOFError, pickle.UnpicklingError):
            raise Unreadable("its reader crashed or hung, as it may on a damaged file") from None
        finally:
            child.kill()
    if isinstance(message, Exception):
        raise message
    return message


def read_guarded(module: str, path: Path, progress: Progress) -> list[RawRun]:
    """The same in this process. These libraries answer a damaged file with any error at all, or a Rust panic."""
    try:
        with np.errstate(all="ignore"):
            return importlib.import_module(module).read(path, progress)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # noqa: BLE001
        if isinstance(error, PermissionError):
            raise InputError(f"cannot be read: {error.strerror}") from None
        raise Unreadable(f"it ends early, is damaged, or has an unknown layout ({type(error).__name__})") from None


def _serve(module: str, path: str, patience_s: str) -> None:
    # Whatever a library prints must not get among the messages.
    answers, nowhere = os.fdopen(os.dup(1), "wb"), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    due = 0.0

    def send(message: Any) -> None:
        pickle.dump(message, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    def progress(share: float, step: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_EVERY_S
            # This timer ends the process even if compiled code holds the interpreter, or the parent is gone.
            faulthandler.dump_traceback_later(float(patience_s), exit=True, file=nowhere)
            send((share, step))

    progress(0, "Opening")
    try:
        answer: Any = read_guarded(module, Path(path), progress)
    except InputError as error:
        answer = error
    faulthandler.cancel_dump_traceback_later()
    send(answer)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
