"""One entry: its spectrum, alone or against a pinned one, and what is known of it."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc, html

from components import layout
from components.graph import empty_figure, graph
from components.spectrum import mass_decimals, mirror_spectrum, stick_spectrum
from engine.errors import InputError
from engine.spectra.comparing import cosine, merge_ions
from engine.spectra.entry import Entry
from engine.spectra.library_search import USUAL_TOLERANCE
from engine.tasks.spectra import ShownSpectrum, SpectrumKind
from engine.tolerance import UNIT
from pages.shell import Query, Role, callback, clientside, workspace
from pages.shell.signposts import to_history
from pages.shell.spectra import spectrum_actions, spectrum_buttons


def section(query: Query) -> Any:
    buttons = {"pin": "Pin to compare", "edit": "Edit", "delete": "Delete"}
    pinned = query.id("compare")
    return layout.section(
        html.Span(id="library-entry-name"),
        spectrum_buttons("library-entry-spectrum", background=False),
        graph("library-entry-spectrum", height="max(260px, 100vh - 490px)", name="spectrum"),
        html.Div(id="library-comparison"),
        html.Div(id="library-facts"),
        dcc.Store(id="library-pinned", data=workspace().libraries.entry(pinned).id if pinned else None),
        actions=[
            dmc.Button(label, id=f"library-{name}", variant="default", size="xs") for name, label in buttons.items()
        ],
    )


def _number(value: float | None, form: str, unit: str = "") -> str:
    return "" if value is None else f"{value:{form}} {unit}".strip()


def _facts(entry: Entry) -> Any:
    estimated = " (estimated)" * entry.boiling_point_estimated
    facts = {
        "Formula": entry.formula,
        "CAS number": entry.cas,
        "Exact mass (cation)": _number(entry.exact_mass, ".4f"),
        "Ions": f"{len(entry.mz)}, {'accurate' if entry.accurate_mass else 'nominal'} mass",
        "RT": _number(None if entry.rt_s is None else entry.rt_s / 60, ".3f", "min"),
        "RI": _number(entry.retention_index, "g", f"({entry.index_scale})" * bool(entry.index_scale)),
        "Boiling point": _number(entry.boiling_point_c, ".4g", "°C" + estimated),
        "log Kow": _number(entry.log_kow, ".3g"),
        "Class": entry.compound_class,
    }
    others = {
        name: value
        for name, value in {"SMILES": entry.smiles, "InChIKey": entry.inchikey, **entry.extra}.items()
        if value
    }
    lines = [
        dmc.Text(f"{name}: {value}", size="sm", style={"overflowWrap": "anywhere"}) for name, value in others.items()
    ]
    cells = [_fact(name, value) for name, value in facts.items()]
    cells.append(html.Div(_fact("Source", entry.source), style={"gridColumn": "span 3"}))
    return [dmc.SimpleGrid(cells, cols=4, verticalSpacing=6), layout.folded("Other fields", *lines) if lines else None]


def _fact(name: str, value: str) -> html.Div:
    return html.Div([dmc.Text(name, size="xs", c="gray.7"), dmc.Text(value or "–", size="sm")])


def _comparison(entry: Entry, pinned: Entry) -> tuple[Any, Any]:
    tolerance = USUAL_TOLERANCE if entry.accurate_mass and pinned.accurate_mass else UNIT
    upper, lower = (merge_ions(item.mz, item.intensity, tolerance) for item in (entry, pinned))
    figure = mirror_spectrum(upper, lower, (entry.name, pinned.name), decimals=mass_decimals(tolerance))
    score = cosine(upper, lower, tolerance)
    how = "at nominal mass" if tolerance.is_unit else f"within {tolerance.value:g} mDa"
    return figure, layout.notes([f"Cosine against {pinned.name}: {score:.3f}, with ions matched {how}."], "neutral")


@callback(
    Output("library-entry-name", "children"),
    Output("library-entry-spectrum", "figure"),
    Output("library-comparison", "children"),
    Output("library-facts", "children"),
    Output("library-pin", "children"),
    Input("library-entry", "data"),
    Input("library-pinned", "data"),
    Input("library-changed", "data"),
    role=Role.VIEWER,
)
def _show(entry_id: int | None, pinned_id: int | None, _changed: Any) -> tuple[Any, ...]:
    pin = "Unpin" if pinned_id else "Pin to compare"
    if not entry_id:
        return "Entry", empty_figure("Choose an entry"), None, None, pin
    libraries = workspace().libraries
    stored = libraries.entry(entry_id)
    entry, library = stored.entry, libraries.get(stored.library_id)
    if pinned_id and pinned_id != entry_id:
        figure, note = _comparison(entry, libraries.entry(pinned_id).entry)
    else:
        shown = ShownSpectrum.of_entry(entry, SpectrumKind.LIBRARY)
        figure = stick_spectrum(shown.ions, decimals=mass_decimals(shown.tolerance), relative=True)
        note = layout.notes(["Pinned. Now choose another entry, in any library."] if pinned_id else [], "neutral")
    deleted = layout.notes(
        ["This entry is in the recycle bin."] if stored.deleted_at or library.deleted_at else [], "bad"
    )
    facts = [*_facts(entry), to_history("library entry", stored.id)]
    return [entry.name, " ", layout.simulated_badge(library.simulated)], figure, [deleted, note], facts, pin


@spectrum_actions("library-entry-spectrum", State("library-entry", "data"))
def _shown(entry_id: int | None) -> ShownSpectrum:
    if not entry_id:
        raise InputError("Choose an entry first")
    stored = workspace().libraries.entry(entry_id)
    library = workspace().libraries.get(stored.library_id)
    return ShownSpectrum.of_entry(stored.entry, SpectrumKind.LIBRARY, library.simulated)


clientside(
    "(clicks, entry, pinned) => clicks ? (pinned ? null : entry) : window.dash_clientside.no_update",
    Output("library-pinned", "data"),
    Input("library-pin", "n_clicks"),
    State("library-entry", "data"),
    State("library-pinned", "data"),
    prevent_initial_call=True,
)
