"""Pins the versions that this environment holds: `python .ci/pins.py` on Python 3.11, once the tests pass."""

import tomllib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
FOR_USE, FOR_TESTS = ROOT / "requirements.txt", ROOT / ".ci" / "requirements.txt"
_HEADS = {
    FOR_USE: "# The product and its extras for a lab, at the tested versions. Written by .ci/pins.py.\n-e .\n",
    FOR_TESTS: "# What the tests need besides. Written by .ci/pins.py.\n-r ../requirements.txt\n",
}
_EXTRAS_FOR_USE = ("chemistry", "vendors")
# The first Python for which a pinned version has no wheels, and the version to take from then on.
# rainbow-api has none at all there: `run.py` tries to compile it, and goes on without it.
_ON_LATER_PYTHONS = {"numpy": ("3.15", "2.5.5"), "scipy": ("3.15", "1.18.1"), "rainbow-api": ("3.14", "")}


def declared() -> dict[Path, list[Requirement]]:
    """What pyproject.toml asks for, by the file that has to pin it."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    found = {FOR_USE: list(map(Requirement, project["dependencies"])), FOR_TESTS: []}
    for extra, lines in project["optional-dependencies"].items():
        wanted = [item for item in map(Requirement, lines) if item.name != project["name"]]
        found[FOR_USE if extra in _EXTRAS_FOR_USE else FOR_TESTS] += wanted
    return found


def pinned(path: Path, python: str = "3.11") -> dict[str, str]:
    """The versions that this Python is given."""
    lines = path.read_text(encoding="utf-8").splitlines()
    pins = (Requirement(line) for line in lines if "==" in line and not line.startswith("#"))
    wanted = (pin for pin in pins if not pin.marker or pin.marker.evaluate({"python_version": python}))
    return {pin.name: str(pin.specifier).removeprefix("==") for pin in wanted}


def _lines(name: str, version: str) -> str:
    if name not in _ON_LATER_PYTHONS:
        return f"{name}=={version}\n"
    python, later = _ON_LATER_PYTHONS[name]
    first = f'{name}=={version}; python_version < "{python}"\n'
    return first + (f'{name}=={later}; python_version >= "{python}"\n' if later else "")


def installed(requirements: Iterable[Requirement]) -> dict[str, str]:
    """The versions of these packages, and of all that they need."""
    versions, waiting, seen = {}, list(requirements), set()
    while waiting:
        item = waiting.pop()
        name = canonicalize_name(item.name)
        versions[name] = metadata.version(name)
        for extra in {"", *item.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                needs = map(Requirement, metadata.requires(name) or ())
                waiting += [need for need in needs if not need.marker or need.marker.evaluate({"extra": extra})]
    # Dash asks for it, but it comes with each Python in the version that suits it.
    versions.pop("setuptools", None)
    return versions


def main() -> None:
    written: set[str] = set()
    for path, requirements in declared().items():
        versions = installed(requirements)
        lines = (_lines(name, versions[name]) for name in sorted(versions.keys() - written))
        path.write_text(_HEADS[path] + "".join(lines), encoding="utf-8", newline="\n")
        written |= versions.keys()


if __name__ == "__main__":
    main()
