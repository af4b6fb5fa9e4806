import json
import random
import shutil
import threading
import zipfile
from contextlib import closing

import pytest

from engine.errors import InputError
from engine.workspace import Workspace
from engine.workspace.accounts import Role
from engine.workspace.backup import back_up, restore
from engine.workspace.integrity import storage_faults
from tests.lab import everything
from tests.support import make_run


@pytest.fixture
def backup(lab, tmp_path):
    back_up(lab.folder, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def test_a_restore_equals_its_source(lab, ionsieve, tmp_path):
    lab.accounts.create("ana", Role.ADMINISTRATOR, None)
    made = ionsieve("workspace", "backup", tmp_path, "--data", lab.folder)
    assert ionsieve("workspace", "restore", made.out.strip(), "--data", tmp_path / "new").status == made.status == 0
    assert everything(tmp_path / "new") == everything(lab.folder)
    verified = ionsieve("workspace", "verify", "--data", tmp_path / "new")
    assert (verified.status, verified.out.count("\tsame\t")) == (0, 3)


def test_a_backup_beside_a_writer_is_of_one_moment(workspace, tmp_path):
    started, done = threading.Event(), threading.Event()
    workspace.jobs.create("Search", "a:b", {}, None, "/")

    def write():
        while not done.is_set():
            with workspace.transaction():
                name = f"run {len(workspace.runs.find())}"
                workspace.runs.add(make_run([({91.05: 1}, 3, 100)], seconds=6, name=name))
                workspace.documents.create("note", name, {})
            started.set()

    writer = threading.Thread(target=write)
    writer.start()
    try:
        assert started.wait(120)
        for number in range(3):
            back_up(workspace.folder, tmp_path / f"{number}.zip")
    finally:
        done.set()
        writer.join()
    for number in range(3):
        restore(tmp_path / f"{number}.zip", tmp_path / str(number))
        with closing(Workspace(tmp_path / str(number))) as restored:
            assert len(restored.runs.find()) == len(restored.documents.find("note")) > 0
            assert storage_faults(restored) == []
            assert "when the backup was made" in restored.jobs.get(1).error
    assert workspace.jobs.get(1).active


def test_nothing_is_overwritten(lab, backup):
    before = everything(lab.folder), backup.read_bytes()
    with pytest.raises(InputError, match="is not empty"):
        restore(backup, lab.folder)
    with pytest.raises(InputError, match="exists already"):
        back_up(lab.folder, backup)
    assert (everything(lab.folder), backup.read_bytes()) == before


def test_damage_is_kept_out_of_a_backup_and_mended_from_an_earlier_one(lab, backup, ionsieve, tmp_path):
    lab.runs.update(1, comment="after the backup")
    before = everything(lab.folder)
    first, second = (lab.folder / "runs").iterdir()
    (first / "mz.npy").write_bytes((first / "mz.npy").read_bytes()[:-1] + b"\x41")
    for lost in second, lab.files.folder:
        lab.runs.release()
        shutil.rmtree(lost)
    assert len(storage_faults(lab)) == 3
    later = ionsieve("workspace", "backup", tmp_path / "later.zip", "--data", lab.folder)
    assert (later.status, later.err.count("left out")) == (1, 3)
    assert ionsieve("workspace", "restore", tmp_path / "later.zip", "--data", lab.folder, "--repair").status == 1
    assert ionsieve("workspace", "restore", backup, "--data", lab.folder, "--repair").status == 0
    assert everything(lab.folder) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": "9999"}, "newer Ionsieve"), ({"files": {"ionsieve.sqlite": "", "../beside": ""}}, "not a backup")],
)
def test_a_backup_that_is_newer_or_foreign_is_refused(tmp_path, change, message):
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("backup.json", json.dumps({"format": "0001", "created_at": "", "faults": []} | change))
    with pytest.raises(InputError, match=message):
        restore(tmp_path / "other.zip", tmp_path / "new")
    assert [path.name for path in tmp_path.iterdir()] == ["other.zip"]


def test_a_cut_off_or_altered_backup_is_restored_whole_or_not_at_all(lab, backup, tmp_path):
    rng, original, source, refused = random.Random(1), backup.read_bytes(), everything(lab.folder), 0
    for number in range(30):
        content = bytearray(original[: rng.choice([None, None, rng.randrange(len(original))])])
        # Most of them near the end, where the table of contents is.
        content[-1 - int(len(content) * rng.random() ** 6)] ^= 1 << rng.randrange(8)
        backup.write_bytes(content)
        try:
            restore(backup, tmp_path / str(number))
        except InputError as error:
            assert error.file == "backup.zip" and not list((tmp_path / str(number)).glob("*"))
            refused += 1
        else:
            assert everything(tmp_path / str(number)) == source
    assert refused > 10
