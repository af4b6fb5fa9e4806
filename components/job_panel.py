"""Where a page shows the progress, the cancel button and any failure of its long work."""

import dash_mantine_components as dmc
from dash import Input, dcc, html


def job_panel(id: str) -> html.Div:
    """Empty until the job of the same id starts; see `pages.shell.jobs.job`."""
    bar = dmc.Progress(id=f"{id}-bar", value=0, animated=True, size="md")
    progress = dmc.Stack([bar, dmc.Text("Starting", id=f"{id}-step", size="sm", truncate="end")], gap=4, flex=1, miw=0)
    cancel = dmc.Button("Cancel", id=f"{id}-cancel", variant="default", size="xs")
    parts = [
        html.Div(dmc.Group([progress, cancel], align="start"), id=f"{id}-running", hidden=True),
        html.Div(id=f"{id}-message"),
        dcc.Store(id=f"{id}-number"),
        dcc.Store(id=f"{id}-outcome"),
        dcc.Store(id=f"{id}-resume"),
    ]
    return html.Div(parts, id=id, className="job")


def job_done(id: str) -> Input:
    """Fires with the task's outcome when the job has succeeded."""
    return Input(f"{id}-outcome", "data")
