"""A search's verdicts as a map and a table, its record, and its export."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.hit_map import LEGEND, REVIEW_TONES, VERDICT_TONES, map_columns, map_rows
from components.table import WRAPPED, Column, number_column, rows, run_column, status_column, table, text_column
from engine.retention.expectation import Mode
from engine.screening.settings import Rule
from engine.tasks.screening import StoredSearch, count_verdicts, is_clear
from engine.wording import counted
from engine.workspace.provenance import provenance_table
from pages.shell import Query, Role, callback, clientside, export, may, notify, workspace

_FOUND = ("detected", "ambiguous")
_VIEWS = {"table": "List", "map": "Map", "wide": "All columns"}
_SHOWN = {"found": "Found", "open": "To review", "doubtful": "Flagged", "all": "All"}
_Q_LIMITS = {"any": "Any q", "0.05": "q ≤ 5%", "0.01": "q ≤ 1%"}
_SCORES = {Rule.COELUTION: "Match", Rule.PAPER: "Sim. %", Rule.ONE_ION: "S/N"}
_FILTERS = [(f"screening-{name}", "value") for name in ("show", "q", "find")]
# More than this would stall the browser. The export has every row.
_MOST_ROWS = 10_000
_HEIGHT = "max(360px, 100vh - 262px)"


def panel(query: Query, stored: StoredSearch) -> Any:
    suspects = stored.method.search.mode is Mode.SUSPECT
    anything = stored.table().verdict.isin(_FOUND).any()
    view = query.text("view") if query.text("view") in _VIEWS else "table"
    controls = [
        _select("screening-show", _SHOWN, query.text("show"), "found" if anything else "all", w=108),
        _select(
            "screening-q", _Q_LIMITS, query.text("q") * suspects, "any", w=92, display=None if suspects else "none"
        ),
        dmc.TextInput(
            id="screening-find",
            value=query.text("find"),
            placeholder="Find a compound or sample",
            size="xs",
            debounce=300,
            flex=1,
        ),
        dmc.Button("Accept clear hits", id="screening-accept-clear", size="xs", variant="light", disabled=True),
    ]
    labels = workspace().runs.labels(stored.runs)
    shared: dict[str, Any] = {"empty": "No compound fits these filters", "awaited": True, "height": _HEIGHT}
    options = {"suppressCellFocus": True}
    hit_map = table("screening-map", map_columns(list(labels.values())), row_id="entry", options=options, **shared)
    columns = {"table": _list_columns(stored), "wide": _all_columns(stored, labels)}
    hits = table(
        "screening-table",
        columns.get(view, columns["table"]),
        row_id="key",
        options=options,
        rowClassRules={"chosen-row": "isChosenHit(params.data)"},
        **shared,
    )
    legend = dmc.Text(f"{LEGEND} · ✎ comment", size="xs", c="gray.7")
    return layout.section(
        "",
        layout.tabs("screening-view", _VIEWS, view),
        dmc.Group(controls, gap=6, wrap="nowrap"),
        html.Div(hit_map, id="screening-map-frame", hidden=view != "map"),
        html.Div(hits, id="screening-table-frame", hidden=view == "map", className=view),
        html.Div([dmc.Text(id="screening-count", size="sm"), legend]),
        dcc.Store(id="screening-columns", data=columns),
        dcc.Store(id="screening-reviews"),
        dcc.Store(id="screening-clear"),
        pt=2,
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


def _list_columns(stored: StoredSearch) -> list[Column]:
    """These fit beside the evidence, uncut."""
    name = {"cellRenderer": "HitName", "cellRendererParams": {"withRun": len(stored.runs) > 1}, "autoHeight": True}
    # The cell also shows what can change while the name stays.
    name["equals"] = {"function": "false"}
    narrow = {"filter": False}
    return [
        text_column("name", "Compound", minWidth=170, tooltipField="flags", **name),
        number_column("rt_min", "RT (min)", 3, width=82, **narrow),
        number_column("score", _SCORES[stored.method.search.rule], 1, width=66, **narrow),
        number_column("area", "Area", width=70, valueFormatter={"function": "compact(params.value)"}, **narrow),
        status_column("state", "Review", REVIEW_TONES, width=108, **narrow),
    ]


def _all_columns(stored: StoredSearch, labels: dict[str, str]) -> list[Column]:
    suspects = stored.method.search.mode is Mode.SUSPECT
    return [
        text_column("name", "Compound", pinned="left", width=220, **WRAPPED),
        run_column("run", labels=labels, width=200, **WRAPPED),
        status_column("verdict", "Verdict", VERDICT_TONES, width=130),
        status_column("state", "Review", REVIEW_TONES, width=110),
        *([number_column("q_value", "q", digits=2, width=70)] if suspects else []),
        *([number_column("probability", "Probability", 2, width=112)] if suspects else []),
        number_column("rt_min", "RT (min)", 3, width=95),
        number_column("score", _SCORES[stored.method.search.rule], 1, width=80),
        number_column("area", "Area (counts·s)", width=136),
        number_column("similarity", "Similarity", digits=3, width=100),
        number_column("confidence_level", "Level", 0, width=70),
        text_column("flags", "Flags", width=260, **WRAPPED),
        text_column("reason", "Reason", width=420, **WRAPPED),
        text_column("comment", "Comment", width=200, **WRAPPED),
    ]


def _passing(hits: pd.DataFrame, show: str, q_limit: str, text: str) -> "pd.Series[bool]":
    keep = (hits["name"] + "\n" + hits.label).str.contains(text.strip(), case=False, regex=False)
    if show == "found":
        keep &= hits.verdict.isin(_FOUND)
    elif show == "open":
        keep &= hits.state == "to review"
    elif show == "doubtful":
        keep &= (hits.verdict == "ambiguous") | (hits["flags"] != "")
    if q_limit in ("0.05", "0.01") and "q_value" in hits:
        keep &= hits.q_value.astype(float) <= float(q_limit)
    return keep


@callback(
    Output("screening-map", "rowData"),
    Output("screening-table", "rowData"),
    Output("screening-count", "children"),
    Output("screening-reviews", "data"),
    Output("screening-clear", "data"),
    Output("screening-accept-clear", "children"),
    Output("screening-accept-clear", "disabled"),
    *(Input(*item) for item in _FILTERS),
    Input("screening-reviewed", "data"),
    State("screening-open", "data"),
    role=Role.VIEWER,
)
def _fill(show: str, q_limit: str, text: str | None, _reviewed: Any, result_id: int) -> tuple[Any, ...]:
    stored = StoredSearch.open(workspace(), result_id)
    # Read before the rows, so that a review which is saved in between counts as unseen.
    reviews = {key: vars(review) for key, review in workspace().reviews.of(result_id).items()}
    hits, labels = stored.table(), workspace().runs.labels(stored.runs)
    hits["entry"] = hits.key.str.partition(":")[2].astype(int)
    hits["label"] = hits.run.map(labels)
    hits["state"] = hits.review.mask(hits.verdict.isin(_FOUND) & (hits.review == ""), "to review")
    keep = _passing(hits, show, q_limit, text or "")
    # Compound by compound in the order of elution, which is the order of review.
    order = hits.groupby("entry").expected_rt_min.transform("median").astype(float)
    order = order.fillna(hits.groupby("entry").rt_min.transform("median").astype(float))
    hits = hits.assign(order=order, keep=keep).sort_values(["order", "entry"], kind="stable")
    entries = hits.entry[hits.keep].unique()
    fitting = entries[: max(_MOST_ROWS // len(stored.runs), 1)]
    shown = hits[hits.entry.isin(fitting)]
    found = hits[hits.verdict.isin(_FOUND)]
    count = f"{count_verdicts(hits)}. {(found.review != '').sum():,} of the {len(found):,} found are reviewed."
    if len(fitting) < len(entries):
        count += (
            f" Only the first {len(fitting):,} of {len(entries):,} compounds are shown: type a name to find others."
        )
    fields = ["key", "label", *(column["field"] for column in _all_columns(stored, labels))]
    clear = shown.key[shown.keep & is_clear(shown)].tolist()
    return (
        map_rows(shown),
        rows(shown.loc[shown.keep, fields]),
        count,
        reviews,
        clear,
        f"Accept {counted(len(clear), 'clear hit')}" if clear else "No clear hits",
        not (clear and may(Role.ANALYST)),
    )


@callback(
    Output("screening-reviewed", "data"),
    Input("screening-accept-clear", "n_clicks"),
    State("screening-clear", "data"),
    State("screening-open", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _accept_clear(clicks: int | None, keys: list[str] | None, result_id: int) -> str:
    if not clicks:
        raise PreventUpdate
    count = StoredSearch.open(workspace(), result_id).accept_together(keys or [])
    notify(f"Accepted {counted(count, 'clear hit')}: detected, and with no flag.")
    return f"together {clicks}"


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
    "(view, columns) => [view !== 'map', view === 'map', view, columns[view] ?? window.dash_clientside.no_update]",
    Output("screening-map-frame", "hidden"),
    Output("screening-table-frame", "hidden"),
    Output("screening-table-frame", "className"),
    Output("screening-table", "columnDefs"),
    Input("screening-view", "value"),
    State("screening-columns", "data"),
    prevent_initial_call=True,
)
clientside(
    "(key, reviews, result) => { window.dash_clientside.screening.follow(key, reviews, result); }",
    Input("screening-key", "data"),
    Input("screening-reviews", "data"),
    State("screening-open", "data"),
)
