"""From a batch table to the rows that are computed with: unique names, run order, samples and ratios."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.formats.file_names import run_label
from engine.formats.tables import header_key
from engine.quantitation.batch_table import COLUMNS, OF_METHOD, filled, guessed, unify_names
from engine.quantitation.flags import Flag, where
from engine.quantitation.qc.rules import IsAdded, RuleSet
from engine.quantitation.qc.standards import FIELD_TYPES
from engine.quantitation.sample_factors import add_dilution, add_factor
from engine.quantitation.settings import Model, ReviewSettings, Weight
from engine.quantitation.sums import add_usual_sums
from engine.spectra.identity import name_key
from engine.wording import listed

MANUAL_MDPA = "manual_mdpa"
# An area that stands for the noise, where there was no peak.
NOISE_SOURCES = ("mdpa", "threshold", MANUAL_MDPA)
_WORDS = {
    "role": dict.fromkeys(("target", "analyte"), "")
    | dict.fromkeys(("internalstandard", "istd", "is"), "internal_standard")
    | {"surrogate": "surrogate"},
    "blank_kind": dict.fromkeys(("method", "procedural", "process"), "")
    | dict.fromkeys(("instrument", "solvent"), "instrument"),
    "area_source": {header_key(source): source for source in ("peak", "manual", *NOISE_SOURCES)},
    "is_added": {f"{when}{end}": when.value for when in IsAdded for end in ("", "dilution")}
    | {"beforeextraction": IsAdded.BEFORE.value},
}
# Under this share of the calibrants' area, a solvent blank's internal standard is noise or carry-over.
NO_STANDARD_SHARE = 0.05


def split_batches(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """One table for each batch, if several batches have calibrants of their own. Otherwise they share one curve."""
    if table.loc[table["type"] == "calibration", "batch"].nunique() < 2:
        return {", ".join(name for name in table["batch"].unique() if name): table}
    return {str(name): rows.reset_index(drop=True) for name, rows in table.groupby("batch", sort=False)}


def unique_names(table: pd.DataFrame) -> pd.Series:
    """Injection names, with "(2)" after one that has the same analyte for the second time."""
    names = table["injection"].astype(object)
    pairs = pd.Series(pd.factorize(names)[0] * len(table) + pd.factorize(table["analyte"])[0], table.index)
    if pairs.is_unique:
        return names
    repeat = pairs.groupby(pairs, sort=False).cumcount()
    taken = set(names.unique())
    for (name, count), rows in names[repeat > 0].groupby([names, repeat]):
        numbered = f"{name} ({count + 1})"
        while numbered in taken:
            numbered += "′"
        names = names.mask(names.index.isin(rows.index), numbered)
    return names


def stated_curves(table: pd.DataFrame) -> dict[str, tuple[Model, Weight]]:
    """The curves that the vendor's software used, where the table says."""
    curves = {}
    stated = table.loc[table["curve_model"] != "", ["analyte", "curve_model", "curve_weight"]].drop_duplicates(
        "analyte"
    )
    for analyte, model, weight in stated.itertuples(index=False):
        if model not in list(Model) or weight not in ("", *Weight):
            cause = f"curve_model is one of {', '.join(Model)}, and curve_weight one of {', '.join(Weight)}"
            raise InputError(cause, place=analyte)
        curves[analyte] = Model(model), Weight(weight or Weight.NONE)
    return curves


def prepare(
    table: pd.DataFrame, excluded: Collection[tuple[str, str]], settings: ReviewSettings, rule_set: RuleSet
) -> tuple[pd.DataFrame, list[str]]:
    """The rows to review, and notes on what was assumed."""
    rows = table.astype({name: object for name, kind in COLUMNS.items() if kind == "text"}).reset_index(drop=True)
    notes = _settle_words(rows)
    if not rule_set.legacy:
        unify_names(rows)
    rows["given_name"], rows["injection"] = rows["injection"], unique_names(rows)
    if (standards := rows["role"].to_numpy() == "internal_standard").any():
        rows = rows[~standards].reset_index(drop=True)
    if rows.empty:
        raise InputError("the batch has no analytes besides internal standards")
    rows = _with_kinds(rows)
    _add_method(rows, settings, notes)
    _add_samples(rows, rule_set.legacy)

    repeated = rows.loc[rows["injection"].to_numpy() != rows["given_name"].to_numpy(), "given_name"].unique()
    rows["copy"] = rows.duplicated(["given_name", "analyte", "type", "area", "is_area"]) if len(repeated) else False
    if excluded:
        rows["excluded"] |= pd.MultiIndex.from_frame(rows[["injection", "analyte"]]).isin(list(excluded))
    rows["bits"] = (
        where(rows["given_name"].isin(repeated), Flag.DUPLICATE)
        | where(rows["excluded"], Flag.EXCLUDED)
        | where(rows["not_measured"], Flag.NOT_MEASURED)
        | where(filled(rows["edit_reason"]), Flag.EDITED)
        | where(guessed(rows), Flag.GUESSED)
    )
    _add_ratios(rows, settings.external, rule_set.legacy, notes)
    add_dilution(rows, rule_set)
    add_factor(rows, settings, rule_set.legacy, notes)
    return rows, notes


def _with_kinds(rows: pd.DataFrame) -> pd.DataFrame:
    """Numbers and masks for what is asked of the text columns again and again."""
    codes, types = pd.factorize(rows["type"])
    kinds = {"is_calibrant": ["calibration"], "is_check": ["check"], "is_blank": ["blank"], "is_sample": ["sample"]}
    kinds |= {"is_spike": ["spike", "spike_duplicate"], "field": list(FIELD_TYPES)}
    area = rows["area"].where(rows["area"] > 0)
    added = {name: types.isin(members)[codes] for name, members in kinds.items()} | {
        "analyte_no": pd.factorize(rows["analyte"])[0],
        "standard_no": pd.factorize(rows["is_name"])[0],
        "order": _run_order(rows),
        "is_surrogate": rows["role"].to_numpy() == "surrogate",
        "is_solvent": rows["blank_kind"].to_numpy() == "instrument",
        "absent": (area.isna() | rows["area_source"].isin(NOISE_SOURCES)) & ~rows["not_measured"],
    }
    return pd.concat([rows.assign(area=area), pd.DataFrame(added)], axis=1)


def _add_method(rows: pd.DataFrame, settings: ReviewSettings, notes: list[str]) -> None:
    """What one of an analyte's rows says of the method holds for the others. The limits become `stated_` ones."""
    for name in OF_METHOD:
        given = rows[name].notna() if COLUMNS[name] == "number" else filled(rows[name])
        if given.any() and not given.all():
            first = rows[name].where(given).groupby(rows["analyte_no"]).transform("first")
            rows[name] = rows[name].where(given | first.isna(), first)
    for name in ("mdl", "reporting_limit"):
        rows[f"stated_{name}"] = rows[name].where(rows[name] > 0)
    if settings.usual_sums:
        add_usual_sums(rows)
    named = {name.strip() for cell in rows["surrogate"].unique() for name in cell.split(";")} - {""}
    known = set(map(name_key, rows.loc[rows["is_surrogate"], "analyte"].unique()))
    if strangers := sorted(name for name in named if name_key(name) not in known):
        notes.append(f"The column surrogate names what is no surrogate of this batch: {listed(strangers)}.")


def _add_samples(rows: pd.DataFrame, legacy: bool) -> None:
    """`sample` joins a sample's dilutions. `spiked_sample` is the one that a spike or duplicate was made from.

    `label` is how the injection is shown.
    """
    _, firsts, place = np.unique(rows["order"], return_index=True, return_inverse=True)
    each = rows.loc[firsts, ["injection", "sample_name", "type", "parent", "dilution", "batch", "prep_batch"]]
    name = each["sample_name"].mask(each["sample_name"] == "", each["injection"])
    # Two injections at one dilution are two results, and neither is dropped for the other.
    again = each.assign(name=name, dilution=each["dilution"].fillna(1.0)).duplicated(["name", "type", "dilution"])
    name = name.mask(again, name + " (" + each["injection"] + ")")
    samples = dict(zip(each["injection"], name, strict=True))
    if not legacy:
        by_name = dict(
            zip(name[each["type"] == "sample"][::-1], each["injection"][each["type"] == "sample"][::-1], strict=True)
        )
        if renamed := {
            parent: by_name[parent] for parent in each["parent"] if parent not in samples and parent in by_name
        }:
            rows["parent"], each["parent"] = (part["parent"].replace(renamed) for part in (rows, each))
    spikes = each[each["type"].isin(("spike", "spike_duplicate"))]
    through = dict(zip(spikes["injection"], spikes["parent"], strict=True))
    sources = [through.get(parent, parent) for parent in each["parent"]]
    added = {"sample": name, "spiked_sample": [samples.get(source, source) for source in sources]}
    added["label"] = list(map(run_label, each["injection"], each["sample_name"]))
    if (each["prep_batch"] == "").all() and each["batch"].nunique() > 1 and not legacy:
        added["prep_batch"] = each["batch"]
    for column, values in added.items():
        rows[column] = pd.Series(np.asarray(values, object)[place], dtype=object)


def _settle_words(rows: pd.DataFrame) -> list[str]:
    """Spell the words that steer the review in one way, and note any that mean nothing to it."""
    notes = []
    for column, meanings in _WORDS.items():
        keys = {word: header_key(word) for word in rows[column].unique()}
        if unknown := [f"'{word}'" for word, key in keys.items() if key and key not in meanings]:
            notes.append(f"In the column {column}, {', '.join(unknown[:5])} means nothing and is ignored.")
        spelt = {word: meanings.get(key, "") for word, key in keys.items()}
        if any(word != other for word, other in spelt.items()):
            rows[column] = rows[column].map(spelt).astype(object)
    return notes


def _run_order(rows: pd.DataFrame) -> np.ndarray:
    """By time if every injection has one, and otherwise as they stand in the table."""
    codes = pd.factorize(rows["injection"])[0]
    times = rows["acquired"].groupby(codes).min()
    return np.asarray(codes if times.isna().any() else times.sort_values(kind="stable").index.get_indexer(codes))


def _add_ratios(rows: pd.DataFrame, external: bool, legacy: bool, notes: list[str]) -> None:
    """`is_divisor` and `is_scale` are the internal standard's area and amount, or 1 in an external calibration."""
    analytes = rows["analyte_no"].to_numpy()

    def in_any_row(holds: pd.Series) -> np.ndarray:
        return (np.bincount(analytes, holds) > 0)[analytes]

    has_area, has_amount = rows["is_area"] > 0, rows["is_amount"] > 0
    internal = in_any_row(has_area | filled(rows["is_name"])) & (not external)
    scaled = internal & in_any_row(has_amount)
    if (internal & ~scaled).any():
        notes.append("No amount of internal standard is given, so it is taken to be the same in every injection.")
    rows["internal"] = internal
    rows["is_divisor"] = np.where(internal, rows["is_area"].where(has_area), 1.0)
    rows["is_scale"] = np.where(scaled, rows["is_amount"].where(has_amount), 1.0)
    rows["x"] = rows["nominal_amount"].where(rows["nominal_amount"] >= 0) / rows["is_scale"]
    rows["y"] = rows["area"] / rows["is_divisor"]
    calibrants = (rows["is_area"].where(has_area) / rows["is_scale"]).where(rows["is_calibrant"] & ~rows["excluded"])
    rows["is_reference_area"] = calibrants.groupby(analytes).transform("mean") * rows["is_scale"]
    # A solvent blank rightly has no internal standard.
    share = (rows["is_area"] / rows["is_reference_area"]).where(rows["is_solvent"])
    trace = (share.groupby(analytes).transform("max") < NO_STANDARD_SHARE) & (not legacy)
    expected = ~rows["not_measured"] & ~(rows["is_solvent"] & (rows["is_area"].isna() | trace))
    rows["is_expected"] = internal & expected
    rows["bits"] |= where(rows["is_divisor"].isna() & expected, Flag.NO_IS)
    rows["bits"] |= where(rows["is_scale"].isna() & has_area, Flag.NO_IS_AMOUNT)
    rows["bits"] |= where(internal & _has_other_standard(rows, analytes), Flag.OTHER_IS)


def _has_other_standard(rows: pd.DataFrame, analytes: np.ndarray) -> pd.Series:
    """Which rows name another internal standard than the first calibrant of their analyte."""
    names = rows["is_name"][~rows["standard_no"].duplicated()]
    standard = pd.Series(np.where(filled(names), pd.factorize(names.map(header_key))[0], np.nan)[rows["standard_no"]])
    of_curve = standard.where(rows["is_calibrant"] & ~rows["excluded"]).groupby(analytes).transform("first")
    return standard.notna() & of_curve.notna() & (standard != of_curve)
