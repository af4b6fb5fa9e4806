"""The dashboard on a large workspace and under many people, and how a batch grows. All runs are simulated.

`python -m benchmarks.service [pages] [cohort]` runs only some parts. The load goes to a server that the script itself
starts on loopback, for a fixed time.
"""

import http.client
import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from queue import SimpleQueue
from urllib.parse import urlsplit

import numpy as np
import psutil
from playwright.sync_api import Page, Request

from benchmarks.browser import dashboard
from benchmarks.common import ROOT, report, spiked_set
from engine.tasks.screening import SCREENING
from engine.workspace import Workspace
from engine.workspace.demo import build_demo
from engine.workspace.jobs import Status
from engine.workspace.runner import Runner
from engine.workspace.work import Work
from pages.shell.callbacks import FAULT
from pages.shell.page import all_pages
from tests.browser.helpers import settle, visit
from tests.browser.server import Server
from tests.support import make_entry, make_run

RUNS, ENTRIES, PEOPLE = 1000, 100_000, 50
BROWSING_S = 60
# Between one page and the next: for people who click through, on whom the goal is set, and for people who read.
HURRIED_S, READING_S = (2, 6), (5, 15)
# As many as a browser opens to one server, and keeps open.
CONNECTIONS = 6
# "The same memory", allowing for the allocator.
SAME = 1.15


@dataclass(frozen=True)
class Call:
    path: str
    body: bytes


@dataclass(frozen=True)
class Answer:
    seconds: float
    failed: bool


def fill(workspace: Workspace) -> int:
    """The demo, so that every page has something to show, and then the bulk. Returns the large library's number."""
    build_demo(workspace.folder)
    rng, small = np.random.default_rng(1), make_run([({91.05: 1, 106.08: 0.5}, 10, 1000)], seconds=20)
    with workspace.transaction():
        for number in range(RUNS - len(workspace.runs.find())):
            workspace.runs.add(small.changed(name=f"simulated sample {number:04}"), simulated=True)
    model = make_entry("", {50: 1})
    masses = np.cumsum(rng.integers(1, 12, (ENTRIES, 40)), axis=1) + 30.0
    heights, times = rng.uniform(1, 999, masses.shape), rng.uniform(200, 2400, ENTRIES)
    entries = [
        replace(model, name=f"Simulated compound {at}", mz=masses[at], intensity=heights[at], rt_s=float(times[at]))
        for at in range(ENTRIES)
    ]
    return workspace.libraries.create("Large", entries, simulated=True).id


def open_pages(page: Page, server: Server, paths: list[str]) -> tuple[list[bool], list[list[Call]]]:
    """Time each page from the click until its last callback is drawn, and record what the browser asked for."""
    visits: list[list[Call]] = [[]]

    def record(request: Request) -> None:
        if request.method == "POST":
            visits[-1].append(Call(urlsplit(request.url).path, request.post_data_buffer or b""))

    page.on("request", record)
    # The browser fetches the scripts for tables and figures once, with the first page that has them.
    visit(page, server, "/runs")
    visits.clear()
    met = []
    for path in paths:
        visits.append([])
        started = time.perf_counter()
        with page.expect_response(lambda response: "_pages_content" in (response.request.post_data or "")):
            page.evaluate("href => window.dash_clientside.shell.goTo({href})", path)
        settle(page)
        met.append(report(f"Opening {path} for the first time", time.perf_counter() - started, "s", at_most=2))
    page.remove_listener("request", record)
    page.goto("about:blank")
    return met, visits


@contextmanager
def searching(workspace: Workspace) -> Iterator[None]:
    """Two of the demo's searches at all times, uncached, in processes such as the server starts."""
    recipe = workspace.results.find(SCREENING)[-1].recipe
    assert recipe
    with closing(Runner(workspace)) as runner:
        for _ in range(100):
            runner.submit(Work(recipe["task"], "Search", recipe["arguments"]))
        yield
        states = [job.status for job in workspace.jobs.find(limit=100)]
        if not {Status.QUEUED, Status.RUNNING} <= set(states) or Status.FAILED in states:
            sys.exit("The searches did not run throughout")
    report("Searches that were finished meanwhile", states.count(Status.DONE))


def ask(connections: "SimpleQueue[http.client.HTTPConnection]", call: Call) -> Answer:
    connection, started = connections.get(), time.perf_counter()
    try:
        connection.request("POST", call.path, call.body, {"Content-Type": "application/json"})
        answer = connection.getresponse()
        text = answer.read()
        failed = answer.status >= 400 or FAULT[:30].encode() in text or b"notice bad" in text
    except (OSError, http.client.HTTPException):
        connection.close()
        failed = True
    connections.put(connection)
    return Answer(time.perf_counter() - started, failed)


@contextmanager
def browser_connections(server: Server) -> "Iterator[SimpleQueue[http.client.HTTPConnection]]":
    connections: SimpleQueue[http.client.HTTPConnection] = SimpleQueue()
    with ExitStack() as stack:
        for _ in range(CONNECTIONS):
            connection = stack.enter_context(closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)))
            connection.connect()
            connections.put(connection)
        yield connections


def browse(server: Server, visits: list[list[Call]], pause_s: tuple[int, int]) -> list[bool]:
    """Each person opens page after page: first its layout, and then its callbacks side by side."""
    answers: list[Answer] = []
    end = time.monotonic() + BROWSING_S

    def person(seed: int) -> None:
        rng = random.Random(seed)
        with browser_connections(server) as connections, ThreadPoolExecutor(CONNECTIONS) as browser:
            time.sleep(rng.uniform(0, pause_s[1]))
            while time.monotonic() < end:
                layout, *callbacks = rng.choice(visits)
                answers.append(ask(connections, layout))
                answers.extend(list(browser.map(lambda call: ask(connections, call), callbacks)))
                time.sleep(rng.uniform(*pause_s))

    print(f"With {pause_s[0]} to {pause_s[1]} s on each page")
    process = psutil.Process(server.process.pid)
    report("Share of the cores that other programs take beforehand", psutil.cpu_percent(2), "%")
    busy_s = sum(process.cpu_times()[:2])
    with searching(server.workspace), ThreadPoolExecutor(PEOPLE) as people:
        list(people.map(person, range(PEOPLE)))
    seconds = [answer.seconds for answer in answers]
    report(f"{PEOPLE} people on {PEOPLE * CONNECTIONS} connections beside two searches: requests", len(answers))
    report("The server's processor time for each", 1000 * (sum(process.cpu_times()[:2]) - busy_s) / len(answers), "ms")
    report("Median answer", float(np.median(seconds)), "s")
    return [
        report("95th-percentile answer", float(np.percentile(seconds, 95)), "s", at_most=1),
        report("Errors", sum(answer.failed for answer in answers) + server.new_log().count("Traceback"), at_most=0),
    ]


def pages() -> list[bool]:
    with dashboard() as (page, server):
        large = fill(server.workspace)
        print(f"A workspace of {RUNS:,} runs and a library of {ENTRIES:,} entries")
        paths = [item.path for item in all_pages() if item.in_navigation]
        met, visits = open_pages(page, server, [*paths, f"/library?library={large}", f"/screening?library={large}"])
        return met + browse(server, visits, HURRIED_S) + browse(server, visits, READING_S)


def screen_copies(folder: Path, count: int) -> tuple[float, float]:
    """The seconds that `ionsieve screen` takes, and the peak memory in MB of all its processes together."""
    runs = sorted(folder.glob("*.cdf"))[:count]
    command = [sys.executable, "-m", "engine.cli", "screen", *runs, "--library", spiked_set() / "library.msp"]
    started, peak, ended = time.perf_counter(), 0, threading.Event()
    process = psutil.Popen([*map(str, command), "-o", str(folder / "hits.csv")], cwd=ROOT, stderr=subprocess.DEVNULL)

    def watch() -> None:
        nonlocal peak
        while not ended.wait(0.1):
            with suppress(psutil.Error):
                peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children()]))

    threading.Thread(target=watch).start()
    status = process.wait()
    ended.set()
    if status:
        sys.exit(f"Screening {count} runs ended with status {status}")
    return time.perf_counter() - started, peak / 1e6


def cohort() -> list[bool]:
    with tempfile.TemporaryDirectory() as name:
        first = shutil.copy(spiked_set() / "sample.cdf", Path(name) / "000.cdf")
        for number in range(1, 100):
            os.link(first, Path(name) / f"{number:03}.cdf")
        # Compiles the kernels.
        screen_copies(Path(name), 1)
        measured = {count: screen_copies(Path(name), count) for count in (10, 100)}
    for count, (seconds, megabytes) in measured.items():
        report(f"Screening {count} runs", seconds, "s")
        report("  peak memory of all its processes", megabytes, "MB")
    time_ratio, memory_ratio = np.divide(measured[100], measured[10])
    return [
        report("100 runs against 10: time", time_ratio, "times", at_most=11),
        report("100 runs against 10: memory", memory_ratio, "times", at_most=SAME),
    ]


if __name__ == "__main__":
    parts = {"pages": pages, "cohort": cohort}
    verdicts = [met for name in sys.argv[1:] or parts for met in parts[name]()]
    sys.exit(0 if all(verdicts) else 1)
