"""Batches in the workspace: changes, decisions, signatures and versions."""

from contextlib import closing
from dataclasses import replace

import pandas as pd
import pytest

from engine.errors import InputError
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation.batch_table import batch_frame, compact
from engine.quantitation.integration.method import Compound, QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.quantitation.qc.rules import EPA_8270E
from engine.quantitation.settings import Model, ReviewSettings, Weight
from engine.quantitation.tables import results_table
from engine.quantitation.vendor_reports import import_reports, read_report, read_sheet
from engine.tasks.batches import editing, reporting_methods, signing
from engine.tasks.batches.creating import create_from_reports, integration_work
from engine.tasks.batches.store import BATCH, batch_of_result, open_batch
from engine.tasks.batches.trending import all_points
from engine.tasks.run_uses import uses_of_runs
from engine.workspace import Workspace
from engine.workspace.records import ConflictError
from engine.workspace.verifying import Verdict, check_result
from engine.workspace.work import perform
from tests.batches import batch, calibrants, injection, result
from tests.old_workspaces import RELEASES, unpack_release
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


def stored(workspace, name, table):
    report = read_report(NamedContent(f"{name}.csv", table if isinstance(table, str) else csv_bytes(compact(table))))
    id = create_from_reports(workspace, name, [report])[0].document.id
    return lambda: open_batch(workspace, id)


def trail(batch):
    return [entry["what"] for entry in batch.minutes.changes]


@pytest.mark.slow
def test_a_run_that_leaves_a_signed_batch_is_told_and_has_to_be_decided(workspace):
    def add(name, height, **labels):
        return workspace.runs.add(make_run([({91.05: 1}, 60, height)], name=name), **labels).id

    runs = [add(f"L{level}", 1e4 * level**0.95, role="standard", concentration=level) for level in (1, 2, 4, 8)]
    runs.append(add("X", 3e4))

    def integrate(ids, rt_min=1.0, again=None):
        method = QuantMethod((Compound("Toluene", 91.05, rt_min),))
        return perform(workspace, integration_work(workspace, "Raw", ids, method, IntegrationSettings(), again))[
            "batch"
        ]

    id = integrate(runs)
    signing.sign_off(open_batch(workspace, id), "QA", "a short curve")
    assert uses_of_runs(workspace, [runs[3]]) == ["the signed batch Raw (as calibration)"]
    workspace.runs.delete(runs[3])
    signing.reopen(open_batch(workspace, id), "a second look")
    integrate(runs, again=open_batch(workspace, id))
    assert not {"removed", "changed"} & {item.topic for item in open_batch(workspace, id).items}
    integrate([*runs[:3], runs[4]], 1.01, open_batch(workspace, id))
    batch = open_batch(workspace, id)
    assert [item.topic for item in batch.open_items[:2]] == ["removed", "changed"]
    assert trail(batch)[-2:] == ["injection removed (calibration)", "rt_min: 1.0 → 1.01"]
    signing.sign_off(batch, "QA", "the top level bends")
    report = signing.report_of(open_batch(workspace, id)).decode()
    assert all(text in report for text in ("injection removed", "Results differ from signed version 1"))
    assert {check_result(workspace, item).verdict for item in workspace.results.find("signed batch")} == {Verdict.SAME}


def test_runs_bring_their_corrected_names_and_only_the_types_that_somebody_set(workspace):
    def add(name, sample_name, height, **labels):
        run = make_run([({91.05: 1}, 60, height)], name=name)
        return workspace.runs.add(replace(run, metadata={"sample_name": sample_name}), **labels).id

    proposed = {"role_proposed": True}
    runs = [add(f"c{n}", f"Cal {n} ng/mL", 1e4 * n, role="calibration", **proposed) for n in (1, 2, 4)]
    runs += [add("s1", "Lkae", 3e4), add("s2", "Blank Creek", 2e4, role="blank", **proposed)]
    runs += [add("s3", "Well", 0, role="blank", **proposed)]
    workspace.runs.update(runs[3], sample_name="Lake")
    workspace.runs.update(runs[4], role="sample")
    method = QuantMethod((Compound("Toluene", 91.05, 1.0),))
    id = perform(workspace, integration_work(workspace, "Raw", runs, method, IntegrationSettings()))["batch"]
    made = open_batch(workspace, id)
    assert made.review.rows[["label", "type"]][3:].to_numpy().tolist() == [
        ["Lake (s1)", "sample"],
        ["Blank Creek (s2)", "sample"],
        ["Well (s3)", "sample"],
    ]
    (guessed,) = [item for item in made.items if item.topic == "guessed"]
    assert guessed.subject == "c1, c2, c4" and guessed.where.startswith("Cal 1 ng/mL (c1), ")
    editing.confirm_guesses(made)
    signing.sign_off(open_batch(workspace, id), "QA", "seen")
    report = signing.report_of(open_batch(workspace, id))
    assert b"Toluene in Lake (s1)" in report and b"Lkae" not in report

    workspace.runs.update(runs[5], role="blank")
    workspace.runs.update(runs[0], role="check")
    workspace.runs.update(runs[3], sample_name="Pond")
    assert [check_result(workspace, item).verdict for item in workspace.results.find()] == [Verdict.SAME] * 2
    assert signing.report_of(open_batch(workspace, id)) == report
    signing.reopen(open_batch(workspace, id), "a wrong name")
    perform(
        workspace, integration_work(workspace, "Raw", runs, method, IntegrationSettings(), open_batch(workspace, id))
    )
    assert "sample name of the run Lake → Pond" in [x["what"] for x in open_batch(workspace, id).minutes.changes]


def test_like_exceptions_are_decided_together_and_outlast_a_corrected_name(workspace):
    lows = [injection(f"Low {n}", amount=4, is_area=30_000) for n in range(3)]
    table = NamedContent("may.csv", csv_bytes(compact(batch(*lows))))
    (made,) = create_from_reports(workspace, "May", [read_report(table)])
    first = next(item for item in made.open_items if item.topic == "is_area")
    with pytest.raises(InputError, match="reason"):
        editing.decide(made, first.key, "accepted", "", alike=True)
    editing.decide(made, first.key, "accepted", "a leaking vial", alike=True)
    editing.describe(open_batch(workspace, made.document.id), "Low 1", "", "sample_name", "Lake")
    after = open_batch(workspace, made.document.id)
    decided = {
        item.where: after.body["decisions"][item.key]["comment"] for item in after.items if item.topic == "is_area"
    }
    assert decided == dict.fromkeys(["Low 0", "Lake (Low 1)", "Low 2"], "a leaking vial")
    assert len(after.open_items) == len(made.open_items) - 3 > 0


@pytest.mark.parametrize(("unit", "mdl"), [("ng/mL", 0.05), ("ng/L", 50), ("", 0.05), ("ng/g", None)])
def test_an_mdl_study_as_a_sheet_is_brought_into_the_calibrants_unit(workspace, unit, mdl):
    table = NamedContent("may.csv", csv_bytes(compact(batch(injection("A", amount=4)).assign(amount_unit=unit))))
    (made,) = create_from_reports(workspace, "May", [read_report(table)])
    sheet = read_sheet(NamedContent("mdl.csv", "analyte,spike_unit,spikes,mdl\nPCB 52,µg/L,7,0.05\n".encode()))
    if mdl is None:
        with pytest.raises(InputError, match="PCB 52: the method's limits are in µg/L, and the amounts in ng/g"):
            editing.add_sheet(made, sheet)
        return
    editing.add_sheet(made, sheet)
    imported = open_batch(workspace, made.document.id).imported
    assert imported.table["mdl"].unique().tolist() == pytest.approx([mdl])
    assert any("have no unit" in note for note in imported.notes) == (not unit)


def test_every_change_of_settings_curve_or_rules_is_in_the_audit_trail(latest):
    editing.set_settings(latest(), ReviewSettings(sd_multiplier=5))
    editing.set_curve(latest(), "PCB 52", Model.QUADRATIC, Weight.ONE_OVER_X)
    editing.set_settings(latest(), latest().review.settings, for_all=True)
    editing.set_rules(latest(), replace(EPA_8270E, rules=EPA_8270E.rules[1:]))
    editing.add_sheet(latest(), read_sheet(NamedContent("s.csv", b"injection,dilution\nA,2\n")))
    assert trail(latest()) == [
        "SD multiplier: 3 → 5",
        "curve: linear, unweighted → quadratic, 1/x",
        "curve: quadratic, 1/x → linear, unweighted",
        "rule set EPA 8270E → EPA 8270E; Calibration levels: at least 5, major → (none)",
        "sample sheet s.csv applied",
        "dilution 2.0",
    ]


def test_guessed_types_and_levels_are_confirmed_before_signing(workspace):
    batch = stored(
        workspace, "Guessed", "Sample,Pyrene\n1 ng/mL,10\n2 ng/mL,21\n5 ng/mL,50\nLake,30\nWell 7 ng/mL,30\n"
    )
    with pytest.raises(InputError, match="confirm them"):
        signing.sign_off(batch(), "QA", "a remark is not enough")
    editing.describe(batch(), "Well 7 ng/mL", "", "type", "sample")
    editing.confirm_guesses(batch())
    assert "guessed" not in [item.topic for item in batch().items]
    editing.describe(batch(), "Well 7 ng/mL", "", "type", "check")
    assert [item.subject for item in batch().items if item.topic == "guessed"] == ["Well 7 ng/mL"]


def test_a_vendor_s_exclusion_can_be_taken_back(workspace):
    batch = stored(
        workspace,
        "X",
        batch_frame([*calibrants(), injection("Top", "calibration", 20, nominal_amount=20, excluded=True)]),
    )
    assert b"as in the source" in signing.report_of(batch())
    editing.toggle_exclusion(batch(), "Top", "PCB 52", "it is on the line")
    assert result(batch().review, "Top").in_curve


def test_a_batch_keeps_the_earlier_calibration_as_it_stood(workspace, latest):
    editing.set_curve(latest(), "PCB 52", Model.LINEAR, Weight.ONE_OVER_X)
    editing.toggle_exclusion(latest(), "Cal 10", "PCB 52", "too high")
    today = stored(
        workspace, "June", batch_frame([injection("CCV", "check", 1, nominal_amount=1), injection("S", amount=8)])
    )
    editing.set_calibration(today(), latest())
    editing.set_area(latest(), "Cal 5", "PCB 52", 1, "spoilt afterwards")
    found = result(today().review, "S")
    assert (found.concentration, found.qualifiers) == (pytest.approx(1), "E")
    assert today().review.analytes["PCB 52"].weight is Weight.ONE_OVER_X
    with pytest.raises(InputError, match="belongs to May"):
        editing.toggle_exclusion(today(), "Cal 1", "PCB 52", "not from here")
    signing.sign_off(today(), "QA", "no blank")
    assert check_result(workspace, workspace.results.find("signed batch")[0]).verdict is Verdict.SAME


def test_a_method_keeps_limits_for_other_batches(workspace):
    first = stored(
        workspace, "First", batch(injection("A", amount=4, mdl=0.05, cas="35693-99-3")).assign(amount_unit="ng")
    )
    method = reporting_methods.save_from_batch(first(), "PCBs")
    second = stored(workspace, "Second", batch(injection("A", amount=4)).assign(amount_unit="pg", analyte="pcb 52"))
    reporting_methods.apply_method(second(), method.id)
    assert result(second().review, "A", "pcb 52")[["mdl_amount", "cas"]].tolist() == [pytest.approx(50), "35693-99-3"]


@pytest.mark.parametrize("release", RELEASES)
def test_a_batch_of_the_release_keeps_its_rule_until_the_new_one_is_applied(release, tmp_path):
    with closing(Workspace(unpack_release(release, tmp_path / "old"))) as old:
        batches = [open_batch(old, record.id) for record in old.documents.find(BATCH)]
        signed = next(batch for batch in batches if batch.document.frozen)
        kept = signing.sheets_of(signed)["Results"]
        pd.testing.assert_frame_equal(results_table(signed.review)[kept.columns], kept, check_dtype=False)
        assert len(signing.edd_of(signed)) and b"Signed off" in signing.client_report_of(signed)
        draft = next(batch for batch in batches if "B" in set(batch.review.rows["injection"]))
        editing.set_settings(draft, ReviewSettings(alpha=0.01))
        draft = open_batch(old, draft.document.id)
        assert result(draft.review, "B").qualifiers == "U"
        editing.set_rules(draft, EPA_8270E)
        draft = open_batch(old, draft.document.id)
        assert result(draft.review, "B").qualifiers == "JB" and "of release 0.1.0" in trail(draft)[-1]
