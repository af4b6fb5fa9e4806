"""Every number's formula, with its values put in."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from engine.quantitation import limits
from engine.quantitation.analytes import Analyte
from engine.quantitation.attention import with_unit
from engine.quantitation.calibration import Curve, amount_error, point_weights
from engine.quantitation.qc.checks import CHECKS, limits_text
from engine.quantitation.qc.rules import Censoring
from engine.quantitation.review import Review
from engine.quantitation.settings import MODEL_NAMES, WEIGHT_NAMES, Model
from engine.quantitation.tables import figures
from engine.stats import student_t

_LISTED = 24


@dataclass(frozen=True)
class Step:
    # The column that it explains.
    name: str
    title: str
    formula: str
    # The formula with its values and its result, or the reason that there is none.
    worked: str


def _step(name: str, title: str, formula: str, template: str, values: Any, result: float, unit: str = "") -> Step:
    worked = template.format(*map(_term, values))
    ending = f"= {with_unit(result, unit)}" if math.isfinite(result) else "gives no result"
    return Step(name, title, formula, f"{worked} {ending}")


def _term(value: float) -> str:
    if not math.isfinite(value):
        return "(missing)"
    return f"({figures(value, 6)})" if value < 0 else figures(value, 6)


def _listed(values: Any) -> str:
    return ", ".join(figures(value, 6) for value in values[:_LISTED]) + (", …" if len(values) > _LISTED else "")


def explain_result(review: Review, row: int) -> list[Step]:
    """One result and its limits."""
    result = review.rows.loc[row]
    analyte, unit = review.analytes[result["analyte"]], result["amount_unit"]
    amount = _read_off(analyte, result, "amount", "Amount", "area", result["area"], result["amount"])
    if result["absent"] or result["not_measured"]:
        amount = Step("amount", "Amount", amount.formula, "There is no peak, so there is no amount.")
    steps = [amount, _per_sample(result, "concentration", "Concentration", "amount", result["amount"])]
    if math.isfinite(result["accuracy_pct"]):
        values = result["amount"], result["nominal_amount"]
        formula = "100 × amount / nominal amount"
        steps.append(_step("accuracy_pct", "Accuracy", formula, "100 × {} / {}", values, result["accuracy_pct"], "%"))
    steps += _interval(review, analyte, result)
    steps += _reporting_limit(review, result)
    steps += [
        _surrogate_area(review, analyte, "lod_mdpa"),
        _read_off(
            analyte, result, "lod_mdpa", "MDPA limit, as an amount", "SAC", analyte.sac, result["lod_mdpa_amount"]
        ),
        _per_sample(result, "lod_mdpa", "MDPA limit", "that amount", result["lod_mdpa_amount"]),
        _idl(review, analyte, unit),
        _per_sample(result, "lod_idl", "IDL", "that level", result["lod_idl_amount"]),
        *_final_limit(result),
    ]
    for step in _regression_limits(review, analyte):
        steps.append(step)
        ratio = {"lod_hv": analyte.hubaux_vos, "decision_limit": analyte.decision_limit, "loq": analyte.loq}[step.name]
        if math.isfinite(ratio):
            what = "x × IS amount" if analyte.internal else "x"
            title = f"{step.title}, in this sample"
            steps.append(
                _per_sample(result, step.name, title, what, ratio, result["is_scale"] if analyte.internal else None)
            )
    stated = Step("mdl", "EPA MDL", "as the method states it", with_unit(result["stated_mdl"], unit))
    steps.append(stated if math.isfinite(result["stated_mdl"]) else _mdl(analyte, unit))
    if math.isfinite(result["mdl_amount"]):
        steps.append(
            _per_sample(result, "mdl", "EPA MDL, in this sample", _diluted("MDL", result), result["mdl_amount"])
        )
    if analyte.internal and math.isnan(result["is_recovery_pct"]):
        formula, values = "100 × IS area / calibrants' mean IS area", (result["is_area"], result["is_reference_area"])
        formula += ", that mean divided by the dilution" * bool(result["is_dilution"] != 1)
        steps.append(
            _step("recovery_pct", "IS recovery", formula, "100 × {} / {}", values, result["recovery_pct"], "%")
        )
    return steps


def _read_off(analyte: Analyte, result: pd.Series, name: str, title: str, word: str, area: float, value: float) -> Step:
    b, m, q = analyte.coefficients
    y, y_values = (f"{word} / IS area", "{0} / {1}") if analyte.internal else (word, "{0}")
    scale, scale_value = ("IS amount × ", "{2} × ") if analyte.internal else ("", "")
    if analyte.model is Model.QUADRATIC:
        formula = f"{scale}(−m + √(m² + 4 q ({y} − b))) / (2 q)"
        template = scale_value + "(−{4} + √({4}² + 4 × {5} × (" + y_values + " − {3}))) / (2 × {5})"
    else:
        formula, template = f"{scale}({y} − b) / m", scale_value + "(" + y_values + " − {3}) / {4}"
    values = area, result["is_divisor"], result["is_scale"], b, m, q
    return _step(name, title, formula, template, values, value, result["amount_unit"])


def _per_sample(result: pd.Series, name: str, title: str, what: str, value: float, scale: float | None = None) -> Step:
    terms = [("", what, value)] + ([(" × ", "", scale)] if scale is not None else [])
    if math.isfinite(result["dilution"]) and result["is_dilution"] == 1:
        terms.append((" × ", "dilution", result["dilution"]))
    if result["volume"] != 1 or result["volume"] == result["extract_volume"]:
        injected = math.isfinite(result["volume"]) and result["volume"] != result["extract_volume"]
        terms.append((" × ", "extract volume" + " / volume injected" * bool(injected), result["volume"]))
    if result["conversion"] != 1:
        terms.append((" × ", "unit conversion", result["conversion"]))
    if math.isfinite(result["sample_amount"]) or (math.isnan(result["size"]) and math.isfinite(result["volume"])):
        terms.append((" / ", "sample amount", result["sample_amount"]))
    if math.isfinite(result["dry_fraction"]):
        terms.append((" / ", "dry fraction", result["dry_fraction"]))
    formula = "".join(sign + word for sign, word, _ in terms if word)
    template = "".join(sign + "{}" for sign, _, _ in terms)
    return _step(name, title, formula, template, [term[2] for term in terms], result[name], result["unit"])


def _diluted(what: str, result: pd.Series) -> str:
    return what if result["is_dilution"] == 1 else f"({what} × dilution)"


def _reporting_limit(review: Review, result: pd.Series) -> list[Step]:
    if review.rule_set.censoring is Censoring.MDL:
        formula = "the greatest of the method's reporting limit, the lowest accepted calibrant and the MDL"
        level, what = result["blank_level"], _diluted("that amount", result)
    else:
        multiple = review.settings.quantitation_multiple
        formula = f"the greatest of the method's reporting limit, the LOD, and the amount at {multiple:g} × SAC"
        level, what = result["reporting_limit_amount"], "that amount"
    return [
        Step("reporting_limit", "Reporting limit, as an amount", formula, with_unit(level, result["amount_unit"])),
        _per_sample(result, "reporting_limit", "Reporting limit", what, result["reporting_limit_amount"]),
    ]


def _interval(review: Review, analyte: Analyte, result: pd.Series) -> list[Step]:
    curve, x = analyte.curve, result["amount"] / result["is_scale"]
    if curve is None or analyte.model is not Model.LINEAR or not x > 0 or curve.freedom < 1:
        return []
    t = student_t(1 - review.settings.alpha / 2, curve.freedom)
    error = amount_error(curve, result["y"], weight=float(point_weights(x, analyte.weight))) * result["is_scale"]
    title = f"{100 * (1 - review.settings.alpha):g}% confidence interval, from the curve alone"
    formula = "± t(1−α/2, n−2) × standard error of the amount"
    return [_step("interval", title, formula, "± {} × {}", (t, error), t * error, result["amount_unit"])]


def _surrogate_area(review: Review, analyte: Analyte, name: str) -> Step:
    areas, k = review.rows["area"].to_numpy()[analyte.blank_rows], review.settings.sd_multiplier
    title, formula = "Surrogate area count (SAC)", f"mean + {k:g} SD of the blanks' areas"
    if math.isnan(analyte.sac):
        return Step(name, title, formula, f"{len(areas)} blanks have an area; {review.settings.min_blanks} are needed.")
    values = areas.mean(), k, areas.std(ddof=1)
    return _step(name, title, f"{formula} ({_listed(areas)})", "{} + {} × {}", values, analyte.sac)


def _idl(review: Review, analyte: Analyte, unit: str) -> Step:
    formula = f"the lowest of three consecutive levels with r² > {review.settings.idl_r2:g} and a clear rise"
    idl = analyte.idl
    if idl is None:
        return Step("lod_idl", "IDL, as an amount", formula, "No three levels qualify.")
    worked = (
        f"{_listed(idl.levels)} have r² {idl.r2:.5f} and slope {figures(idl.slope)}: {with_unit(idl.levels[0], unit)}"
    )
    return Step("lod_idl", "IDL, as an amount", formula, worked)


def _final_limit(result: pd.Series) -> list[Step]:
    has_idl = math.isfinite(result["lod_idl_amount"])
    formula = f"the greater of the MDPA limit and the {'IDL' if has_idl else 'lowest calibrant'}"
    values = result["lod_mdpa_amount"], result["lod_idl_amount" if has_idl else "lowest_level"]
    unit = result["amount_unit"]
    return [
        _step("lod", "Final LOD, as an amount", formula, "max({}, {})", values, result["lod_amount"], unit),
        _per_sample(result, "lod", "Final LOD", "that amount", result["lod_amount"]),
    ]


def _regression_limits(review: Review, analyte: Analyte) -> list[Step]:
    formulas = {
        "decision_limit": ("DIN 32645 decision limit", "xC = t(1−α, n−2) × s/m × √(1 + 1/n + x̄²/Sxx)"),
        "lod_hv": ("Hubaux-Vos limit", "x = xC + t(1−β, n−2) × s/m × √(1 + 1/n + (x − x̄)²/Sxx)"),
        "loq": ("DIN 32645 LOQ", "x = k × t(1−α/2, n−2) × s/m × √(1 + 1/n + (x − x̄)²/Sxx)"),
    }
    line, settings = analyte.line, review.settings
    if line is None or math.isnan(analyte.decision_limit):
        return [
            Step(name, *words, "This needs a rising line of three points or more.") for name, words in formulas.items()
        ]
    band = "{} × {} / {} × √(1 + 1/{} + ({} − {})² / {})"

    def values(probability: float, x: float) -> tuple[float, ...]:
        t = student_t(probability, line.freedom)
        return t, line.residual_sd, line.slope, len(line.x), x, line.x_mean, line.x_spread

    critical, detection, loq = analyte.decision_limit, analyte.hubaux_vos, analyte.loq
    worked = {
        "decision_limit": (band, values(1 - settings.alpha, 0), critical),
        "lod_hv": ("{} + " + band, (critical, *values(1 - settings.beta, detection)), detection),
        "loq": ("{} × " + band, (settings.loq_k, *values(1 - settings.alpha / 2, loq)), loq),
    }
    return [_step(name, title, formula, *worked[name]) for name, (title, formula) in formulas.items()]


def _mdl(analyte: Analyte, unit: str) -> Step:
    formula, spikes = "the greater of t(0.99, n−1) × SD of the spikes, and the blank MDL", analyte.mdl_spikes
    if math.isnan(analyte.mdl):
        lacking = f"This needs {limits.MDL_FEWEST} method blanks, and as many clean spikes at one level."
        return Step("mdl", "EPA MDL", formula, lacking)
    blanks = analyte.mdl_blanks
    numeric = blanks[np.isfinite(blanks)]
    values = [student_t(limits.MDL_CONFIDENCE, len(spikes) - 1), spikes.std(ddof=1)]
    if not len(numeric):
        formula, template = f"{formula} (none: no blank is numeric)", "{} × {}"
    elif len(numeric) < max(len(blanks), 2):
        formula, template = f"{formula} (the highest blank, or of over 100 the 99th percentile)", "max({} × {}, {})"
        values.append(np.nan_to_num(limits.blank_mdl(blanks)))
    else:
        formula, template = f"{formula} (max(mean, 0) + t × SD: all are numeric)", "max({} × {}, {} + {} × {})"
        values += [max(numeric.mean(), 0), student_t(limits.MDL_CONFIDENCE, len(numeric) - 1), numeric.std(ddof=1)]
    return _step("mdl", "EPA MDL", formula, template, values, analyte.mdl, unit)


def equation(analyte: Analyte) -> str:
    curve = analyte.curve
    b, m, q = (curve.intercept, curve.slope, curve.quadratic) if curve else analyte.coefficients
    if math.isnan(m):
        return "no curve"
    terms = [
        f" {'−' if value < 0 else '+'} {figures(abs(value), 5)}{power}"
        for value, power in ((q, " x²"), (b, ""))
        if value
    ]
    return f"y = {figures(m, 5)} x{''.join(terms)}"


def explain_curve(review: Review, name: str) -> list[Step]:
    analyte = review.analytes[name]
    axes = "y = area / IS area, x = amount / IS amount" if analyte.internal else "y = area, x = amount"
    kind = f"{MODEL_NAMES[analyte.model]}, {WEIGHT_NAMES[analyte.weight]}, {len(analyte.points)} points"
    steps = [Step("equation", "Curve", f"{axes}; {kind}", equation(analyte))]
    if analyte.curve:
        steps += _fit_statistics(analyte.curve)
    steps += [_surrogate_area(review, analyte, "sac"), _idl(review, analyte, ""), *_regression_limits(review, analyte)]
    blanks = review.rows["y"].to_numpy()[analyte.blank_rows]
    blanks = blanks[np.isfinite(blanks)]
    if analyte.line and analyte.usable and len(blanks) > 1:
        alpha, slope = review.settings.alpha, analyte.line.slope
        values = student_t(1 - alpha, len(blanks) - 1), blanks.std(ddof=1), slope, len(blanks)
        words = "DIN 32645 decision limit, blank method", "x = t(1−α, n−1) × SD of the blanks' y / m × √(1 + 1/n)"
        limit = limits.din_blank_limit(blanks, slope, alpha)
        steps.append(_step("blank_method", *words, "{} × {} / {} × √(1 + 1/{})", values, limit))
    return steps


def _fit_statistics(curve: Curve) -> list[Step]:
    mean, errors = curve.response_factors.mean(), curve.relative_errors
    r2 = "1 − Σw(y − fit)² / Σw(y − ȳ)²", "1 − {} / {}", (curve.residual_sum, curve.total_sum)
    rsd = "100 × SD / mean of the response factors y/x", "100 × {} / {}", (curve.rsd_pct * mean / 100, mean)
    rse = "100 × √(Σ((found − x) / x)² / (n − p))", "100 × √({} / {})", (errors @ errors, curve.rse_freedom)
    return [
        _step("r2", "r²", *r2, curve.r2),
        _step("rsd_pct", "RSD", *rsd, curve.rsd_pct, "%"),
        _step("rse_pct", "RSE", *rse, curve.rse_pct, "%"),
    ]


def explain_finding(finding: Any) -> Step:
    """`finding` is a row of the findings."""
    about = CHECKS[finding.check]
    allowed = limits_text(finding.check, finding.low, finding.high, finding.strict)
    title = f"{about.title}: {finding.status} (allowed {allowed})"
    formula = about.formula.format(**dict(zip("abc", about.operands, strict=False)))
    if math.isnan(finding.value):
        return Step(finding.check, title, formula, f"Not evaluated: {finding.note}.")
    worked = about.formula.format(a=_term(finding.a), b=_term(finding.b), c=_term(finding.c))
    note = f" ({finding.note})" if finding.note else ""
    return Step(finding.check, title, formula, f"{worked} = {with_unit(finding.value, about.unit)}{note}")
