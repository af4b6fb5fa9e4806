"""The Components tab: review by exception, with the tentative hits first."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, html, set_props
from dash.exceptions import PreventUpdate

from components import layout
from components.chromatogram import Trace
from components.deconvolution import component_map, ion_profiles
from components.export import export_buttons
from components.graph import empty_figure, graph, zoomed_range
from components.pickers import pick_one
from components.spectrum import mirror_spectrum, stick_spectrum
from components.table import flags_column, number_column, rows, run_column, status_column, table, text_column
from components.theme import REJECT, Tone
from engine.chromatography.preparation import prepared
from engine.deconvolution.flags import MEANINGS, SEPARATOR, Flag
from engine.deconvolution.table import COLUMNS
from engine.errors import InputError
from engine.formats.libraries import library_text
from engine.spectra.comparing import merge_ions
from engine.tasks.quantitative.deconvolving import entries_of
from engine.tasks.quantitative.evidence import Evidence, gather_evidence
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tasks.spectra import add_to_library, library_entry
from pages.quantitative.common import RESULT, TAB, open_study
from pages.shell import Role, callback, download, export, link, notify, workspace

SELECTED = "quant-component"
_TABLE, _ALL_RUNS = "quant-components", "all runs"
_TONES: dict[str, Tone] = {
    "tentative": "warning",
    "named": "good",
    "accepted": "good",
    "rejected": "bad",
    "unknown": "neutral",
}
_COLUMNS = [
    status_column("status", "Status", _TONES, width=110),
    text_column("name", "Name", flex=2, minWidth=200),
    run_column("run", minWidth=112),
    number_column("rt_min", "RT (min)", 3, width=100),
    number_column("match", "Match", 0, width=68),
    number_column("probability", "Probability", 2, width=112),
    number_column("retention_index", "RI", 0, width=64),
    flags_column(minWidth=130),
    number_column("area", "Area (counts × s)", digits=3, minWidth=140),
    number_column("purity", "Purity", 2),
    number_column("signal_to_noise", "S/N", 0),
]
_FILTERS = State("quant-run", "value"), State("quant-show", "value")


def content(study: StoredDeconvolution, component: int | None) -> Any:
    components = study.components
    named = components["name"] != ""
    known = component in components.index
    show = "named" if (named[component] if known else named.any()) else "all"
    listed = _listed(study, _ALL_RUNS, show)
    first = component if known else next(iter(listed["id"]), None)
    filters = [
        dmc.Select(
            id="quant-run",
            data=[_ALL_RUNS, *study.runs],
            value=_ALL_RUNS,
            size="xs",
            w=220,
            searchable=True,
            allowDeselect=False,
            **_named("Run"),
        ),
        dmc.SegmentedControl(id="quant-show", data=["named", "unknown", "all"], value=show, size="xs"),
    ]
    selected = [] if first is None else [{"id": int(first)}]
    listing = layout.section(
        None,
        dmc.Group([dmc.Group(filters, gap="xs"), export_buttons("quant-components-export")], justify="space-between"),
        graph("quant-map", height=190, name="components"),
        table(
            _TABLE,
            _COLUMNS,
            _rows(listed),
            row_id="id",
            select="one",
            height=460,
            empty="No components",
            selectedRows=selected,
        ),
        _saving(),
    )
    notes = workspace().results.data(study.result.id, "notes")
    remarks = (
        layout.folded(f"Notes on these runs ({len(notes)})", layout.notes(notes), open=len(notes) <= 3)
        if notes
        else None
    )
    return dmc.Stack([layout.columns(listing, _evidence_panel(), widths=(6, 5)), remarks], gap="xs")


def _named(label: str) -> dict[str, Any]:
    return {"aria-label": label}


def _saving() -> Any:
    libraries = workspace().libraries.find()
    return layout.folded(
        "Keep spectra",
        dmc.Group(
            [
                dmc.Button("↓ Listed spectra as MSP", id="quant-msp", variant="default", size="xs"),
                dmc.TextInput(id="quant-new-name", label="Name for the selected one", size="xs"),
                pick_one("quant-target", "Library", libraries, size="xs", w=170),
                dmc.Button("Add to library", id="quant-add", variant="default", size="xs"),
            ],
            align="end",
            gap="xs",
        ),
    )


def _evidence_panel() -> Any:
    decide = [
        dmc.TextInput(
            id="quant-comment", placeholder="Comment, saved with the decision", size="xs", flex=1, **_named("Comment")
        ),
        dmc.Button("Accept", id="quant-accept", size="xs"),
        dmc.Button("Reject", id="quant-reject", size="xs", color=REJECT),
        dmc.Button("Search library", id="quant-to-search", size="xs", variant="subtle"),
    ]
    return layout.section(
        None,
        html.Div(id="quant-about"),
        dmc.Group(decide, gap=6),
        graph("quant-extracted", height=200, name="extracted spectrum"),
        graph("quant-profiles", height=190, name="ion traces"),
        graph("quant-raw", height=200, name="raw spectrum"),
    )


def _listed(study: StoredDeconvolution, run: str, show: str) -> pd.DataFrame:
    """Doubtful hits first, the weakest match at the top; then the other names, and unknowns by size."""
    found = study.components
    found = found if run == _ALL_RUNS else found[found["run"] == run]
    found = found if show == "all" else found[(found["name"] == "") == (show == "unknown")]
    rank = found["status"].map({"tentative": 0, "unknown": 2}).fillna(1)
    within = found["match"].where(rank == 0, -found["area"]).where(rank != 1, found["id"])
    return found.assign(rank=rank, within=within).sort_values(["rank", "within"], kind="stable")


def _rows(listed: pd.DataFrame) -> list[dict[str, Any]]:
    shown = listed.assign(name=listed["group"].where(listed["group"] != "", listed["name"]))
    return rows(shown[["id", "revision", *(column["field"] for column in _COLUMNS)]])


def _number(selected: list[dict[str, Any]] | None) -> int:
    if not selected:
        raise InputError("select a component first")
    return int(selected[0]["id"])


@callback(
    Output(_TABLE, "rowData"),
    Input("quant-run", "value"),
    Input("quant-show", "value"),
    State(RESULT, "value"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _filter(run: str, show: str, result: str) -> list[dict[str, Any]]:
    return _rows(_listed(open_study(result), run, show))


@callback(
    Input("quant-map", "clickData"), State(RESULT, "value"), *_FILTERS, role=Role.VIEWER, prevent_initial_call=True
)
def _pick(click: dict[str, Any] | None, result: str, run: str, show: str) -> None:
    number = click["points"][0].get("customdata") if click else None
    if number is None:
        raise PreventUpdate
    study, changes = open_study(result), {}
    if number not in _listed(study, run, show).index:
        changes["rowData"] = _rows(_listed(study, run, "all"))
        set_props("quant-show", {"value": "all"})
    set_props(_TABLE, changes | {"selectedRows": [{"id": number}], "scrollTo": {"rowId": str(number)}})


@callback(
    Output("quant-map", "figure"),
    Input(_TABLE, "selectedRows"),
    Input("quant-run", "value"),
    Input("quant-map", "relayoutData"),
    State(RESULT, "value"),
    role=Role.VIEWER,
)
def _draw_map(selected: list[dict[str, Any]] | None, label: str, relayout: dict[str, Any] | None, result: str) -> Any:
    study = open_study(result)
    row = study.components.loc[_number(selected)] if selected else None
    if label == _ALL_RUNS:
        label = next(iter(study.runs)) if row is None else row["run"]
    run, zoom = prepared(workspace().runs.load(study.runs[label].source)), zoomed_range(relayout)
    marker_s = 60 * row["rt_min"] if row is not None and row["run"] == label else None
    own = study.components[study.components["run"] == label]
    return component_map(
        Trace(label, run.times_s, run.tic), own, marker_s, (60 * zoom[0], 60 * zoom[1]) if zoom else None
    )


@callback(
    Output("quant-about", "children"),
    *(Output(f"quant-{name}", "figure") for name in ("extracted", "profiles", "raw")),
    Output("quant-comment", "value"),
    Input(_TABLE, "selectedRows"),
    State(RESULT, "value"),
    role=Role.VIEWER,
)
def _show_evidence(selected: list[dict[str, Any]] | None, result: str) -> tuple[Any, ...]:
    set_props(SELECTED, {"data": _number(selected) if selected else None})
    if not selected:
        return None, empty_figure("Select a component to see its evidence"), empty_figure(), empty_figure(), ""
    study = open_study(result)
    evidence = gather_evidence(study, _number(selected))
    row, component, decimals = evidence.row, evidence.component, 0 if evidence.tolerance.is_unit else 3
    extracted, raw = (merge_ions(*spectrum, evidence.tolerance) for spectrum in (component.spectrum, evidence.raw))
    if evidence.entry and evidence.library:
        names = ("Extracted", "Raw scan at the apex")
        spectra = [
            mirror_spectrum(spectrum, evidence.library, (name, evidence.entry.name), decimals=decimals, notes=notes)
            for name, spectrum, notes in zip(
                names, (extracted, raw), (evidence.ion_notes(extracted[0]), ()), strict=True
            )
        ]
    else:
        spectra = [
            stick_spectrum(extracted, "Extracted", decimals=decimals, relative=True),
            mirror_spectrum(raw, extracted, ("Raw scan at the apex", "Extracted"), decimals=decimals),
        ]
    for figure in spectra:
        figure.update_yaxes(title_text="Intensity (%)")
    fitted = Trace("Extracted", component.times_s, component.shape * row["base_peak_area"])
    profiles = ion_profiles(evidence.times_s, evidence.traces, fitted, decimals)
    return _about(study, evidence), spectra[0], profiles, spectra[1], row["comment"]


def _about(study: StoredDeconvolution, evidence: Evidence) -> Any:
    row = evidence.row
    facts = [f"purity {row['purity']:.0%}", f"S/N {row['signal_to_noise']:.0f}"]
    facts += [f"area {row['area_method']}"] if row["area_method"] else []
    facts += [] if pd.isna(row["retention_index"]) else [f"RI {row['retention_index']:.0f}"]
    if row["name"]:
        facts[:0] = [
            f"Match {row['match']:.0f} (forward {row['forward_match']:.0f}, reverse {row['reverse_match']:.0f})"
        ]
        chances = {"probability": row["probability"], "of one of the group": row["group_probability"]}
        facts[1:1] = [f"{label} {chance:.2f}" for label, chance in chances.items() if pd.notna(chance)]
        facts += [] if pd.isna(row["rt_error_s"]) else [f"{row['rt_error_s']:+.1f} s from expected"]
    remarks = [MEANINGS[Flag(flag)] for flag in row["flags"].split(SEPARATOR) if flag]
    remarks += [f"Nearest entry: {row['nearest']}"] if row["nearest"] else []
    links = [link("Run", "/runs", run=study.runs[row["run"]].source.id, time=row["rt_min"])]
    if library_id := _library_of(study, row["name"]):
        links.append(link("Entry", "/library", library=library_id, name=row["name"]))
    if row["group"]:
        remarks.append(f"The group: {row['group']}.")
    title = dmc.Text(
        [html.B(row["name"] or "Unknown"), " or an isomer" * bool(row["group"]), f" at {row['rt_min']:.3f} min"], flex=1
    )
    return [
        dmc.Group([title, dmc.Group(links, gap="sm", fz="sm")], gap="xs", align="baseline"),
        dmc.Text(" · ".join(facts), size="sm"),
        layout.notes([" ".join(remarks)] if remarks else [], "warning" if row["status"] == "tentative" else "neutral"),
    ]


def _library_of(study: StoredDeconvolution, name: str) -> int | None:
    """The first of the searched libraries that has this name."""
    for source in study.result.inputs_of("library") if name else []:
        if any(entry.name == name for entry in entries_of(study.workspace, [source])):
            return source.id
    return None


@callback(
    Input("quant-accept", "n_clicks"),
    Input("quant-reject", "n_clicks"),
    State(_TABLE, "selectedRows"),
    State(_TABLE, "rowData"),
    State("quant-comment", "value"),
    State(RESULT, "value"),
    *_FILTERS,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _decide(
    accepts: int | None, rejects: int | None, selected: Any, seen: Any, comment: str, result: str, *filters: str
) -> None:
    if not (accepts or rejects):
        raise PreventUpdate
    number, decision = _number(selected), "accepted" if ctx.triggered_id == "quant-accept" else "rejected"
    row = next((row for row in seen if row["id"] == number), None)
    if not row or not row["name"]:
        raise InputError("an unknown has no name to accept or reject")
    workspace().reviews.save(result, str(number), decision, comment, revision=row["revision"])
    notify(f"{row['name']} {decision}")
    listed = _listed(open_study(result), *filters)
    following = int(next(iter(listed.loc[listed["status"] == "tentative", "id"]), number))
    set_props(
        _TABLE, {"rowData": _rows(listed), "selectedRows": [{"id": following}], "scrollTo": {"rowId": str(following)}}
    )


@callback(Input("quant-to-search", "n_clicks"), role=Role.VIEWER, prevent_initial_call=True)
def _to_search(clicks: int | None) -> None:
    if clicks:
        set_props(TAB, {"value": "search"})


@export("quant-components-export", State(RESULT, "value"))
def _export(result: str) -> tuple[str, pd.DataFrame]:
    return "components", open_study(result).components[[*COLUMNS, "review", "comment"]]


@callback(
    Input("quant-msp", "n_clicks"), State(RESULT, "value"), *_FILTERS, role=Role.VIEWER, prevent_initial_call=True
)
def _export_spectra(clicks: int | None, result: str, run: str, show: str) -> None:
    if clicks:
        study = open_study(result)
        download(library_text(study.spectra(sorted(_listed(study, run, show)["id"]))), f"{show} components.msp")


@callback(
    Input("quant-add", "n_clicks"),
    State(_TABLE, "selectedRows"),
    *(State(name, "value") for name in ("quant-new-name", "quant-target", RESULT)),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add_to_library(clicks: int | None, selected: Any, name: str | None, library: str | None, result: str) -> None:
    if clicks:
        shown = open_study(result).shown(_number(selected))
        entry = library_entry(shown, (name or "").strip() or shown.proposed_name, shown.entry.rt_s, None)
        add_to_library(workspace(), entry, shown.simulated, library)
        notify(f"Added {entry.name}")
