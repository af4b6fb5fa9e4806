"""Fixtures for every test: the public data beside the checkout, and the command line."""

import os
import subprocess
import sys
from dataclasses import dataclass

import diskcache
import pytest
from hypothesis import settings

from engine.cli import main
from tests.support import SHARED, skip_outside_ci

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public runs, libraries and reports."""
    if not (SHARED / "data").is_dir():
        skip_outside_ci("the public test data are not in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def spiked(data, tmp_path_factory):
    """`spiked("tof", seed=1)` gives the folder of a simulated set with a known answer, made once per test run."""
    base = tmp_path_factory.getbasetemp()
    root = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def make(instrument="tof", seed=1):
        folder = root / f"spiked-{instrument}-{seed}"
        if not folder.is_dir():
            scratch = tmp_path_factory.mktemp("spiking")
            libraries = data / "libraries"
            command = [sys.executable, SHARED / "tools" / "spike_runs.py", "--instrument", instrument]
            command += ["--targets", libraries / "massbank_nilu.msp", "--matrix", libraries / "massbank_mssj.msp"]
            subprocess.run([*command, "--seed", str(seed), "--out", scratch], check=True, capture_output=True)
            if not folder.is_dir():
                scratch.rename(folder)
        return folder

    return make


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    """The demo workspace, built once for all test processes. Copy it before changing it."""
    from engine.workspace.demo import build_demo

    base = tmp_path_factory.getbasetemp()
    root = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with diskcache.Cache(root / "demo-lock") as cache, diskcache.Lock(cache, "demo", expire=600):
        build_demo(root / "demo")
    return root / "demo"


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
