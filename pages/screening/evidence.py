"""The evidence for one compound in one run, and the analyst's decision on it."""

import re
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.evidence_figures import evidence_mirror, ion_traces, similarity_panels
from components.graph import empty_figure, graph
from components.hit_map import REVIEW_TONES, VERDICT_TONES
from components.pickers import pick_one
from components.theme import REJECT, Tone
from engine.errors import InputError
from engine.retention.expectation import Mode
from engine.screening.hits import Hit
from engine.screening.settings import Rule
from engine.spectra.entry import Entry
from engine.tasks.screening import StoredSearch
from engine.tasks.spectra import ShownSpectrum, scan_spectrum
from engine.wording import listed
from engine.workspace import Source
from engine.workspace.reviews import Review
from pages.shell import Query, Role, callback, link, may, notify, workspace
from pages.shell.spectra import spectrum_actions, spectrum_buttons

_KEYS = "Keys: A accepts, R rejects, C comments, ↓ and ↑ move."
_MARKS = "Grey: the RT window. Dotted: the expected RT. Red: the apex."
_PASSED: dict[bool, tuple[Tone, str]] = {True: ("good", "passed"), False: ("bad", "failed")}
_LEVELS = "Confidence level 1: a target, with its spectrum and RT. 2: a suspect. 3: ambiguous."
_SELECTIVITY = "Selectivity: how unlikely it is that these ions rise together by chance, in powers of ten."
_SHOWN_DRIFT_S = 0.1
# The two plots share what the window leaves.
_PLOT_HEIGHT = "max(215px, (100vh - 318px) / 2)"
_SIMILARITY_HEIGHT = "max(470px, 100vh - 300px)"


def panel(query: Query, stored: StoredSearch) -> Any:
    barred: dict[str, Any] = {"disabled": not may(Role.ANALYST)}
    review = [
        # Not a field of Dash's, so that no answer from the server can write over what is being typed.
        html.Textarea(id="screening-comment", placeholder="Comment", rows=1, **barred, **_labelled("Comment")),
        dmc.Button("Accept", id="screening-accept", size="xs", **barred),
        dmc.Button("Reject", id="screening-reject", size="xs", color=REJECT, **barred),
        dmc.Button("Undecided", id="screening-undo", size="xs", variant="default", **barred),
    ]
    libraries = workspace().libraries.find()
    promote = [
        pick_one("screening-targets", None, libraries, size="xs", clearable=True, placeholder="A new library", w=260),
        dmc.Button("Accept, and make it a target there", id="screening-promote", size="xs", variant="light"),
    ]
    spectra: list[Any] = [{"value": "fitted", "label": "Co-eluting ions"}, {"value": "raw", "label": "Raw scan"}]
    by_paper = stored.method.search.rule is Rule.PAPER
    beside = [
        html.Div(id="screening-criteria"),
        dmc.Checkbox(id="screening-similarity", label="Show the similarity panels", checked=by_paper, size="xs", mt=8),
    ]
    options = [
        dmc.SegmentedControl(id="screening-spectrum", data=spectra, value="fitted", size="xs"),
        spectrum_buttons("screening-ions"),
    ]
    return layout.section(
        "",
        layout.awaited("screening-heading"),
        dmc.Group(review, gap=6, wrap="nowrap"),
        layout.columns(
            graph("screening-traces", height=_PLOT_HEIGHT, name="evidence"),
            html.Div(beside),
            widths=(62, 38),
        ),
        html.Div(
            [
                dmc.Group(options, justify="space-between"),
                graph("screening-mirror", height=_PLOT_HEIGHT, name="spectrum"),
            ]
        ),
        html.Div(dmc.Group(promote, gap=6), id="screening-promotion", hidden=True),
        html.Div(id="screening-candidates"),
        dmc.Text(f"{_KEYS} {_MARKS}", size="xs", c="gray.7"),
        dmc.Text(f"{_LEVELS} {_SELECTIVITY}", size="xs", c="gray.7"),
        dcc.Store(id="screening-key", data=_first_key(query, stored)),
        # Changes when decisions have been saved.
        dcc.Store(id="screening-reviewed"),
    )


def _labelled(name: str) -> dict[str, Any]:
    return {"aria-label": name}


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
    Output("screening-criteria", "children"),
    Output("screening-candidates", "children"),
    Output("screening-traces", "figure"),
    Output("screening-traces", "style"),
    Output("screening-mirror", "figure"),
    Output("screening-promotion", "hidden"),
    Input("screening-key", "data"),
    Input("screening-spectrum", "value"),
    Input("screening-similarity", "checked"),
    Input("screening-reviewed", "data"),
    State("screening-open", "data"),
    role=Role.VIEWER,
)
def _show(key: str, spectrum: str, similarity: bool, _reviewed: Any, result_id: int) -> tuple[Any, ...]:
    stored = StoredSearch.open(workspace(), result_id)
    run, entry, hit = stored.hit(key)
    evidence, review = stored.evidence(key), workspace().reviews.of(result_id).get(key)
    decimals = 0 if hit.tolerance == "unit" else 3
    traces: Any = empty_figure("It could not be looked for.")
    if evidence:
        traces = similarity_panels(evidence, hit, decimals) if similarity else ion_traces(evidence, hit)
    return (
        _heading(stored, run, entry, hit, review),
        _criteria(hit),
        _candidates(hit),
        traces,
        {"height": _SIMILARITY_HEIGHT if similarity else _PLOT_HEIGHT},
        evidence_mirror(evidence, decimals, spectrum == "raw") if evidence else empty_figure(),
        not (hit.verdict.found and stored.method.search.mode is Mode.SUSPECT),
    )


def _heading(stored: StoredSearch, run: Source, entry: Entry, hit: Hit, review: Review | None) -> list[Any]:
    level = f", level {hit.confidence_level}" if hit.confidence_level else ""
    decided = review and review.decision and f"{review.decision} by {review.author}"
    minutes = hit.apex_s and round(hit.apex_s / 60, 4)
    links = [
        link("Run", "/runs", run=run.id, time=minutes, mz=hit.base_mz and round(hit.base_mz, 4)),
        link("Library entry", "/library", library=stored.library.id, name=hit.name),
        link("Mass accuracy", "/mass-accuracy", run=run.id, library=stored.library.id, compound=hit.name),
    ]
    title = [
        html.H2(hit.name),
        html.Span(f"in {workspace().runs.labels([run])[run.name]}"),
        html.Span(layout.status(hit.verdict.replace("_", " ") + level, VERDICT_TONES[hit.verdict]), title=_LEVELS),
        layout.status(decided, REVIEW_TONES[review.decision]) if review and decided else None,
        html.Nav(links),
    ]
    reason = None if hit.verdict == "detected" else dmc.Text(hit.reason[:1].upper() + hit.reason[1:] + ".", size="sm")
    return [html.Div(title, className="screening-title"), reason, _facts(hit, entry), layout.notes(hit.flags)]


def _facts(hit: Hit, entry: Entry) -> html.Div:
    found = hit.verdict.found
    origin = f" from its {hit.origin}" if hit.origin not in ("", "library") else ""
    if not origin and entry.rt_s and hit.expected_s and abs(hit.expected_s - entry.rt_s) > _SHOWN_DRIFT_S:
        origin = f" (library {entry.rt_s / 60:.3f} + drift)"
    # The RT is rounded as the table stores it first, so that both show the same last digit.
    facts = {
        "RT": found and hit.apex_s and f"{round((hit.rt_s or hit.apex_s) / 60, 4):.3f} min",
        "Expected": hit.expected_s and f"{hit.expected_s / 60:.3f} min{origin}",
        "Area": found
        and hit.area
        and f"{hit.area:,.0f} counts·s" + (f", {hit.area_method}" if hit.area_method else ""),
        "S/N": found and hit.signal_to_noise and f"{hit.signal_to_noise:,.0f}",
        "Tolerance": "nominal mass"
        if hit.tolerance == "unit"
        else re.sub(r"(?<=\d)(?=[a-zA-Z]+$)", " ", hit.tolerance),
        "Mass error": hit.mass_error_mda is not None and f"{hit.mass_error_mda:+.1f} mDa",
        "Fits the formula": hit.formula_share is not None and f"{hit.formula_share:.0%}",
        "RI": hit.retention_index and f"{hit.retention_index:.0f}",
        "Spectrum": hit.foreign and "another instrument's",
        "Also listed as": listed(hit.other_names, 3),
        "q": hit.q_value and f"{hit.q_value:.2g}",
    }
    items = [html.Span([f"{name} ", html.B(value)]) for name, value in facts.items() if value]
    return html.Div(items, className="screening-facts")


def _criteria(hit: Hit) -> html.Ul:
    lines = [
        html.Li(
            layout.status(html.Span([f"{item.name} ", html.B(item.value), html.Small(f"({item.needed})")]), tone),
            title=title,
        )
        for item in hit.criteria
        for tone, title in [_PASSED[item.passed]]
    ]
    return html.Ul(lines)


def _candidates(hit: Hit) -> Any:
    if len(hit.candidates) < 2 and not any(peak.runners_up for peak in hit.candidates):
        return None
    head = html.Tr([html.Th(title) for title in ("Candidate peak, RT (min)", "Score", "Outcome", "Other names for it")])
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
    Output("screening-reviewed", "data", allow_duplicate=True),
    Input("screening-promote", "n_clicks"),
    State("screening-targets", "value"),
    State("screening-key", "data"),
    State("screening-reviews", "data"),
    State("screening-open", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _promote(clicks: int | None, library_id: str | None, key: str, reviews: dict[str, Any], result_id: int) -> str:
    if not clicks:
        raise PreventUpdate
    stored = StoredSearch.open(workspace(), result_id)
    seen = reviews.get(key, {"decision": "", "comment": "", "revision": 0})
    with workspace().transaction():
        if seen["decision"] != "accepted":
            stored.review(key, "accepted", seen["comment"], seen["revision"])
        library = stored.promote(key, library_id)
    notify(f"{stored.hit(key)[2].name} is now a target in {library}.")
    return f"promoted {clicks}"


@spectrum_actions("screening-ions", State("screening-key", "data"), State("screening-open", "data"))
def _spectrum(key: str, result_id: int) -> ShownSpectrum:
    """The scan itself. The co-eluting ions were picked by the entry, so a search for them could only find it again."""
    stored = StoredSearch.open(workspace(), result_id)
    run, entry, hit = stored.hit(key)
    if hit.apex_s is None:
        raise InputError(f"{hit.name} could not be looked for, so there is no spectrum")
    shown = scan_spectrum(workspace(), run, hit.rt_s or hit.apex_s)
    review = workspace().reviews.of(result_id).get(key)
    named = hit.verdict == "detected" and not (review and review.decision == "rejected")
    known: dict[str, Any] = {"name": hit.name, "formula": entry.formula, "cas": entry.cas} if named else {}
    measured = replace(shown.entry, retention_index=hit.retention_index, **known)
    return replace(shown, entry=measured, library_id=stored.library.id)
