"""Studies, named methods and a watched folder, as a person uses them."""

from playwright.sync_api import expect

from engine.methods import read_method_file
from tests.browser.helpers import choose, download, notice, setting, settle, table_rows, upload, visit
from tests.routine import ENTRIES, write_run, xylene_run


def open_tab(page, name, shown):
    page.get_by_role("tab", name=name).click()
    expect(page.locator(shown)).to_be_visible()
    settle(page)


def test_a_study_a_method_and_a_watched_folder_lead_to_a_hit_that_awaits_review(page, server, tmp_path):
    visit(page, server)
    expect(page.get_by_text("Each job above asks for the files that it needs")).to_be_visible()
    for number, name in enumerate(["river", "lake"]):
        server.workspace.runs.add(xylene_run(number, name))
    server.workspace.libraries.create("Solvents", ENTRIES)

    open_tab(page, "Studies", "#home-new-study")
    page.locator("#home-new-study").fill("<b>Rhine</b>")
    page.locator("#home-create-study").click()
    table_rows(page, "home-study-runs").filter(has_text="river").locator("input").check()
    choose(page, "home-study-libraries", "Solvents")
    page.locator("#home-enter-study").click()
    expect(page.locator("#shell-study")).to_contain_text("<b>Rhine</b>")
    page.get_by_role("navigation").get_by_role("link", name="Runs").click()
    expect(table_rows(page, "runs-table")).to_have_count(1)
    upload(page, "runs-upload", write_run(tmp_path / "uploaded.cdf", 2))
    expect(table_rows(page, "runs-table")).to_have_count(2)

    visit(page, server, "/screening")
    setting(page, "screening", "rt_window_s").fill("9")
    page.get_by_role("navigation").get_by_role("link", name="Runs").click()
    expect(table_rows(page, "runs-table")).to_have_count(2)
    page.get_by_role("navigation").get_by_role("link", name="Screening").click()
    expect(setting(page, "screening", "rt_window_s")).to_have_value("")
    page.get_by_role("button", name="Restore unsaved settings").click()
    expect(setting(page, "screening", "rt_window_s")).to_have_value("9")
    page.locator("#screening-method-name").fill("Routine")
    page.locator("#screening-method-save").click()
    expect(notice(page)).to_contain_text("Saved 'Routine'")
    setting(page, "screening", "rt_window_s").fill("30")
    choose(page, setting(page, "screening", "rule"), "paper")
    choose(page, "screening-method-load", "Routine")
    expect(setting(page, "screening", "rt_window_s")).to_have_value("9")
    expect(setting(page, "screening", "rule")).to_have_value("coelution")
    exported = read_method_file(download(page, "screening-method-export"))
    assert (exported.name, exported.parts["search"].rt_window_s) == ("Routine", 9)

    visit(page, server, "/?view=methods")
    expect(page.locator("#home-methods")).to_contain_text("RT window: 9.0 s")
    open_tab(page, "Watched folders", "#home-watch-start")
    write_run(server.import_folder / "a.cdf", 3)
    (server.import_folder / "b.cdf").write_bytes(b"CDF")
    choose(page, "home-watch-method", "Routine")
    choose(page, "home-watch-library", "Solvents")
    page.locator("#home-watch-quiet").fill("1")
    page.get_by_label("Also take the runs").check()
    page.locator("#home-watch-start").click()
    expect(page.locator("#home-watches")).to_contain_text("Study: <b>Rhine</b>")
    open_tab(page, "Start", "#home-recent")
    expect(page.locator("#home-awaiting")).to_contain_text("1 hit to decide")
    expect(page.locator("#home-trouble")).to_contain_text("b.cdf")
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator("#home-trouble")).to_have_count(0)

    page.locator("#shell-leave-study").click()
    expect(page.get_by_text("This workspace holds 4 runs")).to_be_visible()
    choose(page, "home-study", "<b>Rhine")
    expect(page.get_by_text("This study holds 3 runs")).to_be_visible()
