"""Watched folders: setting one up, how each is doing, and what went wrong."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, State

from components import layout
from components.pickers import pick_one
from engine.retention import LADDER
from engine.settings import Description, Setting
from engine.wording import counted
from engine.workspace.jobs import Status
from engine.workspace.methods import find_methods
from engine.workspace.studies import STUDY
from engine.workspace.watcher import RETRY_AFTER_S, Look
from engine.workspace.watches import (
    APPLICABLE,
    QUIET_S,
    WATCH,
    Attempt,
    Watch,
    add_watch,
    dismiss,
    find_watches,
    latest_attempts,
    try_again,
)
from pages.home.common import buttons, listing, pressed, small
from pages.shell import Query, Role, callback, link, may, notify, reload_page, workspace
from pages.shell.service import service
from pages.shell.studies import chosen_study

_QUIET = Setting("quiet_s", float, False, QUIET_S, Description("Unchanged for", unit="s", minimum=1, maximum=86_400))
_PICKERS = ("method", "library", "ladder", "blank", "study")
_TROUBLES_SHOWN = 200


def view(_query: Query) -> Any:
    rows = [_row(*watch) for watch in find_watches(workspace())]
    advice = "A watched folder imports each new run once the instrument has finished it, and can apply a method."
    watched = listing(rows, "home-watches") if rows else layout.empty_state("No folder is watched", advice)
    sections = [layout.section("Watched folders", watched)]
    if troubles := trouble_rows(_TROUBLES_SHOWN):
        sections.append(layout.section("Trouble", listing(troubles, "home-trouble")))
    return layout.columns(dmc.Stack(sections, gap="sm"), layout.section("Watch a folder", _form()), widths=(3, 2))


def _form() -> Any:
    roots = service().import_folders.roots
    if not roots:
        return small("No folder is open for import. The administrator opens one with --import-folder DIR.")
    if not may(Role.ANALYST):
        return small("This needs the role of analyst.")
    store, places = workspace(), [{"value": str(at), "label": root.name or str(root)} for at, root in enumerate(roots)]
    optional: dict[str, Any] = {"clearable": True, "placeholder": "None"}
    methods = find_methods(store, *APPLICABLE)
    fields = [
        dmc.Select(id="home-watch-root", label="Import folder", data=places, value="0", allowDeselect=False),
        dmc.TextInput(id="home-watch-below", label="Folder within it", placeholder="All of it"),
        pick_one("home-watch-method", "Method", methods, clearable=True, placeholder="None: import only"),
        pick_one("home-watch-library", "Library", store.libraries.find(), **optional),
        pick_one("home-watch-ladder", "RI ladder", store.documents.find(LADDER), **optional),
        pick_one("home-watch-blank", "Blank to compare with", store.runs.find("blank"), **optional),
        pick_one("home-watch-study", "Add to the study", store.documents.find(STUDY), chosen_study(), **optional),
        dmc.TextInput(id="home-watch-quiet", label="Finished when unchanged for (s)", value=str(QUIET_S)),
    ]
    existing = dmc.Checkbox(id="home-watch-existing", label="Also take the runs that are there now", checked=False)
    start = dmc.Group(dmc.Button("Watch", id="home-watch-start"))
    return dmc.Stack([dmc.SimpleGrid(fields, cols=2, spacing="sm", verticalSpacing="xs"), existing, start], gap="sm")


def _row(id: int, name: str, watch: Watch) -> list[Any]:
    store, look = workspace(), service().watcher.looks.get(id, Look())
    used: list[tuple[str, Any, int | None]] = [
        ("Method", store.documents, watch.method_id),
        ("Library", store.libraries, watch.library_id),
        ("Ladder", store.documents, watch.ladder_id),
        ("Blank", store.runs, watch.blank_id),
        ("Study", store.documents, watch.study_id),
    ]
    about = [f"{label}: {records.get(number).name}" for label, records, number in used if number]
    done = sum(attempt.status is Status.DONE for attempt in latest_attempts(store, id).values())
    state = f"{counted(done, 'file')} taken, {len(look.waiting):,} waiting"
    return [
        [name, small(" · ".join(about) or "Import only")],
        layout.status(state, "bad" if look.problem else "good"),
        buttons("home-watch", id, "Stop watching"),
    ]


def trouble_rows(most: int) -> list[list[Any]]:
    """Folders that cannot be looked at, and files that failed. They stay until they are put right or dismissed."""
    rows, troubled = [], []
    for id, name, _ in find_watches(workspace()):
        if problem := service().watcher.looks.get(id, Look()).problem:
            rows.append([name, layout.status(problem, "bad"), None])
        troubled += [(name, attempt) for attempt in latest_attempts(workspace(), id).values() if attempt.trouble]
    troubled.sort(key=lambda pair: -pair[1].job_id)
    rows += [_trouble_row(*pair) for pair in troubled[:most]]
    if len(troubled) > most:
        rows.append([small(link(f"And {len(troubled) - most:,} more", "/", view="watches")), None, None])
    return rows


def _trouble_row(folder: str, attempt: Attempt) -> list[Any]:
    text = attempt.trouble.removeprefix(f"{attempt.file.rpartition('/')[2]}: ")
    if attempt.status is not Status.FAILED:
        state, actions = [layout.status(text, "warning")], ["Dismiss"]
    else:
        when = "It is tried again later, and" if attempt.tries <= len(RETRY_AFTER_S) else "It is tried again"
        state = [layout.status(text, "bad"), small(f"{when} whenever the file changes.")]
        actions = ["Try again", "Dismiss"]
    return [[attempt.file, small(f"in {folder}")], state, buttons("home-trouble", attempt.job_id, *actions)]


@callback(
    Input("home-watch-start", "n_clicks"),
    State("home-watch-existing", "checked"),
    *(State(f"home-watch-{name}", "value") for name in ("root", "below", "quiet", *_PICKERS)),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add(clicks: int | None, existing: bool, root: str, below: str | None, quiet: str, *picked: str | None) -> None:
    if not clicks:
        return
    folders = service().import_folders
    parts = [part for part in (below or "").strip().replace("\\", "/").split("/") if part]
    folder = folders.path("/".join([str(root), *parts]))
    stores: list[Any] = [workspace().documents, workspace().libraries, workspace().documents, workspace().runs]
    pairs = zip(_PICKERS, [*stores, workspace().documents], picked, strict=True)
    chosen: dict[str, Any] = {f"{name}_id": store.get(id).id for name, store, id in pairs if id}
    add_watch(workspace(), folders, Watch(str(folder), quiet_s=_QUIET.parse(quiet), **chosen), bool(existing))
    notify(f"Watching {folder.name}")
    reload_page()


@callback(Input({"home-watch": ALL, "action": ALL}, "n_clicks"), role=Role.ANALYST, prevent_initial_call=True)
def _stop(_clicks: list[int | None]) -> None:
    watch = workspace().documents.get(pressed("home-watch")[0], WATCH)
    workspace().documents.delete(watch.id)
    notify(f"{watch.name} is no longer watched. Restore it from the recycle bin to go on")
    reload_page()


@callback(Input({"home-trouble": ALL, "action": ALL}, "n_clicks"), role=Role.ANALYST, prevent_initial_call=True)
def _act_on_trouble(_clicks: list[int | None]) -> None:
    job_id, action = pressed("home-trouble")
    if action == "Dismiss":
        dismiss(workspace(), job_id)
    else:
        service().runner.submit(try_again(workspace(), service().import_folders, job_id), "/")
    reload_page()
