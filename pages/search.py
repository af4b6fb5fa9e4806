"""The Library search page: which compounds a pasted or dropped spectrum could be."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, html

from components import layout
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.formats.libraries import library_text, read_spectrum
from engine.library.editing import ions_text
from engine.tasks.spectra import ShownSpectrum, SpectrumSearch, pasted_spectrum, search_library
from pages.shell import Goal, Page, Query, Role, callback, keep_in_url, link, uploaded_file, workspace
from pages.shell.hits import hit_exports, hit_mirror, hit_table, library_hits
from pages.shell.inputs import library_input
from pages.shell.spectra import spectrum_actions, spectrum_buttons

PATH = "/search"
_TEXT, _LIBRARY = "search-text", "search-library"
_HINT = "Paste m/z and intensity, a pair on each line, or one MSP record:\n\n91 999\n92 620\n65 110"

_library = library_input(_LIBRARY, PATH)


def _layout(query: Query) -> Any:
    libraries = workspace().libraries.find()
    first = max(libraries, key=lambda library: (library.id == query.id("library"), library.size), default=None)
    size: dict[str, Any] = {"autosize": True, "minRows": 11, "maxRows": 11}
    text = dmc.Textarea(id=_TEXT, placeholder=_HINT, debounce=400, **size, **{"aria-label": "Spectrum"})
    elsewhere = ["For a peak in a run, click it on the ", link("Runs page", "/runs"), " and press Search library."]
    form = layout.section(
        None,
        layout.step(
            1,
            "Spectrum",
            text,
            upload("search-upload", "Or drop a spectrum file", slim=True),
            html.Div(id="search-upload-report"),
            dmc.Text(elsewhere, size="sm", c="gray.7"),
        ),
        layout.step(2, "Library", _library([first.id] if first else [])),
    )
    found = layout.section(
        "Hits",
        *hit_table("search", "max(220px, 34vh)", wide=True),
        hit_mirror("search", "max(260px, 66vh - 190px)"),
        actions=[spectrum_buttons("search-spectrum", background=False, search=False), hit_exports("search")],
    )
    lead = "Which compounds a spectrum could be. Retention plays no part."
    return layout.page("Library search", layout.columns(form, found, widths=(2, 5)), lead=lead)


@callback(
    Output(_TEXT, "value"),
    Output("search-upload-report", "children"),
    uploaded("search-upload"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _take_file(sent: dict[str, Any] | None) -> tuple[str, Any]:
    try:
        entry, notes = read_spectrum(uploaded_file(sent))
    except InputError as error:
        return "", layout.notes([error], "bad")
    return library_text([entry]) if entry.name else ions_text(entry), layout.notes(notes)


@library_hits("search", Input(_TEXT, "value"), Input(_LIBRARY, "value"))
def _search(text: str | None, library_id: str | None) -> SpectrumSearch | str:
    if not text or not text.strip():
        return "Paste or drop a spectrum"
    shown = pasted_spectrum(text)
    return search_library(workspace(), shown, library_id) if library_id else "Choose or drop a library to search"


@spectrum_actions("search-spectrum", State(_TEXT, "value"))
def _shown(text: str | None) -> ShownSpectrum:
    if not text or not text.strip():
        raise InputError("paste or drop a spectrum first")
    return pasted_spectrum(text)


keep_in_url(PATH, library=Input(_LIBRARY, "value"))

PAGE = Page(PATH, "Library search", 5, _layout, "find which compounds a spectrum could be.", goal=Goal.IDENTIFY)
