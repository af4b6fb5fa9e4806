"""An install stays the same: whatever is declared is pinned, within its bounds."""

import runpy
from contextlib import nullcontext
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.utils import canonicalize_name

import run

pins = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "pins.py")))


@pytest.mark.parametrize(("python", "compiled"), [("3.11", ""), ("3.13", ""), ("3.15", "rainbow-api")])
def test_every_declared_dependency_is_pinned_within_its_bounds(python, compiled):
    versions = {}
    for path, requirements in pins.declared().items():
        versions |= pins.pinned(path, python)
        assert len(requirements) > 5 and compiled not in versions
        for item in (item for item in requirements if item.name != compiled):
            version = versions.get(canonicalize_name(item.name))
            assert version, f"{item.name} is not pinned: run python .ci/pins.py"
            assert version in item.specifier, f"{item} is pinned at {version}"


def test_what_they_need_is_pinned_too():
    versions = pins.pinned(pins.FOR_USE)
    try:
        needed = pins.installed(pins.declared()[pins.FOR_USE])
    except metadata.PackageNotFoundError as error:
        pytest.skip(f"{error.name} is not installed")
    if any(versions.get(name, version) != version for name, version in needed.items()):
        pytest.skip("other versions than the pinned ones are installed")
    # Only Windows needs it, for colours in a console.
    assert needed.keys() - versions.keys() <= {"colorama"}


@pytest.mark.parametrize("failing", ["rainbow-api==", "-r"])
def test_only_the_masshunter_reader_may_fail_to_install(tmp_path, monkeypatch, capsys, failing):
    (tmp_path / "pip").touch()
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(run, "SCRIPTS", tmp_path)
    monkeypatch.setattr(run, "pip_install", lambda first, *more: not first.startswith(failing))
    with pytest.raises(SystemExit, match="could not be installed") if failing == "-r" else nullcontext():
        run.install(run.FOR_USE)
    assert (tmp_path / "installed-for-use").exists() == ("MassHunter" in capsys.readouterr().out) == (failing != "-r")
