"""Choosing the runs and the library of a job, and importing them on the spot."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from components import layout
from components.job_panel import job_done, job_panel
from components.pickers import options, pick_many, pick_one
from components.upload import upload, uploaded
from engine.formats.libraries import LibraryFileSettings
from engine.formats.runs import MAX_FILE_BYTES
from engine.tasks.library_import import import_library
from engine.tasks.runs import import_upload
from engine.wording import counted
from engine.workspace.records import Id
from engine.workspace.runs import RunRecord
from engine.workspace.work import Work
from pages.shell.access import Role
from pages.shell.callbacks import callback, clientside
from pages.shell.jobs import job
from pages.shell.service import workspace
from pages.shell.urls import link

LayOut = Callable[..., Any]
"""Takes the numbers that are chosen at first, and properties for the picker."""

_FILTERS = ("sequence", "type", "name")


def run_input(id: str, page: str, *, many: bool = True) -> LayOut:
    """Declare the callbacks, on import. The picker has `id`, and its value is as that of `pick_many` or `pick_one`.

    Runs that are dropped on it are imported and chosen. They replace the first values, unless `proposed` is false.
    """

    @job(f"{id}-import", uploaded(f"{id}-upload"), page=page)
    def start(sent: dict[str, Any] | None) -> Work:
        if not sent:
            raise PreventUpdate
        return Work(import_upload, import_title(sent["names"]), {"token": sent["token"]})

    @callback(
        Output(f"{id}-known", "data") if many else Output(id, "data"),
        *_arrival(id),
        role=Role.VIEWER,
        prevent_initial_call=True,
    )
    def arrive(outcome: dict[str, Any] | None, chosen: Any, first: list[str]) -> tuple[Any, ...]:
        if not outcome:
            raise PreventUpdate
        runs, arrived = workspace().runs.find(), outcome["imported"] + outcome["known"]
        return (
            _described(runs) if many else options(runs),
            _chosen(arrived, chosen, first, many),
            import_report(outcome),
        )

    if many:
        _declare_filters(id)

    def lay_out(values: Iterable[Id] = (), *, proposed: bool = True, **properties: Any) -> Any:
        runs = workspace().runs.find()
        drop = upload(
            f"{id}-upload",
            f"{'Or drop' if runs else 'Drop'} instrument files here",
            multiple=True,
            folders=True,
            max_bytes=MAX_FILE_BYTES,
            slim=True,
        )
        # The browser makes the other options from the filters' list, so that a thousand runs are sent only once.
        wanted = [str(value) for value in values]
        listed = [run for run in runs if str(run.id) in wanted] if many else runs
        picker = _picker(id, "Runs" if many else "Run", listed, wanted, many, properties)
        return _stack(id, picker, _filters(id, runs) if many else None, drop, proposed=proposed)

    return lay_out


def library_input(id: str, page: str, *, many: bool = False) -> LayOut:
    """As `run_input`, for libraries."""

    @job(f"{id}-import", uploaded(f"{id}-upload"), page=page)
    def start(sent: dict[str, Any] | None) -> Work:
        if not sent:
            raise PreventUpdate
        arguments = {"token": sent["token"], "name": "", "library_id": None, "settings": LibraryFileSettings()}
        return Work(import_library, import_title(sent["names"]), arguments)

    @callback(Output(id, "data"), *_arrival(id), role=Role.VIEWER, prevent_initial_call=True)
    def arrive(outcome: dict[str, Any] | None, chosen: Any, first: list[str]) -> tuple[Any, ...]:
        if not outcome:
            raise PreventUpdate
        results = workspace().results
        result = results.get(outcome["result"])
        problems = len(results.frame(result.id, "problems"))
        remarks = [", with ", link(counted(problems, "remark"), "/library", result=result.id)] if problems else []
        report = [
            dmc.Text(layout.status(html.Span([result.summary["text"], *remarks]), "good"), size="sm"),
            layout.notes(results.data(result.id, "failures"), "bad"),
        ]
        return options(workspace().libraries.find()), _chosen([result.summary["library"]], chosen, first, many), report

    def lay_out(values: Iterable[Id] = (), **properties: Any) -> Any:
        libraries = workspace().libraries.find()
        drop = upload(f"{id}-upload", f"{'Or drop' if libraries else 'Drop'} a library file", multiple=True, slim=True)
        return _stack(id, _picker(id, "Library", libraries, values, many, properties), drop)

    return lay_out


def import_title(names: Sequence[str]) -> str:
    return f"Import of {names[0]}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def import_report(outcome: dict[str, Any]) -> dmc.Stack:
    """What an import of runs did."""
    count = len(outcome["imported"])
    report = [
        layout.notes([f"Imported {counted(count, 'run')}"] if count else [], "good"),
        layout.notes(outcome["failures"], "bad"),
        layout.notes(outcome["notes"], "neutral"),
    ]
    return dmc.Stack(report, gap=4)


def _arrival(id: str) -> tuple[Any, ...]:
    outputs = Output(id, "value", allow_duplicate=True), Output(f"{id}-report", "children")
    return *outputs, job_done(f"{id}-import"), State(id, "value"), State(f"{id}-first", "data")


def _chosen(arrived: Sequence[int], chosen: Any, first: list[str], many: bool) -> Any:
    """What was imported takes the place of what the page proposed, and joins what the person chose."""
    new = [str(id) for id in arrived]
    if not new:
        return no_update
    return list(dict.fromkeys([*([] if chosen == first else chosen or []), *new])) if many else new[0]


def _picker(id: str, name: str, records: Sequence[Any], values: Iterable[Id], many: bool, properties: Any) -> Any:
    label, properties = properties.pop("label", None), {"aria-label": name} | properties
    properties = {"placeholder": "Choose, or type to search"} | properties
    if many:
        return pick_many(id, label, records, values, **properties)
    return pick_one(id, label, records, next(iter(values), None), **properties)


def _stack(id: str, picker: Any, *parts: Any, proposed: bool = True) -> dmc.Stack:
    first = picker.value if proposed else []
    unseen = [job_panel(f"{id}-import"), html.Div(id=f"{id}-report"), dcc.Store(id=f"{id}-first", data=first)]
    return dmc.Stack([picker, *parts, *unseen], gap=6, className="job-input")


def _described(runs: Sequence[RunRecord]) -> list[dict[str, str]]:
    pairs = zip(options(runs), runs, strict=True)
    return [option | {"sequence": run.sequence, "type": run.role.replace("_", " ")} for option, run in pairs]


def _filters(id: str, runs: Sequence[RunRecord]) -> html.Div:
    def field(title: str, width: int) -> dict[str, Any]:
        return {"placeholder": title, "aria-label": title, "size": "xs", "flex": f"1 1 {width}px"}

    lists: dict[str, Any] = {"data": [], "clearable": True, "comboboxProps": {"keepMounted": False}}
    controls = [
        dmc.Select(id=f"{id}-sequence", **lists, **field("Any sequence", 130)),
        dmc.Select(id=f"{id}-type", **lists, **field("Any sample type", 130)),
        dmc.TextInput(id=f"{id}-name", **field("Name contains", 110)),
        dmc.Button("Select all", id=f"{id}-all", variant="light", size="xs"),
        dmc.Text(id=f"{id}-count", size="xs", c="gray.7", miw=62, ta="right"),
        dcc.Store(id=f"{id}-known", data=_described(runs)),
    ]
    return html.Div(dmc.Group(controls, gap=6), id=f"{id}-filters", hidden=len(runs) < 2)


def _declare_filters(id: str) -> None:
    known, wanted = (f"{id}-known", "data"), [(f"{id}-{name}", "value") for name in _FILTERS]
    clientside(
        "(...values) => window.dash_clientside.inputs.narrow(...values)",
        Output(id, "data"),
        Output(f"{id}-sequence", "data"),
        Output(f"{id}-type", "data"),
        Output(f"{id}-all", "children"),
        Output(f"{id}-filters", "hidden"),
        *(Input(*item) for item in (known, *wanted)),
        State(id, "value"),
    )
    clientside("(chosen) => `${(chosen || []).length} chosen`", Output(f"{id}-count", "children"), Input(id, "value"))
    clientside(
        "(clicks, ...values) => clicks ? window.dash_clientside.inputs.all(...values) : dash_clientside.no_update",
        Output(id, "value", allow_duplicate=True),
        Input(f"{id}-all", "n_clicks"),
        *(State(*item) for item in (known, *wanted)),
        State(id, "value"),
        State(f"{id}-first", "data"),
        prevent_initial_call=True,
    )
