"""A task that can be told to go wrong, for tests of jobs."""

import os
import time

import pandas as pd

from engine.errors import InputError


def heights(workspace, progress, run_ids=(), factor=1.0, behaviour="succeed"):
    """With "wait", it goes on once the workspace's folder holds a file called go."""
    while behaviour == "wait" and not (workspace.folder / "go").exists():
        progress(0.5, "Half way")
        time.sleep(0.02)
    if behaviour == "refuse":
        raise InputError("has no peaks", "blank.cdf")
    if behaviour == "die":
        os._exit(9)
    if behaviour == "fault":
        raise KeyError("a secret")
    sources = [workspace.runs.get(id).source for id in run_ids]
    found = [(source.name, factor * workspace.runs.load(source).tic.max(), "found") for source in sources]
    payload = {"heights": pd.DataFrame(found, columns=["run", "height", "verdict"])}
    result = workspace.results.save("heights", "Heights", settings={"factor": factor}, inputs=sources, payload=payload)
    return {"result": result.id}
