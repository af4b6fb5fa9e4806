"""What a lab's method says of each analyte, kept for every batch: limits, CAS numbers, surrogates, sums and factors."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.quantitation.batch_table import OF_METHOD
from engine.quantitation.mdl_study import mdl_points, mdl_study
from engine.quantitation.units import limit_factor, same_unit
from engine.quantitation.vendor_reports import SampleSheet, SheetRow
from engine.quantitation.vendor_reports.sheet import LIMITS
from engine.spectra.identity import name_key
from engine.tasks.batches import editing
from engine.tasks.batches.store import REPORTING_METHOD, Batch, open_batch
from engine.workspace import Workspace
from engine.workspace.documents import Document
from engine.workspace.records import Id, checked_name

# By analyte: values of `OF_METHOD`, and the `amount_unit` that its limits are in.
Analytes = Mapping[str, Mapping[str, Any]]


def save_from_batch(batch: Batch, name: str) -> Document:
    """Keep what the batch says of its analytes. A method of that name takes it in as a new revision."""
    table = batch.imported.table
    stated = table[[*OF_METHOD, "amount_unit"]].replace("", None).groupby(table["analyte"], sort=False).first()
    analytes = {str(analyte): row.dropna().to_dict() for analyte, row in stated.iterrows()}
    analytes = {analyte: values for analyte, values in analytes.items() if values.keys() - {"amount_unit"}}
    if not analytes:
        raise InputError("there is nothing to save yet: enter limits, CAS numbers or sums in the table")
    return _save(batch.workspace, name, analytes, f"from {batch.document.name}")


def study(workspace: Workspace, batch_ids: Iterable[Id]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The MDL study of these batches, and the spikes and blanks behind it."""
    batches = [open_batch(workspace, id) for id in batch_ids]
    # The study counts batches by their names, so two of one name are told apart.
    seen = Counter[str]()
    named = []
    for batch in batches:
        seen[name := batch.document.name] += 1
        named.append((name + f" ({seen[name]})" * (seen[name] > 1), batch.review))
    points = mdl_points(named)
    return mdl_study(points), points


def save_study(workspace: Workspace, batch_ids: Iterable[Id], name: str) -> Document:
    found, points = study(workspace, batch_ids)
    found = found[found["mdl"].notna()]
    if found.empty:
        raise InputError("no analyte has an MDL yet: the remarks say what is lacking")
    analytes = {row.analyte: {"mdl": row.mdl, "amount_unit": row.spike_unit} for row in found.itertuples()}
    return _save(workspace, name, analytes, f"MDL study of {', '.join(points['batch'].unique())}")


def _save(workspace: Workspace, name: str, analytes: Analytes, reason: str) -> Document:
    name, documents = checked_name(name, "method"), workspace.documents
    record = next((record for record in documents.find(REPORTING_METHOD) if record.name == name), None)
    if record is None:
        return documents.create(REPORTING_METHOD, name, {"analytes": analytes}, reason)
    merged = dict(documents.get(record.id).body["analytes"])
    spelt = {name_key(analyte): analyte for analyte in merged}
    for analyte, values in analytes.items():
        known = spelt.get(name_key(analyte), analyte)
        merged[known] = _in_unit(merged.get(known, {}), values.get("amount_unit", ""), known) | dict(values)
    return documents.update(record.id, {"analytes": merged}, revision=record.revision, reason=reason)


def apply_method(batch: Batch, id: Id) -> None:
    """The batch keeps a copy, so that later changes of the method leave it alone."""
    method, rows = batch.workspace.documents.get(id, REPORTING_METHOD), batch.review.rows
    units = dict(zip(rows["analyte"].map(name_key), rows["amount_unit"], strict=True))
    sheet = []
    for analyte, values in method.body["analytes"].items():
        if name_key(analyte) in units:
            own = _in_unit(values, units[name_key(analyte)], analyte)
            sheet.append(SheetRow({name: own[name] for name in OF_METHOD if name in own}, analyte=analyte))
    if not sheet:
        raise InputError(f"the method {method.name} has none of this batch's analytes")
    editing.add_sheet(batch, SampleSheet(tuple(sheet), f"of the method {method.name}, revision {method.revision},"))


def _in_unit(values: Mapping[str, Any], unit: str, analyte: str) -> dict[str, Any]:
    given, limits = values.get("amount_unit", ""), [name for name in LIMITS if name in values]
    if not limits or not given or same_unit(given, unit):
        return dict(values)
    try:
        factor = limit_factor(given, unit)
    except InputError as error:
        raise InputError(error.cause, place=analyte) from None
    return dict(values) | {name: values[name] * factor for name in limits} | {"amount_unit": unit}
