from dataclasses import replace

import pytest

from engine.errors import InputError
from engine.tasks.screening import Method, StoredSearch, screening_work
from engine.workspace import Workspace
from engine.workspace.work import perform
from tests.engine.screening.spectra import CHLOROPHENOL, XYLENE
from tests.support import make_entry, make_run


@pytest.fixture
def workspace(tmp_path):
    opened = Workspace(tmp_path)
    opened.runs.add(make_run([(XYLENE, 100, 3000)], seed=1))
    opened.libraries.create("Two", [make_entry("x", XYLENE, rt_s=95), make_entry("c", CHLOROPHENOL, rt_s=150)])
    yield opened
    opened.close()


def searched(workspace, **settings):
    work = screening_work(workspace, [1], 1, Method.from_record({"search": settings}))
    return StoredSearch.open(workspace, perform(workspace, work)["result"])


def test_a_search_is_repeated_only_when_something_changed_and_keeps_its_evidence(workspace):
    first = searched(workspace)
    assert searched(workspace).result.id == first.result.id
    entry_id = workspace.libraries.entry_ids(1)[0]
    workspace.libraries.update_entry(entry_id, replace(make_entry("x", CHLOROPHENOL), rt_s=95))
    assert searched(workspace).table().verdict.tolist() == ["not_detected"] * 2
    assert first.table().verdict.tolist() == ["detected", "not_detected"]
    assert first.evidence("0:0").mz.tolist() == sorted(XYLENE)


def test_only_an_accepted_hit_is_promoted_and_no_measured_time_is_overwritten(workspace):
    stored = searched(workspace, mode="suspect")
    with pytest.raises(InputError, match="found and accepted"):
        stored.promote("0:0", None)
    workspace.reviews.save(stored.result.id, "0:0", "accepted")
    with pytest.raises(InputError, match=r"already a target there, at 1\.583 min"):
        stored.promote("0:0", 1)
    with pytest.raises(InputError, match="no such row"):
        stored.promote("0:2", None)
