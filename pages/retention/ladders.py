"""Getting a ladder from a run or a file, saving it, and using it."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from components import layout
from components.export import export_buttons
from components.job_panel import job_done, job_panel
from components.pickers import pick_one
from components.settings_form import form_state, read_settings, settings_form
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.retention.indices import with_indices
from engine.retention.ladder import LADDER
from engine.retention.ladder_files import ladder_table, read_ladder
from engine.retention.settings import LadderSettings, Scale
from engine.settings import Description, Setting
from engine.tasks.retention import change_library, ladder_work
from engine.workspace.documents import Document
from engine.workspace.work import Work
from pages.retention import correcting
from pages.retention.draft import DRAFT, MINUTES, Draft, blank_draft, guarded, ladder_of
from pages.shell import (
    Query,
    Role,
    callback,
    clientside,
    export,
    go_to,
    job,
    named_methods,
    notify,
    uploaded_file,
    workspace,
)
from pages.shell.inputs import run_input

_INDEX = Setting("index", float, False, None, Description("RI", minimum=1, maximum=20_000))

_run = run_input("retention-run", "/retention", many=False)
_methods = named_methods("retention-find-method", "ladder", ladder="retention-find")


def view(query: Query) -> Any:
    saved = workspace().documents.find(LADDER)
    wanted = query.id("ladder") or (saved[-1].id if saved and not query.id("run") else None)
    document = workspace().documents.get(wanted, LADDER) if wanted else None
    draft = blank_draft() | (document.body if document else {})
    opened = {"id": document.id, "revision": document.revision} if document and not document.deleted_at else None
    stores = [dcc.Store(id=DRAFT, data=draft), dcc.Store(id="retention-opened", data=opened)]
    side = dmc.Stack([_sources(saved, document, query.id("run") or draft["run"]), _uses()], gap="sm")
    main = dmc.Stack(correcting.sections(_saving(document)), gap="sm")
    return html.Div([layout.columns(side, main, widths=(1, 3)), *stores])


def _sources(saved: list[Any], document: Document | None, run_id: int | None) -> Any:
    return layout.section(
        None,
        pick_one("retention-saved", "Saved ladder", saved, document.id if document else None),
        _run([run_id] if run_id else [], label="Or find one in a run"),
        settings_form("retention-find", LadderSettings(), columns=1),
        layout.folded("Saved settings", _methods()),
        dmc.Group(
            [
                dmc.Button("Find the ladder", id="retention-find", flex=1),
                dmc.Button("Start empty", id="retention-empty", variant="default"),
            ],
            gap="xs",
        ),
        job_panel("retention-find-job"),
        upload("retention-ladder-file", "Or drop a table or an AMDIS .cal", max_bytes=2**24, slim=True),
    )


def _saving(document: Document | None) -> Any:
    name = document.name if document else ""
    controls = [
        dmc.TextInput(id="retention-name", value=name, placeholder="Name", size="xs", w=260),
        dmc.Button("Save", id="retention-save", size="xs"),
        dmc.Button("Delete", id="retention-delete", variant="default", size="xs"),
        export_buttons("retention-ladder-export"),
    ]
    return guarded("saving", dmc.Group(controls, gap="xs"))


def _uses() -> Any:
    return layout.section(
        "Convert between RT and RI",
        layout.columns(
            dmc.TextInput(id="retention-time-in", label="RT (min)", debounce=True),
            dmc.TextInput(id="retention-index-in", label="RI", debounce=True),
        ),
        html.Div(id="retention-converted"),
        pick_one("retention-index-library", "A library measured with this GC method", workspace().libraries.find()),
        dmc.Checkbox(id="retention-overwrite", label="Replace the RIs that it has", checked=False),
        guarded("writing", dmc.Button("Give its entries RIs", id="retention-write", variant="default", fullWidth=True)),
        html.Div(id="retention-written"),
    )


clientside(
    "(ladder) => { if (ladder) window.dash_clientside.shell.reopen('ladder', ladder, []); }",
    Input("retention-saved", "value"),
    prevent_initial_call=True,
)


@job(
    "retention-find-job",
    Input("retention-find", "n_clicks"),
    State("retention-run", "value"),
    form_state("retention-find"),
    page="/retention",
    disable=["retention-find", "retention-name"],
)
def _find(_clicks: int, run_id: str | None, _form: Any) -> Work:
    if not run_id:
        raise InputError("Choose a run first")
    return ladder_work(workspace(), run_id, read_settings(LadderSettings, "retention-find"))


def _fresh() -> list[Output]:
    """A new ladder never takes the place of the saved one that was open."""
    targets = (DRAFT, "data"), ("retention-name", "value"), ("retention-opened", "data"), ("retention-saved", "value")
    return [Output(*target, allow_duplicate=True) for target in targets]


@callback(*_fresh(), job_done("retention-find-job"), role=Role.VIEWER, prevent_initial_call=True)
def _found(outcome: dict[str, Any] | None) -> tuple[Any, ...]:
    if not outcome:
        raise PreventUpdate
    return outcome["ladder"] | {"run": outcome["run"]}, workspace().runs.get(outcome["run"]).label, None, None


@callback(
    *_fresh(),
    Input("retention-empty", "n_clicks"),
    form_state("retention-find"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _start_empty(_clicks: int, _form: Any) -> tuple[Any, ...]:
    scale = read_settings(LadderSettings, "retention-find").series or Scale.ALKANE
    return blank_draft() | {"scale": scale.value}, "", None, None


@callback(
    *_fresh(),
    uploaded("retention-ladder-file"),
    form_state("retention-find"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _read(sent: dict[str, Any] | None, _form: Any) -> tuple[Any, ...]:
    if not sent:
        raise PreventUpdate
    ladder = read_ladder(uploaded_file(sent), read_settings(LadderSettings, "retention-find"))
    return ladder.to_record() | {"run": None}, ladder.source, None, None


@callback(
    Input("retention-save", "n_clicks"),
    State(DRAFT, "data"),
    State("retention-name", "value"),
    State("retention-opened", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _save(_clicks: int, draft: Draft, name: str | None, opened: dict[str, int] | None) -> None:
    body, documents = ladder_of(draft).to_record() | {"run": draft["run"]}, workspace().documents
    if opened:
        saved = documents.update(opened["id"], body, revision=opened["revision"], name=name or "")
    else:
        saved = documents.create(LADDER, name or "", body)
    notify(f"Saved {saved.name}")
    go_to("/retention", ladder=saved.id)


@callback(
    Input("retention-delete", "n_clicks"),
    State("retention-opened", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _delete(_clicks: int, opened: dict[str, int] | None) -> None:
    if not opened:
        raise InputError("This ladder has not been saved")
    workspace().documents.delete(opened["id"], revision=opened["revision"])
    notify("Moved to the recycle bin. Results that used it keep their RIs.")
    go_to("/retention")


@export("retention-ladder-export", State(DRAFT, "data"))
def _export(draft: Draft) -> tuple[str, pd.DataFrame]:
    return "ladder", ladder_table(ladder_of(draft))


@callback(
    Output("retention-converted", "children"),
    Input("retention-time-in", "value"),
    Input("retention-index-in", "value"),
    Input(DRAFT, "data"),
    role=Role.VIEWER,
)
def _convert(time_min: str | None, index: str | None, draft: Draft) -> Any:
    if not time_min and not index:
        return None
    try:
        ladder = ladder_of(draft)
        indices = [ladder.index_at(60 * MINUTES.parse(time_min))] if time_min else []
        indices += [_INDEX.parse(index)] if index else []
    except InputError as error:
        return layout.notes([error], "bad")
    answers = [dmc.Text(f"{ladder.time_at(value) / 60:.3f} min is RI {value:.1f}", size="sm") for value in indices]
    return [*answers, layout.notes(filter(None, map(ladder.caution, indices)))]


@callback(
    Output("retention-written", "children"),
    Input("retention-write", "n_clicks"),
    State(DRAFT, "data"),
    State("retention-index-library", "value"),
    State("retention-overwrite", "checked"),
    role=Role.ANALYST,
    prevent_initial_call=True,
    running=[(Output("retention-write", "disabled"), True, False)],
)
def _write(_clicks: int, draft: Draft, library_id: str | None, overwrite: bool) -> Any:
    ladder = ladder_of(draft)
    if not library_id:
        raise InputError("Choose a library first")
    reason = f"RI from the {ladder.scale.label} ladder {ladder.source} ({ladder.span})"
    count, notes = change_library(workspace(), library_id, lambda old: with_indices(old, ladder, overwrite), reason)
    return [layout.notes([f"RIs written: {count:,}."], "good" if count else "neutral"), layout.notes(notes)]
