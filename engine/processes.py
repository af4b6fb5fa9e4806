"""Starting one of the engine's modules in an interpreter of its own."""

import os
import subprocess
import sys
from pathlib import Path

import engine


def start_module(module: str, *arguments: str, answers: bool = False, **variables: str) -> subprocess.Popen[bytes]:
    """As `python -m module`, with a pipe to its input, and from its output if it `answers`.

    It finds this very copy of the engine from any folder. `variables` are added to its environment.
    """
    paths = [str(Path(engine.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | variables | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE if answers else None, env=environment
    )
