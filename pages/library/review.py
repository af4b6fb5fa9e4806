"""Going through a build: what became of each standard, the mass calibration, and saving the spectra."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html

from components import layout
from components.cleaning import residual_figure
from components.export import export_buttons
from components.graph import graph
from components.pickers import pick_one
from components.table import WRAPPED, number_column, run_column, status_column, table, text_column
from engine.formats.file_names import stem
from engine.tasks.library_build import BUILD, part_of_run, save_build
from engine.workspace.results import Result
from pages.library import steps
from pages.shell import Query, Role, callback, clientside, export, go_to, link, workspace
from pages.shell.signposts import link_button, to_history
from pages.shell.urls import reopen_on

_RUNS_LINKED = 3
_COLUMNS = [
    text_column("name", "Standard", flex=3, **WRAPPED),
    status_column(
        "status",
        "Result",
        {"built": "good", "check": "warning", "overlaps": "warning", "ambiguous": "bad", "not_found": "bad"},
        width=120,
    ),
    number_column("rt_min", "RT (min)", 3, width=90),
    text_column("found_in", "Seen in", width=80),
    number_column("ions", "Ions", 0, width=62),
]


def view(result: Result, query: Query) -> Any:
    frame = workspace().results.frame(result.id, "table")
    doubtful = (frame.status == "built") & (frame.notes != "")
    frame.loc[doubtful, "status"] = ["overlaps" if names else "check" for names in frame.overlaps[doubtful]]
    chosen = min(query.id("standard") or 0, len(frame) - 1)
    labels = workspace().runs.labels(result.inputs)
    standards = table(
        "library-standards",
        _COLUMNS if len(result.inputs) == 1 else [*_COLUMNS[:3], run_column("run", labels=labels)],
        frame.assign(id=range(len(frame))),
        row_id="id",
        select="one",
        height=270,
        selectedRows=[{"id": chosen}],
        options={"initialState": {"scroll": {"top": 32 * max(chosen - 3, 0), "left": 0}}},
    )
    counts = result.summary["text"] + (f", {doubtful.sum()} to check" if doubtful.any() else "")
    listing = layout.section(counts, standards, id="library-build-summary")
    parts = [
        _save_bar(result, labels),
        layout.notes(workspace().results.data(result.id, "notes")),
        layout.columns(listing, steps.peak_section(), widths=(2, 3)),
        steps.spectrum_section(result, query),
        *(_calibration(result, run, labels) for run in _runs_used(result)),
        dcc.Store(id="library-result", data=result.id),
        dcc.Store(id="library-standard", data=chosen),
    ]
    return dmc.Stack(parts, gap="sm")


def build_picker(result: Result | None) -> Any:
    builds = workspace().results.find(BUILD)
    if result and result.id not in [build.id for build in builds]:
        builds.append(result)
    look: dict[str, Any] = {"w": 400, "size": "xs", "placeholder": "Open an earlier build"}
    return pick_one("library-builds", None, builds, result.id if result else None, **look) if builds else None


def actions(result: Result) -> list[Any]:
    return [
        layout.simulated_badge(result.simulated),
        build_picker(result),
        link_button("New build", "/library", new="true", like=result.id, size="xs"),
        to_history("result", result.id),
        export_buttons("library-build-export"),
    ]


def _save_bar(result: Result, labels: dict[str, str]) -> Any:
    run = result.inputs[0]
    links = [
        part for item in result.inputs[:_RUNS_LINKED] for part in (", ", link(labels[item.name], "/runs", run=item.id))
    ]
    more = f" and {len(result.inputs) - _RUNS_LINKED} more" * (len(result.inputs) > _RUNS_LINKED)
    origin = dmc.Text(["Built from ", *links[1:], more], size="sm")
    name = workspace().runs.get(run.id).sample_name or stem(run.name)
    hint = "Or add to a library"
    replaces = "In an existing library, entries of the same name are replaced"
    libraries = workspace().libraries.find()
    saving = [
        dmc.Text("New library", size="sm"),
        dmc.TextInput(id="library-save-name", value=name, size="xs", w=250, **{"aria-label": "Name"}),
        pick_one("library-save-into", None, libraries, placeholder=hint, clearable=True, size="xs", w=210),
        html.Div(dmc.Button("Save to library", id="library-save", size="xs"), title=replaces),
    ]
    return dmc.Group([origin, dmc.Group(saving, gap="xs")], justify="space-between")


def _runs_used(result: Result) -> list[int]:
    return [run for run in range(len(result.inputs)) if part_of_run("calibration", run) in result.parts]


def _calibration(result: Result, run: int, labels: dict[str, str]) -> Any:
    report = workspace().results.data(result.id, part_of_run("calibration", run))
    residuals = workspace().results.frame(result.id, part_of_run("residuals", run))
    suffix = f"-{run}" * bool(run)
    figures = [
        graph(f"library-residuals-{axis}{suffix}", residual_figure(residuals, axis), height=260, name="mass-residuals")
        for axis in ("mz", "rt_min")
    ]
    explanation = (
        "Means, with the standard deviation of single readings. Each ion is checked by a fit that leaves it out."
    )
    return layout.section(
        "Mass calibration" + f" of {labels[result.inputs[run].name]}" * (len(result.inputs) > 1),
        dmc.Text(report["summary"], size="sm"),
        layout.notes(warning for warning in report["warnings"] if warning != report["summary"]),
        *([] if residuals.empty else [layout.columns(*figures), dmc.Text(explanation, size="xs", c="gray.7")]),
        id=f"library-calibration-report{suffix}",
    )


clientside(
    "(rows, now) => rows?.length && rows[0].id !== now ? rows[0].id : window.dash_clientside.no_update",
    Output("library-standard", "data"),
    Input("library-standards", "selectedRows"),
    State("library-standard", "data"),
    prevent_initial_call=True,
)
reopen_on("result", Input("library-builds", "value"), keep=())
clientside("(into) => Boolean(into)", Output("library-save-name", "disabled"), Input("library-save-into", "value"))


@callback(
    Input("library-save", "n_clicks"),
    State("library-result", "data"),
    State("library-save-name", "value"),
    State("library-save-into", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=[(Output("library-save", "disabled"), True, False)],
)
def _save(clicks: int | None, result_id: int, name: str | None, library_id: str | None) -> None:
    if clicks:
        go_to("/library", library=save_build(workspace(), result_id, name or "", library_id or None).id)


@export("library-build-export", State("library-result", "data"))
def _export(result_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    results = workspace().results
    result = results.get(result_id)
    residuals = (
        results.frame(result_id, part_of_run("residuals", run)).assign(run=result.inputs[run].name)
        for run in _runs_used(result)
    )
    tables = {"Standards": results.frame(result_id, "table"), "Mass residuals": pd.concat(residuals)}
    samples = workspace().runs.sample_names(result.inputs)
    return "library-build", {name: frame.assign(sample_name=frame.run.map(samples)) for name, frame in tables.items()}
