"""An install stays the same: whatever is declared is pinned, within its bounds."""

import runpy
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.utils import canonicalize_name

pins = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "pins.py")))


def test_every_declared_dependency_is_pinned_within_its_bounds():
    versions = {}
    for path, requirements in pins.declared().items():
        versions |= pins.pinned(path)
        assert len(requirements) > 5
        for item in requirements:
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
