"""Every route and callback of the app, on the demo: signed out, as a viewer, and in each role that falls short."""

import json
import shutil
from types import SimpleNamespace

import pytest

from engine.workspace.jobs import Status
from pages.shell import Role
from pages.shell.page import all_pages
from pages.shell.service import service
from tests.service.people import add_accounts, name_of, signed_in
from tests.service.walker import CALLBACKS, Screen, callbacks, contents, open_page, routes

REFUSED = "This needs the role of"
FILES = [["a.cdf", 3]]


@pytest.fixture(scope="module")
def lab(make_app, demo_folder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    shutil.copytree(demo_folder, folder / "workspace")
    (folder / "import").mkdir()
    (folder / "import" / "client-4711.cdf").touch()
    app = make_app(folder / "workspace", import_folders=[folder / "import"])
    workspace = service(app.server).workspace
    # Until it has answered this, Dash signs a job's handles with the key of whichever app last did.
    app.server.test_client().get("/_dash-dependencies")
    add_accounts(workspace)
    clients = {role: signed_in(app, role) for role in Role}
    token = clients[Role.ANALYST].post("/uploads", json=FILES).json["token"]

    # Work under way, and what its owner's browser polls it with.
    every, screen = callbacks(app), Screen(app, clients[Role.ADMINISTRATOR])
    screen.properties["runs-upload-files"]["data"] = {"token": token, "names": ["a.cdf"]}
    importing = screen.request(next(item for item in every if item.key.startswith("..runs-import-outcome")), 1)
    handles = clients[Role.ANALYST].post(CALLBACKS, json=importing).json
    [job] = workspace.jobs.find(Status.QUEUED)
    for id, properties in screen.properties.items():
        if id.endswith("-number") and f"{id.removesuffix('number')}cancel" in screen.properties:
            properties["data"] = job.id
    screen.properties["runs-chosen"]["data"] = [workspace.runs.find()[0].id]
    screen.properties["accounts-chosen"]["data"] = {"name": name_of(Role.REVIEWER), "revision": 1}
    poll = {name: handles[name] for name in ("cacheKey", "job")}
    paths = list(routes(app, token=token, path="runs", filename="ionsieve.css"))
    found = {"callbacks": every, "routes": paths, "screen": screen, "poll": poll, "importing": importing}
    return SimpleNamespace(app=app, workspace=workspace, clients=clients, **found)


@pytest.fixture
def unchanged(lab):
    before = contents(lab.workspace)
    yield
    assert contents(lab.workspace) == before, lab.workspace.history.find(limit=3)


def ask(client, method, path):
    """With a body that the uploads would take."""
    body = {"data": b"abc"} if method == "PUT" else {"json": FILES}
    return client.open(path, method=method, buffered=True, **body)


def call(client, item, body):
    """A job's answer comes with its first poll."""
    answer = client.post(CALLBACKS, json=body)
    if item.is_job and answer.status_code == 200:
        handles = {name: answer.json[name] for name in ("cacheKey", "job")}
        return client.post(CALLBACKS, json=body, query_string=handles)
    return answer


def assert_keeps_secrets(lab, text, where):
    for secret in "scrypt:", "client-4711", name_of(Role.REVIEWER), lab.workspace.folder.parent.name, "Traceback":
        assert secret not in text, where


def test_every_callback_states_its_role(lab):
    # Dash's own lays the pages out, and each page checks its role there.
    assert [item.name for item in lab.callbacks if item.role is None] == ["dash.dash.update"]
    assert [item.name for item in lab.callbacks if item.is_job and item.role is Role.VIEWER] == []


def test_signed_out_only_the_sign_in_and_what_it_needs_answer(lab, unchanged):
    client, answered = lab.app.server.test_client(), set()
    names = [record.name for store in (lab.workspace.runs, lab.workspace.libraries) for record in store.find()]
    for method, path in [*lab.routes, *(("GET", page.path) for page in all_pages())]:
        answer = ask(client, method, path)
        if answer.status_code != 401 and not (answer.location or "").startswith("/sign-in"):
            answered.add(path)
        assert not [name for name in names if name in answer.text], path
        assert_keeps_secrets(lab, answer.text, path)
    assert answered - {"/sign-out"} == {"/health", "/sign-in", "/assets/ionsieve.css"}


def test_signed_out_no_callback_poll_or_cancel_answers(lab, unchanged):
    client = lab.app.server.test_client()
    queries = [{}, lab.poll, {"cancelJob": lab.poll["job"], "oldJob": lab.poll["job"]}]
    for item in lab.callbacks:
        for query in queries if item.is_job else [{}]:
            answer = client.post(CALLBACKS, json=lab.screen.request(item, 0), query_string=query)
            assert (answer.status_code, list(answer.json)) == (401, ["error"]), item.name


def test_a_viewer_changes_nothing_through_any_route(lab, unchanged):
    for method, path in lab.routes:
        # Afresh each time, since one route signs out. The callbacks have their own test.
        if path != CALLBACKS:
            answer = ask(signed_in(lab.app, Role.VIEWER), method, path)
            assert_keeps_secrets(lab, answer.data.decode(errors="replace"), path)
            assert answer.status_code == 403 or method not in ("POST", "PUT") or not path.startswith("/uploads")


def test_a_viewer_changes_nothing_through_any_callback(lab, unchanged):
    client, downloads = lab.clients[Role.VIEWER], 0
    for item in lab.callbacks:
        for body in lab.screen.requests(item) if item.role else ():
            text = call(client, item, body).text
            downloads += "shell-download" in text
            assert_keeps_secrets(lab, text, item.name)
    assert downloads, "a viewer may export"


@pytest.mark.parametrize("role", [Role.VIEWER, Role.ANALYST, Role.REVIEWER])
def test_a_callback_above_ones_role_gives_a_message_and_nothing_else(lab, unchanged, role):
    barred = [item for item in lab.callbacks if item.role and item.role > role]
    assert barred
    for item in barred:
        for body in lab.screen.requests(item):
            answer = call(lab.clients[role], item, body)
            assert f"{REFUSED} {item.role.label}" in answer.text, item.name
            shown = {id: props for id, props in answer.json.get("response", {}).items() if REFUSED not in str(props)}
            assert shown == {}, item.name
            assert set(answer.json.get("sideUpdate", {})) <= {"shell-notices"}, item.name


@pytest.mark.parametrize("role", list(Role))
def test_a_page_opens_for_its_role_only(lab, unchanged, role):
    for page in all_pages():
        answer = open_page(lab.clients[role], page.path).json
        assert "sideUpdate" not in answer and "Nothing was changed" not in json.dumps(answer), page.path
        assert ("This page needs the role" in json.dumps(answer)) == (role < page.role), page.path
        if role is Role.VIEWER:
            assert_keeps_secrets(lab, json.dumps(answer), page.path)


def test_a_job_answers_polls_by_its_owner_only(lab, unchanged):
    def polled(role):
        return lab.clients[role].post(CALLBACKS, json=lab.importing, query_string=lab.poll).text

    assert "Waiting for other work" in polled(Role.ANALYST)
    assert "Waiting for other work" not in polled(Role.VIEWER)
    assert "Somebody else started this" in polled(Role.VIEWER)


def test_the_same_requests_do_change_data_for_an_administrator(lab):
    """Or the tests above would prove nothing. This one comes last, since it changes the lab."""
    client = lab.clients[Role.ADMINISTRATOR]
    before, earlier = contents(lab.workspace), len(lab.workspace.history.find(limit=10_000))
    for item in lab.callbacks:
        for body in lab.screen.requests(item) if item.role and item.role > Role.VIEWER else ():
            client.post(CALLBACKS, json=body)
    for method, path in lab.routes:
        if path.startswith("/uploads"):
            assert ask(client, method, path).status_code == 200
    changed = {name.partition("/")[0] for name, now in contents(lab.workspace).items() if before.get(name) != now}
    assert changed >= {"accounts", "history", "jobs", "runs", "uploads"}
    assert lab.workspace.jobs.find(Status.CANCELLED)
    changes = lab.workspace.history.find(limit=10_000)[:-earlier]
    assert {change.actor for change in changes} == {name_of(Role.ADMINISTRATOR)}
