import pytest

from engine.workspace import Workspace
from tests.lab import fill


@pytest.fixture
def workspace(tmp_path):
    opened = Workspace(tmp_path / "workspace")
    yield opened
    opened.close()


@pytest.fixture
def lab(workspace):
    fill(workspace)
    return workspace
