"""What people do to a batch. Each change is a new revision, made from the one that the person saw."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.formats.tables import NamedContent, csv_bytes
from engine.quantitation.attention import Item
from engine.quantitation.batch_table import OF_METHOD, guesses
from engine.quantitation.integration.measurement import Measurement, overrule, reintegrate
from engine.quantitation.qc.rules import RuleSet
from engine.quantitation.settings import MODEL_NAMES, WEIGHT_NAMES, Model, ReviewSettings, Weight
from engine.quantitation.tables import figures
from engine.quantitation.vendor_reports import SampleSheet, names, read_sheet
from engine.spectra.identity import name_key
from engine.tasks.batches.changes import rule_changes, settings_changes
from engine.tasks.batches.store import Batch
from engine.workspace import history
from engine.workspace.records import now

DECISIONS = ("accepted", "repeat")

# Columns of a sheet that have no place in what release 0.1.0 computed.
_LATER_COLUMNS = {*OF_METHOD, "extract_volume", "injection_volume", "is_added", "prep_batch"} - {"cas"}

Body = dict[str, Any]


@contextmanager
def editing(batch: Batch, reason: str, name: str | None = None) -> Iterator[Body]:
    """Yield a copy of the body, and store it if it has changed and can still be reviewed."""
    body = copy.deepcopy(dict(batch.body))
    yield body
    if body == batch.body and name in (None, batch.document.name):
        return
    if batch.document.frozen:
        raise InputError(f"'{batch.document.name}' is signed off: reopen it to make changes")
    Batch(batch.workspace, batch.document, body).check()
    batch.workspace.documents.update(
        batch.document.id, body, revision=batch.document.revision, name=name, reason=reason
    )


def stamped(**fields: Any) -> Body:
    return fields | {"by": history.actor(), "at": now()}


def log_change(body: Body, injection: str, analyte: str, what: str, reason: str) -> None:
    body["changes"].append(stamped(injection=injection, analyte=analyte, what=what, reason=reason))


def required(text: str | None, noun: str = "a reason") -> str:
    if not (text or "").strip():
        raise InputError(f"give {noun}")
    return str(text).strip()


def result_row(batch: Batch, injection: str, analyte: str) -> int:
    rows = batch.review.rows
    found = rows.index[(rows["injection"] == injection) & (rows["analyte"] == analyte)]
    if not len(found):
        raise InputError(f"{batch.label(injection)} has no result for {analyte}")
    return int(found[0])


def set_settings(batch: Batch, settings: ReviewSettings, *, for_all: bool = False) -> None:
    """With `for_all`, analytes give up their own choices of curve."""
    with editing(batch, "settings") as body:
        body["settings"] = settings.to_record()
        for what in settings_changes(batch.review.settings, settings):
            log_change(body, "", "", what, "")
        for analyte in list(body["curves"]) if for_all else []:
            _choose_curve(body, analyte, body["curves"][analyte], (settings.model, settings.weight))


def set_curve(batch: Batch, analyte: str, model: Model, weight: Weight) -> None:
    with editing(batch, f"{analyte}: {_curve_text((model, weight))}") as body:
        _choose_curve(body, analyte, curve_of(batch, analyte), (model, weight))


def curve_of(batch: Batch, analyte: str) -> tuple[str, str]:
    settings = batch.review.settings
    model, weight = batch.body["curves"].get(analyte, (settings.model.value, settings.weight.value))
    return model, weight


def _curve_text(curve: Sequence[str]) -> str:
    return f"{MODEL_NAMES[Model(curve[0])]}, {WEIGHT_NAMES[Weight(curve[1])]}"


def _choose_curve(body: Body, analyte: str, old: Sequence[str], new: Sequence[str]) -> None:
    body["curves"].pop(analyte, None)
    if tuple(new) != (body["settings"]["model"], body["settings"]["weight"]):
        body["curves"][analyte] = list(map(str, new))
    if tuple(old) != tuple(new):
        log_change(body, "", analyte, f"curve: {_curve_text(old)} → {_curve_text(new)}", "")


def set_calibration(batch: Batch, earlier: Batch | None) -> None:
    """Use an earlier batch's calibrants, curves and exclusions as they stand now. None goes back to its own."""
    if earlier and (earlier.document.id == batch.document.id or earlier.earlier):
        raise InputError("choose another batch that has calibrants of its own")
    _refuse_if_legacy(batch, "an earlier calibration")
    chosen = earlier and {"batch": earlier.document.id, "revision": earlier.document.revision}
    if chosen == batch.body["calibration"]:
        return
    what = (
        f"calibrants of {earlier.document.name}, revision {earlier.document.revision}" if earlier else "own calibrants"
    )
    with editing(batch, what) as body:
        body["calibration"] = chosen
        log_change(body, "", "", f"calibration: {what}", "")
        own = {name_key(name): name for name in batch.review.analytes}
        for name in earlier.review.analytes if earlier else []:
            if earlier and (analyte := own.get(name_key(name))):
                _choose_curve(body, analyte, curve_of(batch, analyte), curve_of(earlier, name))


def _refuse_if_legacy(batch: Batch, what: str) -> None:
    if batch.legacy:
        raise InputError(f"this batch is computed as release 0.1.0 did: for {what}, first press Apply under QC rules")


def set_rules(batch: Batch, rule_set: RuleSet) -> None:
    """The batch keeps a copy, so that later edits of the rule set leave it alone."""
    old = batch.review.rule_set
    if rule_set != old:
        with editing(batch, f"rule set {rule_set.name}") as body:
            body["rules"] = rule_set.to_record()
            what = f"rule set {old.name}{' of release 0.1.0' * old.legacy} → {rule_set.name}"
            log_change(body, "", "", "; ".join([what, *rule_changes(old, rule_set)]), "")


def confirm_guesses(batch: Batch) -> None:
    """Confirm the sample types and levels that were proposed. One that is proposed differently later is open again."""
    if found := guesses(batch.imported.table):
        with editing(batch, "proposed sample types and levels confirmed") as body:
            body["confirmed"] += map(list, found)
            names = ", ".join(dict.fromkeys(name for name, _ in found))
            log_change(body, "", "", f"proposed sample types and levels confirmed for {names}", "")


def set_in_trends(batch: Batch, counted: bool) -> None:
    with editing(batch, "counted in trends" if counted else "left out of trends") as body:
        body["in_trends"] = counted


def toggle_exclusion(batch: Batch, injection: str, analyte: str, reason: str) -> None:
    """Leave a calibrant out of the curve or a blank out of the limits, or take it back."""
    reason, row = required(reason), batch.review.rows.loc[result_row(batch, injection, analyte)]
    if not row["excluded"] and row["type"] not in ("calibration", "blank"):
        raise InputError("only calibrants and blanks can be excluded")
    _refuse_if_borrowed(batch, injection, analyte)
    with editing(batch, reason) as body:
        earlier = [
            entry for entry in body["exclusions"] if (entry["injection"], entry["analyte"]) == (injection, analyte)
        ]
        if earlier:
            body["exclusions"].remove(earlier[0])
            body["changes"].append(earlier[0] | {"what": "excluded"})
            log_change(body, injection, analyte, "included again", reason)
        elif row["excluded"]:
            body["inclusions"].append([injection, analyte])
            log_change(body, injection, analyte, "included, though the source excludes it", reason)
        else:
            body["exclusions"].append(stamped(injection=injection, analyte=analyte, reason=reason))


def _refuse_if_borrowed(batch: Batch, injection: str, analyte: str) -> None:
    if batch.earlier and (source := batch.review.rows.at[result_row(batch, injection, analyte), "calibration_batch"]):
        raise InputError(f"this calibrant belongs to {source}: change it there, and choose that calibration again")


def move_limits(
    batch: Batch, injection: str, compound: str, limits_s: tuple[float, float], reason: str, noise: bool = False
) -> None:
    """Integrate between new limits. With `noise`, the area is a blank's MDPA and not a peak."""
    before = batch.measurement(injection, compound)
    after = reintegrate(batch.traces(injection, compound), before, *limits_s, required(reason))
    limits = f"limits {min(limits_s) / 60:.3f} to {max(limits_s) / 60:.3f} min, "
    _enter(batch, injection, compound, before.area, after, limits, noise)


def set_area(batch: Batch, injection: str, compound: str, area: float | None, reason: str, noise: bool = False) -> None:
    """Overrule an area or an MDPA. None makes it a non-detect."""
    if compound in batch.review.analytes:
        _refuse_if_borrowed(batch, injection, compound)
    if batch.from_runs:
        before = batch.measurement(injection, compound)
    else:
        before = Measurement(compound, 0.0, batch.review.rows.at[result_row(batch, injection, compound), "area"])
    _enter(batch, injection, compound, before.area, overrule(before, area, required(reason)), "", noise)


def _enter(
    batch: Batch, injection: str, compound: str, before: float | None, after: Measurement, how: str, noise: bool
) -> None:
    edit = {"injection": injection, "compound": compound, "area": after.area, "reason": after.reason, "noise": noise}
    with editing(batch, after.reason) as body:
        body["edits"] = [kept for kept in body["edits"] if kept != batch.edit_of(injection, compound)]
        body["edits"].append(edit | ({"measurement": after.to_record()} if batch.from_runs else {}))
        what = f"{how}{'MDPA' if noise else 'area'} {_area_text(before)} → {_area_text(after.area)}"
        log_change(body, injection, compound, what, after.reason)


def _area_text(area: float | None) -> str:
    return "no peak" if area is None or math.isnan(area) else figures(area)


def restore_area(batch: Batch, injection: str, compound: str, reason: str) -> None:
    edit, reason = batch.edit_of(injection, compound), required(reason)
    if edit is None:
        raise InputError("this area has not been changed")
    with editing(batch, reason) as body:
        body["edits"].remove(edit)
        log_change(body, injection, compound, "original area restored", reason)


def add_sheet(batch: Batch, sheet: SampleSheet) -> None:
    with editing(batch, f"sample sheet {sheet.name}") as body:
        _merge_sheet(batch, body, sheet)
        log_change(body, "", "", f"sample sheet {sheet.name} applied", "")
        for row in filter(lambda row: row.values, sheet.rows):
            values = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in row.values.items())
            values += f" (limits in {row.limit_unit})" * bool(row.limit_unit)
            log_change(body, row.injection or (row.level and f"level {row.level}"), row.analyte, values, "")


def describe(batch: Batch, injection: str, analyte: str, column: str, value: Any, before: Any = None) -> None:
    """Set a column for one injection or one analyte. An empty value goes back to what the source gave."""
    shown = "as imported" if value in (None, "") else value
    what = f"{column.replace('_', ' ')} {'(empty)' if before in (None, '') else before} → {shown}"
    with editing(batch, f"{injection or analyte}: {what}") as body:
        for row in body["sheet"]:
            same = (
                _loose(row["injection"]) == _loose(injection)
                if injection
                else name_key(row["analyte"]) == name_key(analyte)
            )
            if same:
                row["values"].pop(column, None)
        if value not in (None, ""):
            # By way of the sheet's reader, so that a cell is checked like a file.
            cells = pd.DataFrame([{"injection": injection, "analyte": analyte, column: value}])
            try:
                _merge_sheet(batch, body, read_sheet(NamedContent("the grid", csv_bytes(cells))))
            except InputError as error:
                raise InputError(error.cause, place=f"{injection or analyte}, {column.replace('_', ' ')}") from None
        body["sheet"] = [row for row in body["sheet"] if row["values"]]
        if body["sheet"] == batch.body["sheet"] and value in (None, ""):
            raise InputError("this value comes from the source: it can be replaced, but not emptied")
        log_change(body, injection, analyte, what, "")


def _loose(name: str) -> str:
    return names.stem(name).casefold()


def _merge_sheet(batch: Batch, body: Body, sheet: SampleSheet) -> None:
    """What a new sheet states takes the place of what an earlier one stated."""
    for name in sorted(_LATER_COLUMNS.intersection(name for row in sheet.rows for name in row.values)):
        _refuse_if_legacy(batch, name)

    def subject(row: Mapping[str, Any]) -> tuple[str, str, str]:
        return _loose(row["injection"]), name_key(row["analyte"]), row["level"]

    new = [{key: value for key, value in vars(row).items() if key != "place"} for row in sheet.rows if row.values]
    stated = {(subject(row), column) for row in new for column in row["values"]}
    for row in body["sheet"]:
        row["values"] = {name: value for name, value in row["values"].items() if (subject(row), name) not in stated}
    body["sheet"] = [row for row in body["sheet"] if row["values"]] + new


def decide(batch: Batch, key: str, decision: str | None, comment: str, alike: bool = False) -> None:
    """Record a decision on an item, or with None take it back. With `alike`, on the open ones of its kind too."""
    item = next((item for item in batch.items if item.key == key), None)
    if not key or decision not in (*DECISIONS, None):
        raise InputError("choose a QC exception from the list first")
    if item is None:
        raise InputError("the numbers of that QC exception have changed: look at it again")
    if item.topic == "guessed" and decision == "accepted":
        confirm_guesses(batch)
        return
    others = alike_items(batch, item) if alike and decision else []
    subject = item.where + f" and {len(others)} more" * bool(others)
    with editing(batch, f"{item.title}, {subject}: {decision or 'open again'}") as body:
        body["decisions"].pop(key, None)
        for each in [item, *others] if decision else []:
            body["decisions"][each.key] = stamped(decision=decision, comment=required(comment))


def alike_items(batch: Batch, item: Item) -> list[Item]:
    """The other open QC exceptions of the same rule and severity."""
    return [other for other in batch.open_items if other.kind == item.kind and other.key != item.key]


def add_comment(batch: Batch, text: str) -> None:
    with editing(batch, "comment") as body:
        body["comments"].append(stamped(text=required(text, "a comment")))
