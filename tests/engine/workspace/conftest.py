import pytest

from tests.lab import fill


@pytest.fixture
def lab(workspace):
    fill(workspace)
    return workspace
