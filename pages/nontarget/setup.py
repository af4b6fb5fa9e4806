"""Setting up a study: which files are replicates and which are blanks, and how to extract them."""

import re
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import options, pick_one
from components.settings_form import form_state, read_settings, settings_form
from components.table import choice_column, run_column, table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.nontarget.feature_table import BLANK_TYPE, QC_TYPE, SAMPLE_TYPES, likely_group, sample_type
from engine.nontarget.mzmine import read_mzmine
from engine.nontarget.settings import ExtractionSettings, FormulaSettings
from engine.nontarget.standard_lists import read_internal_standards
from engine.settings import Settings
from engine.tasks.nontarget import STANDARDS, extraction_work, import_exports, save_standards
from engine.workspace.results import Result
from engine.workspace.work import Work
from pages.nontarget.view import PATH
from pages.shell import (
    Role,
    callback,
    clientside,
    go_to,
    job,
    link,
    named_methods,
    notify,
    uploaded_file,
    uploaded_paths,
    workspace,
)

_LIKE_A_BLANK = re.compile(r"(?i)blan[kc]|blind|solvent")
_UNKNOWN = "unknown"
# Otherwise the click that edits a cell would untick every other file.
_TICKS_ONLY = {"mode": "multiRow", "enableClickSelection": False, "selectAll": "filtered"}

_methods = named_methods(
    "nontarget-named", "non-target", extraction="nontarget-extraction", formulas="nontarget-formulas"
)


def section(result: Result | None) -> Any:
    """Open when there is no study yet. Otherwise it is folded, and filled in as the study that is shown was."""
    arguments = (result.recipe or {}).get("arguments", {}) if result else {}
    earlier = {row["id"]: row for row in arguments.get("sheet", []) if "id" in row}
    rows = _run_rows(earlier)
    columns = [
        run_column("name", "File", flex=3),
        text_column("group", "Group", editable=True, flex=2),
        choice_column("type", "Sample type", list(SAMPLE_TYPES), minWidth=136),
        choice_column("polarity", "Polarity", ["positive", "negative", _UNKNOWN], minWidth=104),
    ]
    ticked = [{"id": row["id"]} for row in rows if row["id"] in earlier]
    sources: Any = [{"value": "runs", "label": "Runs"}, {"value": "export", "label": "MZmine export"}]
    hint = ["Tick the files, and double-click a cell to change it. Replicates share a group. Import more under "]
    files = [
        dmc.SegmentedControl(id="nontarget-source", data=sources, value="runs", size="xs", w=260),
        html.Div(
            upload("nontarget-exports", "Drop an MZmine CSV export, or one of each polarity", multiple=True),
            id="nontarget-exports-box",
            hidden=True,
        ),
        table(
            "nontarget-sheet",
            columns,
            rows,
            row_id="id",
            select="many",
            height=330,
            empty="No files yet: import runs, or choose MZmine export",
            options={"rowSelection": _TICKS_ONLY},
            selectedRows=ticked,
        ),
        dmc.Text([*hint, link("Runs", "/runs"), "."], size="sm", c="gray.7"),
    ]
    lists = workspace().documents.find(STANDARDS)
    method = [
        pick_one("nontarget-standards", "Internal standards", lists, arguments.get("standards_id"), clearable=True),
        upload("nontarget-standards-file", "Add a list: name, formula or mz, and rt", max_bytes=2**24),
        html.Div(
            [
                _form("extraction", ExtractionSettings, arguments),
                _form("formulas", FormulaSettings, arguments),
                _methods(),
            ],
            id="nontarget-method",
        ),
        dmc.Button("Extract features", id="nontarget-start"),
        job_panel("nontarget-job"),
        dcc.Store(id="nontarget-run-rows", data={"rows": rows, "ticked": ticked}),
    ]
    content = layout.columns(dmc.Stack(files, gap="xs"), dmc.Stack(method, gap="xs"), widths=(1, 1))
    if result is None:
        return layout.section("Set up a study", content)
    return layout.section(None, layout.folded("Set up another study, or extract again", content), py=4)


def _form(name: str, kind: type[Settings], arguments: dict[str, Any]) -> Any:
    form = settings_form(f"nontarget-{name}", kind.from_record(arguments.get(name, {})), columns=2)
    return html.Div(form, style={"marginBottom": 8})


def _run_rows(earlier: dict[int, dict[str, Any]]) -> list[dict[str, Any]]:
    rows = []
    for run in sorted(workspace().runs.find(), key=lambda run: run.id not in earlier):
        blank = run.role == "blank" or bool(_LIKE_A_BLANK.search(run.name))
        known = earlier.get(run.id, {"group": likely_group(run.name), "blank": blank, "polarity": run.polarity})
        rows.append(
            _row(
                run.id, run.name, known["group"], sample_type(known["blank"], known.get("qc", False)), known["polarity"]
            )
        )
    return rows


def _row(id: int, name: str, group: str, kind: str, polarity: str) -> dict[str, Any]:
    return {
        "id": id,
        "name": name,
        "group": group,
        "type": kind,
        "polarity": polarity or _UNKNOWN,
    }


clientside(
    "(source) => [source !== 'export', source === 'export', source === 'export' ? 'Clean up' : 'Extract features']",
    Output("nontarget-exports-box", "hidden"),
    Output("nontarget-method", "hidden"),
    Output("nontarget-start", "children"),
    Input("nontarget-source", "value"),
)


@callback(
    Output("nontarget-sheet", "rowData"),
    Output("nontarget-sheet", "selectedRows"),
    Input("nontarget-source", "value"),
    uploaded("nontarget-exports"),
    State("nontarget-run-rows", "data"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _list_files(source: str, sent: dict[str, Any] | None, runs: dict[str, Any]) -> tuple[Any, Any]:
    if source == "runs":
        return runs["rows"], runs["ticked"]
    try:
        exports = [read_mzmine(path) for path in uploaded_paths(sent)] if sent else []
    except InputError as error:
        notify(str(error), "bad")
        exports = []
    files = [(name, export.polarity) for export in exports for name in export.runs]
    # Numbered apart from the runs, so that the table keeps no tick of theirs.
    rows = [
        _row(-number, name, likely_group(name), sample_type(bool(_LIKE_A_BLANK.search(name)), False), polarity)
        for number, (name, polarity) in enumerate(files, 1)
    ]
    return rows, [{"id": row["id"]} for row in rows]


@callback(
    Output("nontarget-standards", "data"),
    Output("nontarget-standards", "value"),
    uploaded("nontarget-standards-file"),
    form_state("nontarget-extraction"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add_standards(sent: dict[str, Any], _form: Any) -> tuple[Any, str]:
    path, unit = uploaded_file(sent), read_settings(ExtractionSettings, "nontarget-extraction").standard_times
    standards, notes = read_internal_standards(
        path, max((run.rt_end_s for run in workspace().runs.find()), default=0), unit
    )
    number = save_standards(workspace(), path.name, standards)
    times = [standard.rt_s / 60 for standard in standards]
    summary = f"{len(standards)} internal standards, from {min(times):.2f} to {max(times):.2f} min"
    notify("; ".join([summary, *notes]), "warning" if notes else "good")
    return options(workspace().documents.find(STANDARDS)), str(number)


@job(
    "nontarget-job",
    Input("nontarget-start", "n_clicks"),
    State("nontarget-source", "value"),
    State("nontarget-sheet", "rowData"),
    State("nontarget-sheet", "selectedRows"),
    State("nontarget-exports-files", "data"),
    State("nontarget-standards", "value"),
    form_state("nontarget-extraction"),
    form_state("nontarget-formulas"),
    page=PATH,
    disable=["nontarget-start"],
)
def _start(
    _clicks: int,
    source: str,
    rows: list[dict[str, Any]],
    ticked: list[dict[str, Any]] | None,
    sent: dict[str, Any] | None,
    standards_id: str | None,
    *_forms: Any,
) -> Work:
    wanted = {row["id"] for row in ticked or []}
    chosen = [row for row in rows if row["id"] in wanted]
    if source == "runs":
        sheet = [{"id": row["id"], **_placed(row, chosen)} for row in chosen]
        extraction = read_settings(ExtractionSettings, "nontarget-extraction")
        return extraction_work(
            workspace(), sheet, extraction, read_settings(FormulaSettings, "nontarget-formulas"), standards_id
        )
    if not sent or not chosen:
        raise InputError("choose an export, and tick its files")
    sheet = [{"file": row["name"], **_placed(row, chosen)} for row in chosen]
    return Work(
        import_exports, "MZmine cleanup", {"token": sent["token"], "sheet": sheet, "standards_id": standards_id}
    )


def _placed(row: dict[str, Any], rows: list[dict[str, Any]]) -> dict[str, Any]:
    groups = [(other["group"] or "").strip() for other in (*rows, row)]
    blank, qc = row["type"] == BLANK_TYPE, row["type"] == QC_TYPE
    if not (groups[-1] or blank or qc):
        raise InputError("a sample needs a group, which its replicates share", place=row["name"])
    spelling = next(group for group in groups if group.casefold() == groups[-1].casefold())
    return {
        "group": spelling,
        "blank": blank,
        "qc": qc,
        "polarity": "" if row["polarity"] == _UNKNOWN else row["polarity"],
    }


@callback(job_done("nontarget-job"), role=Role.VIEWER, prevent_initial_call=True)
def _show_study(outcome: dict[str, Any]) -> None:
    go_to(PATH, result=outcome["result"])
