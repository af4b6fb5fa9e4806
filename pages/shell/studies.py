"""The study that a browser has chosen. `workspace()` is narrowed to it, so no page has to know."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, ctx

from engine.workspace.records import Id
from engine.workspace.studies import InStudy, get_study
from pages.shell.access import Role
from pages.shell.callbacks import callback
from pages.shell.service import study_cookie, workspace
from pages.shell.urls import reload_page

_KEPT_S = 365 * 24 * 3600


def chosen_study() -> int | None:
    view = workspace()
    return view.study.id if isinstance(view, InStudy) else None


def choose_study(id: Id | None) -> None:
    """From within a callback. It holds from the next request."""
    if id:
        number = str(get_study(workspace(), id).id)
        ctx.response.set_cookie(study_cookie(), number, max_age=_KEPT_S, httponly=True, samesite="Lax")
    else:
        ctx.response.set_cookie(study_cookie(), "", max_age=0)


def study_banner() -> Any:
    """Nobody should take a narrowed list for the whole."""
    view = workspace()
    if not isinstance(view, InStudy):
        return None
    text = [
        "Study ",
        dmc.Text(view.study.name, span=True, fw=600),
        ": only its runs, libraries and results are listed, and new ones join it. QC batches are common to the lab.",
    ]
    leave = dmc.Button("Show everything", id="shell-leave-study", variant="subtle", size="compact-xs")
    return dmc.Group([dmc.Text(text, size="sm"), leave], id="shell-study", className="notes neutral", mb=8, py=2)


@callback(Input("shell-leave-study", "n_clicks"), role=Role.VIEWER, prevent_initial_call=True)
def _leave(clicks: int | None) -> None:
    if clicks:
        choose_study(None)
        reload_page()
