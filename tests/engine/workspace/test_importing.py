import io

import pytest

from engine.errors import InputError
from engine.formats.runs import write_andi
from engine.progress import silent
from engine.tasks.runs import import_places
from engine.workspace.import_folders import ImportFolders
from engine.workspace.integrity import runs_from
from tests.run_files import term, write_mzml, write_zip
from tests.support import make_run


@pytest.fixture
def shared(tmp_path):
    """An import folder, and beside it a folder that is not open for import."""
    for height, name in enumerate(["shared/a.cdf", "shared/march/b.cdf", "shared-not/private.cdf"], 1):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_andi(make_run([({91.05: 1}, 60, 1000 * height)]), tmp_path / name)
    return tmp_path / "shared"


def test_a_folder_gives_its_runs_and_each_failure_its_cause(workspace, shared):
    (shared / "march" / "sequence.csv").write_text("vial,name\n1,blank\n")
    (shared / "march" / "empty.mzML").touch()
    outcome = import_places(workspace, silent, [shared], ["0"])
    assert [workspace.runs.get(id).name for id in outcome["imported"]] == ["a.cdf", "b.cdf"]
    assert outcome["failures"] == ["empty.mzML: the file is empty: copy it again"]
    assert outcome["notes"] == ["shared: passed over as not being runs: sequence.csv"]


def test_a_missing_import_folder_does_not_stop_the_others(workspace, shared):
    roots = [shared.with_name("unplugged"), shared]
    outcome = import_places(workspace, silent, roots, ["0/x.cdf", "1/a.cdf"])
    assert (outcome["imported"], outcome["failures"]) == ([1], ["x.cdf: there is no such file or folder"])
    folders = ImportFolders(roots)
    with pytest.raises(InputError, match="unplugged: there is no such folder, or its disk is not connected"):
        folders.items("0")
    roots[0].mkdir()
    assert (folders.items("0"), folders.missing()) == ([], [])


def test_a_zip_gives_its_runs_and_they_are_known_when_unpacked(workspace, shared):
    members = {name: (shared / name).read_bytes() for name in ("a.cdf", "march/b.cdf")}
    write_zip(shared / "batch.zip", members | {"cut.cdf": members["a.cdf"][:-500]})
    outcome = import_places(workspace, silent, [shared], ["0/batch.zip"])
    assert [workspace.runs.get(id).name for id in outcome["imported"]] == ["a.cdf", "b.cdf"]
    assert outcome["failures"] == ["cut.cdf: the file ends early: copy it again"]
    assert import_places(workspace, silent, [shared], ["0/a.cdf", "0/march"])["known"] == outcome["imported"]


def test_other_kinds_of_scan_can_be_imported_later_and_only_once(workspace, shared):
    scans = [
        {"time": time, "mz": [91.05], "intensity": [1 + time % 2], "extra": term(616, 1 + time % 2)}
        for time in range(20)
    ]
    path = write_mzml(shared / "two.mzML", scans)
    outcomes = [import_places(workspace, silent, [shared], ["0/two.mzML"], every) for every in (False, True, True)]
    assert [outcome["imported"] for outcome in outcomes] == [[1], [2], []]
    assert outcomes[0]["notes"] == ["two.mzML: has several kinds of scan, of which 'event 1' was imported"]
    assert [(run.name, workspace.runs.load(run.id).tic.max()) for run in runs_from(workspace, path)] == [
        ("two.mzML", 1),
        ("two.mzML (event 2)", 2),
    ]
    assert len(list((workspace.folder / "runs").iterdir())) == 2


@pytest.mark.parametrize(
    "place", ["0/../shared-not", "0/march/../..", r"0/..\shared-not", "0//tmp", "0/C:x", "/tmp", "1", "-1", "", "0/\0"]
)
def test_no_place_lies_outside_the_import_folders(shared, place):
    with pytest.raises(InputError, match="not inside"):
        ImportFolders([shared]).path(place)


def test_links_that_lead_out_are_neither_listed_nor_followed(workspace, shared):
    private = shared.with_name("shared-not")
    (shared / "run.D").mkdir()
    try:
        (shared / "folder").symlink_to(private, target_is_directory=True)
    except OSError:
        pytest.skip("this user may not make links")
    (shared / "file.cdf").symlink_to(private / "private.cdf")
    (shared / "run.D" / "data.ms").symlink_to(private / "private.cdf")
    (shared / "march" / "circle").symlink_to(shared, target_is_directory=True)
    folders = ImportFolders([shared])
    assert [item.name for item in folders.items("0")] == ["march", "run.D", "a.cdf"]
    with pytest.raises(InputError, match="not inside"):
        folders.items("0/folder")
    outcome = import_places(workspace, silent, [shared], ["0"])
    assert [run.name for run in workspace.runs.find()] == ["a.cdf", "b.cdf"]
    refused = [failure.partition(":")[0] for failure in outcome["failures"] if "not inside" in failure]
    assert refused == ["file.cdf", "folder", "circle", "run.D"]

    (shared / "other.D").mkdir()
    (shared / "other.D" / "DATA.MS").touch()
    (shared / "other.D" / "acqmeth.txt").symlink_to(private / "private.cdf")
    assert "holds a link" in import_places(workspace, silent, [shared], ["0/other.D/DATA.MS"])["failures"][0]


def test_an_upload_is_whole_or_refused(workspace):
    uploads = workspace.uploads
    token = uploads.begin([("x.D/data.ms", 6), ("x.D/empty", 0)], 10)
    uploads.write(token, 0, 0, io.BytesIO(b"abc"))
    with pytest.raises(InputError, match="cut off"):
        uploads.paths(token)
    with pytest.raises(InputError, match="missing"):
        uploads.write(token, 0, 4, io.BytesIO(b"ef"))
    with pytest.raises(InputError, match="longer"):
        uploads.write(token, 0, 3, io.BytesIO(b"defg"))
    for _ in range(2):
        uploads.write(token, 0, 3, io.BytesIO(b"def"))
    (folder,) = uploads.paths(token)
    assert (folder.name, (folder / "data.ms").read_bytes()) == ("x.D", b"abcdef")
    uploads.discard(token)
    for gone in token, "..":
        with pytest.raises(InputError, match="no longer on the server"):
            uploads.paths(gone)


@pytest.mark.parametrize("name", ["../x", "/x", "a/../../x", r"..\x", "C:x", "a//b", ".", "nul.cdf", "x\0"])
def test_an_upload_stays_in_its_folder(workspace, name):
    with pytest.raises(InputError, match="cannot be used as a file name"):
        workspace.uploads.begin([(name, 1)], 10)
