"""Creating studies and filling them."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, dcc
from dash.exceptions import PreventUpdate

from components import layout
from components.pickers import options, pick_many
from components.table import table, text_column
from engine.wording import counted
from engine.workspace.documents import Document
from engine.workspace.studies import PARTS, STUDY, change_study, create_study, get_study, results_from, whole
from pages.home.common import listing, small
from pages.shell import Query, Role, callback, go_to, link, notify, reload_page, workspace
from pages.shell.studies import choose_study, chosen_study

_TICKS_ONLY = {"mode": "multiRow", "enableClickSelection": False, "selectAll": "filtered"}
_RESULTS_OFFERED = 500
_CHOICES = (
    State("home-study-runs", "selectedRows"),
    State("home-study-libraries", "value"),
    State("home-study-results", "value"),
)


def view(query: Query) -> Any:
    studies = [workspace().documents.get(record.id) for record in workspace().documents.find(STUDY)]
    rows = [[[link(item.name, "/", view="studies", study=item.id), small(_contents(item))]] for item in studies[::-1]]
    new = [
        dmc.TextInput(id="home-new-study", placeholder="Name of a new study", flex=1, **{"aria-label": "New study"}),
        dmc.Button("Create", id="home-create-study"),
    ]
    left = layout.section("Studies", dmc.Group(new, gap="xs"), listing(rows, "home-studies"))
    if not studies:
        advice = "A study groups runs, libraries and results. While you work in one, every page lists only those."
        return layout.columns(left, layout.section(None, layout.empty_state("No studies yet", advice)), widths=(1, 2))
    study = get_study(workspace(), query.id("study") or chosen_study() or studies[-1].id)
    return layout.columns(left, _editor(study), widths=(1, 2))


def _contents(study: Document) -> str:
    nouns = zip(PARTS, ("run", "library", "result"), strict=True)
    return ", ".join(counted(len(study.body[part]), noun, part) for part, noun in nouns)


def _editor(study: Document) -> Any:
    store, members = whole(workspace()), {part: set(study.body[part]) for part in PARTS}
    runs = sorted(store.runs.find(), key=lambda run: (run.id not in members["runs"], -run.id))
    libraries = store.libraries.find()
    results = [
        result
        for number, result in enumerate(store.results.find(limit=-1))
        if number < _RESULTS_OFFERED or result.id in members["results"]
    ]
    offered = dict(zip(PARTS, (runs, libraries, results), strict=True))
    shown = {part: [item.id for item in records if item.id in members[part]] for part, records in offered.items()}  # type: ignore[attr-defined]
    grid = table(
        "home-study-runs",
        [
            text_column("name", "Run", flex=3),
            text_column("type", "Sample type", flex=2),
            text_column("sequence", "Sequence", flex=2),
            text_column("imported", "Imported", flex=2),
        ],
        [
            {
                "id": run.id,
                "name": run.label,
                "type": run.sample_type,
                "sequence": run.sequence,
                "imported": layout.when(run.created_at),
            }
            for run in runs
        ],
        row_id="id",
        select="many",
        height=262,
        empty="No runs yet",
        options={"rowSelection": _TICKS_ONLY},
        selectedRows=[{"id": id} for id in shown["runs"]],
    )
    actions = [
        dmc.Button("Save", id="home-save-study"),
        dmc.Button("Save and work in it", id="home-enter-study", variant="default"),
        dmc.Button("Add the ticked runs' results", id="home-add-results", variant="default"),
        dmc.Button("Move to the recycle bin", id="home-delete-study", variant="subtle", ml="auto"),
    ]
    return layout.section(
        None,
        layout.columns(
            dmc.TextInput(id="home-study-name", label="Name", value=study.name),
            pick_many("home-study-libraries", "Libraries", libraries, shown["libraries"]),
        ),
        grid,
        pick_many("home-study-results", "Results", results, shown["results"]),
        dmc.Group(actions, gap="xs"),
        small("Taking something out of a study, or deleting the study, deletes no run, library or result."),
        dcc.Store(id="home-study-shown", data={"id": study.id, "name": study.name, **shown}),
    )


@callback(
    Input("home-create-study", "n_clicks"),
    State("home-new-study", "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _create(clicks: int | None, name: str | None) -> None:
    if clicks:
        go_to("/", view="studies", study=create_study(workspace(), name or "").id)


@callback(
    Input("home-save-study", "n_clicks"),
    Input("home-enter-study", "n_clicks"),
    State("home-study-shown", "data"),
    State("home-study-name", "value"),
    *_CHOICES,
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _save(save: int | None, enter: int | None, shown: Any, name: str, ticked: Any, *picked: list[str] | None) -> None:
    if not (shown and (save or enter)):
        raise PreventUpdate
    lists = [row["id"] for row in ticked or []], *picked
    wanted = {part: set(map(int, ids or [])) for part, ids in zip(PARTS, lists, strict=True)}
    add = {part: wanted[part] - set(shown[part]) for part in PARTS}
    remove = {part: set(shown[part]) - wanted[part] for part in PARTS}
    study = change_study(workspace(), shown["id"], add, remove, None if name == shown["name"] else name or "")
    notify(f"'{study.name}' holds {_contents(study)}")
    if enter:
        choose_study(study.id)
        go_to("/")
    else:
        reload_page()


@callback(
    Output("home-study-results", "value"),
    Output("home-study-results", "data"),
    Input("home-add-results", "n_clicks"),
    *_CHOICES[::2],
    State("home-study-results", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add_results(clicks: int | None, ticked: Any, picked: list[str] | None, offered: Any) -> tuple[list[str], Any]:
    if not clicks:
        raise PreventUpdate
    found = results_from(workspace(), [row["id"] for row in ticked or []])
    notify(f"{counted(len(found), 'result')} came from these runs alone. Save to keep them", "neutral")
    known = {item["value"] for item in offered or []}
    missing = options(workspace().results.get(id) for id in found if str(id) not in known)
    return list(dict.fromkeys([*(picked or []), *map(str, found)])), [*(offered or []), *missing]


@callback(
    Input("home-delete-study", "n_clicks"),
    State("home-study-shown", "data"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _delete(clicks: int | None, shown: Any) -> None:
    if clicks and shown:
        study = get_study(workspace(), shown["id"])
        workspace().documents.delete(study.id)
        notify(f"'{study.name}' is in the recycle bin, under Audit trail")
        go_to("/", view="studies")
