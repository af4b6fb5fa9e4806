import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_the_command_starts_without_the_slow_libraries():
    script = "import sys, engine.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    modules = set(loaded.stdout.split())
    assert "engine.cli.screen" in modules
    assert not modules & {"numba", "pandas", "scipy", "sqlalchemy"}


def test_every_science_package_is_kept_from_storage():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]["contracts"]
    contract = next(item for item in contracts if item["name"] == "The science knows no storage")
    packages = {f"engine.{path.parent.name}" for path in ROOT.glob("engine/*/__init__.py")}
    assert packages - set(contract["source_modules"]) == {
        "engine.cli",
        "engine.cohort",
        "engine.tasks",
        "engine.workspace",
    }
