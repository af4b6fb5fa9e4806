import shutil
from contextlib import closing

import numpy as np
import pytest

from engine.chromatography.profile import run_profile
from engine.errors import InputError
from engine.files import checksum
from engine.formats import runs as formats
from engine.tolerance import UNIT
from engine.workspace import Workspace
from tests.support import make_run


@pytest.fixture
def file(tmp_path):
    formats.write_andi(make_run([({91.0542: 1}, 60, 1000)], background={207.0324: 9}), tmp_path / "toluene.cdf")
    return tmp_path / "toluene.cdf"


@pytest.mark.parametrize("name", ["gc/andi/petrol.cdf", "gc/etizolam/220223007.D", "gc/andi/HP/CENTSIDH.CDF"])
def test_a_stored_run_equals_the_file(workspace, data, name):
    (record,) = workspace.runs.import_file(data / name).runs
    stored, read = workspace.runs.load(record.id), formats.read_run(data / name)
    for field in (*vars(read), "tic"):
        if field != "index":
            np.testing.assert_equal(getattr(stored, field), getattr(read, field))
    np.testing.assert_equal(stored.traces(read.mz[:5], UNIT), read.traces(read.mz[:5], UNIT))
    assert record.checksum == checksum(data / name)


def test_a_run_is_measured_once_until_its_mass_is_overruled(workspace, file):
    (record,) = workspace.runs.import_file(file).runs
    profile = run_profile(workspace.runs.load(record.id))
    workspace.runs.update(record.id, role="blank")
    assert run_profile(workspace.runs.load(str(record.id))) is profile
    workspace.runs.update(record.id, accurate_mass=False)
    assert run_profile(workspace.runs.load(record.id)).tolerance == UNIT != profile.tolerance


def test_the_same_content_is_recognised_even_from_the_bin(workspace, file):
    (record,) = workspace.runs.import_file(file, role="standard", concentration=2).runs
    workspace.runs.delete(record.id)
    again = workspace.runs.import_file(shutil.copy(file, file.with_name("copy.cdf")))
    assert (again.new, again.runs, workspace.runs.find("standard")) == (False, [record], [record])


def test_other_content_under_the_same_name_is_told_apart(workspace, file):
    workspace.runs.import_file(file)
    formats.write_andi(make_run([({78.05: 1}, 60, 1000)]), file)
    (second,) = workspace.runs.import_file(file).runs
    assert second.name == "toluene.cdf (2)"
    with pytest.raises(InputError, match="already called"):
        workspace.runs.update(second.id, name="toluene.cdf")


def test_the_list_of_runs_follows_other_processes_and_forgets_what_was_undone(workspace, file):
    [run] = workspace.runs.import_file(file).runs
    assert workspace.runs.find("sample") == [run]
    with pytest.raises(KeyError), workspace.transaction():
        workspace.runs.update(run.id, comment="undone")
        assert workspace.runs.find()[0].comment == "undone"
        raise KeyError
    with closing(Workspace(workspace.folder)) as other:
        other.runs.update(run.id, role="blank")
        assert [(each.role, each.comment) for each in workspace.runs.find()] == [("blank", "")]
        other.runs.delete(run.id)
        assert workspace.runs.find() == []


def test_each_polarity_is_a_run(workspace, file, monkeypatch):
    both = [formats.read_run(file).changed(polarity=polarity) for polarity in ("positive", "negative")]
    monkeypatch.setattr(formats, "read_runs", lambda path, **_: both)
    records = workspace.runs.import_file(file).runs
    assert [record.name for record in records] == ["toluene.cdf (positive)", "toluene.cdf (negative)"]
    assert workspace.runs.load(records[1].id).polarity == "negative"


def test_a_file_that_grows_during_the_import_is_refused(workspace, file):
    def grow(share, step):
        if step == "Read":
            file.write_bytes(file.read_bytes() + bytes(4))

    with pytest.raises(InputError, match="changed while it was read"):
        workspace.runs.import_file(file, progress=grow)
    assert workspace.runs.find() == []


@pytest.mark.parametrize(
    "labels", [{"role": "solvent"}, {"concentration": -1}, {"concentration": np.nan}, {"name": " "}]
)
def test_bad_labels_are_refused(workspace, file, labels):
    with pytest.raises(InputError):
        workspace.runs.import_file(file, **labels)


def test_lost_arrays_get_a_message(workspace, file):
    (record,) = workspace.runs.import_file(file).runs
    next(workspace.folder.glob("runs/*/mz.npy")).write_bytes(b"")
    with pytest.raises(InputError, match="missing or damaged"):
        workspace.runs.load(record.id)
