"""How soon the Mass accuracy page answers its slider, on a simulated sample of full length."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from playwright.sync_api import Page, sync_playwright

from app import create_app
from benchmarks.common import report, spiked_set
from engine.binning.settings import OddsSettings
from engine.formats.libraries import read_library
from engine.tasks.mass_accuracy import study_work
from engine.workspace import Workspace
from engine.workspace.work import perform
from pages.shell.service import service
from tests.browser.conftest import FLAGS, NAMES
from tests.browser.helpers import TIMEOUT_MS, settle
from tests.browser.server import Server

GOAL_MS = 200
# From 0.01 Da out to 1 Da, and back in to 0.001 Da.
KEYS = ["ArrowLeft"] * 20 + ["ArrowRight"] * 30
# From the key press until all three figures have been drawn again and the browser has painted them.
TIMED_MOVE = """async (key) => {
    const plots = ["trace", "mirror", "inside"]
        .map((name) => document.querySelector(`#mass-accuracy-${name} .js-plotly-plot`));
    const events = ["plotly_afterplot", "plotly_transitioned"];
    const drawn = plots.map((plot) => new Promise((done) => events.forEach((event) => plot.once(event, done))));
    const start = performance.now();
    const slider = document.querySelector("#mass-accuracy-slider [role=slider]");
    slider.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
    await Promise.all(drawn);
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}"""


def prepare(folder: Path, spiked: Path) -> float:
    """Fill a workspace and study its sample. Returns the CPU seconds of the study."""
    workspace = Workspace(folder)
    run = workspace.runs.import_file(spiked / "sample.cdf", simulated=True).runs[0]
    library = workspace.libraries.create("Spiked", read_library(spiked / "library.msp").entries)
    start = time.process_time()
    perform(workspace, study_work(workspace, run.id, library.id, None, OddsSettings()))
    seconds = time.process_time() - start
    workspace.close()
    return seconds


def in_browser(page: Page, server: Server) -> tuple[list[float], list[float], list[Any]]:
    """For each move: the time that passes, the CPU time of the page's thread, and the request that it makes."""
    page.set_default_timeout(TIMEOUT_MS)
    page.goto(server.url + "/mass-accuracy")
    page.wait_for_selector("#mass-accuracy-odds-sample .scatterlayer")
    settle(page)
    requests: list[Any] = []
    page.on("request", lambda sent: "mass-accuracy-drawn" in (sent.post_data or "") and requests.append(sent))
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_ms() -> float:
        return 1000 * next(
            m["value"] for m in tools.send("Performance.getMetrics")["metrics"] if m["name"] == "TaskDuration"
        )

    passed, busy = [], []
    for key in KEYS:
        before = busy_ms()
        passed.append(page.evaluate(TIMED_MOVE, key))
        busy.append(busy_ms() - before)
    return passed, busy, [sent.post_data_json for sent in requests]


def in_callback(folder: Path, requests: list[Any]) -> list[float]:
    """The CPU time of answering the same requests, with Dash's own work and the encoding."""
    app, times = create_app(folder), []
    client = app.server.test_client()
    for body in [requests[0], *requests]:
        start = time.process_time()
        answer = client.post("/_dash-update-component", json=body)
        times.append(1000 * (time.process_time() - start))
        assert "mass-accuracy-drawn" in answer.json["response"]
    service(app.server).close()
    return times[1:]


def measure(page: Page, instrument: str) -> list[bool]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        study_s = prepare(folder / "workspace", spiked_set(instrument))
        server = Server(folder)
        try:
            passed, busy, requests = in_browser(page, server)
            page.goto("about:blank")
        finally:
            server.stop()
        answering = in_callback(folder / "workspace", requests)
    print(f"\n{instrument}, seed 1 (simulated): {len(KEYS)} moves of the slider")
    return [
        report("key press to three painted figures, median", float(np.median(passed)), "ms", at_most=GOAL_MS),
        report("  90th percentile", float(np.quantile(passed, 0.9)), "ms"),
        report("CPU time in the browser's page thread, median", float(np.median(busy)), "ms"),
        report("CPU time in the callback, median", float(np.median(answering)), "ms", at_most=GOAL_MS),
        report("  longest", max(answering), "ms"),
        report("CPU time of the study that opens the page", study_s, "s"),
    ]


if __name__ == "__main__":
    path = os.environ.get("IONSIEVE_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    if not path:
        sys.exit("This benchmark needs Chromium on the PATH or in IONSIEVE_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        viewport: Any = {"width": 1366, "height": 768}
        goals = [measure(browser.new_page(viewport=viewport), name) for name in sys.argv[1:] or ("tof", "orbitrap")]
    sys.exit(not all(map(all, goals)))
