"""Sample names, sequences and proposed types, as an import leaves them."""

import shutil
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from engine.formats.runs import write_andi
from engine.progress import silent
from engine.tasks.runs import import_places
from engine.workspace import Workspace
from engine.workspace.runs import run_label
from tests.old_workspaces import unpack
from tests.support import make_run


@pytest.fixture
def lab(tmp_path):
    with closing(Workspace(tmp_path / "workspace")) as workspace:
        yield workspace


def write(root, **samples):
    for seed, (file, sample) in enumerate(samples.items()):
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        run = make_run([({91.05: 1}, 10, 1000 + seed)], seconds=20)
        write_andi(run.changed(metadata={"sample_name": sample}), root / f"{file}.cdf")


def test_types_are_proposed_from_either_name_and_a_folder_is_a_sequence(lab, tmp_path):
    write(
        tmp_path / "in",
        **{"May/1": "5 ng/mL", "May/2": "10 ng/mL", "May/3": "20 ng/mL", "May/4": "Field blank", "May/ccv 5": ""},
        **{"May/rerun/6": "Tablet, 2 ng/mL", "7": "PAH standard"},
    )
    outcome = import_places(lab, silent, [str(tmp_path / "in")], ["0/May", "0/7.cdf"])
    assert [(run.label, run.sample_type, run.sequence) for run in lab.runs.find()] == [
        ("5 ng/mL (1.cdf)", "calibration (proposed)", "May"),
        ("10 ng/mL (2.cdf)", "calibration (proposed)", "May"),
        ("20 ng/mL (3.cdf)", "calibration (proposed)", "May"),
        ("Field blank (4.cdf)", "blank (proposed)", "May"),
        ("ccv 5.cdf", "check (proposed)", "May"),
        # One amount in its own sequence is no series.
        ("Tablet, 2 ng/mL (6.cdf)", "sample", "May/rerun"),
        ("PAH standard (7.cdf)", "standard (proposed)", ""),
    ]
    assert "3 × calibration" in outcome["notes"][0]

    lab.runs.update(4, role="sample")
    assert lab.runs.update(1, role="calibration").sample_type == "calibration"
    import_places(lab, silent, [str(tmp_path / "in")], ["0/May"])
    assert lab.runs.get(4).sample_type == "sample"


def test_a_zip_of_runs_is_a_sequence(lab, tmp_path):
    write(tmp_path / "loose", a="", b="")
    shutil.make_archive(str(tmp_path / "in" / "June"), "zip", tmp_path / "loose")
    import_places(lab, silent, [str(tmp_path / "in")], ["0/June.zip"])
    assert [run.sequence for run in lab.runs.find()] == ["June", "June"]


@pytest.mark.slow
def test_the_etizolam_batch_is_typed_as_its_authors_describe_it(lab, data):
    import_places(lab, silent, [str(data / "gc")], ["0/etizolam"])
    runs = lab.runs.find()
    assert Counter(run.role for run in runs) == {"calibration": 7, "check": 4, "blank": 20, "sample": 15}
    assert {run.sequence for run in runs} == {"etizolam"}
    assert all(run.sample_name.startswith("FL2") for run in lab.runs.find("sample"))


def test_a_corrected_sample_name_shows_in_a_result_that_stays_current(lab):
    source = lab.runs.add(make_run([({91.05: 1}, 10, 1000)], seconds=20, name="001.D")).source
    lab.runs.update(source.id, sample_name="Well 3")
    assert lab.runs.labels([source]) == {"001.D": "Well 3 (001.D)"}
    assert lab.is_current(source)


@pytest.mark.parametrize(
    ("name", "sample", "label"),
    [
        ("river_2.cdf", "River 2", "river_2.cdf"),
        ("0012.D", "1", "1 (0012.D)"),
        ("a.raw", "", "a.raw"),
        ("river", "river (simulated)", "river (simulated)"),
    ],
)
def test_a_label_says_nothing_twice(name, sample, label):
    assert run_label(name, sample) == label


def test_a_workspace_of_format_1_gets_its_sample_names_and_keeps_its_types(tmp_path):
    folder = unpack("0001", tmp_path / "old")
    with closing(sqlite3.connect(folder / "ionsieve.sqlite")) as connection, connection:
        connection.execute("UPDATE runs SET metadata = ? WHERE id = 1", ['{"sample_name": "Gew\\u00e4sser"}'])
    with closing(Workspace(folder)) as old:
        assert (old.runs.get(1).label, old.runs.get(1).sample_type) == ("Gewässer (toluene)", "standard")
        assert old.runs.get(2).sample_name == ""
