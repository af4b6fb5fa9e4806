"""The simulated study that `--demo` opens."""

from pathlib import Path

from engine.errors import InputError
from engine.processes import start_module
from engine.progress import Progress, part, silent
from engine.workspace.history import acting_as
from engine.workspace.work import resolve
from engine.workspace.workspace import Workspace

# "module:function", each called once and in this order as `function(workspace, progress)`.
STEPS: list[str] = [
    "engine.tasks.demo_study:add_study",
    # Early, so that its many batches do not push the other results off the home page.
    "engine.tasks.batches.demo:add_batches",
    "engine.tasks.quantitative.demo:add_wristbands",
    # Late, so that its kernels have been compiled on another core by then.
    "engine.tasks.demo_screening:add_searches",
    "engine.tasks.retention:add_demo_ladder",
    "engine.tasks.mass_accuracy:add_demo_study",
    "engine.tasks.nontarget:add_demo_study",
    "engine.tasks.demo_studies:add_studies",
]

_DONE = "demo step"


def build_demo(folder: Path, progress: Progress = silent) -> None:
    """Take the steps that this workspace lacks. Each is one transaction, so a build that was cut off carries on."""
    workspace = Workspace(folder)
    compiling = None if is_demo(workspace) else start_module("engine.screening.warm_up")
    try:
        # Accounts may come first: a demo that is served to others needs them.
        changes = workspace.history.find(limit=1000)
        if not is_demo(workspace) and any(change.subject != "account" for change in changes):
            raise InputError("holds a lab's own data, which the demo is not mixed with: name another folder", folder)
        for number, step in enumerate(STEPS):
            with acting_as("demo"), workspace.transaction():
                if step not in {document.name for document in workspace.documents.find(_DONE)}:
                    resolve(step)(workspace, part(progress, number, len(STEPS)))
                    workspace.documents.create(_DONE, step, {})
    finally:
        workspace.close()
        if compiling:
            compiling.kill()
            compiling.communicate()


def is_demo(workspace: Workspace) -> bool:
    return bool(workspace.documents.find(_DONE))
