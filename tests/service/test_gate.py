"""Who gets in. The addresses here only label requests of Flask's test client: nothing is sent anywhere."""

import base64
import hashlib
import logging
import re
import time

import flask
import pytest

import app as dashboard
from engine.errors import InputError
from engine.workspace.history import acting_as
from pages.shell import Role
from pages.shell.access import User, acting_with
from pages.shell.jobs import cancel_job, retry_job
from pages.shell.network import Network
from pages.shell.service import service
from tests.service.people import PASSWORD, add_accounts, name_of, signed_in

LAYOUT = "/_dash-layout"
PROXY, STRANGER = "192.0.2.1", "192.0.2.200"
ANALYST = name_of(Role.ANALYST)
CREDENTIALS = {"name": ANALYST, "password": PASSWORD}


@pytest.fixture
def open_app(make_app, tmp_path):
    return make_app(tmp_path)


@pytest.fixture
def app(make_app, tmp_path):
    made = make_app(tmp_path, network=Network(["Lab.example"], ["192.0.2.0/28"], "X-Remote-User"))
    add_accounts(workspace_of(made))
    return made


def workspace_of(app):
    return service(app.server).workspace


def ask(app, path=LAYOUT, peer="127.0.0.1", method="GET", data=None, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    client = app.server.test_client()
    return client.open(path, method=method, data=data, headers=headers, environ_base={"REMOTE_ADDR": peer})


def test_without_accounts_only_a_browser_on_this_machine_is_served(open_app):
    for host in "localhost:8050", "127.0.0.1", "[::1]:8050":
        assert ask(open_app, Host=host).status_code == 200
    for other in (
        {"peer": STRANGER},
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
        {"Host": "192.0.2.7:8050"},
        {"X_Forwarded_For": "127.0.0.1"},
        {"X_Forwarded_Host": "localhost"},
        {"Forwarded": "for=192.0.2.9"},
        {"X_Real_IP": STRANGER},
        {"Via": "1.1 proxy"},
    ):
        answer = ask(open_app, **other)
        assert (answer.status_code, "ionsieve user add" in answer.text) == (403, True), other
    old = open_app.server.test_client().get(LAYOUT, environ_overrides={"SERVER_PROTOCOL": "HTTP/1.0"})
    assert old.status_code == 403


def test_the_first_account_closes_a_running_server(open_app, ionsieve):
    assert ask(open_app, "/sign-in").location == "/"
    ionsieve("user", "add", "first", "--no-password", "--data", workspace_of(open_app).folder)
    assert ask(open_app).status_code == 401
    assert ask(open_app, "/runs?run=3").location == "/sign-in?next=%2Fruns%3Frun%3D3"


@pytest.mark.parametrize(
    "options", [["--host", "0.0.0.0"], ["--host", "*"], ["--allow-host", "lab.example"], ["--trusted-proxy", "::1"]]
)
def test_it_does_not_start_for_others_without_accounts(options, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(dashboard, "_serve", lambda *_: pytest.fail("it would have listened"))
    with pytest.raises(SystemExit, match="2"):
        dashboard.main(["--data", str(tmp_path), *options])
    assert "ionsieve user add NAME" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"user_header": "X-Remote-User"}, "needs --trusted-proxy"),
        ({"user_header": "REMOTE_USER", "trusted_proxies": [PROXY]}, "hyphens"),
        ({"trusted_proxies": ["0.0.0.0/0"]}, "everybody"),
        ({"trusted_proxies": ["proxy.example"]}, "not an IP address"),
        ({"host_names": ["https://lab.example/"]}, "not a host name"),
    ],
)
def test_unsafe_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Network(**options)


def test_the_host_is_an_address_or_a_listed_name(app):
    for host in "lab.example", "LAB.example.:8443", "192.0.2.7:8050", "[2001:db8::1]", "localhost":
        assert ask(app, "/sign-in", STRANGER, Host=host).status_code == 200, host
    for host in "rebound.example", "lab.example.rebound.example", "lab.example@rebound.example":
        assert ask(app, "/sign-in", STRANGER, Host=host).status_code == 400, host
    assert ask(app, "/sign-in", STRANGER, Host="rebound.example", X_Forwarded_Host="lab.example").status_code == 400
    assert ask(app, "/sign-in", PROXY, Host="inner", X_Forwarded_Host="lab.example").status_code == 200


def test_another_site_cannot_act_for_a_browser(open_app):
    def status(**headers):
        return open_app.server.test_client().post("/uploads", json=[["a", 1]], headers=headers).status_code

    assert status(Origin="http://localhost") == status(Origin="https://localhost:443") == status() == 200
    for origin in "http://other.example", "http://localhost:9000", "http://localhost.other.example", "null", "":
        assert status(Origin=origin) == 403, origin
    assert status(**{"Sec-Fetch-Site": "cross-site"}) == 403


def test_the_header_counts_only_from_a_listed_proxy(app):
    accounts = workspace_of(app).accounts
    accounts.create("LAB\\Zoë", Role.VIEWER, None)
    page = ask(app, peer=PROXY, X_Remote_User="lab\\zoë".encode().decode("latin-1"))
    assert ("Read only" in page.text, "Sign out" in page.text) == (True, False)
    assert ask(app, peer=f"::ffff:{PROXY}", X_Remote_User=ANALYST).status_code == 200
    assert ask(app, peer=STRANGER, X_Remote_User=ANALYST, X_Forwarded_For=PROXY).status_code == 401
    assert ask(app, X_Remote_User=ANALYST).status_code == 401
    accounts.set_disabled(ANALYST, True)
    for name in ANALYST, "nobody", "local", f"{name_of(Role.ADMINISTRATOR)}, {name_of(Role.VIEWER)}":
        assert "has no account" in ask(app, peer=PROXY, X_Remote_User=name).text


def test_the_header_is_off_by_default(make_app, tmp_path):
    app = make_app(tmp_path, network=Network(trusted_proxies=[PROXY]))
    add_accounts(workspace_of(app))
    assert ask(app, peer=PROXY, X_Remote_User=ANALYST, Remote_User=ANALYST).status_code == 401


def test_the_cookie_is_kept_from_scripts_and_other_sites(app):
    plain = ask(app, "/sign-in", method="POST", data=CREDENTIALS).headers["Set-Cookie"]
    assert ("HttpOnly" in plain, "SameSite=Lax" in plain, "Secure" in plain) == (True, True, False)
    answer = ask(app, "/sign-in", PROXY, "POST", CREDENTIALS, Host="lab.example", Origin="https://lab.example")
    assert "Secure" in answer.headers["Set-Cookie"]


@pytest.mark.parametrize("ending", ["sign-out", "disabled", "password", "time"])
def test_a_copied_cookie_ends_with_its_session(app, ending, monkeypatch):
    client, accounts = app.server.test_client(use_cookies=False), workspace_of(app).accounts
    cookie = {"Cookie": client.post("/sign-in", data=CREDENTIALS).headers["Set-Cookie"].partition(";")[0]}
    assert client.get(LAYOUT, headers=cookie).status_code == 200
    if ending == "sign-out":
        client.post("/sign-out", headers=cookie)
    elif ending == "disabled":
        accounts.set_disabled(ANALYST, True)
        accounts.set_disabled(ANALYST, False)
    elif ending == "password":
        accounts.set_password(ANALYST, "another long one")
    else:
        later = time.time() + 12 * 3600 + 1
        monkeypatch.setattr(time, "time", lambda: later)
    assert client.get(LAYOUT, headers=cookie).status_code == 401


def test_a_new_role_holds_from_the_next_request(app):
    client = signed_in(app, Role.ANALYST)
    assert client.post("/uploads", json=[["a", 1]]).status_code == 200
    workspace_of(app).accounts.set_role(ANALYST, Role.VIEWER)
    assert "needs the role of analyst" in client.post("/uploads", json=[["a", 1]]).json["error"]


def test_changing_ones_password_needs_the_old_one_and_ends_other_sessions(app):
    here, elsewhere, new = signed_in(app, Role.VIEWER), signed_in(app, Role.VIEWER), "another long one"

    def change(old, new, repeated):
        form = {"password": old, "new": new, "repeated": repeated}
        return here.post("/password", data=form, follow_redirects=True).text

    assert "current password is wrong" in change("a guess", new, new)
    assert "differ" in change(PASSWORD, new, new + "!")
    assert "at least 10 characters, and" in change(PASSWORD, "short", "short")
    assert elsewhere.get(LAYOUT).status_code == 200
    assert "password is changed" in change(PASSWORD, new, new)
    assert (here.get(LAYOUT).status_code, elsewhere.get(LAYOUT).status_code) == (200, 401)
    signed_in(app, Role.VIEWER, new)
    assert workspace_of(app).history.find()[0].actor == name_of(Role.VIEWER)


def test_guessing_is_slowed_and_logged_by_the_browsers_own_address(app, caplog):
    workspace_of(app).accounts._throttle._clock = lambda: 0

    def attempt(password, forwarded):
        return ask(app, "/sign-in", PROXY, "POST", CREDENTIALS | {"password": password}, X_Forwarded_For=forwarded)

    with caplog.at_level(logging.INFO):
        # The first address is whatever the browser claimed.
        assert [attempt("a guess", f"198.51.100.{n}, {STRANGER}").status_code for n in range(6)] == [403] * 5 + [429]
        assert attempt(PASSWORD, STRANGER).headers["Retry-After"] == "5"
        assert attempt(PASSWORD, "192.0.2.99").status_code == 303
    assert f"Failed sign-in from {STRANGER} as '{ANALYST}'" in caplog.text
    assert PASSWORD not in caplog.text and "a guess" not in caplog.text


def test_signing_in_leads_back_to_our_own_pages_only(app):
    def led_to(target):
        return app.server.test_client().post("/sign-in", data=CREDENTIALS, query_string={"next": target}).location

    assert led_to("/runs?run=1&run=2") == "/runs?run=1&run=2"
    for target in "//other.example", "/\\other.example", "https://other.example/", "/\t/other", "/?\r\nX: y", "///x":
        assert led_to(target) == "/", target


def test_a_name_stays_text_in_the_form(app):
    answer = ask(app, "/sign-in", method="POST", data={"name": '"><script>', "password": "x"})
    assert "<script>" not in answer.text and "&lt;script&gt;" in answer.text


def test_the_policy_allows_the_pages_own_scripts_and_no_others(open_app):
    answer = ask(open_app, "/runs")
    policy = dict(part.split(" ", 1) for part in answer.headers["Content-Security-Policy"].split("; "))
    page = re.sub("<!--.*?-->", "", answer.text, flags=re.S)
    scripts = re.findall(r'<script(?: id="_dash-renderer"[^>]*)?>(.*?)</script>', page, re.S)
    hashes = {f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'" for text in scripts}
    assert set(policy["script-src"].split()) == hashes | {"'self'", "'unsafe-eval'"}
    assert ask(open_app).headers["Cache-Control"] == "no-store"
    assert ask(open_app, Host="other.example").headers["X-Content-Type-Options"] == "nosniff"


def test_health_needs_no_sign_in_and_notices_a_broken_database(app):
    assert ask(app, "/health", STRANGER, Host="monitor").json == {"status": "ok"}
    with workspace_of(app).database.writing() as connection:
        connection.exec_driver_sql("DROP TABLE alembic_version")
    assert ask(app, "/health").status_code == 503


def test_a_viewer_saves_nothing_even_through_a_callback_that_states_too_low_a_role(app):
    with app.server.test_request_context():
        flask.g.user = User("guest", Role.VIEWER)
        with pytest.raises(InputError, match="needs the role of analyst"), acting_with(Role.VIEWER):
            workspace_of(app).documents.create("method", "a", {})


def test_only_a_reviewer_cancels_or_retries_another_persons_job(app):
    workspace = workspace_of(app)
    with acting_as("owner"):
        id = workspace.jobs.create("Search", "tests.tasks:heights", {}, None, "/")
    with app.server.test_request_context():
        flask.g.user = User("colleague", Role.ANALYST)
        for act in cancel_job, retry_job:
            with pytest.raises(InputError, match="Only owner"):
                act(id)
        flask.g.user = User("owner", Role.ANALYST)
        cancel_job(id)
        flask.g.user = User("colleague", Role.REVIEWER)
        with acting_with(Role.ANALYST):
            retry_job(id)
    assert [(job.author, job.status) for job in workspace.jobs.find()] == [
        ("colleague", "queued"),
        ("owner", "cancelled"),
    ]
