"""Showing the ladder, and correcting it on the plot and in the grid."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, ctx, html
from dash.exceptions import PreventUpdate

from components import layout
from components.chromatogram import Trace
from components.graph import empty_figure, graph, zoomed_range
from components.retention import ladder_curve, ladder_on_trace
from components.table import number_column, status_column, table, text_column
from engine.errors import InputError
from engine.retention import corrections
from engine.retention.ladder import Marker
from engine.retention.series import marker_name, marker_trace
from engine.retention.settings import Scale
from pages.retention.draft import CARBONS, DRAFT, MINUTES, Draft, ladder_of, markers_of, with_markers
from pages.shell import Role, callback, notify, workspace

# Edited as text: a number editor would turn a slip such as "1,5" into another number, or into nothing.
_NUMBER: dict[str, Any] = {"editable": True, "type": "rightAligned", "comparator": {"function": "byNumber"}}
_COLUMNS = [
    text_column("carbons", "Carbons", width=104, filter=False, **_NUMBER),
    number_column("index", "Index", width=76, filter=False),
    text_column("rt_min", "Time (min)", width=120, filter=False, **_NUMBER),
    status_column("status", "Number", {"sure": "good", "unsure": "warning"}, width=100, filter=False),
    text_column("evidence", "Rests on", filter=False),
]
_CLICKS: Any = [{"value": "place", "label": "places a marker"}, {"value": "remove", "label": "removes one"}]


def sections(saving: list[Any]) -> list[Any]:
    tools = [
        dmc.Text("A click on a peak", size="sm"),
        dmc.SegmentedControl(id="retention-click", data=_CLICKS, value="place", size="xs"),
        dmc.TextInput(id="retention-carbons", placeholder="Carbons: auto", size="xs", w=110),
        dmc.TextInput(id="retention-minutes", placeholder="or time (min)", size="xs", w=110),
        _button("add", "Add"),
    ]
    edits = [_button("down", "All − 1"), _button("up", "All + 1")]
    edits += [_button("confirm", "Confirm the numbers"), _button("remove", "Remove ticked")]
    grid = table("retention-markers", _COLUMNS, row_id="id", select="many", height=250, empty="No markers yet")
    return [
        layout.section(
            html.Span(id="retention-title"),
            html.Div(id="retention-ladder-notes"),
            graph("retention-trace", height=250, name="ladder"),
            dmc.Group(tools, gap="xs"),
            actions=saving,
        ),
        layout.section(
            "RI markers",
            layout.columns(grid, graph("retention-curve", height=250, name="indices"), widths=(3, 2)),
            actions=edits,
        ),
    ]


def _button(name: str, label: str) -> dmc.Button:
    return dmc.Button(label, id=f"retention-{name}", variant="default", size="xs")


@callback(
    Output("retention-title", "children"),
    Output("retention-ladder-notes", "children"),
    Output("retention-markers", "rowData"),
    Output("retention-markers", "selectedRows"),
    Output("retention-curve", "figure"),
    Input(DRAFT, "data"),
    role=Role.VIEWER,
)
def _show(draft: Draft) -> tuple[Any, ...]:
    markers = markers_of(draft)
    if not markers:
        return "Ladder", None, [], [], empty_figure()
    title = f"{Scale(draft['scale']).label}s"
    try:
        ladder = ladder_of(draft)
        title, notes = f"{title}, {ladder.span}", layout.notes(ladder.warnings)
    except InputError as error:
        notes = layout.notes([error.cause], "bad")
    return title, notes, [_row(number, marker) for number, marker in enumerate(markers)], [], ladder_curve(markers)


def _row(number: int, marker: Marker) -> dict[str, Any]:
    shown = {"carbons": str(marker.carbons or ""), "index": marker.retention_index, "rt_min": f"{marker.rt_s / 60:.3f}"}
    return shown | {"id": number, "status": "sure" if marker.sure else "unsure", "evidence": marker.evidence}


@callback(Output("retention-trace", "figure"), Input(DRAFT, "data"), Input("retention-run", "value"), role=Role.VIEWER)
def _draw(draft: Draft, run_id: str | None) -> Any:
    if not run_id:
        first = "Choose a run of n-alkanes or FAMEs and find its ladder, or drop a file"
        return empty_figure("Choose a run to see the ladder on its chromatogram" if draft["rungs"] else first)
    run, scale = workspace().runs.load(run_id), Scale(draft["scale"])
    name = f"{workspace().runs.get(run_id).name}, {marker_name(scale)}"
    return ladder_on_trace(markers_of(draft), Trace(name, run.times_s, marker_trace(run, scale)), run_id)


@callback(
    Output(DRAFT, "data", allow_duplicate=True),
    Output("retention-carbons", "value"),
    Output("retention-trace", "clickData"),
    Input("retention-trace", "clickData"),
    State("retention-trace", "relayoutData"),
    State("retention-click", "value"),
    State("retention-carbons", "value"),
    State("retention-run", "value"),
    State(DRAFT, "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _click(
    click: Any, zoom: Any, action: str, carbons: str | None, run_id: str | None, draft: Draft
) -> tuple[Any, ...]:
    """The click is cleared afterwards, or a second one at the same place would not be reported."""
    if not click or not run_id:
        raise PreventUpdate
    time_s, markers, view = 60 * click["points"][0]["x"], markers_of(draft), zoomed_range(zoom)
    if action == "remove":
        return with_markers(draft, corrections.without_nearest(markers, time_s)), carbons, None
    view_s = 60 * (view[1] - view[0]) if view else None
    apex_s = corrections.apex_near(workspace().runs.load(run_id), Scale(draft["scale"]), time_s, view_s)
    try:
        markers = corrections.placed(markers, apex_s, CARBONS.parse(carbons) if carbons else None)
    except InputError as error:
        notify(str(error), "bad")
        return draft, carbons, None
    run = workspace().runs.get(run_id)
    if not draft["rungs"]:
        draft = draft | {"run": run.id, "source": run.name}
    elif draft["run"] != run.id:
        note = f"Some markers were placed on {run.name}, which the others are not from."
        draft = draft | {"notes": list(dict.fromkeys([*draft["notes"], note]))}
    return with_markers(draft, markers), "", None


@callback(
    Output(DRAFT, "data", allow_duplicate=True),
    Input("retention-markers", "cellValueChanged"),
    State(DRAFT, "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _edit(changes: list[dict[str, Any]] | None, draft: Draft) -> Draft:
    markers = markers_of(draft)
    for change in changes or []:
        number, value = change["data"]["id"], change.get("value")
        try:
            if change["colId"] == "carbons":
                markers[number] = corrections.edited(markers[number], carbons=CARBONS.parse(value))
            else:
                markers[number] = corrections.edited(markers[number], time_s=60 * MINUTES.parse(value))
        except InputError as error:
            # Caught here, so that the cell goes back to what it was.
            notify(str(error), "bad")
    return with_markers(draft, markers)


@callback(
    Output(DRAFT, "data", allow_duplicate=True),
    [Input(f"retention-{name}", "n_clicks") for name in ("add", "down", "up", "confirm", "remove")],
    State("retention-carbons", "value"),
    State("retention-minutes", "value"),
    State("retention-markers", "selectedRows"),
    State(DRAFT, "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _press(*values: Any) -> Draft:
    *_, carbons, minutes, ticked, draft = values
    action, markers = ctx.triggered_id.removeprefix("retention-"), markers_of(draft)
    if action == "add":
        markers = corrections.placed(markers, 60 * MINUTES.parse(minutes), CARBONS.parse(carbons) if carbons else None)
    elif action == "confirm":
        markers, draft = corrections.confirmed(markers), draft | {"notes": []}
    elif action == "remove":
        if not ticked:
            raise InputError("Tick some markers first")
        markers = [marker for number, marker in enumerate(markers) if number not in {row["id"] for row in ticked}]
    else:
        markers = corrections.renumbered(markers, 1 if action == "up" else -1)
    return with_markers(draft, markers)
