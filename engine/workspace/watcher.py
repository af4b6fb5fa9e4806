"""Looks through the watched folders, and queues a job for each run that the instrument has finished."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.files import file_states
from engine.workspace.history import acting_as
from engine.workspace.import_folders import ImportFolders
from engine.workspace.jobs import Status
from engine.workspace.watches import (
    WATCH,
    Attempt,
    Watch,
    checked_folder,
    data_state,
    find_watches,
    latest_attempts,
    runs_below,
    taking,
)
from engine.workspace.work import Work
from engine.workspace.workspace import Workspace

# A file that failed and has not changed may have been locked, or the server may have stopped.
RETRY_AFTER_S = (60, 600, 3600)
_PAUSE_S = 5
# A large folder on a slow disk is looked at less often.
_PAUSE_PER_SECOND_SPENT = 10


@dataclass(frozen=True)
class Look:
    """What the last look at a folder showed."""

    waiting: list[str] = field(default_factory=list)
    problem: str = ""


class Watcher:
    def __init__(
        self,
        workspace: Workspace,
        folders: ImportFolders,
        submit: Callable[[Work, str], int],
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.looks: dict[int, Look] = {}
        self._workspace, self._folders, self._submit, self._clock = workspace, folders, submit, clock
        # By watch and file: its sizes and times, and since when. The files' own times come from another clock.
        self._unchanged: dict[int, dict[str, tuple[Any, float]]] = {}
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._keep_looking, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            # A disk that has gone away must not keep the server from stopping.
            self._thread.join(_PAUSE_S)

    def look(self) -> None:
        for id, _name, watch in find_watches(self._workspace):
            try:
                self.looks[id] = self._look_at(id, watch)
            except InputError as error:
                self.looks[id] = Look(problem=error.cause)
            except OSError as error:
                self.looks[id] = Look(problem=f"cannot be opened: {error.strerror}")

    def _keep_looking(self) -> None:
        pause = 0.0
        while not self._stopped.wait(pause):
            started = time.monotonic()
            try:
                self.look()
            except Exception:
                # The watching has to outlive whatever one look meets.
                logging.getLogger(__name__).exception("The watched folders could not be looked at")
                fault = Look(problem="Ionsieve itself went wrong; the server's log has the details")
                self.looks = dict.fromkeys(self._unchanged, fault)
            pause = max(_PAUSE_S, _PAUSE_PER_SECOND_SPENT * (time.monotonic() - started))

    def _look_at(self, id: int, watch: Watch) -> Look:
        before = self._unchanged.setdefault(id, {})
        folder, attempts = checked_folder(watch, self._folders), latest_attempts(self._workspace, id)
        unchanged, states, unopened = {}, {}, list[str]()
        for file in runs_below(folder, unopened):
            states[file] = data_state(folder / file)
            if not file.isprintable():
                unopened.append(ascii(file))
            elif self._is_due(states[file], attempts.get(file), watch.earlier.get(file)):
                seen = _everything(folder / file)
                unchanged[file] = before[file] if file in before and before[file][0] == seen else (seen, self._clock())
        self._unchanged[id] = unchanged
        ready = [file for file, (_, since) in unchanged.items() if self._clock() - since >= watch.quiet_s]
        # One at a time, so that a full folder does not keep people's own work waiting.
        if ready and not any(item.status in (Status.QUEUED, Status.RUNNING) for item in attempts.values()):
            file = min(ready, key=lambda name: unchanged[name][1])
            with acting_as(WATCH):
                self._submit(taking(id, file, states[file], self._folders), "/")
            del unchanged[file]
        return Look(list(unchanged), f"cannot be opened: {', '.join(unopened[:5])}" if unopened else "")

    def _is_due(self, state: str, attempt: Attempt | None, earlier: str | None) -> bool:
        if attempt is None:
            return state != earlier
        if attempt.state != state:
            return True
        if attempt.status is not Status.FAILED or attempt.tries > len(RETRY_AFTER_S) or not attempt.ended_at:
            return False
        return self._clock() - datetime.fromisoformat(attempt.ended_at).timestamp() >= RETRY_AFTER_S[attempt.tries - 1]


def _everything(path: Path) -> Any:
    try:
        return file_states(path)
    except OSError as error:
        return error.errno
