"""From reports to the batch table: the sample sheet, then proposals for what is still lacking."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.quantitation.batch_table import COLUMNS, InjectionType, batch_frame, unify_names
from engine.quantitation.vendor_reports import names, proposals
from engine.quantitation.vendor_reports.proposals import Proposal
from engine.quantitation.vendor_reports.report import Report
from engine.quantitation.vendor_reports.sheet import SampleSheet, apply_sheet, convert_limits, is_no_standard
from engine.spectra.identity import name_key
from engine.wording import listed

_FROM_STANDARD = {"is_area": "area", "is_rt_min": "rt_min", "is_amount": "nominal_amount"}


@dataclass(frozen=True, eq=False)
class ImportedBatch:
    table: pd.DataFrame
    # Already entered in the table, whose column `proposed` marks them, unless they were declined.
    proposals: tuple[Proposal, ...]
    notes: tuple[str, ...]


def import_reports(reports: Sequence[Report], sheet: SampleSheet | None = None, propose: bool = True) -> ImportedBatch:
    """The batch table of one or more reports. Without `propose`, it holds only what they and the sheet state."""
    notes = [f"{report.name}: {note}" for report in reports for note in report.notes]
    rows = pd.concat([report.rows for report in reports], ignore_index=True)
    sheet = sheet or SampleSheet()
    if not sheet.legacy:
        unify_names(rows)
    tied = set(rows["is_name"])
    before = rows["is_name"].copy()
    levels = {key: amount for report in reports for key, amount in report.levels.items()}
    made, stated = _describe_injections(rows, sheet, levels, notes, propose)
    chosen = stated.get("is_name", np.zeros(len(rows), bool))
    if chosen.any() and not sheet.legacy:
        unify_names(rows)
    _change_standards(rows, chosen & (rows["is_name"] != before), stated, sheet)
    if propose and not all(report.standards_settled for report in reports):
        made += _enter(rows, proposals.propose_standards(rows, set(rows["analyte"][chosen]), sheet.legacy))
    _link_standards(rows)
    # A standard that the export itself assigns is in its analytes' columns. Any other keeps its own rows too.
    standard = rows["analyte"].isin(set(rows["is_name"])) | rows["standard"]
    standard |= rows["analyte"].map({name: names.marked_as_standard(name) for name in rows["analyte"].unique()})
    rows.loc[standard & (rows["role"] == ""), "role"] = "internal_standard"
    rows = rows[~(rows["standard"] & rows["analyte"].isin(tied))].reset_index(drop=True)
    if propose:
        made += _enter(rows, proposals.propose_standard_amounts(rows))
    notes += convert_limits(rows, sheet)
    order = np.argsort(pd.factorize(rows["injection"])[0], kind="stable")
    table = batch_frame(rows.iloc[order][list(COLUMNS)])
    return ImportedBatch(table, tuple(made), (*notes, *doubts(table)))


def _describe_injections(
    rows: pd.DataFrame, sheet: SampleSheet, levels: Mapping[tuple[str, str], float], notes: list[str], propose: bool
) -> tuple[list[Proposal], dict[str, np.ndarray]]:
    """Enter types and levels. Returns the proposals, and for each column the rows that the sheet set."""
    kinds = {word: names.vendor_type(word, sheet.legacy) for word in rows["vendor_type"].unique()}
    rows["type"] = rows["vendor_type"].map({word: str(kind or "") for word, kind in kinds.items()})
    labels = {label for _, label in levels} | {row.level for row in sheet.rows if row.level}
    made: list[Proposal] = []
    stated = apply_sheet(rows, sheet)[0]
    if propose:
        made += _enter(rows, proposals.propose_labels(rows, labels))
        settled = set(rows["injection"][stated.get("type", [])])
        made += _enter(rows, proposals.propose_types(rows, settled, sheet.legacy, notes))
    # Only now is it known which injections the sheet's amounts by level are for.
    stated, unmatched = apply_sheet(rows, sheet)
    notes += unmatched
    untyped = rows["type"] == ""
    if unknown := [f"'{word}'" for word in rows["vendor_type"][untyped].unique() if word]:
        notes.append(f"injections of the type {listed(unknown)} are taken as samples")
    rows.loc[untyped, "type"] = str(InjectionType.SAMPLE)
    if levels:
        folded = {(name_key(analyte), label.casefold()): amount for (analyte, label), amount in levels.items()}
        keys = zip(rows["analyte"].map(name_key), rows["level"].str.casefold(), strict=True)
        amounts = pd.Series([folded.get(key, np.nan) for key in keys])
        wanted = rows["type"].isin(proposals.HOLD_KNOWN_AMOUNTS) & amounts.notna()
        rows.loc[wanted & ~stated.get("nominal_amount", np.zeros(len(rows), bool)), "nominal_amount"] = amounts
    if propose:
        made += _enter(
            rows, proposals.propose_blank_kinds(rows, sheet.legacy) + proposals.propose_levels(rows, sheet.legacy)
        )
        made += _enter(rows, [] if sheet.legacy else proposals.propose_sample_names(rows))
    return made, stated


def _enter(rows: pd.DataFrame, made: list[Proposal]) -> list[Proposal]:
    if made:
        proposals.apply_proposals(rows, made)
    return made


def _change_standards(
    rows: pd.DataFrame, changed: pd.Series, stated: dict[str, np.ndarray], sheet: SampleSheet
) -> None:
    """Drop what belonged to the old standard where the sheet names another."""
    external = changed & rows["is_name"].map({name: is_no_standard(name) for name in rows["is_name"].unique()})
    known = rows["is_name"].isin(set(rows["analyte"]))
    # A standard that has an area but no rows of its own can only be given a name.
    renamed = changed & ~known & ~external & rows["is_area"].notna().groupby(rows["analyte"]).transform("any")
    if rows["standard"].any() or (changed & ~known & ~external & ~renamed).any():
        for name in rows["is_name"][changed & ~known & ~external]:
            raise InputError(f"the standard '{name}' is not a compound of the reports", sheet.name)
    dropped = changed & ~renamed
    rows.loc[dropped, ["is_area", "is_rt_min", "is_recovery_pct", "response_factor"]] = np.nan
    rows.loc[external | (dropped & ~stated.get("is_amount", np.zeros(len(rows), bool))), "is_amount"] = np.nan
    rows.loc[external, "is_name"] = ""


def _link_standards(rows: pd.DataFrame) -> None:
    """Fill each analyte's `is_` columns from its standard's row in the same injection."""
    # Injections that share a name are told apart by their order.
    repeat = rows.groupby(["injection", "analyte"]).cumcount()
    own = rows.set_index(["injection", "analyte", repeat])
    found = own.reindex(pd.MultiIndex.from_arrays([rows["injection"], rows["is_name"], repeat]))
    for column, source in _FROM_STANDARD.items():
        values = found[source].to_numpy()
        if column == "is_amount":
            # Of a compound that only a proposal makes a standard, the nominal amount is the injection's level.
            values = np.where(found["standard"].eq(True) & (values > 0), values, np.nan)
            values = np.where(np.isnan(values) & (found["is_name"] == ""), found["is_amount"], values)
        rows[column] = rows[column].where(rows[column].notna(), values)


def doubts(table: pd.DataFrame) -> list[str]:
    """What the analyst has to supply or look at before the table is of use."""
    notes = []
    repeated = table["injection"][table.duplicated(["batch", "injection", "analyte"])].unique()
    if len(repeated):
        notes.append(f"more than one injection is called {listed(list(repeated))}")
    targets = table[(table["type"] == InjectionType.CALIBRATION) & (table["role"] != "internal_standard")]
    known = targets["nominal_amount"].notna().groupby(targets["injection"], sort=False).any()
    if not known.all():
        notes.append(f"no amounts are known for {listed(list(known.index[~known]))}: give them in a sample sheet")
    return notes
