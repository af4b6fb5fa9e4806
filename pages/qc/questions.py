"""Asking how to read a date, a number or a workbook that allows several readings."""

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, MATCH, Input, Output, State, dcc, html

from components import layout
from engine.formats.tables import AmbiguityError, TableSettings
from pages.qc.state import acted
from pages.shell import Role, callback

# By the upload's token, then the file's name, then the setting: an answer holds for the one file that raised it.
Answers = dict[str, dict[str, dict[str, str]]] | None


def box(id: str) -> html.Div:
    """Where `ask` goes: the children of `{id}-question`."""
    return html.Div([html.Div(id=f"{id}-question"), dcc.Store(id={"qc-answers": id})])


def answered(id: str) -> Input:
    return Input({"qc-answers": id}, "data")


def answers_so_far(id: str) -> State:
    return State({"qc-answers": id}, "data")


def settings_for(sent: Mapping[str, Any], answers: Answers, file: str = "") -> TableSettings:
    by_file = (answers or {}).get(sent["token"], {})
    return TableSettings.from_record(by_file.get(file, {}) if file else next(iter(by_file.values()), {}))


def ask(id: str, sent: Mapping[str, Any], error: AmbiguityError) -> Any:
    about = {"qc-answers": id, "token": sent["token"], "file": error.file, "setting": error.setting}
    buttons = [
        dmc.Button(meaning, id=about | {"choice": choice}, size="xs", variant="default")
        for choice, meaning in error.choices.items()
    ]
    question = f"{', '.join(filter(None, (error.file, error.place)))}: {error.question}"
    return html.Div([layout.status(question, "warning"), dmc.Group(buttons, gap="xs", mt=6)], className="notes warning")


@callback(
    Output({"qc-answers": MATCH}, "data"),
    Input({"qc-answers": MATCH, "token": ALL, "file": ALL, "setting": ALL, "choice": ALL}, "n_clicks"),
    State({"qc-answers": MATCH}, "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _answer(_clicks: list[int | None], answers: Answers) -> Answers:
    chosen = acted()
    by_file = (answers or {}).get(chosen["token"], {})
    by_file.setdefault(chosen["file"], {})[chosen["setting"]] = chosen["choice"]
    return {chosen["token"]: by_file}
