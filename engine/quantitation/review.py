"""The review of one batch: curves, results, limits, qualifiers and QC findings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.errors import InputError
from engine.quantitation.analytes import Analyte, Columns, add_mdl_inputs, study_analyte
from engine.quantitation.calibration import invert
from engine.quantitation.flags import Flag, flag_words, has, qualifier_letters, where
from engine.quantitation.limits import mdpa_limit
from engine.quantitation.preparation import prepare
from engine.quantitation.qc.evaluation import evaluate, failure_flags
from engine.quantitation.qc.rules import EPA_8270E, RuleSet
from engine.quantitation.settings import Model, ReviewSettings, Weight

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
_ROUNDING = 1 + 1e-9
_ANALYTE_INPUTS = (
    "x",
    "y",
    "area",
    "absent",
    "internal",
    "nominal_amount",
    "response_factor",
    "amount_unit",
    "blank_kind",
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
    """Review a batch table. `curves` has analytes' own choices; `excluded` has (injection, analyte) pairs."""
    settings = settings or ReviewSettings()
    rows, notes = prepare(table, excluded, settings.external)
    if rows.empty:
        raise InputError("the batch has no analytes besides internal standards")
    columns = _by_analyte(rows)
    analytes = {}
    for name, own in columns.items():
        model, weight = (curves or {}).get(name, (settings.model, settings.weight))
        analytes[name] = study_analyte(name, own, Model(model), Weight(weight), settings)
    shared = _spread(analytes, rows)
    _add_amounts(rows, shared)
    extracted = (rows["amount"] * rows["dilution"].fillna(1.0)).to_numpy()
    for name, own in columns.items():
        add_mdl_inputs(analytes[name], own, extracted[own["row"]])
    rows["mdl_amount"] = rows["analyte"].map({name: analyte.mdl for name, analyte in analytes.items()})
    rows = _with_limits(rows, shared, settings)
    _flag_results(rows, shared, settings)
    # A copy gathers the columns that were added singly, which makes every selection of rows several times faster.
    rows = rows.copy()
    findings = evaluate(rows, analytes, rule_set)
    rows["bits"] |= failure_flags(rows, findings)
    rows["qualifiers"] = np.where(rows["field"], qualifier_letters(rows["bits"]), "")
    words, more = pd.Series(flag_words(rows["bits"]), dtype=object), rows["integration_flags"]
    rows["flags"] = words + np.where((words != "") & (more != ""), "; ", "").astype(object) + more
    if strangers := [rule.analyte for rule in rule_set.rules if rule.analyte and rule.analyte not in analytes]:
        notes.append(f"The rule set names analytes that this batch lacks: {', '.join(dict.fromkeys(strangers))}.")
    return Review(settings, rule_set, rows, analytes, findings, tuple(notes))


def _by_analyte(rows: pd.DataFrame) -> dict[str, Columns]:
    """Plain arrays, because a data frame for each analyte would cost more than all the fitting."""
    counted = ~(rows["excluded"] | rows["copy"] | rows["not_measured"])
    kinds = {
        "calibrant": rows["type"] == "calibration",
        "blank": rows["type"] == "blank",
        "clean_spike": rows["type"].isin(("spike", "spike_duplicate")) & (rows["parent"] == ""),
    }
    columns = {name: rows[name].to_numpy() for name in _ANALYTE_INPUTS} | {"row": rows.index.to_numpy()}
    columns |= {name: (holds & counted).to_numpy() for name, holds in kinds.items()}
    places = rows.groupby("analyte", sort=False).indices
    return {name: {key: values[places[name]] for key, values in columns.items()} for name in rows["analyte"].unique()}


def _spread(analytes: Mapping[str, Analyte], rows: pd.DataFrame) -> pd.DataFrame:
    """For each row, what its analyte gives it."""
    records = []
    for analyte in analytes.values():
        curve = analyte.curve if analyte.usable else None
        low = analyte.levels == analyte.lowest_level
        records.append(
            dict(zip("bmq", analyte.coefficients, strict=True))
            | {name: getattr(analyte, name) for name in ("sac", "hubaux_vos", "decision_limit", "loq", "lowest_level")}
            | {"idl": analyte.idl_amount, "bits": int(analyte.flags), "x_max": curve.x.max() if curve else np.nan}
            | {"low_factor": (curve.y[low] / curve.x[low]).mean() if curve and low.any() else np.nan}
        )
    shared = pd.DataFrame(records, index=list(analytes)).loc[rows["analyte"]].reset_index(drop=True)
    shared["in_curve"] = rows.index.isin(np.concatenate([analyte.points for analyte in analytes.values()]))
    return shared


def _add_amounts(rows: pd.DataFrame, shared: pd.DataFrame) -> None:
    y = rows["y"].mask(rows["absent"] | rows["not_measured"])
    rows["amount"] = rows["is_scale"] * invert(y, shared["b"], shared["m"], shared["q"])
    rows["concentration"] = rows["amount"] * rows["factor"]
    standard = rows["type"].isin(("calibration", "check")) & (rows["nominal_amount"] > 0)
    rows["accuracy_pct"] = (100 * rows["amount"] / rows["nominal_amount"]).where(standard)
    rows["in_curve"], rows["lowest_level"] = shared["in_curve"], shared["lowest_level"]
    # Below the curve, a negative intercept would give any speck of a peak a sizeable amount.
    proportional = rows["is_scale"] * y / shared["low_factor"]
    on_curve = rows["amount"] >= shared["lowest_level"]
    rows["trace_amount"] = rows["amount"].where(on_curve, np.fmin(rows["amount"], proportional))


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
    added["mdl"] = rows["mdl_amount"] * rows["factor"]
    return pd.concat([rows, pd.DataFrame(added)], axis=1)


def _flag_results(rows: pd.DataFrame, shared: pd.DataFrame, settings: ReviewSettings) -> None:
    amount, mdpa, field = rows["amount"], rows["lod_mdpa_amount"], rows["field"]
    computable = rows["is_divisor"].notna() & rows["is_scale"].notna() & shared["m"].notna()
    off_curve = computable & amount.isna() & ~rows["absent"] & ~rows["not_measured"]
    below = (amount * _ROUNDING < rows["lod_amount"]) | (amount <= 0) | (off_curve & (shared["q"] > 0))
    above = (amount / rows["is_scale"] > shared["x_max"] * _ROUNDING) | (off_curve & (shared["q"] < 0))
    rows["detected"] = (amount.notna() | above) & ~below
    calibrant = rows["type"] == "calibration"
    unused = calibrant & ~rows["in_curve"] & ~rows["excluded"]
    labelled = rows["injection"].isin(rows.loc[rows["nominal_amount"].notna(), "injection"])

    method_blank = (rows["type"] == "blank") & ~rows["excluded"]
    dirty = method_blank & (rows["trace_amount"] > rows["lowest_level"] * settings.blank_share_pct / 100)
    rows["blank_amount"] = rows["trace_amount"].where(dirty).groupby(rows["analyte"]).transform("max")
    negative = (mdpa < 0) | (computable & mdpa.isna() & shared["sac"].notna() & (shared["q"] > 0))
    # Where the standard is missing too, the lack of a peak says nothing about the sample.
    rows["bits"] |= (
        shared["bits"].to_numpy()
        | where(rows["absent"] & ~has(rows["bits"], Flag.NO_IS), Flag.NO_PEAK)
        | where(field & below, Flag.BELOW_LOD)
        | where(field & ~below & (amount * _ROUNDING < rows["estimate_below_amount"]), Flag.BELOW_LOQ)
        | where(~calibrant & above, Flag.ABOVE_CURVE)
        | where(field & ~below & (amount < settings.blank_multiple * rows["blank_amount"]), Flag.IN_BLANK)
        | where(field & negative, Flag.MDPA_NEGATIVE)
        | where(field & ~negative & (mdpa < rows["lod_idl_amount"]), Flag.MDPA_BELOW_IDL)
        | where(unused, Flag.UNUSED)
        | where(unused & rows["nominal_amount"].isna() & (~labelled | ~rows["absent"]), Flag.NO_NOMINAL)
    )
    # A surrogate is in every blank by design and needs no detection limit.
    of_limits = Flag.NO_IDL | Flag.FEW_BLANKS | Flag.MDPA_NEGATIVE | Flag.MDPA_BELOW_IDL | Flag.IN_BLANK
    of_limits |= Flag.BELOW_LOD | Flag.BELOW_LOQ | Flag.ABOVE_CURVE
    surrogate = (rows["role"] == "surrogate").to_numpy()
    rows["bits"] &= ~where(surrogate & has(rows["bits"], of_limits), of_limits)
