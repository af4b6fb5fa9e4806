from playwright.sync_api import expect

from tests.browser.helpers import notice, settle, visit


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
