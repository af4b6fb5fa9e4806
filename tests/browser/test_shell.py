import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.helpers import cell, choose, download, notice, setting, settle, upload, visit
from tests.browser.server import Server
from tests.support import make_run


@pytest.fixture(scope="module")
def sample_server(browser, tmp_path_factory):
    started = Server(tmp_path_factory.mktemp("server"), "tests.browser.sample_page")
    for name, height in ("=toluene", 1000), ("benzene", 250):
        started.workspace.runs.add(make_run([({91.05: 1}, 60, height)], name=name))
    yield started
    started.stop()


def test_a_job_is_run_once_and_its_result_outlasts_a_restart(page, sample_server):
    visit(page, sample_server, "/sample")
    for _ in range(2):
        choose(page, "sample-runs", "=toluene", "benzene")
        setting(page, "sample", "factor").fill("2")
        page.locator("#sample-start").click()
        expect(page.locator("#sample-runs").locator("..")).not_to_contain_text("benzene")
        expect(cell(page, "sample-table", "benzene", "height")).to_have_text("500")
    assert len(sample_server.workspace.results.find()) == 1

    page.goto("about:blank")
    sample_server.restart()
    visit(page, sample_server)
    page.get_by_role("link", name="Heights").click()
    expect(cell(page, "sample-table", "toluene", "verdict")).to_contain_text("found")
    exported = pd.read_excel(download(page, "sample-export-xlsx"))
    assert exported[["run", "height"]].values.tolist() == [["=toluene", 2000], ["benzene", 500]]
    assert download(page, "sample-export-csv").read_bytes().startswith(b"\xef\xbb\xbfrun,")


@pytest.mark.parametrize("killed", [False, True])
def test_a_page_that_is_open_across_a_restart_learns_that_its_job_died(new_page, sample_server, killed):
    page = new_page()
    visit(page, sample_server, "/sample?run=2")
    choose(page, setting(page, "sample", "behaviour"), "wait")
    page.locator("#sample-start").click()
    expect(page.locator("#sample-job")).to_contain_text("Half way")
    sample_server.process.kill() if killed else sample_server.process.terminate()
    expect(page.locator("#shell-outage")).to_contain_text("Trying again")
    sample_server.restart()
    expect(page.locator("#sample-job")).to_contain_text("failed: the server stopped before this was finished")
    expect(page.locator("#sample-start")).to_be_enabled()
    expect(page.locator("#shell-outage")).to_have_count(0)
    new_page.faults[:] = [fault for fault in new_page.faults if "net::ERR_" not in fault]


def test_a_click_that_reaches_no_server_says_so_and_starts_nothing(new_page, sample_server):
    page = new_page()
    visit(page, sample_server, "/sample?run=2")
    page.route("**/_dash-update-component*", lambda route: route.abort())
    page.locator("#sample-start").click()
    expect(page.locator("#shell-outage")).to_contain_text("may be out of date")
    expect(page.locator("#sample-job-running")).to_be_hidden()
    new_page.faults[:] = [fault for fault in new_page.faults if "net::ERR_" not in fault]


def test_a_failed_job_says_why(page, sample_server):
    visit(page, sample_server, "/sample")
    for behaviour, message in ("refuse", "blank.cdf: has no peaks"), ("die", "its process died (status 9)"):
        choose(page, setting(page, "sample", "behaviour"), behaviour)
        page.locator("#sample-start").click()
        expect(page.locator("#sample-job")).to_contain_text(message)
        expect(page.locator("#sample-start")).to_be_enabled()


def test_one_person_cancels_and_another_with_equal_inputs_leaves_and_finds_the_result(new_page, sample_server):
    first, second = new_page(), new_page()
    for page in first, second:
        visit(page, sample_server, "/sample?run=1")
        choose(page, setting(page, "sample", "behaviour"), "wait")
        page.locator("#sample-start").click()
        expect(page.locator("#sample-job")).to_contain_text("Half way")
    first.locator("#sample-job-cancel").click()
    expect(first.locator("#sample-job")).to_contain_text("Height search: cancelled")

    second.get_by_role("link", name="Home").click()
    expect(second.locator("#home-recent")).to_contain_text("50%: Half way")
    before = len(sample_server.workspace.results.find())
    (sample_server.workspace.folder / "go").touch()
    expect(second.get_by_role("link", name="Heights")).to_have_count(before + 1)


def test_the_form_gives_its_settings_or_a_message(page, sample_server):
    visit(page, sample_server, "/sample")
    page.get_by_label("Smooth").click()
    page.get_by_text("More settings").click()
    setting(page, "sample", "tolerance").fill("0.01 Da")
    page.keyboard.press("Enter")
    expect(page.locator("#sample-echo")).to_contain_text("'smooth': False, 'tolerance': '10mDa'")

    setting(page, "sample", "factor").fill("-1")
    page.locator("#sample-start").click()
    expect(notice(page)).to_contain_text("Factor: -1 is below the minimum of 0")
    expect(page.locator("#sample-job")).to_contain_text("Factor: -1 is below the minimum of 0")

    # The same fault is told once, and no longer than it lasts.
    setting(page, "sample", "tolerance").fill("0.02 Da")
    page.keyboard.press("Enter")
    settle(page)
    assert notice(page).count() == 1
    # A message stays for as long as it is pointed at, so only the mending can take it away.
    notice(page).hover()
    setting(page, "sample", "factor").fill("1")
    page.keyboard.press("Enter")
    expect(notice(page)).to_have_count(0)


def test_a_small_upload_and_one_over_the_limit(page, sample_server, tmp_path):
    (tmp_path / "µ list #1.txt").write_text("phenol", encoding="utf-8")
    (tmp_path / "long.txt").write_bytes(bytes(1001))
    visit(page, sample_server, "/sample")
    upload(page, "sample-upload", tmp_path / "long.txt")
    expect(page.locator("#sample-upload")).to_contain_text("long.txt: is over the limit")
    upload(page, "sample-upload", tmp_path / "µ list #1.txt")
    expect(page.locator("#sample-text")).to_have_text("µ list #1.txt: phenol")


def test_a_fault_is_shown_without_its_details_and_logged_with_them(page, sample_server):
    visit(page, sample_server, "/sample")
    page.locator("#sample-fault").click()
    expect(notice(page)).to_contain_text(["Starting", "may be out of date"])
    assert "a secret" not in page.content()
    assert "KeyError: 'a secret'" in sample_server.new_log()


def test_odd_addresses_still_open(page, sample_server):
    visit(page, sample_server, "/runs?run=999&run=x&run=1&time=nan&shown=-1&mz=abc")
    expect(page.get_by_text("The link names a run that is not in this workspace")).to_be_visible()
    expect(page.locator("#runs-trace-notes")).to_contain_text("'abc' is not a number")
    visit(page, sample_server, "/nowhere")
    expect(page.get_by_text("There is no such page")).to_be_visible()


def test_the_harness_sees_console_errors(new_page, sample_server):
    page = new_page()
    visit(page, sample_server)
    with page.expect_console_message():
        page.evaluate("console.error('planted')")
    assert new_page.faults == ["console: planted"]
    new_page.faults.clear()


def test_a_running_job_is_in_the_header_and_back_in_its_panel_after_a_reload(page, sample_server):
    go = sample_server.workspace.folder / "go"
    go.unlink(missing_ok=True)
    visit(page, sample_server, "/sample?run=2")
    choose(page, setting(page, "sample", "behaviour"), "wait")
    setting(page, "sample", "factor").fill("3")
    page.locator("#sample-start").click()
    header = page.locator("#shell-jobs")
    expect(header).to_contain_text("50% · Height search")
    jobs = len(sample_server.workspace.jobs.find())

    page.goto(sample_server.url + "/runs")
    header.get_by_role("link").click()
    expect(page.locator("#sample-job")).to_contain_text("Half way")
    page.reload()
    expect(page.locator("#sample-job")).to_contain_text("Half way")
    expect(page.locator("#sample-start")).to_be_disabled()
    go.touch()
    expect(cell(page, "sample-table", "benzene", "height")).to_have_text("750")
    expect(header).to_be_empty()
    assert len(sample_server.workspace.jobs.find()) == jobs
