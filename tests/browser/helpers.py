"""What a person does in the dashboard, as functions of a Playwright page. Ids are given without the #."""

import json
import re
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

# Only a failing test waits this long. A cold job has numba kernels to compile, on a machine that may be busy.
TIMEOUT_MS = 120_000


def visit(page, server, path="/"):
    page.goto(server.url + path)
    expect(page.locator("#shell-page")).to_be_attached()
    settle(page)


def settle(page):
    """Wait until no callback or job is under way."""
    page.evaluate("window.quietFrames = 0")
    # Several frames running, since one callback's answer sets off the next.
    page.wait_for_function("(window.quietFrames = window.store.getState().isLoading ? 0 : window.quietFrames + 1) > 8")


def upload(page, id, *paths):
    """Send files, or one folder, through an upload widget."""
    button = "choose-folder" if Path(paths[0]).is_dir() else "choose"
    with page.expect_file_chooser() as chooser:
        page.locator(f"#{id}-{button}").click()
    chooser.value.set_files(paths, timeout=TIMEOUT_MS)


def download(page, id):
    """Click a button, and return the path of the file that it gives, under its own name."""
    with page.expect_download() as started:
        page.locator(f"#{id}").click()
    saved = Path(started.value.path())
    folder = saved.with_name(f"{saved.name}-named")
    started.value.save_as(folder / started.value.suggested_filename)
    return folder / started.value.suggested_filename


def choose(page, target, *labels):
    """Pick the options that start with these labels, in a select or picker given by id or as a locator."""
    field = page.locator(f"#{target}") if isinstance(target, str) else target
    # A forced click does not wait for a dialog to finish opening.
    field.scroll_into_view_if_needed()
    # The input of a multiple picker may lie under its own frame.
    field.click(force=True)
    for label in labels:
        page.get_by_role("option", name=re.compile("^" + re.escape(label).replace("/", r"\/"))).first.click()
    field.blur()


def setting(page, form, name):
    """A field of a settings form."""
    id = json.dumps({"form": form, "setting": name}, separators=(",", ":"))
    return page.locator(f"[id='{id}']")


def table_rows(page, id):
    """The rows that a table has drawn; it draws only those near the view."""
    return page.locator(f"#{id} .ag-center-cols-container .ag-row")


def cell(page, id, row_text, field):
    return table_rows(page, id).filter(has_text=row_text).first.locator(f"[col-id='{field}']")


def edit_cell(page, id, row_text, field, value):
    cell(page, id, row_text, field).dblclick()
    editor = page.locator(f"#{id} .ag-cell-inline-editing")
    expect(editor).to_be_visible()
    if editor.locator(".ag-select").count():
        if not page.locator(".ag-select-list").count():
            editor.locator(".ag-picker-field-wrapper").click()
        page.locator(".ag-select-list").get_by_text(value, exact=True).click()
    else:
        editor.locator("input").fill(value)
        page.keyboard.press("Enter")
    settle(page)


def traces(page, id):
    """A graph's traces as they are drawn, each with `name`, `x` and `y`."""
    settle(page)
    plot = page.locator(f"#{id} .js-plotly-plot")
    expect(plot.locator(".main-svg").first).to_be_attached()
    return plot.evaluate(
        "p => p._fullData.map(t => ({name: t.name, x: Array.from(t.x || []), y: Array.from(t.y || [])}))"
    )


def click_graph(page, id, x, y):
    """Click with the mouse at a place given in the units of a graph's first axes."""
    settle(page)
    plot = page.locator(f"#{id} .js-plotly-plot")
    plot.scroll_into_view_if_needed()
    left, top = plot.evaluate(
        """(plot, [x, y]) => {
            const {xaxis, yaxis} = plot._fullLayout, box = plot.getBoundingClientRect();
            return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
        }""",
        [x, y],
    )
    page.mouse.move(left, top)
    # Plotly reports a click only on a point that it has seen hovered.
    page.wait_for_function("plot => plot._hoverdata?.length", arg=plot.element_handle())
    page.mouse.click(left, top)
    settle(page)


@contextmanager
def late_answers(page):
    """The server does its work at once, but its answers are held back. On leaving they arrive, the newest first."""
    held = []
    page.route("**/_dash-update-component*", lambda route: held.append((route, route.fetch())))
    yield held
    while held:
        route, response = held.pop()
        route.fulfill(response=response)
    page.unroute("**/_dash-update-component*")


def notice(page):
    """The messages in the corner."""
    return page.locator(".notice")
