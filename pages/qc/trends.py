"""Control charts across batches."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, set_props

from components import layout
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.qc.trends import levey_jennings
from components.table import number_column, rows, table, text_column
from engine.quantitation.qc.trends import (
    FEWEST_BASELINE,
    METRICS,
    USUAL_BASELINE,
    WESTGARD,
    control_chart,
    series_of,
    signals,
)
from engine.quantitation.tables import figures
from engine.spectra.identity import name_key
from engine.tasks.batches import editing
from engine.tasks.batches.store import Batch
from engine.tasks.batches.trending import all_points
from pages.qc.changing import changing
from pages.qc.state import (
    ANALYTE,
    ANALYTE_STATE,
    BATCH,
    BATCH_STATE,
    PATH,
    Shown,
    acted,
    focus,
    hint,
    select,
)
from pages.shell import Query, Role, callback, clientside, export, go_to, keep_in_url, workspace
from pages.shell.access import require

_FILTERS = ("qc-trend-instrument", "qc-trend-analyst", "qc-trend-baseline")
# The tab's fields, by their names in the address.
_KEPT = dict(zip(("quantity", "instrument", "analyst", "baseline"), ("qc-metric", *_FILTERS), strict=True))
KEPT_STATE = State("qc-trend-kept", "data")


def kept_choices(query: Query) -> dcc.Store:
    """Lies outside the tab, so that its choices outlast a look at another."""
    return dcc.Store(id="qc-trend-kept", data={name: query.text(name) for name in _KEPT})


def tab(batch: Batch, _injection: str, _analyte: str, kept: dict[str, Any] | None = None) -> Any:
    points = all_points(workspace())
    wanted = Query({name: str(value) for name, value in (kept or {}).items() if value})
    metric = wanted.text("quantity") if wanted.text("quantity") in METRICS else "check_standard"
    baseline = wanted.id("baseline")
    choosers = [
        select(
            f"qc-trend-{name}",
            name.capitalize(),
            {x: x for x in points[name].unique() if x},
            wanted.text(name) if wanted.text(name) and (points[name] == wanted.text(name)).any() else None,
            placeholder="All",
            clearable=True,
            w=135,
        )
        for name in ("instrument", "analyst")
    ]
    label, counted = "Count this batch", batch.body["in_trends"]
    top = [
        select("qc-metric", "Quantity", METRICS, metric, w=250),
        *choosers,
        dmc.NumberInput(
            id="qc-trend-baseline",
            label="Baseline points",
            value=max(baseline, FEWEST_BASELINE) if baseline else "",
            placeholder="auto",
            min=FEWEST_BASELINE,
            allowDecimal=False,
            size="xs",
            w=110,
            debounce=True,
        ),
        dmc.Checkbox(id="qc-in-trends", label=label, checked=counted, disabled=batch.document.frozen, size="xs", pb=6),
    ]
    columns = [
        text_column("chart", "Chart", flex=3),
        number_column("sd", "SDs off", 1, width=74),
        text_column("rules", "Rules", flex=2),
    ]
    chart = layout.section(
        "",
        dmc.Group(top, gap="xs", align="end"),
        graph("qc-trend", height=400, name="levey-jennings"),
        dmc.Group([dmc.Box(id="qc-trend-about", flex=1), export_buttons("qc-trend-export")], gap="xs"),
        layout.folded("Westgard rules", *(hint(f"{name}: {meaning}") for name, meaning in WESTGARD.items())),
    )
    listing = table(
        "qc-signals",
        columns,
        row_id="id",
        select="one",
        height=500,
        empty="No chart that has a baseline is out of control",
        awaited=True,
    )
    signalling = layout.section("Out of control in this batch", listing)
    return layout.columns(chart, signalling, widths=(5, 3))


keep_in_url(PATH, **{name: Input(id, "value") for name, id in _KEPT.items()})
clientside(
    f"(...values) => Object.fromEntries({list(_KEPT)}.map((name, place) => [name, values[place]]))",
    Output("qc-trend-kept", "data"),
    *(Input(id, "value") for id in _KEPT.values()),
)


def _points(instrument: str | None, analyst: str | None) -> pd.DataFrame:
    points = all_points(workspace())
    for column, wanted in (("instrument", instrument), ("analyst", analyst)):
        points = points[points[column] == wanted] if wanted else points
    return points


def _series(metric: str, analyte: str, instrument: str | None, analyst: str | None) -> pd.DataFrame:
    points = _points(instrument, analyst)
    return series_of(points[(points["metric"] == metric) & (points["analyte"].map(name_key) == name_key(analyte))])


@callback(
    Output("qc-trend", "figure"),
    Output("qc-trend-about", "children"),
    *(BATCH, Input("qc-metric", "value"), ANALYTE, *(Input(id, "value") for id in _FILTERS)),
    role=Role.VIEWER,
)
def _draw(_state: Shown, metric: str, analyte: str, instrument: str, analyst: str, baseline: Any) -> tuple[Any, Any]:
    series = _series(metric, analyte, instrument, analyst)
    if series.empty:
        return empty_figure(f"No batch has this quantity for {analyte}"), None
    chart, unit = control_chart(series["value"], int(baseline or 0)), series["unit"].iloc[-1]
    title = METRICS[metric] + (f" ({unit})" if unit not in ("", "%") else "")
    if chart.violations is None:
        about = (
            f"Westgard rules not evaluated: they need a baseline of {FEWEST_BASELINE} points that are not all equal."
        )
    else:
        about = f"Mean {figures(chart.mean)} and standard deviation (SD) {figures(chart.sd, 3)}, "
        about += f"from the first {chart.baseline} of {len(series)} points"
        about += "." if chart.baseline >= USUAL_BASELINE else f"; with under {USUAL_BASELINE}, expect false alarms."
    return levey_jennings(series, chart, title), hint(f"{about} Click a point to open its batch.")


@callback(Output("qc-signals", "rowData"), BATCH, *(Input(id, "value") for id in _FILTERS), role=Role.VIEWER)
def _list(state: Shown, instrument: str, analyst: str, baseline: Any) -> list[dict[str, Any]]:
    points = _points(instrument, analyst)
    found = rows(signals(points.assign(watched=points["batch_id"] == state["id"]), int(baseline or 0)))
    names = {key: title.partition(" (")[0].removeprefix("Median ") for key, title in METRICS.items()}
    return [
        x | {"id": f"{x['metric']} {x['analyte']}", "chart": f"{x['analyte']}: {names[x['metric']]}"} for x in found
    ]


@callback(Input("qc-signals", "cellClicked"), role=Role.VIEWER, prevent_initial_call=True)
def _choose(clicked: dict[str, Any]) -> None:
    acted()
    metric, _, analyte = clicked["rowId"].partition(" ")
    set_props("qc-metric", {"value": metric})
    focus(analyte=analyte)


@callback(Input("qc-trend", "clickData"), ANALYTE_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _open_batch(click: dict[str, Any], analyte: str) -> None:
    acted()
    go_to(PATH, batch=click["points"][0]["customdata"], analyte=analyte)


@callback(Input("qc-in-trends", "checked"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _count(counted: bool, state: Shown) -> None:
    with changing(state) as batch:
        if counted != batch.body["in_trends"]:
            require(Role.ANALYST)
            editing.set_in_trends(batch, counted)


@export("qc-trend-export", State("qc-metric", "value"), ANALYTE_STATE, *(State(id, "value") for id in _FILTERS))
def _export(metric: str, analyte: str, instrument: str, analyst: str, baseline: Any) -> tuple[str, pd.DataFrame]:
    series = _series(metric, analyte, instrument, analyst)
    violations = control_chart(series["value"], int(baseline or 0)).violations
    westgard = "not evaluated" if violations is None else [", ".join(rules) for rules in violations]
    return f"{analyte} {metric}", series.drop(columns="batch_id").assign(westgard=westgard)
