"""Signing in, and the accounts page, on a server under a URL prefix."""

import pytest
from playwright.sync_api import expect

from engine.formats.runs import write_andi
from engine.workspace.accounts import Role
from tests.browser.helpers import cell, choose, download, notice, settle, table_rows, upload
from tests.browser.server import Server
from tests.service.people import PASSWORD, add_accounts, name_of
from tests.support import make_run

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def lab_server(browser, tmp_path_factory):
    started = Server(tmp_path_factory.mktemp("server"), options=["--url-prefix", "lab"])
    add_accounts(started.workspace)
    started.workspace.runs.add(make_run([({91.05: 1}, 60, 1000)], name=MARKUP))
    yield started
    started.stop()


def sign_in(page, server, name, path):
    page.goto(f"{server.url}/lab{path}")
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    expect(page.locator("#shell-page")).to_be_attached()
    settle(page)


def test_an_administrator_adds_an_account_and_changes_it(page, lab_server):
    sign_in(page, lab_server, name_of(Role.ADMINISTRATOR), "/")
    page.locator("#shell-person summary").click()
    page.get_by_role("link", name="Accounts").click()
    page.locator("#accounts-name").fill(MARKUP)
    page.locator("#accounts-password").fill(PASSWORD)
    page.locator("#accounts-add").click()
    expect(notice(page)).to_contain_text(f"Added {MARKUP} as viewer")
    expect(page.locator("#accounts-password")).to_have_value("")

    cell(page, "accounts-table", MARKUP, "name").click()
    choose(page, "accounts-new-role", "reviewer")
    page.locator("#accounts-reason").fill("trained")
    page.locator("#accounts-set-role").click()
    expect(page.locator("#accounts-which")).to_have_text(f"{MARKUP}: reviewer, enabled")
    page.locator("#accounts-disable").click()
    expect(cell(page, "accounts-table", MARKUP, "state")).to_contain_text("disabled")
    change = lab_server.workspace.history.find()[1]
    assert (change.actor, change.action, change.reason) == (name_of(Role.ADMINISTRATOR), "changed the role", "trained")


def test_a_viewer_looks_and_exports_and_finds_the_rest_switched_off(page, lab_server):
    sign_in(page, lab_server, name_of(Role.VIEWER), "/runs?run=1")
    expect(page.locator("#shell-person")).to_contain_text("Read only")
    for id in "runs-delete", "runs-role", "runs-upload-choose", "runs-browse":
        expect(page.locator(f"#{id}")).to_be_disabled()
    cell(page, "runs-table", MARKUP, "name").dblclick()
    expect(page.locator(".ag-cell-inline-editing")).to_have_count(0)
    assert MARKUP in download(page, "runs-export-csv").read_text(encoding="utf-8")
    for link in page.locator("nav a").all():
        link.click()
        expect(page).to_have_title(f"{link.inner_text()} · Ionsieve")
        settle(page)
        expect(notice(page)).to_have_count(0)

    page.locator("#shell-person summary").click()
    page.get_by_role("button", name="Sign out").click()
    expect(page).to_have_title("Sign in · Ionsieve")
    page.goto(f"{lab_server.url}/lab/runs")
    expect(page).to_have_title("Sign in · Ionsieve")


def test_a_job_is_recorded_under_its_person_who_is_shut_out_when_disabled(new_page, lab_server, tmp_path):
    page, name = new_page(), name_of(Role.ANALYST)
    write_andi(make_run([({78.05: 1}, 60, 500)]), tmp_path / "benzene.cdf")
    sign_in(page, lab_server, name, "/runs")
    upload(page, "runs-upload", tmp_path / "benzene.cdf")
    expect(table_rows(page, "runs-table")).to_have_count(2)
    settle(page)
    assert lab_server.workspace.history.find("run")[0].actor == lab_server.workspace.jobs.find()[0].author == name
    assert new_page.faults == []

    lab_server.workspace.accounts.set_disabled(name, True)
    page.locator("#runs-export-csv").click()
    expect(page).to_have_title("Sign in · Ionsieve")
    # The browser reports the refusal on its console.
    new_page.faults.clear()
