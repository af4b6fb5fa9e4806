"""Named methods, as files and in a workspace, and the options that overrule them."""

import json
from contextlib import closing

import pandas as pd
import pytest

from engine.cli.methods import kinds_for
from engine.errors import InputError
from engine.methods import KINDS, NamedMethod, read_method_file
from engine.workspace import ConflictError, Workspace
from engine.workspace.methods import load_method, save_method
from tests.routine import write_run, write_xylene_library


def method(name="Routine", kind="screening", **settings):
    return NamedMethod.from_record(name, {"kind": kind, "settings": settings})


NARROW = method(search={"tolerance": "7mDa", "rt_window_s": 9, "mode": "suspect"})


@pytest.fixture
def screen(ionsieve, tmp_path):
    run, library = write_run(tmp_path / "a.cdf"), write_xylene_library(tmp_path / "library.msp")
    (tmp_path / "narrow.json").write_text(NARROW.to_text(), encoding="utf-8")

    def call(*options):
        outcome = ionsieve("screen", run, "--library", library, "-o", tmp_path / "hits.csv", *options)
        return outcome.err if outcome.status else pd.read_csv(tmp_path / "hits.csv").iloc[0]

    return call


def test_a_file_gives_the_settings_and_typed_options_overrule_it(screen, tmp_path):
    row = screen("--method", tmp_path / "narrow.json")
    assert (row.tolerance, row.rt_window_s, "q_value" in row) == ("7mDa", 9, True)
    # Target is the default, and typing it still counts.
    row = screen("--method", tmp_path / "narrow.json", "--rt-window", "20s", "--mode", "target")
    assert (row.tolerance, row.rt_window_s, "q_value" in row) == ("7mDa", 20, False)


def test_a_workspace_gives_a_method_by_name(screen, tmp_path):
    data = tmp_path / "workspace"
    assert "there is no workspace" in screen("--method", "Routine", "--data", data) and not data.exists()
    with closing(Workspace(data)) as workspace:
        save_method(workspace, NARROW)
        save_method(workspace, method(kind="cleanup"))
    assert screen("--method", "routine", "--data", data).tolerance == "7mDa"
    assert "no method 'Other' for this command. It has 'Routine'" in screen("--method", "Other", "--data", data)


def test_a_method_that_does_not_fit_is_refused(screen, tmp_path):
    (tmp_path / "other.json").write_text(method(kind="cleanup").to_text(), encoding="utf-8")
    assert "is a method for cleanup" in screen("--method", tmp_path / "other.json")
    assert "two methods" in screen(*["--method", tmp_path / "narrow.json"] * 2)
    assert "absent.json: cannot be read" in screen("--method", tmp_path / "absent.json")


def test_integration_keeps_its_own_method_option(ionsieve):
    text = " ".join(ionsieve("batch", "integrate", "--help").out.split())
    assert "--method FILE A table with analyte" in text and "--named-method FILE|NAME Settings saved" in text


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_kind_survives_its_file(tmp_path, kind, encoding):
    written = method("µg/L, März", kind)
    (tmp_path / "m.json").write_text(written.to_text(), encoding=encoding, newline="\r\n")
    assert read_method_file(tmp_path / "m.json") == written
    assert kind in kinds_for(KINDS[kind].values())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "ionsieve method 2"}, "newer Ionsieve"),
        ({"format": None}, "not a method file"),
        ({"kind": ["screening"]}, "kind has to be"),
        ({"settings": {"serch": {}}}, "no part called serch"),
        ({"settings": {"search": {"min_scor": 1}}}, "unknown settings: min_scor"),
        ({"settings": {"search": {"min_score": 101}}}, "Minimum match factor: 101 is above"),
        ({"settings": {"calibration": {"calibrant_ions_mz": 5}}}, "wrong type"),
    ],
)
def test_a_faulty_file_says_why(tmp_path, change, message):
    (tmp_path / "m.json").write_text(json.dumps(json.loads(NARROW.to_text()) | change), encoding="utf-8")
    with pytest.raises(InputError, match=f"m.json.*{message}"):
        read_method_file(tmp_path / "m.json")


def test_a_cut_off_or_ambiguous_file_is_refused(tmp_path):
    text = NARROW.to_text().strip()
    for faulty in *(text[:end] for end in range(0, len(text), 37)), text.replace('"rule"', '"mode"'):
        (tmp_path / "m.json").write_text(faulty, encoding="utf-8")
        with pytest.raises(InputError, match=r"m\.json"):
            read_method_file(tmp_path / "m.json")


def test_a_method_is_replaced_only_by_whoever_loaded_its_latest_revision(tmp_path):
    with closing(Workspace(tmp_path)) as workspace:
        first = save_method(workspace, method())
        with pytest.raises(ConflictError, match="load it to change it"):
            save_method(workspace, method("ROUTINE"))
        save_method(workspace, NARROW, (first.id, 1))
        with pytest.raises(ConflictError, match="has changed since"):
            save_method(workspace, method(), (first.id, 1))
        assert load_method(workspace, first.id) == NARROW
