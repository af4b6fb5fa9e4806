import pytest

from engine.arrays import compiled


def test_a_kernel_still_runs_where_its_compiled_code_cannot_be_kept():
    # numba finds no place for a function without a source file, as for one whose folders are all read-only.
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        double = compiled(eval("lambda x: 2 * x"))
    assert double(4) == 8
