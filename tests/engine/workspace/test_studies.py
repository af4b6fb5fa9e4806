"""Studies narrow lists and take in new work, and change no result."""

import pytest

from engine.errors import InputError
from engine.tasks.awaiting import unreviewed_searches, unsigned_batches
from engine.tasks.screening import Method, screening_work
from engine.tasks.studies import for_study
from engine.workspace.studies import InStudy, change_study, create_study, get_study, results_from, whole
from engine.workspace.verifying import Verdict, check_result
from engine.workspace.work import perform
from tests.routine import ENTRIES, xylene_run


def ids(records):
    return [record.id for record in records]


def view(workspace, study):
    return InStudy(workspace, get_study(workspace, study.id))


def note(workspace, *inputs, kind="note"):
    return workspace.results.save(kind, "Note", settings={}, inputs=[item.source for item in inputs], payload={})


def test_lists_are_narrowed_and_what_is_stored_joins(workspace):
    outside = workspace.runs.add(xylene_run(0))
    workspace.libraries.create("Other", ENTRIES)
    inside = InStudy(workspace, create_study(workspace, "River"))
    run, library = inside.runs.add(xylene_run(1), role="blank"), inside.libraries.create("Own", ENTRIES)
    own = [note(inside, run), note(inside, run, kind="other"), note(inside, run)]
    for _ in range(3):
        note(workspace, outside)
    again = view(workspace, inside.study)
    assert (ids(again.runs.find()), ids(again.runs.find("sample"))) == ([run.id], [])
    assert ids(again.libraries.find()) == [library.id]
    assert ids(again.results.find("note", limit=2)) == [own[2].id, own[0].id]
    assert (again.runs.get(outside.id), len(whole(again).results.find())) == (outside, 6)


def test_two_peoples_changes_both_stay_and_names_are_not_shared(workspace):
    runs, study = [workspace.runs.add(xylene_run(n)) for n in range(3)], create_study(workspace, "River")
    change_study(workspace, study.id, add={"runs": ids(runs[:2])})
    assert change_study(workspace, study.id, {"runs": ["3"]}, {"runs": [1]}).body["runs"] == [2, 3]
    with pytest.raises(InputError, match="no run number 9"):
        change_study(workspace, study.id, add={"runs": [9]})
    with pytest.raises(InputError, match="already a study"):
        create_study(workspace, " river")


def test_the_results_of_some_runs_are_those_made_from_no_others(workspace):
    first, second = (workspace.runs.add(xylene_run(n)) for n in range(2))
    own, mixed = note(workspace, first), note(workspace, first, second)
    derived = note(workspace, own)
    note(workspace, mixed)
    note(workspace)
    assert results_from(workspace, [first.id]) == [own.id, derived.id]


def test_a_job_joins_the_study_even_from_the_cache_and_can_be_checked(workspace):
    run, library = workspace.runs.add(xylene_run()), workspace.libraries.create("Own", ENTRIES)
    work = screening_work(workspace, [run.id], library.id, Method.from_record({}))
    for name in "River", "Lake":
        study = create_study(workspace, name)
        assert perform(workspace, for_study(view(workspace, study), work)) == {"result": 1}
        assert ids(view(workspace, study).results.find()) == [1]
    assert check_result(workspace, workspace.results.get(1)).verdict is Verdict.SAME


def test_hits_await_review_until_they_are_decided(workspace):
    runs = [workspace.runs.add(xylene_run(n)) for n in range(2)]
    library = workspace.libraries.create("Own", ENTRIES)
    id = perform(workspace, screening_work(workspace, ids(runs), library.id, Method.from_record({})))["result"]
    counts = []
    for key, decision in ("0:0", ""), ("0:0", "accepted"), ("1:0", "rejected"):
        workspace.reviews.save(id, key, decision, "seen")
        counts.append([count for _, count in unreviewed_searches(workspace)])
    assert counts == [[2], [1], []]


def test_batches_await_review_until_they_are_signed(workspace):
    inside = InStudy(workspace, create_study(workspace, "River"))
    own = workspace.documents.create("batch", "Own", {"all_areas": [note(inside).id]})
    other = workspace.documents.create("batch", "Other", {"all_areas": [note(workspace).id]})
    assert (ids(unsigned_batches(workspace)), ids(unsigned_batches(inside))) == ([other.id, own.id], [own.id])
    workspace.documents.freeze(own.id, revision=1)
    assert ids(unsigned_batches(workspace)) == [other.id]
