"""A new batch from vendors' reports, or from any table by way of a column mapping."""

from pathlib import Path
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ALL, Input, Output, State, ctx, dcc, html, no_update

from components import layout
from components.table import table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.formats.tables import AmbiguityError, TableSettings
from engine.quantitation.batch_table import CORE_COLUMNS, compact
from engine.quantitation.report.markup import heading_of
from engine.quantitation.tables import size_text
from engine.quantitation.vendor_reports import (
    FIELDS,
    ColumnMapping,
    Layout,
    Report,
    import_reports,
    preview,
    propose_mapping,
    read_report,
)
from engine.quantitation.vendor_reports.mapping import FORMAT as ANY_TABLE
from engine.tasks.batches.creating import create_from_reports, keep_report
from pages.qc import questions, start
from pages.qc.questions import Answers
from pages.qc.state import MAX_TABLE_BYTES, PATH, acted, hint, select
from pages.shell import Query, Role, callback, go_to, notify, uploaded_paths, workspace

_UPLOAD = "qc-reports"
_LAYOUTS = {
    Layout.LONG: "A row per injection and analyte",
    Layout.WIDE: "A column per analyte",
    Layout.TRANSPOSED: "A column per injection",
}
_PREVIEWED = 50

Sent = dict[str, Any]


def view(_query: Query) -> Any:
    prompt = "Drop a table, or exports from Agilent, Waters, Thermo, Sciex, Shimadzu or Skyline"
    creating = [
        dmc.TextInput(id="qc-reports-name", placeholder="Name of the batch", flex=1),
        dmc.Button("Create the batch", id="qc-create", disabled=True),
    ]
    files = upload(_UPLOAD, prompt, multiple=True, max_bytes=MAX_TABLE_BYTES)
    about = hint("Check the preview below first. Types and levels can be corrected later.")
    return start.page(
        "reports",
        layout.columns(
            layout.step(1, "Files", files, questions.box(_UPLOAD)),
            layout.step(2, "Name", dmc.Group(creating, gap="xs"), about),
            widths=(3, 2),
        ),
        html.Div(hint("The files bring the compounds and their areas, so no method is needed."), id="qc-preview"),
        html.Div(id="qc-mapping-box"),
        dcc.Store(id="qc-mapping"),
    )


def _needs_mapping(path: Path, sent: Sent, answers: Answers) -> bool:
    try:
        return read_report(path, None, questions.settings_for(sent, answers, path.name)).format == ANY_TABLE
    except InputError:
        return True


@callback(
    Output("qc-mapping-box", "children"),
    Output("qc-mapping", "data", allow_duplicate=True),
    Output("qc-reports-name", "value"),
    uploaded(_UPLOAD),
    questions.answered(_UPLOAD),
    State("qc-mapping", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _arrived(sent: Sent, answers: Answers, mapped: Any) -> Any:
    fresh, paths = acted() == f"{_UPLOAD}-files", uploaded_paths(sent)
    if not fresh and mapped:
        return no_update
    name = paths[0].stem if fresh else no_update
    path = next((path for path in paths if _needs_mapping(path, sent, answers)), None)
    if path is None:
        return None, None, name
    settings = questions.settings_for(sent, answers, path.name)
    try:
        seen = preview(path, propose_mapping(path, settings), settings, rows=5)
    except InputError:
        # It is not a table, or there is a question to answer first; the preview says which.
        return None, None, name
    return _mapping_form(path.name, seen.headings, seen.cells, seen.mapping), seen.mapping.to_record(), name


def _mapping_form(name: str, headings: list[str], cells: list[list[str]], mapping: ColumnMapping) -> Any:
    choices = {heading: heading for heading in headings if heading}

    def fields(names: list[str]) -> Any:
        selects = [
            select(
                {"qc-field": name},
                heading_of(name),
                choices,
                mapping.columns.get(name),
                clearable=True,
                placeholder="none",
            )
            for name in names
        ]
        return dmc.SimpleGrid(selects, cols=9, spacing="xs", verticalSpacing=4)

    first = [name for name in FIELDS if name in CORE_COLUMNS or name in mapping.columns]
    areas = dmc.MultiSelect(
        id="qc-area-columns",
        label="Columns of areas",
        data=list(choices),
        value=list(mapping.areas),
        size="xs",
        flex=1,
        className="pick-many",
    )
    return layout.section(
        f"Columns of {name}",
        _grid("qc-file", pd.DataFrame(cells), headings, 150),
        dmc.Group([select("qc-layout", "Layout", _LAYOUTS, mapping.layout, w=240), areas], align="start", gap="xs"),
        fields(first),
        layout.folded("More columns", fields([name for name in FIELDS if name not in first])),
        dcc.Store(id="qc-area-names", data=dict(mapping.areas)),
    )


def _grid(id: str, frame: pd.DataFrame, headings: list[str], height: int) -> Any:
    texts = frame.astype(object).map(lambda x: f"{x:.10g}" if isinstance(x, float) else str(x), na_action="ignore")
    texts.columns = pd.Index([f"c{number}" for number in range(frame.shape[1])])
    return table(
        id,
        [
            text_column(f"c{n}", heading, minWidth=max(150, 30 + 8 * min(len(str(heading)), 30)))
            for n, heading in enumerate(headings)
        ],
        texts,
        height=height,
    )


@callback(
    Output("qc-mapping", "data"),
    Output("qc-area-columns", "disabled"),
    Input("qc-layout", "value"),
    Input("qc-area-columns", "value"),
    Input({"qc-field": ALL}, "value"),
    State("qc-area-names", "data"),
    role=Role.ANALYST,
)
def _map(layout_name: str, areas: list[str], _fields: Any, names: dict[str, str]) -> tuple[Any, bool]:
    columns = {field["id"]["qc-field"]: field["value"] for field in ctx.inputs_list[2] if field.get("value")}
    long = layout_name == Layout.LONG
    named = {} if long else {heading: names.get(heading, heading) for heading in areas}
    return ColumnMapping(Layout(layout_name), columns, named).to_record(), long


def _readings(sent: Sent, answers: Answers, mapped: Any) -> list[tuple[Path, ColumnMapping | None, TableSettings]]:
    mapping = ColumnMapping.from_record(mapped) if mapped else None
    readings = []
    for path in uploaded_paths(sent):
        settings = questions.settings_for(sent, answers, path.name)
        readings.append((path, mapping if mapping and _needs_mapping(path, sent, answers) else None, settings))
    return readings


def _read(sent: Sent, answers: Answers, mapped: Any) -> list[Report]:
    return [read_report(*reading) for reading in _readings(sent, answers, mapped)]


@callback(
    Output("qc-preview", "children"),
    Output(f"{_UPLOAD}-question", "children"),
    Output("qc-create", "disabled"),
    uploaded(_UPLOAD),
    questions.answered(_UPLOAD),
    Input("qc-mapping", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _preview(sent: Sent | None, answers: Answers, mapped: Any) -> Any:
    if not sent:
        return no_update
    try:
        reports = _read(sent, answers, mapped)
        imported = import_reports(reports)
    except AmbiguityError as error:
        return hint("Answer the question above."), questions.ask(_UPLOAD, sent, error), True
    except InputError as error:
        return layout.notes([error], "bad"), None, True
    whole = compact(imported.table)
    counts = size_text(whole["injection"].nunique(), whole["analyte"].nunique())
    formats = ", ".join(dict.fromkeys(report.format for report in reports))
    words = f"Read as {formats}: {counts}; {len(imported.proposals)} values proposed. The first rows:"
    grid = _grid("qc-preview-table", whole.head(_PREVIEWED), list(map(heading_of, whole.columns)), 170)
    return dmc.Stack([hint(words), grid, layout.notes(imported.notes, "neutral")], gap="xs"), None, False


@callback(
    Input("qc-create", "n_clicks"),
    State(f"{_UPLOAD}-files", "data"),
    questions.answers_so_far(_UPLOAD),
    State("qc-mapping", "data"),
    State("qc-reports-name", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=[(Output("qc-create", "loading"), True, False)],
)
def _create(_clicks: int, sent: Sent, answers: Answers, mapped: Any, name: str) -> None:
    acted()
    files = [keep_report(workspace(), *reading) for reading in _readings(sent, answers, mapped)]
    batches = create_from_reports(workspace(), name, _read(sent, answers, mapped), files)
    if len(batches) > 1:
        notify(f"The files hold {len(batches)} batches with calibrants of their own, so each is a batch here")
    go_to(PATH, batch=batches[0].document.id, tab="injections")
