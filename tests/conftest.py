"""Fixtures for every test: the public data beside the checkout, and the command line."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass

import diskcache
import pytest
from hypothesis import settings

from engine.cli import main
from tests.support import SHARED, skip_outside_ci

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

_SLOW_FIXTURES = {"browser", "spiked", "demo_folder", "data"}
# Most tests in these start processes, or try hundreds of altered files.
_SLOW_FILES = {"test_altered_files", "test_arrays", "test_cohort", "test_damage", "test_faults", "test_work"}
_SLOW_FILES |= {"test_gate", "test_walk", "test_backup", "test_verifying", "test_releases", "test_produced_water"}


def pytest_collection_modifyitems(items):
    """`-m "not slow"` is the quick selection. A test is slow if it says so, or by what it needs."""
    for item in items:
        if _SLOW_FIXTURES.intersection(item.fixturenames) or item.path.stem in _SLOW_FILES:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    """The folder of public runs, libraries and reports."""
    if not (SHARED / "data").is_dir():
        skip_outside_ci("the public test data are not in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def cases(data):
    """The folder of inputs with right answers, each standing for a kind of fault."""
    return data.parent / "cases"


@contextmanager
def _made_once(tmp_path_factory, name):
    """A folder that all test processes share, held by one of them at a time."""
    base = tmp_path_factory.getbasetemp()
    root = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with diskcache.Cache(root / "locks") as cache:
        while not cache.add(name, None, expire=600, retry=True):
            time.sleep(0.5)
        try:
            yield root / name
        finally:
            cache.delete(name, retry=True)


@pytest.fixture(scope="session")
def spiked(data, tmp_path_factory):
    """`spiked("tof", seed=1)` gives the folder of a simulated set with a known answer, made once per test run."""

    def make(instrument="tof", seed=1):
        with _made_once(tmp_path_factory, f"spiked-{instrument}-{seed}") as folder:
            if not folder.is_dir():
                scratch, libraries = tmp_path_factory.mktemp("spiking"), data / "libraries"
                command = [sys.executable, SHARED / "tools" / "spike_runs.py", "--instrument", instrument]
                command += ["--targets", libraries / "massbank_nilu.msp", "--matrix", libraries / "massbank_mssj.msp"]
                subprocess.run([*command, "--seed", str(seed), "--out", scratch], check=True, capture_output=True)
                scratch.rename(folder)
        return folder

    return make


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    """The demo workspace, built once for all test processes. Copy it before changing it."""
    from engine.workspace.demo import build_demo

    with _made_once(tmp_path_factory, "demo") as folder:
        build_demo(folder)
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def ionsieve(capsys):
    """Run the command in this process: `ionsieve("info", path)`."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call
