"""The dialog behind the buttons of `pages.shell.spectra`. It is empty until one of them is clicked."""

import base64
import uuid
from dataclasses import asdict
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from components import layout
from components.graph import empty_figure, graph
from components.pickers import pick_one
from components.spectrum import mass_decimals, mirror_spectrum, stick_spectrum
from components.subtraction import NO_PEAK, background_scans
from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.library.editing import EntryFields
from engine.settings import Description, Setting
from engine.tasks.spectra import (
    ShownSpectrum,
    SpectrumKind,
    SpectrumSearch,
    add_to_library,
    as_recorded,
    less_background,
    library_entry,
    search_library,
)
from engine.tolerance import Tolerance
from engine.workspace.records import Source
from engine.workspace.snapshots import decode_entry, encode_entry
from pages.shell.access import Role, current_user
from pages.shell.callbacks import callback, clientside, notify
from pages.shell.controls import switch_off
from pages.shell.hits import hit_exports, hit_mirror, hit_table, library_hits
from pages.shell.inputs import library_input
from pages.shell.service import workspace

VIEWS = {"background": "Subtract background", "search": "Search library", "add": "Add to library"}

# A store that changes whenever the dialog has added an entry, for a page that lists libraries.
ADDED = "spectrum-added-entry"
_DIALOG, _SHOWN = "spectrum-dialog", "spectrum-shown"
_KINDS = {
    SpectrumKind.CLEANED: "Cleaned",
    SpectrumKind.SUBTRACTED: "Background subtracted",
    SpectrumKind.SCAN: "As recorded",
}
_REMARKS = {
    SpectrumKind.CLEANED: "This is a cleaned spectrum: background and neighbouring peaks are already taken out.",
    SpectrumKind.SUBTRACTED: "The scan at this time, less the background scans.",
    SpectrumKind.SCAN: "The scan at this time, with its background.",
    SpectrumKind.LIBRARY: "This is a library spectrum, so there is no background to subtract.",
    SpectrumKind.PASTED: "This spectrum has no run, so there is no background to subtract.",
}
_BACKGROUND_AT = Setting("background", float, True, None, Description("Background at", minimum=0))
_SPECTRUM = (_SHOWN, "data"), ("spectrum-kind", "value"), ("spectrum-background-at", "value")
_HEIGHT = 400

_library = library_input("spectrum-library", "/search")


def closed_dialog() -> list[Any]:
    """Every page has this."""
    return [
        dcc.Store(id=_SHOWN),
        dcc.Store(id=ADDED),
        dmc.Modal(id=_DIALOG, size=1240, yOffset=56, closeButtonProps={"aria-label": "Close"}),
    ]


def open_dialog(shown: ShownSpectrum, view: str) -> None:
    """From within a callback. The browser holds the spectrum, so the page behind may move on."""
    fields, ions = encode_entry(shown.entry)
    held = {
        "entry": [fields, base64.b64encode(ions).decode()],
        "kind": shown.kind,
        "tolerance": str(shown.tolerance),
        "run": shown.run and asdict(shown.run),
        "simulated": shown.simulated,
        "library_id": shown.library_id,
    }
    set_props(_SHOWN, {"data": held | {"view": view, "once": uuid.uuid4().hex}})


def _held(held: dict[str, Any] | None) -> ShownSpectrum:
    if not isinstance(held, dict):
        raise PreventUpdate
    fields, ions = held["entry"]
    entry, run = decode_entry(fields, base64.b64decode(ions)), held["run"] and Source(**held["run"])
    kind, tolerance = SpectrumKind(held["kind"]), Tolerance.parse(held["tolerance"])
    return ShownSpectrum(entry, kind, tolerance, run, held["simulated"], held["library_id"])


def _chosen(held: dict[str, Any] | None, kind: str, background_at: str | None) -> ShownSpectrum:
    shown = _held(held)
    if shown.run and kind == SpectrumKind.SUBTRACTED:
        return less_background(workspace(), shown, _background_s(background_at))[0]
    return shown if kind == shown.kind else as_recorded(workspace(), shown)


def _background_s(text: str | None) -> float | None:
    minutes = _BACKGROUND_AT.parse(text)
    return None if minutes is None else 60 * minutes


@callback(
    Output(_DIALOG, "children"),
    Output(_DIALOG, "title"),
    Output(_DIALOG, "opened"),
    Input(_SHOWN, "data"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _lay_out(held: dict[str, Any]) -> tuple[Any, ...]:
    shown, view = _held(held), held["view"]
    kinds = [kind for kind in _KINDS if kind is not SpectrumKind.CLEANED or shown.kind is kind] if shown.run else []
    kind = SpectrumKind.SUBTRACTED if kinds and view == "background" else shown.kind
    choices: Any = [{"value": kind, "label": _KINDS[kind]} for kind in kinds]
    which = dmc.SegmentedControl(
        id="spectrum-kind", data=choices, value=kind, size="xs", display=None if kinds else "none"
    )
    views = {"background": _background_view(), "search": _search_view(shown), "add": _add_view(shown)}
    titles = {name: title for name, title in VIEWS.items() if name != "background" or shown.run}
    view = view if view in titles else "search"
    parts = [
        dmc.Group([which, dmc.Text(_REMARKS[kind], id="spectrum-remark", size="sm", c="gray.7")], gap="sm"),
        dcc.Store(id="spectrum-held"),
        layout.tabs("spectrum-view", titles, view),
        *(html.Div(content, id=f"spectrum-{name}-view", hidden=name != view) for name, content in views.items()),
    ]
    content = html.Div(dmc.Stack(parts, gap="xs"), key=held["once"])
    switch_off(content, current_user().role)
    title = [html.B(shown.entry.name or "Spectrum"), shown.entry.source, layout.simulated_badge(shown.simulated)]
    return content, dmc.Group(title, gap="sm"), True


def _background_view() -> Any:
    field = dmc.TextInput(
        id="spectrum-background-at",
        label="Background at (min)",
        description="Leave it empty for the scans just before and after the peak, or click a time below.",
        debounce=True,
    )
    left = [field, html.Div(id="spectrum-background-note"), graph("spectrum-scans", height=_HEIGHT - 60)]
    return layout.columns(dmc.Stack(left, gap="xs"), graph("spectrum-subtracted", height=_HEIGHT + 30, name="spectrum"))


def _search_view(shown: ShownSpectrum) -> Any:
    libraries = workspace().libraries.find()
    first = max(libraries, key=lambda library: (library.id == shown.library_id, library.size), default=None)
    left = dmc.Stack([_library([first.id] if first else []), *hit_table("spectrum", _HEIGHT - 38)], gap="xs")
    heading = dmc.Group(
        [dmc.Text("Retention plays no part in this search.", size="sm", c="gray.7"), hit_exports("spectrum")],
        justify="space-between",
    )
    return layout.columns(left, dmc.Stack([heading, hit_mirror("spectrum", _HEIGHT)], gap="xs"), widths=(8, 7))


def _add_view(shown: ShownSpectrum) -> Any:
    libraries = workspace().libraries.find()
    rt_s, index = shown.entry.rt_s, shown.entry.retention_index
    retention = [
        dmc.TextInput(id="spectrum-rt", label="RT (min)", value=f"{rt_s / 60:.4f}" if rt_s else ""),
        dmc.TextInput(id="spectrum-ri", label="RI", value=f"{index:.1f}" if index else ""),
    ]
    form = [
        dmc.TextInput(id="spectrum-name", label="Name", value=shown.proposed_name),
        dmc.Group(retention, grow=True),
        pick_one("spectrum-target", "Library", libraries, clearable=True, display=None if libraries else "none"),
        dmc.TextInput(id="spectrum-new-library", label="Or a new library, called" if libraries else "New library"),
        html.Div(id="spectrum-add-problem"),
        dmc.Group(dmc.Button("Add", id="spectrum-save")),
    ]
    return layout.columns(dmc.Stack(form, gap="xs"), graph("spectrum-added", height=_HEIGHT + 30), widths=(2, 3))


clientside(
    f"(view) => {list(VIEWS)}.map((name) => name !== view)",
    *(Output(f"spectrum-{name}-view", "hidden") for name in VIEWS),
    Input("spectrum-view", "value"),
)
clientside(
    "(clicked) => clicked ? [clicked.points[0].x.toFixed(3), 'subtracted'] : dash_clientside.no_update",
    Output("spectrum-background-at", "value"),
    Output("spectrum-kind", "value"),
    Input("spectrum-scans", "clickData"),
    prevent_initial_call=True,
)


@callback(
    Output("spectrum-remark", "children"),
    Output("spectrum-added", "figure"),
    Input("spectrum-view", "value"),
    *(Input(*item) for item in _SPECTRUM[1:]),
    State(*_SPECTRUM[0]),
    role=Role.VIEWER,
)
def _draw_entry(view: str, kind: str, background_at: str | None, held: dict[str, Any]) -> tuple[Any, Any]:
    try:
        shown = _chosen(held, kind, background_at)
    except InputError as error:
        return str(error), empty_figure()
    decimals = mass_decimals(shown.tolerance)
    return _REMARKS[shown.kind], stick_spectrum(
        shown.ions, decimals=decimals, relative=True
    ) if view == "add" else no_update


@callback(
    Output("spectrum-scans", "figure"),
    Output("spectrum-subtracted", "figure"),
    Output("spectrum-background-note", "children"),
    Input("spectrum-view", "value"),
    Input(*_SPECTRUM[2]),
    State(*_SPECTRUM[0]),
    role=Role.VIEWER,
)
def _draw_background(view: str, background_at: str | None, held: dict[str, Any]) -> tuple[Any, ...]:
    if view != "background":
        raise PreventUpdate
    try:
        shown, done = less_background(workspace(), _held(held), _background_s(background_at))
    except InputError as error:
        return no_update, empty_figure(), layout.notes([error], "bad")
    assert shown.run
    present = done.background > 0
    share = done.background.sum() / done.intensity.sum()
    names = "Background subtracted", f"Background ({share:.1%} of the scan)"
    removed = done.mz[present], done.background[present]
    return (
        background_scans(prepared(workspace().runs.load(shown.run)), done, shown.tolerance),
        mirror_spectrum(shown.ions, removed, names, decimals=mass_decimals(shown.tolerance)),
        layout.notes([] if done.in_peak else [NO_PEAK]),
    )


@library_hits(
    "spectrum",
    Input("spectrum-library", "value"),
    *(Input(*item) for item in _SPECTRUM[1:]),
    Input("spectrum-held", "data"),
)
def _search(
    library_id: str | None, kind: str, background_at: str | None, held: dict[str, Any] | None
) -> SpectrumSearch | str:
    if not library_id or not held:
        return "Choose or drop a library to search"
    return search_library(workspace(), _chosen(held, kind, background_at), library_id)


clientside(
    # A large library takes seconds to index, which whoever only adds a spectrum need not wait for.
    "(view, shown, held) => view === 'search' && !held ? shown : dash_clientside.no_update",
    Output("spectrum-held", "data"),
    Input("spectrum-view", "value"),
    State(_SHOWN, "data"),
    State("spectrum-held", "data"),
)


@callback(
    Output("spectrum-add-problem", "children"),
    Input("spectrum-save", "n_clicks"),
    State("spectrum-target", "value"),
    State("spectrum-new-library", "value"),
    *(State(f"spectrum-{field}", "value") for field in ("name", "rt", "ri")),
    *(State(*item) for item in _SPECTRUM),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add(
    clicks: int | None, library_id: str | None, new_library: str | None, name: str, rt: str, ri: str, *spectrum: Any
) -> Any:
    if not clicks:
        raise PreventUpdate
    try:
        shown, typed = _chosen(*spectrum), EntryFields.from_record({"name": name, "rt_min": rt, "retention_index": ri})
        entry = library_entry(shown, typed.name, 60 * (typed.rt_min or 0) or None, typed.retention_index or None)
        library = add_to_library(workspace(), entry, shown.simulated, library_id, new_library or "")
    except InputError as error:
        return layout.notes([error], "bad")
    set_props(_DIALOG, {"opened": False})
    set_props(ADDED, {"data": library.checksum})
    notify(f"Added {entry.name} to {library.name}")
    return None
