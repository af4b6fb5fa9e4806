"""A library's entries, searched and paged on the server, and its export."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, ctx, dcc

from components import layout
from components.export import export_buttons
from components.pickers import options, pick_one
from components.table import WRAPPED, number_column, table, text_column
from engine.formats.libraries import export_notes, library_text
from engine.spectra.entry import Entry
from engine.workspace.libraries import StoredEntry
from pages.library import editing, entry_panel
from pages.shell import Query, Role, callback, clientside, download, export, keep_in_url, notify, workspace
from pages.shell.signposts import link_button
from pages.shell.spectrum_dialog import ADDED

PAGE_SIZE = 100

# The table holds one page, so sorting or filtering it in the browser would mislead.
_FIXED: dict[str, Any] = {"sortable": False, "filter": False}
_COLUMNS = [
    text_column("name", "Name", flex=3, **WRAPPED, **_FIXED),
    text_column("formula", "Formula", width=124, **_FIXED),
    text_column("cas", "CAS", width=112, **_FIXED),
    number_column("rt_min", "RT (min)", 3, width=88, **_FIXED),
    number_column("retention_index", "RI", 0, width=60, **_FIXED),
]
_ORDERS = {
    "id": "As added",
    "-id": "Newest first",
    "name": "By name",
    "rt_s": "By RT",
    "retention_index": "By RI",
    "formula": "By formula",
    "cas": "By CAS",
    "compound_class": "By class",
}


def view(query: Query) -> Any:
    libraries = workspace().libraries.find()
    asked = _asked_entry(query)
    library_id = asked.library_id if asked else query.id("library")
    if not libraries:
        ways = [
            link_button("Build one from a run of standards", "/library", new="true"),
            link_button("Import one", "/library", view="import"),
        ]
        advice = "A library holds the spectra and retention times that runs are searched for."
        return layout.section(None, layout.empty_state("No libraries yet", advice, dmc.Group(ways)))
    present = library_id in [library.id for library in libraries]
    # A link to one entry lists it too, wherever in the library it lies.
    search = query.text("search") or query.text("name")
    if asked and present and not query.id("library"):
        search = search or (asked.entry.name if workspace().libraries.get(asked.library_id).size > PAGE_SIZE else "")
    orders: Any = [{"value": value, "label": label} for value, label in _ORDERS.items()]
    order = query.text("sort") if query.text("sort") in _ORDERS else "id"
    finding = [
        dmc.TextInput(
            id="library-search",
            value=search,
            placeholder="Name, CAS, formula, class or InChIKey",
            debounce=300,
            flex=1,
            **{"aria-label": "Search"},
        ),
        dmc.Select(id="library-sort", data=orders, value=order, allowDeselect=False, w=140, **{"aria-label": "Order"}),
    ]
    paging = [
        dmc.Text(id="library-count", size="sm"),
        dmc.Pagination(id="library-page", total=1, value=query.id("page") or 1, size="sm"),
    ]
    listing = layout.section(
        None,
        dmc.Group(
            [
                pick_one(
                    "library-library",
                    None,
                    libraries,
                    library_id if present else libraries[-1].id,
                    flex=1,
                    **{"aria-label": "Library"},
                ),
                *editing.library_buttons(),
            ],
            gap="xs",
        ),
        dmc.Group(finding, gap="xs"),
        table(
            "library-entries",
            _COLUMNS,
            row_id="id",
            select="one",
            height="max(260px, 100vh - 366px)",
            empty="No entry matches",
            awaited=True,
        ),
        dmc.Group(paging, justify="space-between"),
        dmc.Group(_export_buttons(), gap=6),
    )
    gone = ["That library is in the recycle bin, or is not in this workspace."] if library_id and not present else []
    parts = [
        layout.notes(gone),
        layout.columns(listing, entry_panel.section(query), widths=(6, 7)),
        dcc.Store(id="library-entry", data=asked.id if asked else None),
        dcc.Store(id="library-changed"),
        *editing.dialogs(),
    ]
    return dmc.Stack(parts, gap="sm")


def _asked_entry(query: Query) -> StoredEntry | None:
    """The entry of `?entry=N`, or of `?library=N&name=…`."""
    if entry_id := query.id("entry"):
        return workspace().libraries.entry(entry_id)
    library_id, name = query.id("library"), query.text("name")
    if not library_id or not name:
        return None
    matches = workspace().libraries.search(library_id, name, limit=2000).entries
    return next((stored for stored in matches if stored.entry.name == name), None)


def _export_buttons() -> list[Any]:
    spectra = [
        dmc.Button(f"↓ {kind.upper()}", id=f"library-export-{kind}", variant="default", size="xs")
        for kind in ("msp", "msl")
    ]
    labels = [dmc.Text(text, size="sm") for text in ("Whole library:", "Without spectra:")]
    return [labels[0], *spectra, dmc.Space(w="sm"), labels[1], export_buttons("library-list-export")]


def _facts(entry: Entry) -> dict[str, Any]:
    names = ("name", "cas", "formula", "exact_mass", "retention_index", "boiling_point_c", "log_kow", "source")
    times = {"rt_min": None if entry.rt_s is None else round(entry.rt_s / 60, 5)}
    return (
        {name: getattr(entry, name) for name in names} | times | {"class": entry.compound_class, "ions": len(entry.mz)}
    )


@callback(
    Output("library-entries", "rowData"),
    Output("library-entries", "selectedRows"),
    Output("library-count", "children"),
    Output("library-page", "total"),
    Output("library-page", "value"),
    Input("library-library", "value"),
    Input("library-search", "value"),
    Input("library-sort", "value"),
    Input("library-page", "value"),
    Input("library-changed", "data"),
    Input(ADDED, "data"),
    State("library-entry", "data"),
    role=Role.VIEWER,
)
def _list(
    library_id: str, text: str | None, order: str, page: int, _changed: Any, _added: Any, shown: int | None
) -> tuple[Any, ...]:
    def search(page: int) -> Any:
        how: dict[str, Any] = {"sort": order.lstrip("-"), "descending": order.startswith("-"), "limit": PAGE_SIZE}
        return workspace().libraries.search(library_id, text or "", offset=(page - 1) * PAGE_SIZE, **how)

    page = 1 if ctx.triggered_id in ("library-library", "library-search", "library-sort") else page
    found = search(page)
    pages = max(-(-found.total // PAGE_SIZE), 1)
    if page > pages:
        page, found = pages, search(pages)
    ids = [stored.id for stored in found.entries]
    # On opening, the entry that the link asked for stays, listed or not.
    selected = [shown] if shown in ids else [] if shown and not ctx.triggered_id else ids[:1]
    first = (page - 1) * PAGE_SIZE
    count = f"{first + 1:,} to {first + len(ids):,} of {found.total:,}" if ids else "0 entries"
    rows = [{"id": stored.id, **_facts(stored.entry)} for stored in found.entries]
    return rows, [{"id": id} for id in selected], count, pages, page


@callback(Output("library-library", "data"), Input(ADDED, "data"), role=Role.VIEWER, prevent_initial_call=True)
def _list_libraries(_added: str) -> list[Any]:
    return options(workspace().libraries.find())


clientside(
    "(rows, now) => rows?.length && rows[0].id !== now ? rows[0].id : window.dash_clientside.no_update",
    Output("library-entry", "data"),
    Input("library-entries", "selectedRows"),
    State("library-entry", "data"),
    prevent_initial_call=True,
)


@callback(
    Input("library-export-msp", "n_clicks"),
    Input("library-export-msl", "n_clicks"),
    State("library-library", "value"),
    role=Role.VIEWER,
    prevent_initial_call=True,
    running=[(Output(f"library-export-{kind}", "disabled"), True, False) for kind in ("msp", "msl")],
)
def _export_spectra(msp_clicks: int | None, msl_clicks: int | None, library_id: str) -> None:
    if not (msp_clicks or msl_clicks):
        return
    kind, entries = ctx.triggered_id.rpartition("-")[2], workspace().libraries.load(library_id)
    download(library_text(entries, kind), f"{workspace().libraries.get(library_id).name}.{kind}")
    for note in export_notes(entries, kind):
        notify(note, "warning")


@export("library-list-export", State("library-library", "value"))
def _export_list(library_id: str) -> tuple[str, pd.DataFrame]:
    libraries = workspace().libraries
    return libraries.get(library_id).name, pd.DataFrame(map(_facts, libraries.load(library_id)))


keep_in_url(
    "/library",
    library=Input("library-library", "value"),
    search=Input("library-search", "value"),
    sort=Input("library-sort", "value"),
    page=Input("library-page", "value"),
    entry=Input("library-entry", "data"),
    compare=Input("library-pinned", "data"),
)
