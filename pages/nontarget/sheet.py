"""The files of a new study, each with its group, sample type and polarity."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc

from components.table import WRAPPED, choice_column, table, text_column
from components.upload import uploaded
from engine.errors import InputError
from engine.nontarget.feature_table import BLANK_TYPE, QC_TYPE, SAMPLE_TYPES, sample_type
from engine.nontarget.mzmine import read_mzmine
from engine.tasks.nontarget_sheet import Proposal, propose_for_export, propose_for_runs
from engine.workspace.records import Id
from pages.shell import Role, callback, clientside, notify, uploaded_paths, workspace

Row = dict[str, Any]

RUNS, EXPORT = "runs", "export"
LEFT_OUT = "leave out"
_UNKNOWN = "unknown"
_EDITED = ("group", "type", "polarity")


def panel(run_ids: Sequence[Id], earlier: Sequence[Row]) -> list[Any]:
    """`earlier` is the sheet of a stored study, whose choices stand in place of the proposals."""
    chosen = {
        row["id"]: {"group": row["group"], "type": sample_type(row["blank"], row.get("qc", False))}
        | {"polarity": row["polarity"] or _UNKNOWN}
        for row in earlier
        if "id" in row
    }
    columns = [
        text_column("label", "Run", flex=3, **WRAPPED),
        text_column("group", "Group", editable=True, flex=2, **WRAPPED),
        choice_column("type", "Sample type", [*SAMPLE_TYPES, LEFT_OUT], width=140),
        choice_column("polarity", "Polarity", ["positive", "negative", _UNKNOWN], width=108),
    ]
    rows = [row | chosen.get(row["id"], {}) for row in run_rows(run_ids)]
    empty = "The files of step 1 are listed here"
    hint = "Replicates share a group. Groups and types are proposals: double-click a cell to change it."
    return [
        table("nontarget-sheet", columns, rows, row_id="id", height="clamp(200px, 100vh - 460px, 520px)", empty=empty),
        dmc.Text(hint, size="xs", c="gray.7"),
        dcc.Store(id="nontarget-proposed"),
    ]


def run_rows(run_ids: Sequence[Id]) -> list[Row]:
    runs = [workspace().runs.get(id) for id in run_ids]
    return [_row(run.id, item) for run, item in zip(runs, propose_for_runs(runs), strict=True)]


def export_rows(sent: dict[str, Any] | None) -> list[Row]:
    exports = [read_mzmine(path) for path in uploaded_paths(sent)] if sent else []
    files = [(name, export.polarity) for export in exports for name in export.runs]
    return [_row(f"{item.polarity} {item.label}", item) for item in propose_for_export(files)]


def _row(id: int | str, proposal: Proposal) -> Row:
    """`proposed` tells the person's changes from the rest, which follows the choice of files."""
    row = asdict(proposal) | {"id": id, "polarity": proposal.polarity or _UNKNOWN}
    return row | {"proposed": {name: row[name] for name in _EDITED}}


def placed(proposed: Sequence[Row], shown: Sequence[Row]) -> list[tuple[Row, dict[str, Any]]]:
    """Each file that takes part, with the fields that the tasks want.

    The table may lag behind the choice of files, so only the person's changes are taken from it.
    """
    edits = {row["id"]: {name: row[name] for name in _EDITED if row[name] != row["proposed"][name]} for row in shown}
    rows = [row for item in proposed if (row := item | edits.get(item["id"], {}))["type"] != LEFT_OUT]
    spellings: dict[str, str] = {}
    places = []
    for row in rows:
        group, blank, qc = (row["group"] or "").strip(), row["type"] == BLANK_TYPE, row["type"] == QC_TYPE
        if not (group or blank or qc):
            raise InputError("a sample needs a group, which its replicates share", place=row["label"])
        polarity = "" if row["polarity"] == _UNKNOWN else row["polarity"]
        group = spellings.setdefault(group.casefold(), group)
        places.append((row, {"group": group, "blank": blank, "qc": qc, "polarity": polarity}))
    return places


@callback(
    Output("nontarget-proposed", "data"),
    Input("nontarget-source", "value"),
    Input("nontarget-runs", "value"),
    uploaded("nontarget-exports"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _propose(source: str, run_ids: list[str] | None, sent: dict[str, Any] | None) -> list[Row]:
    try:
        return run_rows(run_ids or []) if source == RUNS else export_rows(sent)
    except InputError as error:
        notify(str(error), "bad")
        return []


# In the browser, so that a cell that is changed while the proposals are on their way keeps its value.
clientside(
    "(...rows) => window.dash_clientside.nontarget.withEdits(...rows)",
    Output("nontarget-sheet", "rowData"),
    Input("nontarget-proposed", "data"),
    State("nontarget-sheet", "rowData"),
)
clientside(
    "(changes) => window.dash_clientside.nontarget.noteEdits(changes)",
    Input("nontarget-sheet", "cellValueChanged"),
    prevent_initial_call=True,
)
