"""Starting one of the engine's modules in an interpreter of its own."""

import os
import subprocess
import sys
from pathlib import Path

import engine


def start_module(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """As `python -m module`, with a pipe to its input. It finds this very copy of the engine from any folder."""
    paths = [str(Path(engine.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    return subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], stdin=subprocess.PIPE, env=environment)
