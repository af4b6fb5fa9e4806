"""What the header shows of a person's jobs. assets/jobs.js asks for it."""

from typing import Any

import flask

from engine.errors import InputError
from engine.workspace.jobs import Job, Status
from engine.workspace.watches import TASK as WATCHING
from pages.shell.access import Role, acting_with, current_user
from pages.shell.jobs import describe_progress
from pages.shell.service import workspace
from pages.shell.urls import href

_MOST_FOLLOWED = 20

routes = flask.Blueprint("job_status", __name__)


@routes.get("/jobs")
def _own_jobs() -> dict[str, Any]:
    """Those under way, and those that the browser has been following, however they ended."""
    with acting_with(Role.VIEWER):
        jobs = {job.id: job for job in workspace().jobs.find(Status.QUEUED, Status.RUNNING)}
        for number in flask.request.args.getlist("job")[:_MOST_FOLLOWED]:
            jobs |= {job.id: job for job in _known(number)}
        own = [job for job in jobs.values() if job.author == current_user().name and job.task != WATCHING]
        return {"jobs": [_described(job) for job in own]}


def _known(number: str) -> list[Job]:
    """A browser may remember a job of another workspace that was served at this address."""
    try:
        return [workspace().jobs.get(number)]
    except InputError:
        return []


def _described(job: Job) -> dict[str, Any]:
    outcome = job.outcome if isinstance(job.outcome, dict) else {}
    made = {name: outcome[name] for name in ("result", "batch") if name in outcome}
    return {
        "number": job.id,
        "title": job.title,
        "status": job.status.value,
        "percent": round(describe_progress(job)[0]) if job.active else 100,
        "error": job.error,
        "href": href(job.page or "/", **made),
        "made": bool(made),
    }
