import io

import pytest

from engine.errors import InputError
from engine.workspace import ConflictError, Workspace, demo
from engine.workspace import accounts as module
from engine.workspace.accounts import Role, WrongPasswordError
from engine.workspace.throttle import Throttle, TooManyAttemptsError

PASSWORD = "Grüße aus dem Labor"


@pytest.fixture
def accounts(workspace, monkeypatch):
    monkeypatch.setattr(module, "_HASH_METHOD", "scrypt:1024:8:1")
    workspace.accounts.create("Chief", Role.ADMINISTRATOR, PASSWORD)
    return workspace.accounts


def test_neither_a_password_nor_a_session_can_be_read_from_the_files(workspace):
    account = workspace.accounts.create("chief", Role.ADMINISTRATOR, PASSWORD)
    token = workspace.accounts.start_session(account)
    assert workspace.accounts.of_session(token) == workspace.accounts.verify("chief", PASSWORD)
    stored = b"".join(path.read_bytes() for path in workspace.folder.glob("ionsieve.sqlite*"))
    assert b"scrypt:32768:8:3$" in stored
    assert PASSWORD.encode() not in stored and token.encode() not in stored


def test_a_name_is_the_same_in_any_case_and_a_password_on_any_keyboard(accounts):
    assert accounts.verify(" CHIEF ", PASSWORD.replace("ü", "u\u0308")).name == "Chief"
    with pytest.raises(InputError, match="already an account called 'Chief'"):
        accounts.create("ｃhief", Role.VIEWER, PASSWORD)


def test_every_failure_reads_the_same(accounts):
    accounts.create("proxied", Role.VIEWER, None)
    accounts.create("gone", Role.VIEWER, PASSWORD)
    accounts.set_disabled("gone", True)
    for name, password in ("Chief", PASSWORD.lower()), ("nobody", PASSWORD), ("proxied", ""), ("gone", PASSWORD):
        with pytest.raises(WrongPasswordError, match="The name or the password is wrong"):
            accounts.verify(name, password)


@pytest.mark.parametrize("name", ["", " ", "Local", "demo", "a,b", "command line: root", "a\0", "a\u202e", "x" * 65])
def test_a_name_cannot_pass_for_another(accounts, name):
    with pytest.raises(InputError):
        accounts.create(name, Role.VIEWER, PASSWORD)


@pytest.mark.parametrize("password", ["", "too short", "aaaaaaaaaaaa", "Laboratory Guest"])
def test_a_weak_password_is_refused(accounts, password):
    with pytest.raises(InputError, match="password"):
        accounts.create("laboratory guest", Role.VIEWER, password)


def test_there_is_always_an_administrator(workspace):
    accounts = workspace.accounts
    with pytest.raises(InputError, match="first account"):
        accounts.create("guest", Role.VIEWER, None)
    accounts.create("chief", Role.ADMINISTRATOR, None)
    for change in lambda: accounts.set_disabled("chief", True), lambda: accounts.set_role("chief", Role.REVIEWER):
        with pytest.raises(InputError, match="only administrator"):
            change()
    assert accounts.enabled("chief").role is Role.ADMINISTRATOR
    accounts.create("deputy", Role.ADMINISTRATOR, None)
    accounts.set_disabled("chief", True)


def test_a_change_made_meanwhile_is_not_overwritten_or_outrun(accounts):
    seen = accounts.verify("chief", PASSWORD)
    accounts.set_password("chief", "another long one")
    with pytest.raises(ConflictError):
        accounts.set_password("chief", "yet another one", revision=seen.revision)
    with pytest.raises(WrongPasswordError):
        accounts.start_session(seen)


def test_the_demo_may_follow_its_accounts(workspace, accounts, monkeypatch):
    monkeypatch.setattr(demo, "STEPS", ["tests.tasks:heights"])
    demo.build_demo(workspace.folder)
    assert demo.is_demo(workspace)


def test_the_wait_doubles_up_to_five_minutes():
    now, waits = 0, []
    throttle = Throttle(lambda: now)
    while len(waits) < 8:
        try:
            throttle.attempt("chief", "here")
        except TooManyAttemptsError as error:
            waits.append(error.wait_s)
            now += error.wait_s
    assert waits == [5, 10, 20, 40, 80, 160, 300, 300]
    now += 3600
    for _ in range(5):
        throttle.attempt("chief", "here")


@pytest.mark.parametrize("pair", [lambda n: ("chief", f"place {n}"), lambda n: (f"name {n}", "here")])
def test_spreading_guesses_over_names_or_addresses_is_slowed_too(pair):
    throttle = Throttle(lambda: 0)
    for number in range(20):
        # Signing in to an account of one's own in between wipes nothing out.
        throttle.attempt("own", "here")
        throttle.succeeded("own", "here")
        throttle.attempt(*pair(number))
    with pytest.raises(TooManyAttemptsError):
        throttle.attempt(*pair(20))


def test_the_commands_manage_accounts_and_leave_a_history(ionsieve, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_HASH_METHOD", "scrypt:1024:8:1")

    def user(*arguments, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return ionsieve("user", *arguments, "--data", tmp_path / "lab")

    assert "no workspace" in user("list").err
    first = user("add", "chief", "--password-stdin", typed=f"\ufeff{PASSWORD}\r\n")
    assert ("as administrator" in first.out, "new workspace" in first.err) == (True, True)
    assert "as viewer" in user("add", "guest", "--no-password").out
    assert user("role", "guest", "chemist").status == user("password", "nobody").status == 2
    user("role", "guest", "analyst", "--reason", "trained")
    user("password", "guest", "--password-stdin", typed="another long one\n")
    user("disable", "guest")
    assert user("list").out == "chief\tadministrator\tenabled\nguest\tanalyst\tdisabled\n"
    user("enable", "guest")

    workspace = Workspace(tmp_path / "lab")
    assert workspace.accounts.verify("chief", PASSWORD) and workspace.accounts.verify("guest", "another long one")
    changes = workspace.history.find("account")
    assert [change.action for change in changes[:4]] == [
        "enabled",
        "disabled",
        "changed the password",
        "changed the role",
    ]
    assert (changes[3].reason, changes[3].details) == ("trained", {"before": "viewer", "after": "analyst"})
    assert all(change.actor.startswith("command line: ") for change in changes)
    workspace.close()
