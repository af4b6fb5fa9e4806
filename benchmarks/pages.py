"""How long each page of the simulated demo takes to show its content, in a browser that has seen it before.

`python -m benchmarks.pages [DEMO_FOLDER]` takes a demo that is built already.
"""

import sys
from pathlib import Path

import numpy as np
from playwright.sync_api import Page

from benchmarks.browser import dashboard
from benchmarks.common import report
from engine.workspace.demo import build_demo
from pages.shell.page import all_pages
from tests.browser.helpers import visit

TURNS = 3
GOAL_S = 1.5

# Resolves with the time of the first frame from which nothing loads, and every figure and table in view is drawn.
_SHOWN = """(before) => new Promise((done) => {
    const inView = (element) => element.checkVisibility() && element.getBoundingClientRect().top < innerHeight;
    const all = (selector, drawn) => [...document.querySelectorAll(selector)].filter(inView).every(drawn);
    const ready = () => ![null, before].includes(document.getElementById("shell-page"))
        && !window.store.getState().isLoading
        && all(".dash-graph", (graph) => graph.querySelector(".main-svg"))
        && all(".table", (table) => table.querySelector(".ag-row, .ag-overlay-no-rows-center"));
    let since = null;
    (function look() {
        since = ready() ? since ?? performance.now() : null;
        // One callback's answer may set off the next.
        since && performance.now() - since > 400 ? done(since) : requestAnimationFrame(look);
    })();
})"""
_FOLLOW = f"""async (href) => {{
    const [before, start] = [document.getElementById("shell-page"), performance.now()];
    window.dash_clientside.shell.goTo({{href}});
    return await ({_SHOWN})(before) - start;
}}"""


def by_link(page: Page, address: str) -> float:
    page.evaluate(_FOLLOW, "/nowhere")
    return float(page.evaluate(_FOLLOW, address)) / 1000


def by_reload(page: Page, address: str) -> float:
    """Also fetches the scripts from the browser's cache and starts Dash."""
    page.goto(address)
    return float(page.evaluate(_SHOWN, None)) / 1000


def main(demo: Path | None) -> bool:
    met = []
    with dashboard(demo) as (page, server):
        build_demo(server.workspace.folder)
        pages = [item for item in all_pages() if item.in_navigation]
        for item in pages:
            visit(page, server, item.path)
        for way, opened, base in (("by its link", by_link, ""), ("by a reload", by_reload, server.url)):
            turns = [[opened(page, base + item.path) for item in pages] for _ in range(TURNS)]
            seconds = np.median(turns, axis=0).tolist()
            limit = round(max(GOAL_S, 2 * seconds[0]), 2)
            met += [
                report(f"{item.title}, {way}", took, "s", at_most=limit)
                for item, took in zip(pages, seconds, strict=True)
            ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]) if sys.argv[1:] else None))
