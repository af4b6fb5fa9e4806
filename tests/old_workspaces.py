"""Workspaces as each format and each release wrote them. They must open for ever, so none is ever written again.

`python -m tests.old_workspaces` writes the one for today's format, which holds something of every store.
`python -m tests.old_workspaces EMPTY_FOLDER` writes this release's, with a result of every task; it imports from there.
"""

import base64
import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from engine import __version__
from engine.workspace import Workspace
from engine.workspace.accounts import Role
from engine.workspace.schema import REVISION
from tests import every_task
from tests.lab import everything, fill

FOLDER = Path(__file__).parent / "engine" / "workspace" / "formats"
RELEASES = sorted(path.name.removesuffix(".json.xz") for path in FOLDER.glob("*.json.xz"))
PASSWORD = "only for the tests"


def unpack(format, folder):
    sql, files = ((FOLDER / f"{format}.{ending}").read_text(encoding="utf-8") for ending in ("sql", "json"))
    return _restore(sql, json.loads(files), folder)


def unpack_release(version, folder):
    kept = json.loads(lzma.decompress((FOLDER / f"{version}.json.xz").read_bytes()))
    return _restore(kept["sql"], kept["files"], folder)


def _restore(sql, files, folder):
    folder.mkdir()
    with closing(sqlite3.connect(folder / "ionsieve.sqlite")) as connection:
        connection.executescript(sql)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(base64.b64decode(content))
    return folder


def _dump(fill_workspace):
    with tempfile.TemporaryDirectory() as scratch:
        with closing(Workspace(Path(scratch))) as workspace:
            fill_workspace(workspace)
        statements, names = everything(Path(scratch))
        files = {name: base64.b64encode(Path(scratch, name).read_bytes()).decode() for name in sorted(names)}
    return "\n".join(statements) + "\n", files


def _write_format():
    def with_account(workspace):
        fill(workspace)
        workspace.accounts.create("Åsa", Role.ADMINISTRATOR, PASSWORD)

    sql, files = _dump(with_account)
    with (FOLDER / f"{REVISION}.sql").open("x", encoding="utf-8", newline="\n") as dump:
        dump.write(sql)
    (FOLDER / f"{REVISION}.json").write_text(json.dumps(files, indent=0) + "\n", encoding="utf-8", newline="\n")


def _write_release(import_folder):
    sql, files = _dump(lambda workspace: every_task.fill(workspace, import_folder))
    with lzma.open(FOLDER / f"{__version__}.json.xz", "xt", encoding="utf-8") as dump:
        json.dump({"sql": sql, "files": files}, dump)


if __name__ == "__main__":
    _write_release(Path(sys.argv[1]).resolve()) if sys.argv[1:] else _write_format()
