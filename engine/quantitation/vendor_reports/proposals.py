"""Proposals for what an export lacks or has wrong: injection types, levels and internal standards."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.quantitation.batch_table import InjectionType as Kind
from engine.quantitation.preparation import NO_STANDARD_SHARE
from engine.quantitation.vendor_reports import names
from engine.stats import to_figures
from engine.wording import listed

# A standard reads within this share of its amount.
_NEAR = 0.3
HOLD_KNOWN_AMOUNTS = (Kind.CALIBRATION, Kind.CHECK, Kind.SPIKE, Kind.SPIKE_DUPLICATE)


@dataclass(frozen=True)
class Proposal:
    """A value that the source does not state. An empty `injection` or `analyte` stands for all of them."""

    injection: str
    analyte: str
    column: str
    value: str | float
    reason: str

    def __str__(self) -> str:
        subject = ", ".join(filter(None, (self.injection, self.analyte))) or "every injection"
        return f"{subject}: {self.summary}"

    @property
    def summary(self) -> str:
        value = self.value if isinstance(self.value, str) else f"{self.value:g}"
        return f"{self.column} {value} is proposed, as {self.reason}"


def injections(rows: pd.DataFrame) -> Iterator[tuple[str, list[str], pd.Series]]:
    """Each injection, the names that it goes by, and its first row."""
    for _, row in rows.drop_duplicates("injection").iterrows():
        yield row["injection"], list(filter(None, (row["sample_name"], row["injection"]))), row


def propose_types(rows: pd.DataFrame, settled: Collection[str], legacy: bool, notes: list[str]) -> list[Proposal]:
    """Types from names, for injections that have none.

    An export's own "sample" stands, unless it calls everything so while the names show a series of calibrants.
    """

    def named(label: str) -> Kind | None:
        return names.type_in_name(label, legacy)

    series = names.calibration_series({name: labels for name, labels, _ in injections(rows)}, legacy)
    known = set(rows["injection"][rows["nominal_amount"].notna() & ~rows["standard"] & (rows["role"] == "")])
    proposals, stated = [], set()
    for name, labels, row in injections(rows):
        if name in settled or row["type"] not in ("", Kind.SAMPLE):
            continue
        stated |= {name} if row["type"] else set()
        if label := next(filter(named, [row["vendor_type"], *labels]), None):
            proposals.append(Proposal(name, "", "type", str(named(label)), f"it is called '{label}'"))
        elif name in series:
            reason = "its name holds one of a series of amounts"
            proposals.append(Proposal(name, "", "type", str(Kind.CALIBRATION), reason))
        elif not row["type"] and not row["vendor_type"] and (row["level"] or name in known):
            proposals.append(Proposal(name, "", "type", str(Kind.CALIBRATION), "it has a level or a known amount"))
    kinds = {names.vendor_type(word) for word in rows["vendor_type"].unique()}
    never_set = (
        kinds <= {None, Kind.SAMPLE} and sum(item.value == Kind.CALIBRATION for item in proposals) >= names.SERIES
    )
    if legacy or never_set:
        return proposals
    if doubted := [item.injection for item in proposals if item.injection in stated]:
        notes.append(f"these are named like QC injections, and stay samples as the export says: {listed(doubted)}")
    return [item for item in proposals if item.injection not in stated]


def propose_blank_kinds(rows: pd.DataFrame, legacy: bool) -> list[Proposal]:
    """Set solvent blanks apart from those that went through the method, where a batch has both."""
    blanks = list(injections(rows[(rows["type"] == Kind.BLANK) & (rows["blank_kind"] != "instrument")]))
    proposals = []
    for name, labels, row in blanks:
        label = next(filter(names.is_solvent_blank, [row["vendor_type"], *labels]), None)
        if label and not row["blank_kind"]:
            proposals.append(Proposal(name, "", "blank_kind", "instrument", f"'{label}' suggests plain solvent"))
    proposals = proposals if len(proposals) < len(blanks) else []
    calibrants = rows["is_area"].where(rows["type"] == Kind.CALIBRATION).groupby(rows["analyte"]).transform("median")
    shares = (rows["is_area"].fillna(0.0) / calibrants).groupby(rows["injection"]).median()
    bare = {
        name for name, _, row in blanks if shares[name] < NO_STANDARD_SHARE and not row["blank_kind"] and not legacy
    }
    # Among blanks that have the standard, one without it has lost it.
    bare = bare if len(bare) == len(blanks) else set()
    bare -= {item.injection for item in proposals}
    reason = "it holds no internal standard"
    return proposals + [Proposal(name, "", "blank_kind", "instrument", reason) for name, _, _ in blanks if name in bare]


def propose_sample_names(rows: pd.DataFrame) -> list[Proposal]:
    """One name for the dilutions of a sample: "Well 3" for "Well 3 x10", whose dilution is 10."""
    proposals, each = [], list(injections(rows[rows["type"] == Kind.SAMPLE]))
    for name, _, row in each:
        factor = re.escape(f"{row['dilution']:g}")
        found = re.fullmatch(rf"(?i)(.+?)(?:[ _-]*(?:x|×|df|dl|d){factor}|[ _-]+{factor}[x×])", names.stem(name))
        if found and row["dilution"] > 1 and not row["sample_name"]:
            whole = next((labels[0] for other, labels, _ in each if names.stem(other) == found[1]), found[1])
            proposals.append(Proposal(name, "", "sample_name", whole, "its name ends in its dilution"))
    return proposals


def propose_labels(rows: pd.DataFrame, known: Collection[str]) -> list[Proposal]:
    """Levels from names: "3" for "Cal 3", "25" for "25 ng/mL" or "Low" for "QC low", if such a level is known."""
    by_key = {label.casefold(): label for label in known}
    proposals = []
    for name, labels, _ in injections(rows[rows["level"] == ""]):
        for label in labels:
            amount, kind = names.amount_in_name(label), names.type_in_name(label)
            options = [f"{amount.value:g}"] if amount else []
            if kind in HOLD_KNOWN_AMOUNTS and not amount:
                options = [names.level_in_name(label), *re.findall(r"[^\W\d_]{3,}", label)]
            if level := next((by_key[key] for key in map(str.casefold, options) if key in by_key), None):
                proposals.append(Proposal(name, "", "level", level, f"it is called '{label}'"))
                break
    return proposals


def propose_levels(rows: pd.DataFrame, legacy: bool) -> list[Proposal]:
    """Amounts for standards that have none: from the vendor's accuracy, or else from their names."""
    wanting = rows[rows["type"].isin(HOLD_KNOWN_AMOUNTS) & ~rows["standard"] & (rows["role"] != "surrogate")]
    proposals = _from_accuracy(wanting[wanting["nominal_amount"].isna()])
    stated = wanting[wanting["nominal_amount"].notna()]
    known = set(stated["injection"]) | {proposal.injection for proposal in proposals}
    amounts = {name: amount for name, labels, _ in injections(wanting) if (amount := names.first_amount(labels))}
    if not legacy and not (stated["type"] == Kind.CALIBRATION).any():
        by_number = _from_numbers(wanting[~wanting["injection"].isin(known)])
        if len(by_number) > len(amounts):
            return proposals + by_number
    # A name's unit cannot be compared with amounts that were stated without one.
    if not amounts or (stated["type"] == Kind.CALIBRATION).any():
        return proposals
    unit = Counter(amount.unit for amount in amounts.values()).most_common(1)[0][0]
    usual = next(amount for amount in amounts.values() if amount.unit == unit)
    for name, amount in amounts.items():
        if name not in known and amount.dimension == usual.dimension:
            value = to_figures(amount.value * amount.scale / usual.scale, 12)
            proposals.append(
                Proposal(name, "", "nominal_amount", value, f"its name says {amount.value:g} {amount.unit}")
            )
    if (rows["amount_unit"] == "").all():
        proposals.append(Proposal("", "", "amount_unit", unit, "the standards' names are in it"))
    return proposals


def _from_numbers(rows: pd.DataFrame) -> list[Proposal]:
    """A number in a standard's name, such as the 200 of "4-25-C200", where the export's own amounts are near it."""
    found, proposals = rows["reported_amount"].groupby(rows["injection"]).median(), []
    for name, labels, _ in injections(rows):
        texts = re.findall(r"(?<!\d)0[_p]\d+|\d+(?:\.\d+)?", labels[0])
        numbers = list(filter(None, (float(re.sub("[_p]", ".", text)) for text in texts)))
        if near := {number for number in numbers if abs(found[name] / number - 1) <= _NEAR}:
            value = min(near, key=lambda number: abs(found[name] - number))
            proposals.append(
                Proposal(name, "", "nominal_amount", value, "its name and the export's amounts agree on it")
            )
    return proposals


def _from_accuracy(rows: pd.DataFrame) -> list[Proposal]:
    rows = rows[(rows["accuracy_pct"] > 0) & (rows["reported_amount"] > 0)]
    implied = 100 * rows["reported_amount"] / rows["accuracy_pct"] / rows["dilution"].fillna(1)
    level = rows["level"].where(rows["level"] != "", rows["injection"])
    typical = implied.groupby([rows["analyte"], rows["type"], level]).transform("median")
    reason = "the export's concentration and accuracy imply it"
    return [
        Proposal(injection, analyte, "nominal_amount", to_figures(value, 4), reason)
        for injection, analyte, value in zip(rows["injection"], rows["analyte"], typical, strict=True)
    ]


def propose_standards(rows: pd.DataFrame, settled: Collection[str], legacy: bool) -> list[Proposal]:
    """For an analyte without a standard, its labelled form, or else the marked standard that elutes nearest."""
    compounds = rows.groupby("analyte", sort=False).agg(rt=("rt_min", "median"), standard=("standard", "any"))
    marked = [name for name in compounds.index if compounds["standard"][name] or names.marked_as_standard(name)]
    surrogates = set() if legacy else set(rows["analyte"][rows["role"] == "surrogate"])
    heavy = [name for name in compounds.index if names.is_labelled(name, legacy) and name not in surrogates]
    labelled = {names.unlabelled(name, legacy): name for name in compounds.index if name in heavy or name in marked}
    times = compounds["rt"].dropna().to_dict()
    served = set(rows["analyte"][(rows["is_name"] != "") | rows["is_area"].notna() | (rows["role"] != "")])
    proposals = []
    for name in compounds.index:
        if name in settled or name in served or name in marked or name in heavy:
            continue
        if twin := labelled.get(names.unlabelled(name, legacy)):
            proposals.append(Proposal("", name, "is_name", twin, "that is its labelled form"))
        elif len(marked) == 1:
            proposals.append(Proposal("", name, "is_name", marked[0], "that is the only standard"))
        elif nearest := _nearest(name, marked, times):
            proposals.append(Proposal("", name, "is_name", nearest, "that standard elutes nearest"))
    # One with an amount in the samples may be a surrogate, and one with a standard of its own is measured.
    apart = (
        served
        | set(rows["is_name"])
        | set(rows["analyte"][rows["nominal_amount"].notna() & (rows["type"] == Kind.SAMPLE)])
    )
    spare = (
        [] if legacy else [name for name in heavy if name not in {*apart, *marked, *(item.value for item in proposals)}]
    )
    return proposals + [
        Proposal("", name, "role", "internal_standard", "its name is that of a labelled compound") for name in spare
    ]


def _nearest(name: str, standards: list[str], times: dict[str, float]) -> str:
    # A label in square brackets names the fragment that was measured, which should be the same.
    fragment = re.search(r"\[.+\]$", name)
    alike = [other for other in standards if fragment and other.endswith(fragment[0])] or standards
    timed = [other for other in alike if other in times and name in times]
    return min(timed, key=lambda other: abs(times[other] - times[name]), default="")


def propose_standard_amounts(rows: pd.DataFrame) -> list[Proposal]:
    """A standard is nearly always added in one amount, which then cancels out of the result."""
    proposals = []
    served = rows.loc[(rows["is_name"] != "") | rows["is_area"].notna(), ["analyte", "is_amount", "response_factor"]]
    for analyte, group in served.groupby("analyte", sort=False):
        amounts = group["is_amount"].dropna().unique()
        if group["is_amount"].notna().all() or len(amounts) > 1:
            continue
        if len(amounts):
            value, reason = float(amounts[0]), "the injections that state an amount all have that one"
        elif np.isfinite(group["response_factor"]).any():
            # A vendor's response factor holds only with the true amount.
            continue
        else:
            value, reason = 1.0, "none is stated, and it cancels out if every injection got the same"
        proposals.append(Proposal("", str(analyte), "is_amount", value, reason))
    return proposals


def apply_proposals(rows: pd.DataFrame, proposals: list[Proposal]) -> None:
    """Enter the values where nothing better stands, and the reasons in the column `proposed`."""
    by_injection, by_analyte = rows.groupby("injection").indices, rows.groupby("analyte").indices
    changed = {name: rows[name].to_numpy(copy=True) for name in {"proposed", *(item.column for item in proposals)}}
    everywhere, standard = np.arange(len(rows)), rows["standard"].to_numpy()
    for item in proposals:
        at = by_injection[item.injection] if item.injection else everywhere
        if item.analyte:
            at = np.intersect1d(at, by_analyte[item.analyte]) if item.injection else by_analyte[item.analyte]
        values = changed[item.column]
        if item.column != "type":
            at = at[values[at] == ""] if isinstance(item.value, str) else at[np.isnan(values[at]) & ~standard[at]]
        values[at] = item.value
        changed["proposed"][at] = [
            f"{said}; {item.summary}" if said else item.summary for said in changed["proposed"][at]
        ]
    for name, values in changed.items():
        rows[name] = values
