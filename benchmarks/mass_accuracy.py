"""How soon the Mass accuracy page answers its slider, on a simulated sample of full length."""

import shutil
import sys
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Page

from app import create_app
from benchmarks.browser import dashboard
from benchmarks.common import report, spiked_set
from engine.binning.settings import OddsSettings
from engine.formats.libraries import read_library
from engine.tasks.mass_accuracy import study_work
from engine.workspace import Workspace
from engine.workspace.work import perform
from pages.mass_accuracy.reading import ROUTE
from pages.shell.service import service
from tests.browser.helpers import TIMEOUT_MS, settle
from tests.browser.server import Server

GOAL_MS = 100
# From 0.01 Da out to 1 Da, and back in to 0.001 Da.
KEYS = ["ArrowLeft"] * 20 + ["ArrowRight"] * 30
# From the key press until the server has answered, all three figures have been drawn again, and the browser has
# painted them. The page keeps no earlier answers, so every move takes the whole way.
TIMED_MOVE = """async (key) => {
    const plots = ["trace", "mirror", "inside"]
        .map((name) => document.querySelector(`#mass-accuracy-${name} .js-plotly-plot`));
    const state = () => [document.getElementById("mass-accuracy-width-text").textContent, plots[2]._fullData[0].x[0]];
    const before = state();
    const events = ["plotly_afterplot", "plotly_transitioned"];
    const drawn = plots.map((plot) => new Promise((done) => events.forEach((event) => plot.once(event, () => {
        if (state()[0] !== before[0]) done();
    }))));
    const start = performance.now();
    const slider = document.querySelector("#mass-accuracy-slider [role=slider]");
    slider.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
    await Promise.all(drawn);
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    const passed = performance.now() - start;
    if (state()[1] === before[1]) throw new Error("the bins were not drawn at the new width");
    return passed;
}"""


def prepare(workspace: Workspace, spiked: Path) -> float:
    """Fill a workspace and study its sample. Returns the CPU seconds of the study."""
    run = workspace.runs.import_file(spiked / "sample.cdf", simulated=True).runs[0]
    library = workspace.libraries.create("Spiked", read_library(spiked / "library.msp").entries)
    start = time.process_time()
    perform(workspace, study_work(workspace, run.id, library.id, None, OddsSettings()))
    return time.process_time() - start


def in_browser(page: Page, server: Server) -> tuple[list[float], list[float], list[str]]:
    """For each move: the time that passes, the CPU time of the page's thread, and the address that it asks for."""
    page.set_default_timeout(TIMEOUT_MS)
    page.goto(server.url + "/mass-accuracy")
    page.wait_for_selector("#mass-accuracy-inside .scatterlayer .trace")
    settle(page)
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_ms() -> float:
        return 1000 * next(
            m["value"] for m in tools.send("Performance.getMetrics")["metrics"] if m["name"] == "TaskDuration"
        )

    passed, busy = [], []
    page.evaluate("performance.clearResourceTimings()")
    for key in KEYS:
        before = busy_ms()
        passed.append(page.evaluate(TIMED_MOVE, key))
        busy.append(busy_ms() - before)
    asked = page.evaluate("performance.getEntriesByType('resource').map((entry) => entry.name)")
    return passed, busy, [address.removeprefix(server.url) for address in asked if ROUTE in address]


def in_server(folder: Path, addresses: list[str]) -> list[float]:
    """The CPU time of answering the same requests, with the encoding."""
    app, times = create_app(folder), []
    client = app.server.test_client()
    for address in [addresses[0], *addresses]:
        start = time.process_time()
        answer = client.get(address)
        times.append(1000 * (time.process_time() - start))
        assert "figures" in answer.json
    service(app.server).close()
    return times[1:]


def measure(instrument: str) -> bool:
    with dashboard() as (page, server):
        study_s = prepare(server.workspace, spiked_set(instrument))
        passed, busy, addresses = in_browser(page, server)
        page.goto("about:blank")
        copy = shutil.copytree(server.workspace.folder, server.import_folder / "copy")
        answering = in_server(copy, addresses)
    print(f"\n{instrument}, seed 1 (simulated): {len(KEYS)} moves of the slider")
    met = report("key press to three painted figures, median", float(np.median(passed)), "ms", at_most=GOAL_MS)
    report("  90th percentile", float(np.quantile(passed, 0.9)), "ms")
    report("CPU time in the browser's page thread, median", float(np.median(busy)), "ms")
    report("CPU time in the server, median", float(np.median(answering)), "ms")
    report("  longest", max(answering), "ms")
    report("CPU time of the study", study_s, "s")
    return met


if __name__ == "__main__":
    goals = [measure(name) for name in sys.argv[1:] or ("tof", "orbitrap")]
    sys.exit(not all(goals))
