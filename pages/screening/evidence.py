"""The evidence for one compound in one run, and the analyst's decision on it."""

import re
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.evidence_figures import evidence_mirror, evidence_traces
from components.graph import empty_figure, graph
from components.hit_map import REVIEW_TONES, VERDICT_TONES
from components.pickers import pick_one
from components.theme import REJECT
from engine.retention.expectation import Mode
from engine.screening.hits import Hit
from engine.tasks.screening import StoredSearch
from engine.wording import listed
from engine.workspace import Source
from engine.workspace.reviews import Review
from pages.shell import Query, Role, callback, clientside, link, notify, workspace

_KEYS = "Keys: A accepts, R rejects, C comments, ↓ and ↑ move. Grey: the window. Dotted: expected. Red: the apex."
_DECISIONS = {"screening-accept": "accepted", "screening-reject": "rejected", "screening-undo": ""}


def panel(query: Query, stored: StoredSearch) -> Any:
    review = [
        dmc.TextInput(id="screening-comment", placeholder="Comment, saved with the decision", size="xs", flex=1),
        dmc.Button("Accept", id="screening-accept", size="xs"),
        dmc.Button("Reject", id="screening-reject", size="xs", color=REJECT),
        dmc.Button("Undecided", id="screening-undo", size="xs", variant="default"),
    ]
    promote = [
        pick_one(
            "screening-targets",
            None,
            workspace().libraries.find(),
            size="xs",
            clearable=True,
            placeholder="A new library",
            w=260,
        ),
        dmc.Button("Promote to a target there", id="screening-promote", size="xs", variant="light"),
    ]
    spectra: list[Any] = [{"value": "fitted", "label": "Co-eluting ions"}, {"value": "raw", "label": "Raw scan"}]
    beside = [
        html.Div(id="screening-criteria"),
        dmc.SegmentedControl(id="screening-spectrum", data=spectra, value="fitted", size="xs"),
        graph("screening-mirror", height=255, name="spectrum"),
    ]
    return layout.section(
        "",
        html.Div(id="screening-heading"),
        dmc.Group(review, gap=6),
        html.Div(dmc.Group(promote, gap=6), id="screening-promotion", hidden=True),
        layout.columns(
            graph("screening-traces", height=455, name="evidence"), dmc.Stack(beside, gap=4), widths=(54, 46)
        ),
        html.Div(id="screening-candidates"),
        dmc.Text(_KEYS, size="xs", c="gray.7"),
        dcc.Store(id="screening-key", data=_first_key(query, stored)),
        # The row whose evidence is on screen, and the revision of its review.
        dcc.Store(id="screening-seen"),
        dcc.Store(id="screening-reviewed"),
    )


def _first_key(query: Query, stored: StoredSearch) -> str:
    hits = stored.table()
    if query.text("hit") in set(hits.key):
        return query.text("hit")
    found = hits[hits.verdict.isin(["detected", "ambiguous"])].sort_values("expected_rt_min", kind="stable")
    if not len(found):
        return str(hits.key.iloc[0])
    return str(found[found["name"] == found["name"].iloc[0]].sort_index().key.iloc[0])


@callback(
    Output("screening-heading", "children"),
    Output("screening-heading", "data-key"),
    Output("screening-criteria", "children"),
    Output("screening-candidates", "children"),
    Output("screening-traces", "figure"),
    Output("screening-mirror", "figure"),
    Output("screening-comment", "value"),
    Output("screening-promotion", "hidden"),
    Output("screening-seen", "data"),
    Input("screening-key", "data"),
    Input("screening-spectrum", "value"),
    Input("screening-reviewed", "data"),
    State("screening-open", "data"),
    role=Role.VIEWER,
)
def _show(key: str, spectrum: str, _reviewed: Any, result_id: int) -> tuple[Any, ...]:
    stored = StoredSearch.open(workspace(), result_id)
    run, _, hit = stored.hit(key)
    evidence, review = stored.evidence(key), workspace().reviews.of(result_id).get(key)
    decimals = 0 if hit.tolerance == "unit" else 3
    traces = evidence_traces(evidence, hit, decimals) if evidence else empty_figure("It could not be looked for.")
    mirror = evidence_mirror(evidence, decimals, spectrum == "raw") if evidence else empty_figure()
    confirmed = hit.verdict.found and review is not None and review.decision == "accepted"
    return (
        _heading(stored, run, hit, review),
        key,
        _criteria(hit),
        _candidates(hit),
        traces,
        mirror,
        review.comment if review else "",
        not (confirmed and stored.method.search.mode is Mode.SUSPECT),
        {"key": key, "revision": review.revision if review else 0},
    )


def _heading(stored: StoredSearch, run: Source, hit: Hit, review: Review | None) -> list[Any]:
    level = f", level {hit.confidence_level}" if hit.confidence_level else ""
    decided = review and review.decision and f"{review.decision} by {review.author}"
    minutes = hit.apex_s and round(hit.apex_s / 60, 4)
    links = [
        link("Run", "/runs", run=run.id, time=minutes, mz=hit.base_mz and round(hit.base_mz, 4)),
        link("Entry", "/library", library=stored.library.id, name=hit.name),
        link("Bin widths", "/mass-accuracy", run=run.id, library=stored.library.id, compound=hit.name),
    ]
    title = [
        html.H2(hit.name),
        html.Span(f"in {run.name}"),
        layout.status(hit.verdict.replace("_", " ") + level, VERDICT_TONES[hit.verdict]),
        layout.status(decided, REVIEW_TONES[review.decision]) if review and decided else None,
        html.Nav(links),
    ]
    reason = None if hit.verdict == "detected" else dmc.Text(hit.reason[:1].upper() + hit.reason[1:] + ".", size="sm")
    return [html.Div(title, className="screening-title"), reason, _facts(hit), layout.notes(hit.flags)]


def _facts(hit: Hit) -> html.Div:
    found = hit.verdict.found
    origin = f" from its {hit.origin}" if hit.origin not in ("", "library") else ""
    facts = {
        "RT": found and hit.apex_s and f"{(hit.rt_s or hit.apex_s) / 60:.3f} min",
        "Expected": hit.expected_s and f"{hit.expected_s / 60:.3f} min{origin}",
        "Area": found
        and hit.area
        and f"{hit.area:,.0f} counts·s" + (f", {hit.area_method}" if hit.area_method else ""),
        "S/N": found and hit.signal_to_noise and f"{hit.signal_to_noise:,.0f}",
        "Tolerance": "unit mass" if hit.tolerance == "unit" else re.sub(r"(?<=\d)(?=[a-zA-Z]+$)", " ", hit.tolerance),
        "Mass error": hit.mass_error_mda is not None and f"{hit.mass_error_mda:+.1f} mDa",
        "Fits the formula": hit.formula_share is not None and f"{hit.formula_share:.0%}",
        "RI": hit.retention_index and f"{hit.retention_index:.0f}",
        "Spectrum": hit.foreign and "another instrument's",
        "Also listed as": listed(hit.other_names, 3),
        "q": hit.q_value and f"{hit.q_value:.2g}",
    }
    items = [html.Span([f"{name} ", html.B(value)]) for name, value in facts.items() if value]
    return html.Div(items, className="screening-facts")


def _criteria(hit: Hit) -> html.Table:
    lines = [
        html.Tr(
            [
                html.Td(
                    layout.status(item.name, "good" if item.passed else "bad"),
                    title="passed" if item.passed else "failed",
                ),
                html.Td([html.B(item.value), f" ({item.needed})"]),
            ]
        )
        for item in hit.criteria
    ]
    return html.Table(html.Tbody(lines), className="criteria")


def _candidates(hit: Hit) -> Any:
    if len(hit.candidates) < 2 and not any(peak.runners_up for peak in hit.candidates):
        return None
    head = html.Tr([html.Th(title) for title in ("Candidate peak (min)", "Score", "Outcome", "Other names for it")])
    lines = [
        html.Tr(
            [
                html.Td(text)
                for text in (f"{peak.rt_s / 60:.3f}", f"{peak.score:.1f}", peak.outcome, ", ".join(peak.runners_up))
            ]
        )
        for peak in hit.candidates
    ]
    return html.Table([html.Thead(head), html.Tbody(lines)], className="criteria")


@callback(
    Output("screening-reviewed", "data"),
    *(Input(button, "n_clicks") for button in _DECISIONS),
    State("screening-comment", "value"),
    State("screening-seen", "data"),
    State("screening-open", "data"),
    role=Role.ANALYST,
    running=[(Output(button, "disabled"), True, False) for button in _DECISIONS],
    prevent_initial_call=True,
)
def _decide(*values: Any) -> dict[str, Any]:
    *clicks, comment, seen, result_id = values
    if not any(clicks) or not seen:
        raise PreventUpdate
    stored, decision = StoredSearch.open(workspace(), result_id), _DECISIONS[str(ctx.triggered_id)]
    hit = stored.hit(seen["key"])[2]
    review = workspace().reviews.save(result_id, seen["key"], decision, comment or "", revision=seen["revision"])
    # An accepted suspect stays on screen, so that it can be promoted.
    stays = not decision or (decision == "accepted" and hit.verdict.found and stored.method.search.mode is Mode.SUSPECT)
    return {"key": seen["key"], "revision": review.revision, "advance": not stays}


clientside(
    "(done) => { if (done?.advance) window.dash_clientside.screening.move(1); }",
    Input("screening-reviewed", "data"),
    prevent_initial_call=True,
)


@callback(
    Input("screening-promote", "n_clicks"),
    State("screening-targets", "value"),
    State("screening-seen", "data"),
    State("screening-open", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _promote(clicks: int | None, library_id: str | None, seen: dict[str, Any] | None, result_id: int) -> None:
    if not clicks or not seen:
        raise PreventUpdate
    stored = StoredSearch.open(workspace(), result_id)
    library = stored.promote(seen["key"], library_id)
    notify(f"{stored.hit(seen['key'])[2].name} is now a target in {library}.")
