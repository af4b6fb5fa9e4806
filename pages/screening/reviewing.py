"""Saving decisions. assets/screening.js queues them, so that none is lost however fast the keys are pressed."""

from typing import Any

import flask

from engine.errors import InputError
from engine.tasks.screening import StoredSearch
from pages.shell import Role, workspace
from pages.shell.access import acting_with

routes = flask.Blueprint("screening", __name__)


# A Dash callback would not do: of several calls that overlap, it sends only the last.
@routes.post("/screening-reviews")
def _save() -> dict[str, Any]:
    with acting_with(Role.ANALYST):
        try:
            sent = flask.request.get_json()
            result, key, decision, comment = (str(sent[name]) for name in ("result", "key", "decision", "comment"))
            revision = int(sent["revision"])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError("a review has a result, key, decision, comment and revision") from error
        return {"revision": StoredSearch.open(workspace(), result).review(key, decision, comment, revision).revision}
