"""The suspect list that the features are matched against."""

from typing import Any

import dash_mantine_components as dmc
from dash import Output

from components.pickers import options, pick_one
from components.upload import upload, uploaded
from engine.nontarget.suspect_lists import read_suspects
from engine.tasks.nontarget import SUSPECTS, save_suspects
from engine.wording import counted
from pages.nontarget.view import SUSPECT_LIST, SUSPECTED
from pages.shell import Query, Role, callback, clientside, notify, uploaded_file, workspace

_LEVELS = (
    "Level 3: the formula and the RT fit.",
    "Level 4: the formula fits, and an isotope peak supports it.",
    "Level 5: only the mass fits.",
)


def panel(query: Query) -> Any:
    lists = workspace().documents.find(SUSPECTS)
    parts = [
        pick_one("nontarget-suspects", "Suspect list", lists, query.id("suspects"), clearable=True),
        upload("nontarget-suspects-file", f"{'Or drop' if lists else 'Drop'} a list here", max_bytes=2**26, slim=True),
        dmc.Text("A CSV or Excel table with a column name, and one of formula, SMILES or mz.", size="xs", c="gray.7"),
        dmc.Text("Each match gets a confidence level (Schymanski 2014):", size="sm"),
        *(dmc.Text(level, size="sm") for level in _LEVELS),
    ]
    return dmc.Stack(parts, gap="xs")


@callback(
    Output("nontarget-suspects", "data"),
    Output("nontarget-suspects", "value"),
    uploaded("nontarget-suspects-file"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add_suspects(sent: dict[str, Any]) -> tuple[Any, str]:
    path = uploaded_file(sent)
    suspects, notes = read_suspects(path, run_end_s=max((run.rt_end_s for run in workspace().runs.find()), default=0))
    number = save_suspects(workspace(), path.name, suspects)
    notify("; ".join([f"{path.name}: {counted(len(suspects), 'suspect')}", *notes]), "warning" if notes else "good")
    return options(workspace().documents.find(SUSPECTS)), str(number)


clientside(
    f"(list) => list ? '{SUSPECTED}' : window.dash_clientside.no_update",
    Output("nontarget-show", "value", allow_duplicate=True),
    SUSPECT_LIST,
    prevent_initial_call=True,
)
