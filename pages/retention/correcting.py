"""Showing the ladder, and correcting it on the plot and in the grid."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.chromatogram import Trace
from components.graph import empty_figure, graph, zoomed_range
from components.retention import ladder_curve, ladder_on_trace
from components.spectrum import stick_spectrum
from components.table import WRAPPED, number_column, status_column, table, text_column
from engine.errors import InputError
from engine.retention import corrections
from engine.retention.ladder import Marker
from engine.retention.series import marker_name, marker_trace
from engine.retention.settings import Scale
from engine.tasks.spectra import ShownSpectrum, scan_spectrum
from pages.retention.draft import (
    CARBONS,
    DRAFT,
    MINUTES,
    WHILE_CHANGING,
    Draft,
    guarded,
    ladder_of,
    markers_of,
    with_markers,
)
from pages.shell import Role, callback, clientside, notify, workspace
from pages.shell.spectra import spectrum_actions, spectrum_buttons

# Edited as text: a number editor would turn a slip such as "1,5" into another number, or into nothing.
_NUMBER: dict[str, Any] = {"editable": True, "type": "rightAligned", "comparator": {"function": "byNumber"}}
_COLUMNS = [
    text_column("carbons", "Carbons", width=96, filter=False, **_NUMBER),
    number_column("index", "RI", width=58, filter=False),
    text_column("rt_min", "RT (min)", width=100, filter=False, **_NUMBER),
    status_column("status", "Numbering", {"sure": "good", "unsure": "warning"}, width=108, filter=False),
    text_column("evidence", "Based on", minWidth=110, filter=False, **WRAPPED),
]
_CLICKS: Any = [{"value": "place", "label": "places a marker"}, {"value": "remove", "label": "removes one"}]


def sections(saving: Any) -> list[Any]:
    tools = [
        dmc.Text("A click on a peak", size="sm"),
        dmc.SegmentedControl(id="retention-click", data=_CLICKS, value="place", size="xs"),
        dmc.TextInput(id="retention-carbons", placeholder="Carbons: auto", size="xs", w=110),
        dmc.TextInput(id="retention-minutes", placeholder="or RT (min)", size="xs", w=110),
        guarded("placing", _button("add", "Add")),
        dcc.Store(id="retention-carbons-used"),
    ]
    edits = [_button("down", "All carbons − 1"), _button("up", "All carbons + 1")]
    edits += [_button("confirm", "Confirm the numbers"), _button("remove", "Remove ticked")]
    grid = table("retention-markers", _COLUMNS, row_id="id", select="many", height=250, empty="No RI markers yet")
    beside = [
        html.Div(graph("retention-curve", height=250, name="RI against RT"), id="retention-curve-view"),
        html.Div(
            [graph("retention-spectrum", height=216, name="RI marker"), spectrum_buttons("retention-marker")],
            id="retention-spectrum-view",
            hidden=True,
        ),
    ]
    return [
        layout.section(
            html.Span(id="retention-title"),
            html.Div(id="retention-ladder-notes"),
            graph("retention-trace", height=250, name="ladder"),
            dmc.Group(tools, gap="xs"),
            actions=saving,
        ),
        layout.section(
            ["RI markers", dmc.Text("Click one to see its spectrum", span=True, size="xs", c="gray.7", ml="sm")],
            layout.columns(grid, html.Div(beside), widths=(5, 4)),
            actions=guarded("numbering", dmc.Group(edits, gap="xs")),
        ),
    ]


def _button(name: str, label: str) -> dmc.Button:
    return dmc.Button(label, id=f"retention-{name}", variant="default", size="xs")


@callback(
    Output("retention-title", "children"),
    Output("retention-ladder-notes", "children"),
    Output("retention-markers", "rowData"),
    Output("retention-curve", "figure"),
    Input(DRAFT, "data"),
    role=Role.VIEWER,
)
def _show(draft: Draft) -> tuple[Any, ...]:
    markers = markers_of(draft)
    if not markers:
        return "Ladder", None, [], empty_figure()
    title = f"{Scale(draft['scale']).label}s"
    try:
        ladder = ladder_of(draft)
        title, notes = f"{title}, {ladder.span}", layout.notes(ladder.warnings)
    except InputError as error:
        notes = layout.notes([error.cause], "bad")
    return title, notes, [_row(number, marker) for number, marker in enumerate(markers)], ladder_curve(markers)


def _row(number: int, marker: Marker) -> dict[str, Any]:
    shown = {"carbons": str(marker.carbons or ""), "index": marker.retention_index, "rt_min": f"{marker.rt_s / 60:.3f}"}
    return shown | {"id": number, "status": "sure" if marker.sure else "unsure", "evidence": marker.evidence}


@callback(Output("retention-trace", "figure"), Input(DRAFT, "data"), Input("retention-run", "value"), role=Role.VIEWER)
def _draw(draft: Draft, run_id: str | None) -> Any:
    if not run_id:
        first = "Choose a run of n-alkanes or FAMEs and find its ladder, or drop a file"
        return empty_figure("Choose a run to see the ladder on its chromatogram" if draft["rungs"] else first)
    run, scale = workspace().runs.load(run_id), Scale(draft["scale"])
    name = f"{workspace().runs.get(run_id).label}, {marker_name(scale)}"
    return ladder_on_trace(markers_of(draft), Trace(name, run.times_s, marker_trace(run, scale)), run_id)


@callback(
    Output(DRAFT, "data", allow_duplicate=True),
    Output("retention-carbons-used", "data"),
    Output("retention-trace", "clickData"),
    Input("retention-trace", "clickData"),
    State("retention-trace", "relayoutData"),
    State("retention-click", "value"),
    State("retention-carbons", "value"),
    State("retention-run", "value"),
    State(DRAFT, "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=WHILE_CHANGING,
)
def _click(
    click: Any, zoom: Any, action: str, carbons: str | None, run_id: str | None, draft: Draft
) -> tuple[Any, ...]:
    """The click is cleared afterwards, or a second one at the same place would not be reported."""
    if not click or not run_id:
        raise PreventUpdate
    time_s, markers, view = 60 * click["points"][0]["x"], markers_of(draft), zoomed_range(zoom)
    if action == "remove":
        return with_markers(draft, corrections.without_nearest(markers, time_s)), None, None
    view_s = 60 * (view[1] - view[0]) if view else None
    apex_s = corrections.apex_near(workspace().runs.load(run_id), Scale(draft["scale"]), time_s, view_s)
    try:
        markers = corrections.placed(markers, apex_s, CARBONS.parse(carbons) if carbons else None)
    except InputError as error:
        notify(str(error), "bad")
        return draft, None, None
    run = workspace().runs.get(run_id)
    if not draft["rungs"]:
        draft = draft | {"run": run.id, "source": run.name}
    elif draft["run"] != run.id:
        note = f"Some markers were placed on {run.label}, which the others are not from."
        draft = draft | {"notes": list(dict.fromkeys([*draft["notes"], note]))}
    return with_markers(draft, markers), {"carbons": carbons, "at": apex_s}, None


@callback(
    Output(DRAFT, "data", allow_duplicate=True),
    Input("retention-markers", "cellValueChanged"),
    State(DRAFT, "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=WHILE_CHANGING,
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
    running=WHILE_CHANGING,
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
            raise InputError("Tick some RI markers first")
        markers = [marker for number, marker in enumerate(markers) if number not in {row["id"] for row in ticked}]
    else:
        markers = corrections.renumbered(markers, 1 if action == "up" else -1)
    return with_markers(draft, markers)


_MARKER = State("retention-run", "value"), State(DRAFT, "data")


@spectrum_actions("retention-marker", State("retention-markers", "selectedRows"), *_MARKER)
def _marker_spectrum(ticked: list[dict[str, Any]] | None, run_id: str | None, draft: Draft) -> ShownSpectrum:
    """The scan at the apex of the last RI marker that was ticked."""
    markers = markers_of(draft)
    if not run_id or not ticked or ticked[-1]["id"] >= len(markers):
        raise InputError("Choose the ladder's run and an RI marker to see its spectrum")
    return scan_spectrum(workspace(), workspace().runs.get(run_id).source, markers[ticked[-1]["id"]].rt_s)


@callback(
    Output("retention-spectrum", "figure"),
    Input("retention-markers", "selectedRows"),
    *_MARKER,
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _draw_spectrum(ticked: list[dict[str, Any]] | None, run_id: str | None, draft: Draft) -> Any:
    if not ticked:
        raise PreventUpdate
    try:
        shown = _marker_spectrum(ticked, run_id, draft)
    except InputError:
        return empty_figure("Choose the ladder's run to see its spectra")
    marker = markers_of(draft)[ticked[-1]["id"]]
    name = f"{marker.label} at {marker.rt_s / 60:.3f} min"
    figure = stick_spectrum(shown.ions, name, decimals=0 if shown.tolerance.is_unit else 3, relative=True)
    return figure.update_yaxes(title_text="Intensity (%)")


clientside(
    "(ticked) => [Boolean(ticked?.length), !ticked?.length]",
    Output("retention-curve-view", "hidden"),
    Output("retention-spectrum-view", "hidden"),
    Input("retention-markers", "selectedRows"),
)
# A change renumbers the rows.
clientside("() => []", Output("retention-markers", "selectedRows"), Input(DRAFT, "data"), prevent_initial_call=True)
# A carbon number serves one click. What has been typed since then stays.
clientside(
    "(used, typed) => (used && used.carbons === typed ? '' : window.dash_clientside.no_update)",
    Output("retention-carbons", "value"),
    Input("retention-carbons-used", "data"),
    State("retention-carbons", "value"),
    prevent_initial_call=True,
)
