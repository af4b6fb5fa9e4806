"""An open batch: its heading, its tabs, its settings and its exports."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, html
from dash.exceptions import PreventUpdate

from components import layout
from components.pickers import pick_one
from components.settings_form import form_input, read_settings, settings_form
from engine.formats.tables import csv_bytes
from engine.quantitation.settings import ReviewSettings
from engine.tasks.batches import editing, signing
from engine.tasks.batches.store import BATCH as BATCH_KIND
from engine.tasks.batches.store import Batch
from engine.wording import counted
from pages.qc import (
    analytes,
    batch_table,
    calibration,
    decisions,
    dialog,
    injections,
    limits,
    results,
    rules,
    sign_off,
    trends,
)
from pages.qc.changing import changing, stores
from pages.qc.state import (
    ANALYTE,
    ANALYTE_STATE,
    BATCH,
    BATCH_STATE,
    INJECTION,
    INJECTION_STATE,
    PATH,
    TITLE,
    Shown,
    acted,
    button,
    hint,
    opened,
    shown,
)
from pages.shell import (
    Query,
    Role,
    callback,
    download,
    download_tables,
    keep_in_url,
    link,
    named_methods,
    reopen_on,
    workspace,
)
from pages.shell.access import require
from pages.shell.signposts import link_button, to_history, version_note

# In the order of the work.
_TABS = {
    "injections": ("Injections", injections.tab),
    "analytes": ("Analytes", analytes.tab),
    "calibration": ("Calibration", calibration.tab),
    "decisions": ("Decisions", decisions.tab),
    "results": ("Results", results.tab),
    "table": ("Batch table", batch_table.tab),
    "limits": ("Limits", limits.tab),
    "rules": ("QC rules", rules.tab),
    "trends": ("Trends", trends.tab),
    "sign-off": ("Sign-off", sign_off.tab),
}

_methods = named_methods("qc-review-method", "batch review", review="qc-review")


def view(batch: Batch, query: Query) -> Any:
    documents = workspace().documents
    usual = "decisions" if batch.open_items and not batch.document.frozen else "results"
    tab = query.text("tab") if query.text("tab") in _TABS else usual
    injection, analyte = _first_in_view(batch, query)
    picker = pick_one("qc-pick", None, documents.find(BATCH_KIND)[::-1], batch.document.id, size="xs", w=250)
    heading = [
        dmc.Title(TITLE, order=1, size="h3"),
        html.Label(picker, title="Batch"),
        html.Div(id="qc-standing"),
        layout.simulated_badge(batch.areas.simulated),
    ]
    for_client = [
        dmc.MenuItem("Short report", id="qc-client-report"),
        dmc.MenuItem("Table for a LIMS (electronic data deliverable)", id="qc-edd"),
    ]
    actions = [
        dmc.Box(to_history("document", batch.document.id), mr=6),
        button("Settings", "qc-open-settings"),
        button("↓ Report", "qc-report"),
        dmc.Menu([dmc.MenuTarget(button("↓ Client ▾", "qc-client")), dmc.MenuDropdown(for_client)], keepMounted=True),
        button("↓ Workbook", "qc-workbook"),
        link_button("New batch", PATH, "xs", new="true", like=batch.document.id),
    ]
    tabs = layout.tabs("qc-tab", {key: title for key, (title, _) in _TABS.items()}, tab)
    choices = [_chooser("qc-analyte", "Analyte", analyte, 170), _chooser("qc-injection", "Injection", injection, 300)]
    choices[0].data, choices[1].data = _choices(batch)
    in_view = [choices[0], hint("in"), choices[1]]
    drawer = dmc.Drawer(id="qc-settings", title="Settings of this batch", position="right", withOverlay=False, size=380)
    return dmc.Stack(
        [
            dmc.Group([dmc.Group(heading, gap="sm"), dmc.Group(actions, gap=6)], justify="space-between"),
            dmc.Group([tabs, dmc.Group(in_view, gap=6, flex=1, miw=420, justify="end", wrap="nowrap")], gap="xs"),
            version_note(batch.areas),
            html.Div(id="qc-warning"),
            layout.awaited("qc-content"),
            drawer,
            dialog.modal(),
            *stores(shown(batch)),
            decisions.presses(),
            trends.kept_choices(query),
        ],
        gap="xs",
    )


def _chooser(id: str, name: str, value: str, width: int) -> dmc.Select:
    style: dict[str, Any] = {
        "size": "xs",
        "flex": f"{width} 1 {width}px",
        "maw": 1.6 * width,
        "aria-label": name,
        "comboboxProps": {"width": "max-content", "position": "bottom-end"},
    }
    return dmc.Select(id=id, value=value, searchable=True, allowDeselect=False, maxDropdownHeight=420, **style)


def _choices(batch: Batch) -> tuple[list[str], list[dict[str, str]]]:
    rows = batch.review.rows.drop_duplicates("injection").sort_values("order")
    names = zip(rows["injection"], rows["label"], strict=True)
    return list(batch.review.analytes), [{"value": name, "label": label} for name, label in names]


def _first_in_view(batch: Batch, query: Query) -> tuple[str, str]:
    """What the link names, or else the worst QC exception."""
    rows, worst = batch.review.rows, batch.open_items or batch.items
    row = rows.loc[worst[0].rows[0] if worst else (rows["type"] == "sample").idxmax()]
    injection, analyte = (
        query.text(name) if (rows[name] == query.text(name)).any() else row[name] for name in ("injection", "analyte")
    )
    return injection, analyte


@callback(
    Output("qc-content", "children"),
    Input("qc-tab", "value"),
    BATCH_STATE,
    INJECTION_STATE,
    ANALYTE_STATE,
    trends.KEPT_STATE,
    role=Role.VIEWER,
)
def _show_tab(tab: str, state: Shown, injection: str, analyte: str, kept: dict[str, Any] | None) -> Any:
    if tab == "trends":
        return html.Div(trends.tab(opened(state), injection, analyte, kept), key=tab)
    return html.Div(_TABS[tab][1](opened(state), injection, analyte), key=tab)


@callback(
    Output("qc-standing", "children"),
    Output("qc-warning", "children"),
    Output("qc-analyte", "data"),
    Output("qc-injection", "data"),
    BATCH,
    role=Role.VIEWER,
)
def _show_standing(state: Shown) -> tuple[Any, ...]:
    batch = opened(state)
    document, version, count = batch.document, batch.body["version"], len(batch.open_items)
    if document.frozen:
        standing = layout.status(f"Version {version}, signed off", "good")
    else:
        standing = layout.status(
            f"Version {version}: {counted(count, 'QC exception') if count else 'nothing'} to decide",
            "warning" if count else "neutral",
        )
    warning: Any = None
    if document.deleted_at:
        warning = "This batch is in the recycle bin."
    elif document.revision < workspace().documents.get(document.id).revision:
        warning = ["This is an earlier state of the batch. ", link("Open the latest", PATH, batch=document.id)]
    elif batch.needs_integration:
        again = link("Integrate again", PATH, view="runs", batch=document.id)
        warning = ["Blanks or calibrants have changed since the runs were integrated. ", again]
    elif batch.legacy and not document.frozen:
        warning = "This batch keeps the rules and numbers of release 0.1.0. For today's, press Apply under QC rules."
    return dmc.Text(standing, size="sm"), warning and html.Div(warning, className="notes warning"), *_choices(batch)


@callback(
    Output("qc-settings", "opened"),
    Output("qc-settings", "children"),
    Input("qc-open-settings", "n_clicks"),
    BATCH_STATE,
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open_settings(_clicks: int, state: Shown) -> tuple[bool, Any]:
    acted()
    batch = opened(state)
    form = settings_form("qc-review", batch.review.settings, columns=2)
    about = "The batch is signed off." if batch.document.frozen else "A change applies at once."
    return True, html.Fieldset(
        [hint(about, mb="xs"), form, _methods()], disabled=batch.document.frozen, className="qc-fields"
    )


@callback(form_input("qc-review"), BATCH_STATE, role=Role.VIEWER, prevent_initial_call=True)
def _settings_changed(values: list[Any], state: Shown) -> None:
    if not values:
        raise PreventUpdate
    settings = read_settings(ReviewSettings, "qc-review")
    with changing(state) as batch:
        # The form also reports itself when it opens, which a viewer may do.
        if settings != batch.review.settings:
            require(Role.ANALYST)
            editing.set_settings(batch, settings)


@callback(
    Input("qc-report", "n_clicks"),
    Input("qc-client-report", "n_clicks"),
    Input("qc-edd", "n_clicks"),
    Input("qc-workbook", "n_clicks"),
    BATCH_STATE,
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _export(_report: int, _client: int, _edd: int, _workbook: int, state: Shown) -> None:
    wanted, batch = acted(), opened(state)
    name = f"{batch.document.name}, version {batch.body['version']}" + ("" if batch.document.frozen else ", draft")
    if wanted == "qc-report":
        download(signing.report_of(batch), f"{name}.html")
    elif wanted == "qc-client-report":
        download(signing.client_report_of(batch), f"{name}, results.html")
    elif wanted == "qc-edd":
        download(csv_bytes(signing.edd_of(batch)), f"{name}, edd.csv")
    else:
        download_tables(signing.sheets_of(batch), f"{name}.xlsx")


reopen_on("batch", Input("qc-pick", "value"), keep=["tab"])
keep_in_url(PATH, batch=Input("qc-pick", "value"), tab=Input("qc-tab", "value"), analyte=ANALYTE, injection=INJECTION)
