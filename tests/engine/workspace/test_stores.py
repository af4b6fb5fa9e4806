from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import __version__
from engine.errors import InputError
from engine.spectra.entry import Entry
from engine.workspace import ConflictError, Workspace
from engine.workspace.encoding import decode, encode
from engine.workspace.history import acting_as
from tests.support import make_entry, make_run

PHENOL = make_entry("Phénol", {66.0464: 40, 94.0413: 100}, cas="108-95-2", rt_s=0.0, extra={"licence": "CC BY"})
CRESOL = make_entry("o-Cresol 100%", {107.05: 90, 108.06: 100}, formula="C7H8O", rt_s=312.5)
DECANE = make_entry("decane", {57.0: 100})


def names(matches):
    return [stored.entry.name for stored in matches.entries]


def test_entries_come_back_whole(workspace):
    library = workspace.libraries.create("phenols", [PHENOL, CRESOL])
    for entry, loaded in zip([PHENOL, CRESOL], workspace.libraries.load(library.id), strict=True):
        for item in fields(Entry):
            np.testing.assert_equal(getattr(loaded, item.name), getattr(entry, item.name))


def test_search_sort_and_pages(workspace):
    search, id = workspace.libraries.search, workspace.libraries.create("all", [PHENOL, CRESOL, DECANE]).id
    workspace.libraries.create("another", [PHENOL])
    assert names(search(id, "PHÉ 108-95")) == ["Phénol"]
    assert names(search(id, "%")) == ["o-Cresol 100%"]
    assert names(search(id, sort="name")) == ["decane", "o-Cresol 100%", "Phénol"]
    assert names(search(id, sort="rt_s", descending=True)) == ["o-Cresol 100%", "Phénol", "decane"]
    second_page = search(id, sort="name", offset=2, limit=2)
    assert (names(second_page), second_page.total) == (["Phénol"], 3)


def test_the_checksum_follows_the_content(workspace):
    libraries = workspace.libraries
    library = libraries.create("a", [PHENOL, CRESOL])
    assert (
        libraries.create("b", [PHENOL, CRESOL]).checksum
        == library.checksum
        == workspace.snapshots.save([PHENOL, CRESOL])
    )
    first = libraries.entry_ids(library.id)[0]
    libraries.update_entry(first, replace(PHENOL, rt_s=1.0), revision=1)
    assert libraries.get(library.id).checksum != library.checksum
    assert libraries.load(library.id)[0].rt_s == 1
    with pytest.raises(ConflictError):
        libraries.update_entry(first, PHENOL, revision=1)
    libraries.update_entry(first, PHENOL, revision=2)
    libraries.delete_entries([first])
    assert libraries.get(library.id).size == 1
    libraries.restore_entries([first])
    assert libraries.get(library.id).checksum == library.checksum


def test_a_result_keeps_its_evidence_whatever_happens_to_its_inputs(workspace):
    run = workspace.runs.add(make_run([({94.04: 1}, 60, 500)]), simulated=True)
    library = workspace.libraries.create("phenols", [PHENOL, CRESOL])
    payload = {"hits": pd.DataFrame({"score": [0.5]}), "matrix": np.eye(2), "notes": ["a"], "report": b"<p>"}
    inputs = [run.source, workspace.libraries.snapshot(library.id)]
    id = workspace.results.save("screen", "Screen", settings={"rule": "paper"}, inputs=inputs, payload=payload).id

    workspace.libraries.update_entry(workspace.libraries.entry_ids(library.id)[0], DECANE)
    workspace.libraries.delete(library.id)
    workspace.runs.update(run.id, accurate_mass=False, name="renamed")
    workspace.runs.delete(run.id)

    later = Workspace(workspace.folder)
    result = later.results.get(id, "screen")
    assert (result.settings, result.version, result.simulated) == ({"rule": "paper"}, __version__, True)
    assert [entry.name for entry in later.libraries.load(result.inputs_of("library")[0])] == ["Phénol", "o-Cresol 100%"]
    seen = later.runs.load(result.inputs_of("run")[0])
    assert (seen.name, seen.accurate_mass, seen.tic.max()) == ("test", True, 500)
    assert later.results.array(id, "matrix").tolist() == [[1, 0], [0, 1]]
    assert (later.results.data(id, "notes"), later.results.data(id, "report")) == (["a"], b"<p>")
    changed = later.results.frame(id, "hits")
    changed.loc[0, "score"] = 9
    assert later.results.frame(id, "hits").score[0] == 0.5

    assert later.runs.find() == later.libraries.find() == []
    for item in later.bin.find():
        later.bin.restore(item.subject, item.id)
    assert len(later.runs.find()) == len(later.libraries.find()) == 1
    later.close()


def test_a_payload_that_would_need_a_pickle_saves_nothing(workspace):
    with pytest.raises(TypeError):
        workspace.results.save("x", "x", settings={}, inputs=[], payload={"good": [1], "bad": object()})
    assert workspace.results.find() == []


def test_frames_keep_their_types_and_gaps():
    frame = pd.DataFrame(
        {
            "text": ["007", None, "NA"],
            "number": [0.1 + 0.2, np.nan, np.inf],
            "count": pd.array([1, None, 3], "Int64"),
            "flag": [True, False, True],
            "maybe": pd.array([True, None, False], "boolean"),
            "verdict": pd.Categorical(["b", None, "a"], ["b", "a", "c"], ordered=True),
            "when": pd.to_datetime(["2024-02-29", None, "2025-01-01"]),
            "ions": [[1.5], [], [2, 3]],
            7: np.array([1, 2, 3], "f4"),
        }
    )
    for variant in frame, frame.iloc[:0], frame.set_index("flag"):
        pd.testing.assert_frame_equal(decode(encode(variant)), variant)


@given(st.lists(st.tuples(st.text(), st.floats()), min_size=1))
def test_any_text_and_number_survive(rows):
    frame = pd.DataFrame(rows, columns=["name", "value"])
    pd.testing.assert_frame_equal(decode(encode(frame)), frame, check_exact=True)


def test_a_frozen_document_stays_as_signed(workspace):
    documents = workspace.documents
    id = documents.create("batch", "March", {"slope": 1}).id
    with acting_as("reviewer"):
        signed = documents.freeze(id, revision=1)
    with pytest.raises(ConflictError, match="frozen"):
        documents.update(id, {"slope": 2}, revision=signed.revision)
    with pytest.raises(ConflictError, match="frozen"):
        documents.delete(id)
    reopened = documents.reopen(id, revision=signed.revision, reason="wrong mass")
    assert documents.update(id, {"slope": 2}, revision=reopened.revision).body == {"slope": 2}
    assert documents.get(id, revision=signed.revision) == signed
    assert (signed.updated_by, signed.body) == ("reviewer", {"slope": 1})
    assert [revision.frozen for revision in documents.revisions(id)] == [False, True, False, False]
    with pytest.raises(InputError, match="not a ladder"):
        documents.get(id, "ladder")


def test_a_review_does_not_overwrite_one_that_was_not_seen(workspace):
    id = workspace.results.save("screen", "Screen", settings={}, inputs=[], payload={}).id
    with acting_as("ana"):
        workspace.reviews.save(id, "1/phenol", "accepted", revision=0)
    with pytest.raises(ConflictError, match="ana has reviewed"):
        workspace.reviews.save(id, "1/phenol", "rejected", revision=0)
    workspace.reviews.save(id, "1/phenol", "rejected", "in the blank", revision=1)
    assert workspace.reviews.of(str(id))["1/phenol"].comment == "in the blank"
    assert [change.details.get("after") for change in workspace.history.find("result", id)] == [
        "rejected",
        "accepted",
        None,
    ]
