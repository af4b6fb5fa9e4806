"""Batches in the workspace: changes, decisions, signatures and versions."""

import pandas as pd
import pytest

from engine.errors import InputError
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation.batch_table import compact
from engine.quantitation.integration.method import Compound, QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.settings import ReviewSettings
from engine.quantitation.vendor_reports import import_reports, read_report, read_sheet
from engine.tasks.batches import editing, signing
from engine.tasks.batches.creating import create_from_reports, integration_work
from engine.tasks.batches.store import batch_of_result, open_batch
from engine.tasks.batches.trending import all_points
from engine.workspace import Workspace
from engine.workspace.records import ConflictError
from engine.workspace.work import perform
from tests.batches import batch, injection, result
from tests.support import make_run


@pytest.fixture
def workspace(tmp_path):
    opened = Workspace(tmp_path / "workspace")
    yield opened
    opened.close()


@pytest.fixture
def latest(workspace):
    table = compact(batch(injection("A", amount=4), injection("Low", amount=4, is_area=30_000)))
    created = create_from_reports(workspace, "May", [read_report(NamedContent("may.csv", csv_bytes(table)))])[0]
    return lambda: open_batch(workspace, created.document.id)


def test_an_overruled_mdpa_keeps_its_original_and_is_no_contamination(latest):
    with pytest.raises(InputError, match="reason"):
        editing.set_area(latest(), "Blank 2", "PCB 52", 1050, " ")
    editing.set_area(latest(), "Blank 2", "PCB 52", 1050, "a spike of noise", noise=True)
    blank = result(latest().review, "Blank 2")
    assert (blank.area, blank.original_area, blank.edit_reason, blank.absent) == (1050, 1500, "a spike of noise", True)
    assert result(latest().review, "A").lod_mdpa == pytest.approx((1650 / 90_000 - 0.002) / 1.25 * 10 / 8)
    editing.restore_area(latest(), "Blank 2", "PCB 52", "it was right")
    assert result(latest().review, "A").lod_mdpa == pytest.approx(0.018)
    assert [entry["reason"] for entry in latest().minutes.changes] == ["a spike of noise", "it was right"]


def test_the_latest_of_grid_and_sheet_holds(latest):
    editing.describe(latest(), "A", "", "sample_amount", "4")
    assert result(latest().review, "A").concentration == pytest.approx(1)
    editing.add_sheet(
        latest(), read_sheet(NamedContent("s.csv", b"injection,sample_amount,acquired\na,2,2024-05-13\n"))
    )
    assert result(latest().review, "A").concentration == pytest.approx(2)
    editing.describe(latest(), "A", "", "sample_amount", None)
    assert result(latest().review, "A").concentration == pytest.approx(0.5)
    with pytest.raises(InputError, match="A, sample amount: -1 is not above zero"):
        editing.describe(latest(), "A", "", "sample_amount", "-1")


def test_a_decision_lapses_when_its_numbers_change(latest):
    item = next(item for item in latest().items if item.subject == "Blank 2")
    editing.decide(latest(), item.key, "accepted", "known")
    editing.set_settings(latest(), ReviewSettings(alpha=0.01))
    assert "Blank 2" not in [item.subject for item in latest().open_items]
    editing.set_area(latest(), "Blank 2", "PCB 52", 9000, "integrated again")
    assert "Blank 2" in [item.subject for item in latest().open_items]


def test_signing_freezes_and_reopening_keeps_the_old_version(latest, workspace):
    stale = latest()
    editing.add_comment(latest(), "Seen by all")
    with pytest.raises(ConflictError):
        signing.sign_off(stale, "QA", "from an old screen")
    with pytest.raises(InputError, match="still open"):
        signing.sign_off(latest(), "QA")
    signing.sign_off(latest(), "QA", "good enough")
    report = signing.report_of(latest())
    assert b"Signed off by QA" in report and b"Seen by all" in report
    with pytest.raises(InputError, match="signed off"):
        editing.toggle_exclusion(latest(), "Cal 1", "PCB 52", "too late")
    signing.reopen(latest(), "wrong mass")
    editing.describe(latest(), "A", "", "sample_amount", "4")
    assert latest().body["version"] == 2 and b"Draft" in signing.report_of(latest())
    (old,) = signing.signed_versions(latest())
    assert signing.report_of(old) == report
    assert signing.sheets_of(old)["Results"].set_index("injection").at["A", "concentration"] == pytest.approx(0.5)
    assert batch_of_result(workspace, workspace.results.find("signed batch")[0].id) == (1, old.document.revision)
    with pytest.raises(InputError, match="signed version"):
        signing.discard(latest())


def test_trends_follow_a_change(latest, workspace):
    def limit():
        return all_points(workspace).query("metric == 'lod'")["value"].tolist()

    assert limit() == pytest.approx([(0.018 + 0.058) / 2])
    editing.describe(latest(), "Low", "", "type", "reference")
    assert limit() == pytest.approx([0.018])
    editing.set_in_trends(latest(), False)
    assert limit() == []


def test_a_new_blank_has_to_be_integrated_and_changes_by_hand_outlast_that(workspace):
    def add(name, height, **labels):
        return workspace.runs.add(make_run([({91.05: 1}, 60, height), ({200.1: 1}, 30, 1e5)], name=name), **labels).id

    runs = [add(f"L{level}", 1e4 * level, role="standard", concentration=level) for level in (1, 2, 4)]
    runs += [add("X", 3e4), add("Y", 0)]
    method = QuantMethod((Compound("Toluene", 91.05, 1.0),))

    def integrate(again=None):
        work = integration_work(workspace, "Raw", runs, method, IntegrationSettings(), again)
        return perform(workspace, work)["batch"]

    id = integrate()
    assert result(open_batch(workspace, id).review, "X", "Toluene").amount == pytest.approx(3, rel=0.02)
    editing.move_limits(open_batch(workspace, id), "X", "Toluene", (45, 60), "the front half")
    editing.describe(open_batch(workspace, id), "Y", "", "type", "blank")
    with pytest.raises(InputError, match="integrate again"):
        signing.sign_off(open_batch(workspace, id), "QA", "anyway")
    assert integrate(open_batch(workspace, id)) == id
    renewed = open_batch(workspace, id)
    assert not renewed.needs_integration and result(renewed.review, "Y", "Toluene").area > 0
    assert result(renewed.review, "X", "Toluene").amount == pytest.approx(1.5, rel=0.03)


@pytest.mark.parametrize("name", ["MH_ext_cal_quant_assay.csv", "targetlynx_pcb.xml", "voc_epatemp.txt"])
def test_an_export_comes_out_of_storage_as_it_went_in(workspace, data, name):
    report = read_report(data / "quant" / "reports" / name)
    (stored,) = create_from_reports(workspace, name, [report])
    pd.testing.assert_frame_equal(stored.imported.table, import_reports([report]).table, check_dtype=False)
