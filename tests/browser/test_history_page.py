import pandas as pd
from playwright.sync_api import expect

from engine.workspace.history import acting_as
from tests.browser.helpers import choose, download, notice, settle, table_rows, visit
from tests.support import make_run

MARKUP = "<b>=1+1</b>"


def add_run(workspace, name):
    return workspace.runs.add(make_run([({91.05: 1}, 60, 1000)], name=name)).id


def rows(page):
    return page.locator("#history-list tbody tr")


def test_the_history_is_read_filtered_and_exported_and_the_bin_gives_back(page, module_server):
    workspace = module_server.workspace
    id = add_run(workspace, "Toluene")
    with acting_as("Åsa"):
        workspace.runs.update(id, role="blank", reason=MARKUP)
        workspace.runs.delete(id, "a duplicate")
    for number in range(50):
        workspace.documents.create("method", f"Method {number}", {})
    visit(page, module_server, "/history")
    expect(rows(page)).to_have_count(50)
    page.locator("#history-page").get_by_text("2", exact=True).click()
    expect(rows(page).last).to_contain_text("Toluene")

    page.locator("#history-text").fill("åsa edit")
    expect(rows(page)).to_have_count(1)
    expect(rows(page)).to_contain_text(f"sample type: sample → blank{MARKUP}")
    exported = pd.read_csv(download(page, "history-export-csv"))
    assert exported[["who", "action", "number"]].to_numpy().tolist() == [["Åsa", "edited", id]]
    rows(page).get_by_text("Toluene").click()
    expect(page.get_by_text("Run: Toluene")).to_be_visible()
    expect(rows(page)).to_have_count(3)

    visit(page, module_server, "/history?until=2001-01-01")
    expect(page.get_by_text("Nothing matches")).to_be_visible()
    page.locator("#history-view").get_by_text("Recycle bin").click()
    expect(rows(page)).to_contain_text("a duplicate")
    page.locator("#history-reason").fill("needed after all")
    page.get_by_role("button", name="Restore").click()
    expect(page.get_by_text("The recycle bin is empty")).to_be_visible()
    assert workspace.history.find("run", id)[0].reason == "needed after all"


def test_a_job_of_a_killed_server_is_tried_again_and_its_result_checked(page, module_server):
    workspace = module_server.workspace
    id = add_run(workspace, "Xylene")
    arguments = {"run_ids": [id], "behaviour": "wait"}
    workspace.jobs.fail(workspace.jobs.create("Heights", "tests.tasks:heights", arguments, None, "/runs"), "at first")
    visit(page, module_server, "/history?view=jobs")
    page.get_by_role("button", name="Try again").click()
    expect(rows(page).first).to_contain_text("50%: Half way")

    page.goto("about:blank")
    module_server.process.kill()
    module_server.restart()
    visit(page, module_server, "/history?view=jobs")
    expect(rows(page).first).to_contain_text("Failed: the server stopped")
    rows(page).first.get_by_role("button", name="Try again").click()
    expect(rows(page).first).to_contain_text("50%: Half way")
    (workspace.folder / "go").touch()
    expect(rows(page).first).to_contain_text("Done")

    result = workspace.jobs.find()[0].outcome["result"]
    workspace.runs.update(id, name="Renamed")
    visit(page, module_server, f"/history?subject=result&id={result}")
    page.locator("#history-check").click()
    expect(page.locator("#history-checked")).to_contain_text("It came out the same")
    page.locator("#history-delete").click()
    expect(rows(page).first).to_contain_text("deleted")


def test_labelling_many_runs_does_not_overwrite_an_unseen_label(page, module_server):
    workspace = module_server.workspace
    id = add_run(workspace, "Benzene")
    visit(page, module_server, f"/runs?run={id}")
    workspace.runs.update(id, role="blank")
    choose(page, "runs-role", "standard")
    expect(notice(page)).to_contain_text("has changed since you opened it")
    settle(page)
    expect(table_rows(page, "runs-table").filter(has_text="Benzene")).to_contain_text("blank")
    choose(page, "runs-role", "standard")
    expect(table_rows(page, "runs-table").filter(has_text="Benzene")).to_contain_text("standard")
