import re

from playwright.sync_api import expect

from tests.browser.helpers import cell, choose, notice, settle, table_rows, visit


def test_every_page_opens_on_the_demo_and_fits_the_screen(page, demo_server):
    visit(page, demo_server)
    expect(page.get_by_text("Demo: simulated data")).to_be_visible()
    links = page.locator("nav a").all()
    assert len(links) > 1
    for link in links:
        link.click()
        expect(page).to_have_title(f"{link.inner_text()} · Ionsieve")
        settle(page)
        expect(link).to_have_class("current")
        expect(link).to_be_in_viewport(ratio=1)
        expect(notice(page)).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 1366


def test_a_component_leads_to_its_entry_and_a_result_to_its_history(page, demo_server):
    visit(page, demo_server, "/quantitative?show=named")
    name = page.locator("#quant-about b").first.inner_text()
    page.get_by_role("link", name="Entry").click()
    expect(page.locator("#library-library")).to_have_value("Wristband screen (simulated) · 49 entries")
    expect(page.locator("#library-entry-name")).to_contain_text(name)
    for path, action in (("/screening", "computed"), ("/qc", "created")):
        visit(page, demo_server, path)
        page.locator("#shell-page").get_by_role("link", name="Audit trail").click()
        expect(page.locator("#history-list tbody tr")).to_contain_text([action])
        expect(page.get_by_role("link", name="Open", exact=True)).to_have_attribute("href", re.compile(f"^{path}"))


def test_amounts_below_the_loq_are_marked_among_samples_by_chemicals(page, demo_server):
    visit(page, demo_server, "/quantitative?tab=concentrations")
    for name, flagged in (("Decane", False), ("2,6-Dimethylphenol", True)):
        flags = cell(page, "quant-amounts", name, "flags")
        assert ("below LOQ" in flags.inner_text()) == flagged
        field = page.locator("#quant-cohort .ag-header-cell").filter(has_text=re.compile(rf"^\s*{name}"))
        amount = table_rows(page, "quant-cohort").first.locator(f"[col-id='{field.get_attribute('col-id')}']")
        assert ("tentative-cell" in amount.get_attribute("class")) == flagged


def test_the_trends_filters_outlast_another_tab_and_a_reload(page, demo_server):
    visit(page, demo_server, "/qc?tab=trends")
    choose(page, "qc-trend-instrument", "GC-MS 2")
    for tab in ("Results", "Trends"):
        page.get_by_role("tab", name=tab).click()
        settle(page)
    page.reload()
    expect(page.locator("#qc-trend-instrument")).to_have_value("GC-MS 2")
