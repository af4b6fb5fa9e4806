import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HEAD = "from engine.arrays import compiled\n"


def test_a_cached_kernel_follows_a_change_to_one_that_it_imports(tmp_path):
    (tmp_path / "outer.py").write_text(HEAD + "from inner import value\n@compiled\ndef twice(): return 2 * value()\n")
    script = f"import sys; sys.path.insert(0, {str(ROOT)!r}); import outer; print(outer.twice())"

    def twice(value):
        (tmp_path / "inner.py").write_text(HEAD + f"@compiled\ndef value(): return {value}\n")
        return subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout

    assert [twice(1), twice(50)] == ["2\n", "100\n"]
