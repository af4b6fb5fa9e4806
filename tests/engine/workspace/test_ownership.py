"""The database is private whatever the umask, and root leaves nothing that the service cannot write."""

import os
import shutil

import pytest

from engine.workspace import Workspace
from engine.workspace.ownership import is_root
from tests.support import make_run

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has access lists in place of modes")
SERVICE = 4321


@pytest.fixture(autouse=True)
def open_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@pytest.fixture
def backup(tmp_path, ionsieve):
    workspace = Workspace(tmp_path / "first")
    workspace.runs.add(make_run([({91.05: 1}, 60, 1000)]))
    workspace.close()
    assert ionsieve("workspace", "backup", tmp_path / "a.zip", "--data", tmp_path / "first").status == 0
    return tmp_path / "a.zip"


def modes(folder):
    return {path.name: path.stat().st_mode & 0o777 for path in folder.glob("ionsieve.sqlite*")}


@pytest.mark.parametrize("exists", [False, True])
def test_restore_and_user_add_leave_the_database_private(tmp_path, backup, ionsieve, exists):
    for name, command in ("a", ["workspace", "restore", backup]), ("b", ["user", "add", "chief", "--no-password"]):
        if exists:
            (tmp_path / name).mkdir()
        assert ionsieve(*command, "--data", tmp_path / name).status == 0
        assert modes(tmp_path / name) == {"ionsieve.sqlite": 0o600}
        assert (tmp_path / name).stat().st_mode & 0o777 == (0o755 if exists else 0o700)


@pytest.mark.parametrize(("before", "after"), [(0o644, 0o600), (0o664, 0o660)])
def test_an_older_workspace_is_closed_to_others_with_its_log(tmp_path, backup, before, after):
    (tmp_path / "first/ionsieve.sqlite").chmod(before)
    workspace = Workspace(tmp_path / "first")
    workspace.runs.update(1, comment="x")
    assert list(modes(workspace.folder).values()) == [after] * 3
    workspace.close()


@pytest.mark.skipif(not is_root(), reason="only root can make files for another user")
def test_root_leaves_everything_to_the_folders_owner(tmp_path, backup, ionsieve):
    folder, own = tmp_path / "service", tmp_path / "own"
    folder.mkdir()
    os.chown(folder, SERVICE, SERVICE)
    for command in ["restore", backup], ["restore", backup, "--repair"], ["clear-cache"]:
        assert ionsieve("workspace", *command, "--data", folder).status == 0
        assert {(path.stat().st_uid, path.stat().st_gid) for path in folder.rglob("*")} == {(SERVICE, SERVICE)}
        shutil.rmtree(folder / "runs", ignore_errors=True)
    own.touch()
    (folder / "cache/soft").symlink_to(own)
    (folder / "cache/hard").hardlink_to(own)
    ionsieve("user", "list", "--data", folder)
    assert own.stat().st_uid == 0
    assert "belongs to root" in ionsieve("workspace", "restore", backup, "--data", tmp_path / "new").err
