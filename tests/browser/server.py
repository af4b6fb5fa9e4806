"""The dashboard as a user starts it, in a process of its own."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

from engine.workspace import Workspace

ROOT = Path(__file__).resolve().parents[2]

# The browser caches scripts by address, so a server takes the port of one that has stopped.
_used_ports = []


class Server:
    """Serves `folder`/workspace on a free loopback port, with `folder`/import open for import.

    A test fills and inspects the workspace through `workspace`, also while the server runs.
    """

    def __init__(self, folder, module="app", options=()):
        self._module = module
        self._options = options
        self.import_folder = folder / "import"
        self.import_folder.mkdir(parents=True, exist_ok=True)
        self.workspace = Workspace(folder / "workspace")
        self._log = folder / "server.log"
        self._log_read = 0
        self._start(_port_used_before())

    def _start(self, port):
        command = [sys.executable, "-m", self._module, "--port", str(port), "--data", self.workspace.folder]
        with self._log.open("ab") as log:
            command += ["--import-folder", self.import_folder, *self._options]
            # Or every server and every job compiles the whole product again.
            environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
            self.process = subprocess.Popen(
                command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
            )
        address = re.search(r"(http://\S+:(\d+))/", self.process.stdout.readline())
        if not address:
            self._end()
            raise RuntimeError(f"the server did not start:\n{self.new_log()}")
        self.url, self.port = address[1], int(address[2])

    def new_log(self):
        """What the server and its jobs have logged since the last call."""
        text = self._log.read_text(encoding="utf-8", errors="replace")
        new, self._log_read = text[self._log_read :], len(text)
        return new

    def restart(self):
        self._end()
        self._start(self.port)

    def stop(self):
        self._end()
        self.workspace.close()
        _used_ports.append(self.port)

    def _end(self):
        self.process.terminate()
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.process.stdout.close()


def _port_used_before():
    """0, for any port, if there is none or another program has taken it."""
    try:
        with socket.create_server(("127.0.0.1", _used_ports.pop())) as probe:
            return probe.getsockname()[1]
    except (IndexError, OSError):
        return 0
