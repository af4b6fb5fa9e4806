"""The review of one batch: curves, results, limits, qualifiers and QC findings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np
import pandas as pd

from engine.quantitation.analytes import Analyte, Columns, add_mdl, study_analyte
from engine.quantitation.batch_table import filled
from engine.quantitation.calibration import invert
from engine.quantitation.flags import LEGACY_FLAGS, OF_THE_LOD, Flag, has, qualifier_letters, where, with_integration
from engine.quantitation.limits import mdpa_limit
from engine.quantitation.preparation import prepare, stated_curves
from engine.quantitation.qc.evaluation import evaluate
from engine.quantitation.qc.preparation_batches import highest_in_batch
from engine.quantitation.qc.rules import EPA_8270E, Censoring, RuleSet
from engine.quantitation.reporting_limits import ROUNDING, add_reporting_limits, lowest_accepted, measured_mdl
from engine.quantitation.settings import Model, ReviewSettings, Weight
from engine.wording import listed

# The results' columns of limits, which are per sample amount like the concentration.
LIMITS = {
    "lod_mdpa": "MDPA",
    "lod_idl": "IDL",
    "lod_hv": "Hubaux-Vos",
    "decision_limit": "DIN decision limit",
    "loq": "DIN LOQ",
    "mdl": "EPA MDL",
    "lod": "Final LOD",
}
COMPARED = LIMITS | {"reporting_limit": "Reporting limit"}
_ANALYTE_INPUTS = (
    "x",
    "y",
    "area",
    "absent",
    "internal",
    "nominal_amount",
    "response_factor",
    "amount_unit",
    "is_solvent",
    "is_calibrant",
    "area_source",
)


@dataclass(frozen=True, eq=False)
class Review:
    settings: ReviewSettings
    rule_set: RuleSet
    # The batch table's rows with all that was computed. A limit is there twice: `lod` and `lod_amount`.
    rows: pd.DataFrame
    analytes: Mapping[str, Analyte]
    findings: pd.DataFrame
    notes: tuple[str, ...]


def review_batch(
    table: pd.DataFrame,
    settings: ReviewSettings | None = None,
    rule_set: RuleSet = EPA_8270E,
    *,
    curves: Mapping[str, tuple[Model, Weight]] | None = None,
    excluded: Collection[tuple[str, str]] = (),
) -> Review:
    """Calibrate a batch, work out its results and limits, and check its QC rules.

    Args:
        table: From `read_batch_table`.
        settings: The curve, limits and reporting. Without settings or curves, the curves are those that the table
            states, if any.
        rule_set: The QC rules, and what a result is censored by.
        curves: Analytes' own model and weight.
        excluded: The (injection, analyte) pairs to leave out.

    Returns:
        The review, with `notes` for the user. `results_table` makes a table of it.
    """
    if settings is None and curves is None:
        curves = stated_curves(table)
    settings, legacy = settings or ReviewSettings(), rule_set.legacy
    rows, notes = prepare(table, excluded, settings, rule_set)
    columns, chosen = _by_analyte(rows), {rule_set.key(name): curve for name, curve in (curves or {}).items()}
    analytes = {}
    for name, own in columns.items():
        model, weight = chosen.get(rule_set.key(name), (settings.model, settings.weight))
        analytes[name] = study_analyte(name, own, Model(model), Weight(weight), settings, legacy)
    shared = _spread(analytes, rows, rule_set)
    rows = _with_amounts(rows, shared, legacy)
    # A copy gathers the numbers that were added singly, which makes every selection of rows faster.
    texts = [name for name, kind in rows.dtypes.items() if kind.kind == "O"]
    rows = pd.concat([rows[texts], rows.drop(columns=texts).copy()], axis=1)
    extracted = (rows["amount"] * rows["applied_dilution"]).to_numpy()
    for name, own in columns.items():
        add_mdl(analytes[name], own, extracted[own["row"]], legacy)
    own_mdls = np.array([(analyte.mdl, measured_mdl(analyte)) for analyte in analytes.values()])
    shared["mdl"], shared["measured_mdl"] = own_mdls[rows["analyte_no"]].T
    rows = _with_limits(rows, shared, settings)
    add_reporting_limits(rows, shared, rule_set)
    rows["bits"] |= np.array([int(analyte.flags) for analyte in analytes.values()])[rows["analyte_no"]]
    _flag_results(rows, shared, settings, rule_set)
    findings, failures = evaluate(rows, analytes, rule_set)
    rows["bits"] = (rows["bits"] | failures) & (int(LEGACY_FLAGS) if legacy else -1)
    rows["qualifiers"] = pd.Series(np.where(rows["field"], qualifier_letters(rows["bits"]), ""), dtype=object)
    rows["flags"] = pd.Series(with_integration(rows["bits"], rows["integration_flags"]), dtype=object)
    if rows["is_bare"].any():
        notes.append("Solvent blanks without internal standard are judged as if they had the calibrants' mean IS area.")
    return Review(settings, rule_set, rows, analytes, findings, (*notes, *_notes(analytes, rule_set)))


def _notes(analytes: Mapping[str, Analyte], rule_set: RuleSet) -> list[str]:
    notes, known = [], set(map(rule_set.key, analytes))
    if strangers := [
        rule.analyte for rule in rule_set.rules if rule.analyte and rule_set.key(rule.analyte) not in known
    ]:
        notes.append(f"The rule set names analytes that this batch lacks: {', '.join(dict.fromkeys(strangers))}.")
    if others := [name for name, analyte in analytes.items() if analyte.usable and not analyte.limits_follow_curve]:
        notes.append(
            "The IDL, the Hubaux-Vos limit and the DIN limits rest on an unweighted straight line, "
            f"not on the fitted curve, for {'every analyte' if len(others) == len(analytes) else listed(others)}."
        )
    return notes


def _by_analyte(rows: pd.DataFrame) -> dict[str, Columns]:
    """Plain arrays, because a data frame for each analyte would cost more than all the fitting."""
    counted = ~(rows["excluded"] | rows["copy"] | rows["not_measured"])
    kinds = {
        "calibrant": rows["is_calibrant"],
        "blank": rows["is_blank"],
        "clean_spike": rows["is_spike"] & ~filled(rows["parent"]),
        "is_measuring": rows["is_divisor"].notna(),
    }
    columns = {name: rows[name].to_numpy() for name in _ANALYTE_INPUTS} | {"row": rows.index.to_numpy()}
    columns |= {name: (holds & counted).to_numpy() for name, holds in kinds.items()}
    order, ends = np.argsort(rows["analyte_no"].to_numpy(), kind="stable"), np.bincount(rows["analyte_no"]).cumsum()
    ordered, spans = {key: values[order] for key, values in columns.items()}, starmap(slice, pairwise([0, *ends]))
    return {
        name: {key: values[span] for key, values in ordered.items()}
        for name, span in zip(rows["analyte"].unique(), spans, strict=True)
    }


def _spread(analytes: Mapping[str, Analyte], rows: pd.DataFrame, rule_set: RuleSet) -> pd.DataFrame:
    """For each row, what its analyte gives it."""
    records = []
    for analyte in analytes.values():
        curve = analyte.curve if analyte.usable else None
        low, levels = analyte.levels == analyte.lowest_level, sorted(set(analyte.levels.tolist()))
        records.append(
            dict(zip("bmq", analyte.coefficients, strict=True))
            | {name: getattr(analyte, name) for name in ("sac", "hubaux_vos", "decision_limit", "loq", "lowest_level")}
            | {"idl": analyte.idl_amount, "x_max": curve.x.max() if curve else np.nan}
            | {"low_factor": (curve.y[low] / curve.x[low]).mean() if curve and low.any() else np.nan}
            | {"middle_level": levels[len(levels) // 2] if levels else np.nan}
            | {"lowest_accepted": lowest_accepted(analyte, rule_set)}
        )
    shared = pd.DataFrame(records).iloc[rows["analyte_no"]].reset_index(drop=True)
    shared["in_curve"] = rows.index.isin(np.concatenate([analyte.points for analyte in analytes.values()]))
    return shared


def _with_amounts(rows: pd.DataFrame, shared: pd.DataFrame, legacy: bool) -> pd.DataFrame:
    y = rows["y"].mask(rows["absent"] | rows["not_measured"])
    amount = rows["is_scale"] * invert(y, shared["b"], shared["m"], shared["q"])
    standard = (rows["is_calibrant"] | rows["is_check"]) & (rows["nominal_amount"] > 0)
    added = {name: shared[name] for name in ("in_curve", "lowest_level", "middle_level")} | {
        "amount": amount,
        "concentration": amount * rows["factor"],
        "accuracy_pct": (100 * amount / rows["nominal_amount"]).where(standard),
    }
    # A solvent blank without internal standard is judged as if it had the calibrants'.
    bare = added["is_bare"] = rows["internal"] & ~rows["is_expected"] & ~rows["not_measured"] & (not legacy)
    if bare.any():
        y = y.mask(bare, rows["area"].mask(rows["absent"]) / rows["is_reference_area"])
        amount = rows["is_scale"] * invert(y, shared["b"], shared["m"], shared["q"])
    # Below the curve, a negative intercept would give any speck of a peak a sizeable amount.
    proportional = rows["is_scale"] * y / shared["low_factor"]
    added["trace_amount"] = amount.where(amount >= shared["lowest_level"], np.fmin(amount, proportional))
    added["judged_amount"] = added["amount"].mask(bare, added["trace_amount"])
    return pd.concat([rows, pd.DataFrame(added)], axis=1)


def _with_limits(rows: pd.DataFrame, shared: pd.DataFrame, settings: ReviewSettings) -> pd.DataFrame:
    """The final LOD is the greater of the MDPA limit and the IDL (Ragland et al. 2014, Data Post-Processing)."""
    curve = rows["is_divisor"], rows["is_scale"], shared["b"], shared["m"], shared["q"]
    mdpa = mdpa_limit(shared["sac"], *curve)
    floor = shared["idl"].fillna(shared["lowest_level"])
    # A quadratic that bends down may never reach the surrogate area, and then nothing on it is detectable.
    unreachable = np.isnan(mdpa) & shared["sac"].notna() & (shared["q"] < 0)
    known = rows["is_divisor"].notna() & rows["is_scale"].notna() & ~unreachable
    lod = np.fmax(np.where(mdpa > 0, mdpa, np.nan), floor).where(known)
    amounts = {
        "lod_mdpa": mdpa,
        "lod_idl": shared["idl"],
        "lod_hv": shared["hubaux_vos"] * rows["is_scale"],
        "decision_limit": shared["decision_limit"] * rows["is_scale"],
        "loq": shared["loq"] * rows["is_scale"],
        "lod": lod,
        "estimate_below": np.fmax(mdpa_limit(settings.quantitation_multiple * shared["sac"], *curve), lod),
    }
    added = {f"{name}_amount": values for name, values in amounts.items()}
    added |= {name: values * rows["factor"] for name, values in amounts.items()}
    # The spikes' own dilution is in their amounts already.
    added["mdl_amount"] = rows["stated_mdl"].fillna(shared["mdl"]) * rows["is_dilution"]
    added["mdl"] = added["mdl_amount"] * rows["factor"]
    return pd.concat([rows.drop(columns="mdl"), pd.DataFrame(added)], axis=1)


def _flag_results(rows: pd.DataFrame, shared: pd.DataFrame, settings: ReviewSettings, rule_set: RuleSet) -> None:
    amount, mdpa, field = rows["amount"], rows["lod_mdpa_amount"], rows["field"]
    computable = rows["is_divisor"].notna() & rows["is_scale"].notna() & shared["m"].notna()
    off_curve = computable & amount.isna() & ~rows["absent"] & ~rows["not_measured"]
    below = (amount * ROUNDING < rows["censored_below_amount"]) | (amount <= 0) | (off_curve & (shared["q"] > 0))
    above = (amount / rows["is_scale"] > shared["x_max"] * ROUNDING) | (off_curve & (shared["q"] < 0))
    rows["detected"] = (amount.notna() | above) & ~below
    unused = rows["is_calibrant"] & ~rows["in_curve"] & ~rows["excluded"]
    labelled = rows["order"].isin(rows.loc[rows["nominal_amount"].notna(), "order"])
    negative = (mdpa < 0) | (computable & mdpa.isna() & shared["sac"].notna() & (shared["q"] > 0))
    by_mdl = rule_set.censoring is Censoring.MDL
    censored, estimated = (Flag.BELOW_MDL, Flag.BELOW_RL) if by_mdl else (Flag.BELOW_LOD, Flag.BELOW_LOQ)
    # Where the standard is missing too, the lack of a peak says nothing about the sample.
    rows["bits"] |= (
        where(rows["absent"] & ~has(rows["bits"], Flag.NO_IS), Flag.NO_PEAK)
        | where(field & below, censored)
        | where(field & ~below & (amount * ROUNDING < rows["reporting_limit_amount"]), estimated)
        | where(~rows["is_calibrant"] & ~rows["is_bare"] & above, Flag.ABOVE_CURVE)
        | where(field & ~below & _near_a_blank(rows, settings, rule_set.legacy), Flag.IN_BLANK)
        | where(field & negative, Flag.MDPA_NEGATIVE)
        | where(field & ~negative & (mdpa < rows["lod_idl_amount"]), Flag.MDPA_BELOW_IDL)
        | where(unused, Flag.UNUSED)
        | where(unused & rows["nominal_amount"].isna() & (~labelled | ~rows["absent"]), Flag.NO_NOMINAL)
    )
    # A surrogate is in every blank by design and needs no detection limit.
    of_limits = (OF_THE_LOD & ~Flag.THRESHOLD) | Flag.IN_BLANK | censored | estimated | Flag.ABOVE_CURVE
    of_limits |= Flag.IDL_HIGH | Flag.LOD_HIGH | Flag.MDL_HIGH | Flag.MDL_FEW_BLANKS | Flag.LIMIT_RAISED
    rows["bits"] &= ~(where(rows["is_surrogate"], of_limits) | where(rows["stated_mdl"].notna(), Flag.MDL_FEW_BLANKS))


def _near_a_blank(rows: pd.DataFrame, settings: ReviewSettings, legacy: bool) -> pd.Series:
    """Results under ten times a contaminated blank (EPA Method 8270E, 9.5.2).

    What the preparation adds is diluted with the extract, so a method blank is compared by the amount in the whole
    extract. What the instrument adds is not, so a solvent blank is compared as injected.
    """
    found, amount = rows["trace_amount"], rows["amount"] / settings.blank_multiple
    dirty = rows["is_blank"] & ~rows["excluded"] & (found > rows["blank_level"] * settings.blank_share_pct / 100)
    as_injected = rows["is_solvent"] | legacy
    near = amount / rows["is_dilution"] < found.where(dirty & as_injected).groupby(rows["analyte_no"]).transform("max")
    # A blank without a volume of its own is taken to have the usual one.
    volume = rows["volume"].where(rows["extract_volume"].notna())
    whole = rows["applied_dilution"] * volume.fillna(volume.median() if volume.notna().any() else 1.0)
    return near | (amount * whole < highest_in_batch(rows, (found * whole).where(dirty & ~as_injected)))
