"""Long work as Dash background callbacks, carried out by the workspace's runner."""

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from dash import DiskcacheManager, Input, Output, State, ctx, no_update
from dash.exceptions import PreventUpdate

from components.layout import notes
from engine.errors import InputError
from engine.tasks.studies import for_study
from engine.workspace.jobs import Job, Status
from engine.workspace.records import Id
from engine.workspace.work import Work
from pages.shell.access import NotAllowedError, Role, acting_with, current_user, may
from pages.shell.callbacks import DECLARED, FAULT, Declared, callback, clientside, set_off_by_person
from pages.shell.service import service, workspace

_Prepare = TypeVar("_Prepare", bound=Callable[..., Work])

_POLL_MS = 250
_NO_JOB = 0


def job(
    id: str, *dependencies: Input | State, page: str, role: Role = Role.ANALYST, disable: Sequence[str] = ()
) -> Callable[[_Prepare], _Prepare]:
    """Declare the function that turns a page's inputs into `Work`, for the `job_panel` of the same id.

    The function runs in the server and has to be quick; its `InputError` appears in the panel, like one of the task.
    `page` is the page's path, and `disable` lists buttons to switch off meanwhile.
    """

    def declare(prepare: _Prepare) -> _Prepare:
        @functools.wraps(prepare)
        def submit(resumed: int | None, *values: Any) -> int:
            if not set_off_by_person():
                raise PreventUpdate
            if ctx.triggered_id == f"{id}-resume" and resumed:
                # After a reload. Only the person who started it is answered; see `_is_own`.
                with acting_with(role):
                    return workspace().jobs.get(resumed).id
            with acting_with(role):
                return service().runner.submit(for_study(workspace(), prepare(*values)), page)

        hidden = Output(f"{id}-running", "hidden")
        progress = [Output(f"{id}-bar", "value"), Output(f"{id}-step", "children"), Output(f"{id}-number", "data")]
        options = {
            "background": True,
            "interval": _POLL_MS,
            "prevent_initial_call": True,
            # The panel is shown with the progress as well, for a person who leaves the page and comes back.
            "progress": [*progress, hidden],
            "progress_default": [0, "Starting", None, True],
            "running": [
                (hidden, False, True),
                (Output(f"{id}-message", "hidden"), True, False),
                *((Output(button, "disabled"), True, False) for button in disable),
            ],
        }
        outputs = Output(f"{id}-outcome", "data"), Output(f"{id}-message", "children")
        DECLARED.append(Declared(submit, role, (*outputs, Input(f"{id}-resume", "data"), *dependencies), options))
        follow = f"(number) => window.dash_clientside.jobs.follow('{id}', number)"
        clientside(follow, Input(f"{id}-number", "data"), prevent_initial_call=True)
        # A refusal is about the form as it was.
        if form := [
            Input(item.component_id, item.component_property) for item in dependencies if isinstance(item, State)
        ]:
            clientside(
                "(...values) => values.at(-1) ? null : window.dash_clientside.no_update",
                Output(f"{id}-message", "children", allow_duplicate=True),
                *form,
                State(f"{id}-message", "children"),
                prevent_initial_call=True,
            )
        cancel = Input(f"{id}-cancel", "n_clicks"), State(f"{id}-number", "data")
        callback(*cancel, role=role, prevent_initial_call=True)(_cancel)
        return prepare

    return declare


def _cancel(_clicks: int, number: int | None) -> None:
    if number:
        cancel_job(number)


def cancel_job(id: Id) -> None:
    record = _within_reach(id)
    service().runner.cancel(record.id)
    logging.getLogger(__name__).info("%r cancelled job %d", current_user().name, record.id)


def retry_job(id: Id) -> None:
    service().runner.retry(_within_reach(id).id)


def may_control(record: Job) -> bool:
    """Whether the person may cancel or retry it. Somebody else's work may have needed a higher role to start."""
    return may(Role.ANALYST if record.author == current_user().name else Role.REVIEWER)


def _within_reach(id: Id) -> Job:
    record = workspace().jobs.get(id)
    if not may_control(record):
        raise NotAllowedError(f"Only {record.author}, who started this, or a reviewer can cancel or retry it")
    return record


def _is_own(record: Job) -> bool:
    """A poll runs no callback of ours, so no role is checked. It is answered only to whoever passed that check."""
    return record.author == current_user().name


def describe_progress(record: Job) -> tuple[float, str]:
    """The percentage done, and the current step."""
    if record.status is Status.QUEUED:
        return 0, "Waiting for other work to finish"
    share, step = service().runner.progress(record.id)
    return 100 * share, step


class JobManager(DiskcacheManager):
    """Dash's own manager starts a process per click without limit, and is silent when one dies.

    This one hands the work to the runner and answers Dash's polls from the job's record. Every click has a key of its
    own, so two people with equal inputs share nothing but the runner's cache of finished work.
    """

    def make_job_fn(self, fn: Any, progress: Any, key: Any = None) -> Any:
        return fn

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> int:
        number, refusal = _NO_JOB, ""
        try:
            number = job_fn(*args)
        except PreventUpdate:
            pass
        except InputError as error:
            refusal = str(error)
        except Exception:
            logging.getLogger(__name__).exception("A job could not be prepared")
            refusal = FAULT
        self.handle.set(key, (number, refusal), expire=self.UNCACHED_RESULT_EXPIRE)
        return number

    def get_progress(self, key: str) -> list[Any] | None:
        number, _ = self.handle.get(key, (_NO_JOB, ""))
        record = workspace().jobs.get(number) if number else None
        return [*describe_progress(record), number, False] if record and record.active and _is_own(record) else None

    def get_result(self, key: str, job: str | None) -> Any:
        if not int(job or _NO_JOB):
            _, refusal = self.handle.get(key, (_NO_JOB, ""))
            return [no_update, notes([refusal], "bad") if refusal else no_update]
        record = workspace().jobs.get(str(job))
        if not _is_own(record):
            return [no_update, notes(["Somebody else started this work. The home page lists it."], "neutral")]
        if record.active:
            return self.UNDEFINED
        if record.status is Status.DONE:
            # With the number, the same outcome twice is still a change.
            return [record.outcome | {"job": record.id}, None]
        if record.status is Status.CANCELLED:
            return [no_update, notes([f"{record.title}: cancelled"], "neutral")]
        return [no_update, notes([f"{record.title} failed: {record.error}"], "bad")]

    def job_running(self, job: Any) -> bool:
        """Every ending is told by `get_result`. Dash would take one that fell between the two calls for a cancel."""
        return True

    def terminate_job(self, job: Any) -> None:
        """Only the cancel button ends a job; a second click does not end the first one's work."""
