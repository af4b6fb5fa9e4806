"""A search's verdicts as a map and a table, its record, and its export."""

from collections.abc import Sequence
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.hit_map import LEGEND, REVIEW_TONES, VERDICT_TONES, map_columns, map_rows, short_names
from components.table import Column, number_column, rows, run_column, status_column, table, text_column
from engine.retention.expectation import Mode
from engine.tasks.screening import StoredSearch, count_verdicts
from engine.workspace.provenance import provenance_table
from pages.shell import Query, Role, callback, clientside, export, workspace

_VIEWS = {"map": "Map", "table": "Table", "wide": "Wide"}
_SHOWN = {"found": "Found", "doubtful": "To check", "all": "All"}
_Q_LIMITS = {"any": "Any q", "0.05": "q ≤ 5%", "0.01": "q ≤ 1%"}
# More than this would stall the browser. The export has every row.
_MOST_ROWS = 10_000
_HEIGHT = 500


def panel(query: Query, stored: StoredSearch) -> Any:
    suspects = stored.method.search.mode is Mode.SUSPECT
    anything = stored.table().verdict.isin(["detected", "ambiguous"]).any()
    view = query.text("view") if query.text("view") in _VIEWS else "map"
    controls = [
        dmc.SegmentedControl(id="screening-view", data=_options(_VIEWS), value=view, size="xs"),
        _select("screening-show", _SHOWN, query.text("show"), "found" if anything else "all", w=95),
        _select(
            "screening-q", _Q_LIMITS, query.text("q") * suspects, "any", w=92, display=None if suspects else "none"
        ),
        dmc.TextInput(
            id="screening-find",
            value=query.text("find"),
            placeholder="Find a name",
            size="xs",
            debounce=300,
            flex=1,
        ),
    ]
    empty = "No compound fits these filters"
    columns = map_columns([run.name for run in stored.runs])
    options = {"suppressCellFocus": True}
    hit_map = table("screening-map", columns, row_id="entry", height=_HEIGHT - 20, empty=empty, options=options)
    marked = {"chosen-row": "isChosenHit(params.data)"}
    hits = table(
        "screening-table",
        _columns(suspects, [run.name for run in stored.runs]),
        row_id="key",
        height=_HEIGHT,
        empty=empty,
        options=options,
        rowClassRules=marked,
    )
    return layout.section(
        "",
        dmc.Group(controls, gap=6, wrap="nowrap"),
        html.Div(
            [hit_map, dmc.Text(LEGEND, size="xs", c="gray.7", mt=4)], id="screening-map-frame", hidden=view != "map"
        ),
        html.Div(hits, id="screening-table-frame", hidden=view == "map"),
        dmc.Text(id="screening-count", size="sm"),
    )


def record(stored: StoredSearch) -> Any:
    """What the search said of itself, and all that it was made from."""
    columns = [text_column("item", "Item"), text_column("value", "Value", flex=3)]
    return layout.section(
        "About this search",
        layout.notes(workspace().results.data(stored.result.id, "notes"), "neutral"),
        layout.folded("Settings and checksums", table("screening-record", columns, provenance_table(stored.result))),
    )


def _options(labels: dict[str, str]) -> list[Any]:
    return [{"value": value, "label": label} for value, label in labels.items()]


def _select(id: str, labels: dict[str, str], wanted: str, default: str, **properties: Any) -> dmc.Select:
    value = wanted if wanted in labels else default
    return dmc.Select(id=id, data=_options(labels), value=value, allowDeselect=False, size="xs", **properties)


def _columns(suspects: bool, run_names: Sequence[str] = ()) -> list[Column]:
    return [
        text_column("name", "Compound", pinned="left", width=142),
        run_column("run", width=136, refData=dict(zip(run_names, short_names(run_names), strict=True))),
        status_column("verdict", "Verdict", VERDICT_TONES, width=116),
        status_column("review", "Review", REVIEW_TONES, width=104),
        *([number_column("q_value", "q", digits=2, width=70)] if suspects else []),
        *([number_column("probability", "Probability", 2, width=112)] if suspects else []),
        number_column("rt_min", "Time (min)", 3, width=95),
        number_column("score", "Score", 1, width=70),
        number_column("area", "Area (counts·s)", width=120),
        number_column("similarity", "Similarity", digits=3, width=95),
        number_column("confidence_level", "Level", 0, width=65),
        text_column("flags", "Flags", width=260),
        text_column("reason", "Reason", width=420),
        text_column("comment", "Comment", width=200),
    ]


def _passing(hits: pd.DataFrame, show: str, q_limit: str, text: str) -> "pd.Series[bool]":
    keep = hits["name"].str.contains(text.strip(), case=False, regex=False)
    if show == "found":
        keep &= hits.verdict.isin(["detected", "ambiguous"])
    elif show == "doubtful":
        keep &= (hits.verdict == "ambiguous") | (hits["flags"] != "")
    if q_limit in ("0.05", "0.01") and "q_value" in hits:
        keep &= hits.q_value.astype(float) <= float(q_limit)
    return keep


@callback(
    Output("screening-map", "rowData"),
    Output("screening-table", "rowData"),
    Output("screening-count", "children"),
    Input("screening-show", "value"),
    Input("screening-q", "value"),
    Input("screening-find", "value"),
    Input("screening-reviewed", "data"),
    State("screening-open", "data"),
    role=Role.VIEWER,
)
def _fill(show: str, q_limit: str, text: str | None, _reviewed: Any, result_id: int) -> tuple[Any, Any, str]:
    stored = StoredSearch.open(workspace(), result_id)
    hits = stored.table()
    hits["entry"] = hits.key.str.partition(":")[2].astype(int)
    keep = _passing(hits, show, q_limit, text or "")
    # Compound by compound in the order of elution, which is the order of review.
    order = hits.groupby("entry").expected_rt_min.transform("median").astype(float)
    hits = hits.assign(order=order, keep=keep).sort_values(["order", "entry"], kind="stable")
    entries = hits.entry[hits.keep].unique()
    fitting = entries[: max(_MOST_ROWS // len(stored.runs), 1)]
    shown = hits[hits.entry.isin(fitting)]
    found = hits[hits.verdict.isin(["detected", "ambiguous"])]
    count = f"{count_verdicts(hits)}. {(found.review != '').sum():,} of the {len(found):,} found are reviewed."
    if len(fitting) < len(entries):
        count += (
            f" Only the first {len(fitting):,} of {len(entries):,} compounds are shown: type a name to find others."
        )
    fields = ["key", *(column["field"] for column in _columns("q_value" in hits))]
    return map_rows(shown), rows(shown.loc[shown.keep, fields]), count


@export("screening-export", State("screening-open", "data"))
def _export(result_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    stored = StoredSearch.open(workspace(), result_id)
    results = workspace().results
    return f"screening-{result_id}" + "-simulated" * stored.result.simulated, {
        "Hits": stored.table().drop(columns="key"),
        "Candidate peaks": results.frame(result_id, "candidates"),
        "Notes": pd.DataFrame({"note": results.data(result_id, "notes")}),
        "Record": provenance_table(stored.result),
    }


clientside(
    "(view) => [view !== 'map', view === 'map', view]",
    Output("screening-map-frame", "hidden"),
    Output("screening-table-frame", "hidden"),
    Output("screening-table-frame", "className"),
    Input("screening-view", "value"),
)
clientside(
    "(key) => { window.dash_clientside.screening.mark(key); }",
    Input("screening-key", "data"),
    Input("screening-count", "children"),
)
