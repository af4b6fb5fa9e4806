import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_the_command_starts_without_the_slow_libraries():
    script = "import sys, engine.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    modules = set(loaded.stdout.split())
    assert "engine.cli.screen" in modules
    assert not modules & {"numba", "pandas", "scipy", "sqlalchemy"}
