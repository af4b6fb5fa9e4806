"""A small page that uses every part of the shell. Run as a script, it serves the dashboard with this page added."""

from dataclasses import dataclass
from enum import StrEnum

import dash_mantine_components as dmc
from dash import Input, Output, State, html

import pages
from components import layout
from components.export import export_buttons
from components.graph import graph
from components.job_panel import job_done, job_panel
from components.pickers import pick_many, pick_one
from components.settings_form import form_input, form_state, read_settings, settings_form
from components.spectrum import mirror_spectrum
from components.table import number_column, rows, status_column, table, text_column
from components.upload import upload, uploaded
from engine.settings import Settings, setting
from engine.tolerance import Tolerance
from engine.workspace.work import Work
from pages.shell import Page, Role, callback, export, go_to, job, keep_in_url, notify, uploaded_file, workspace
from tests import tasks


class Behaviour(StrEnum):
    SUCCEED = "succeed"
    WAIT = "wait"
    REFUSE = "refuse"
    DIE = "die"


@dataclass(frozen=True)
class SampleSettings(Settings):
    factor: float = setting(1.0, "Factor", "Multiplies the height.", minimum=0)
    behaviour: Behaviour = setting(Behaviour.SUCCEED, "Behaviour")
    smooth: bool = setting(True, "Smooth")
    tolerance: Tolerance | None = setting(None, "Tolerance", advanced=True)


def lay_out(query):
    columns = [
        text_column("run", "Run"),
        number_column("height", "Height"),
        status_column("verdict", "Verdict", {"found": "good"}),
    ]
    search = layout.section(
        "Search",
        pick_many("sample-runs", "Runs", workspace().runs.find(), query.ids("run")),
        settings_form("sample", SampleSettings()),
        html.Div(id="sample-echo"),
        dmc.Button("Search", id="sample-start"),
        job_panel("sample-job"),
        upload("sample-upload", "Drop a list", max_bytes=1000),
        html.Div(id="sample-text"),
        dmc.Button("Go wrong", id="sample-fault"),
    )
    found = layout.section(
        "Heights",
        pick_one("sample-result", None, workspace().results.find("heights"), query.id("result")),
        table("sample-table", columns, height=150),
        graph("sample-mirror", mirror_spectrum(([91.05, 92.06], [10, 6]), ([65.04, 91.05, 92.06], [90, 999, 700]))),
        actions=export_buttons("sample-export"),
    )
    return layout.page("Sample", layout.columns(search, found))


@job(
    "sample-job",
    Input("sample-start", "n_clicks"),
    State("sample-runs", "value"),
    form_state("sample"),
    page="/sample",
    disable=["sample-start"],
)
def start(_clicks, run_ids, _form):
    settings = read_settings(SampleSettings, "sample")
    sources = [workspace().runs.get(id).source for id in run_ids]
    arguments = {"run_ids": run_ids, "factor": settings.factor, "behaviour": settings.behaviour}
    return Work(tasks.heights, "Height search", arguments, cache_on=sources)


@callback(job_done("sample-job"), role=Role.VIEWER, prevent_initial_call=True)
def open_result(outcome):
    go_to("/sample", result=outcome["result"])


@callback(Output("sample-echo", "children"), form_input("sample"), role=Role.VIEWER)
def echo(_form):
    return str(read_settings(SampleSettings, "sample").to_record())


@callback(Output("sample-table", "rowData"), Input("sample-result", "value"), role=Role.VIEWER)
def show(result_id):
    return rows(workspace().results.frame(result_id, "heights")) if result_id else []


@callback(Output("sample-text", "children"), uploaded("sample-upload"), role=Role.ANALYST, prevent_initial_call=True)
def read(sent):
    path = uploaded_file(sent)
    return f"{path.name}: {path.read_text(encoding='utf-8')}"


@callback(Input("sample-fault", "n_clicks"), role=Role.VIEWER, prevent_initial_call=True)
def go_wrong(_clicks):
    notify("Starting")
    raise KeyError("a secret")


@export("sample-export", State("sample-result", "value"))
def export_heights(result_id):
    return "heights", workspace().results.frame(result_id, "heights")


keep_in_url("/sample", run=Input("sample-runs", "value"), result=Input("sample-result", "value"))

PAGE = Page("/sample", "Sample", 99, lay_out, result_kinds=("heights",))

if __name__ == "__main__":
    import app

    pages.PAGES.append("__main__")
    app.main()
