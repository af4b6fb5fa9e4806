"""Workspaces as each format wrote them, kept as text. They must open for ever, so none is ever written again.

`python -m tests.old_workspaces` writes the one for today's format, if it is missing.
"""

import base64
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from engine.workspace import Workspace
from engine.workspace.accounts import Role
from engine.workspace.schema import REVISION
from tests.lab import everything, fill

FOLDER = Path(__file__).parent / "engine" / "workspace" / "formats"
PASSWORD = "only for the tests"


def unpack(format, folder):
    folder.mkdir()
    with closing(sqlite3.connect(folder / "ionsieve.sqlite")) as connection:
        connection.executescript((FOLDER / f"{format}.sql").read_text(encoding="utf-8"))
    for name, content in json.loads((FOLDER / f"{format}.json").read_text(encoding="utf-8")).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(base64.b64decode(content))
    return folder


def _write(stem):
    with tempfile.TemporaryDirectory() as scratch:
        with closing(Workspace(Path(scratch))) as workspace:
            fill(workspace)
            workspace.accounts.create("Åsa", Role.ADMINISTRATOR, PASSWORD)
        statements, names = everything(Path(scratch))
        files = {name: base64.b64encode(Path(scratch, name).read_bytes()).decode() for name in sorted(names)}
    FOLDER.mkdir(exist_ok=True)
    with stem.with_suffix(".sql").open("x", encoding="utf-8", newline="\n") as dump:
        dump.write("\n".join(statements) + "\n")
    stem.with_suffix(".json").write_text(json.dumps(files, indent=0) + "\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    _write(FOLDER / REVISION)
