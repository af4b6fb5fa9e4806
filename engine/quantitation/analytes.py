"""One analyte's curve, and the limits that all of its samples share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.quantitation import limits
from engine.quantitation.calibration import (
    FEWEST_FOR_CURVATURE,
    Curve,
    fit_curve,
    is_curved,
    is_flat,
    point_weights,
    turns_over,
)
from engine.quantitation.flags import Flag
from engine.quantitation.settings import Model, ReviewSettings, Weight

# One analyte's rows, by column. `row` holds their places in the batch.
Columns = Mapping[str, np.ndarray]


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(eq=False)
class Analyte:
    """Limits from the curve are ratios to the internal standard's amount; the IDL and the MDLs are amounts."""

    name: str
    model: Model
    weight: Weight
    internal: bool
    flags: Flag = field(default_factory=lambda: Flag(0))
    notes: list[str] = field(default_factory=list)
    # The rows of the calibrants in the curve, and their nominal amounts.
    points: Ints = field(default_factory=lambda: np.empty(0, int))
    levels: Floats = field(default_factory=_nothing)
    # Kept even if it cannot be used, to be looked at.
    curve: Curve | None = None
    # Intercept, slope and quadratic term; NaN if there is no usable curve.
    coefficients: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    # The unweighted straight line through the same points, which the regression limits rest on.
    line: Curve | None = None
    idl: limits.Idl | None = None
    blank_rows: Ints = field(default_factory=lambda: np.empty(0, int))
    sac: float = math.nan
    decision_limit: float = math.nan
    hubaux_vos: float = math.nan
    loq: float = math.nan
    mdl_spikes: Floats = field(default_factory=_nothing)
    mdl_blanks: Floats = field(default_factory=_nothing)
    # What the spikes held, and the MDL that they and the blanks give.
    mdl_level: float = math.nan
    mdl: float = math.nan
    # Levels inside the curve's range of which no point is left.
    lost_levels: Floats = field(default_factory=_nothing)

    @property
    def usable(self) -> bool:
        return math.isfinite(self.coefficients[1])

    @cached_property
    def lowest_level(self) -> float:
        above_zero = self.levels[self.levels > 0]
        return float(above_zero.min()) if self.usable and len(above_zero) else math.nan

    @property
    def idl_amount(self) -> float:
        return self.idl.levels[0] if self.idl else math.nan

    @property
    def limits_follow_curve(self) -> bool:
        """Whether the line behind the regression limits is the curve that gives the results."""
        return self.line is None or (self.model, self.weight) == (Model.LINEAR, Weight.NONE)


def study_analyte(
    name: str, rows: Columns, model: Model, weight: Weight, settings: ReviewSettings, legacy: bool
) -> Analyte:
    analyte = Analyte(name, model, weight, bool(rows["internal"][0]))
    _calibrate(analyte, rows, legacy)
    if len(set(rows["amount_unit"])) > 1:
        analyte.flags |= Flag.MIXED_UNITS
        analyte.coefficients = (math.nan, math.nan, math.nan)
    _measure_blanks(analyte, rows, settings)
    if analyte.usable:
        _add_curve_limits(analyte, settings)
    return analyte


def _calibrate(analyte: Analyte, rows: Columns, legacy: bool) -> None:
    used = rows["calibrant"] & ~rows["absent"] & np.isfinite(rows["x"] + rows["y"])
    if not legacy and (used & (rows["x"] == 0)).any():
        used &= rows["x"] > 0
        analyte.notes.append("A standard of amount zero is not fitted (8000D 11.5.2.1).")
    factors = list(set(rows["response_factor"][rows["response_factor"] > 0].tolist()))
    if analyte.model is Model.REPORTED_RF or (len(factors) == 1 and not used.any()):
        analyte.model, analyte.weight = Model.REPORTED_RF, Weight.NONE
        if len(factors) == 1:
            analyte.coefficients = (0.0, float(factors[0]), 0.0)
            analyte.flags |= Flag.RANGE_UNKNOWN
        else:
            analyte.flags |= Flag.NO_CURVE
            analyte.notes.append("The table does not give one response factor for this analyte.")
        return
    if len(set(rows["x"][used].tolist())) == 1 and analyte.model in (Model.LINEAR, Model.QUADRATIC):
        analyte.model = Model.AVERAGE_RF
        analyte.notes.append("There is one level only, so the average response factor is used.")
    if analyte.model is Model.AVERAGE_RF:
        analyte.weight = Weight.NONE
    if analyte.weight is not Weight.NONE or analyte.model is Model.AVERAGE_RF:
        used &= rows["x"] > 0
    x, y = rows["x"][used], rows["y"][used]
    analyte.points, analyte.levels = rows["row"][used], rows["nominal_amount"][used]
    try:
        analyte.curve = curve = fit_curve(x, y, analyte.model, point_weights(x, analyte.weight))
    except InputError as error:
        analyte.flags |= Flag.NO_CURVE
        analyte.notes.append(f"{error.cause.capitalize()}.")
        return
    levels = set(analyte.levels.tolist())
    planned = set(rows["nominal_amount"][rows["is_calibrant"]].tolist()) - levels
    analyte.lost_levels = np.array(sorted(level for level in planned if min(levels) < level < max(levels)))
    if (analyte.model, analyte.weight) == (Model.LINEAR, Weight.NONE):
        analyte.line = curve
    elif x.max() > x.min():
        analyte.line = fit_curve(x, y)
    # A constant level with a scattered amount of internal standard is not a curve that could be flat.
    if analyte.line and len(levels) > 1 and is_flat(analyte.line):
        analyte.flags |= Flag.FLAT_CURVE
    elif turns_over(curve):
        analyte.flags |= Flag.CURVE_TURNS
    else:
        analyte.coefficients = (curve.intercept, curve.slope, curve.quadratic)
        if len(levels) >= FEWEST_FOR_CURVATURE and is_curved(curve):
            analyte.flags |= Flag.CURVED


def _measure_blanks(analyte: Analyte, rows: Columns, settings: ReviewSettings) -> None:
    blanks = rows["blank"] & np.isfinite(rows["area"])
    procedural = blanks & ~rows["is_solvent"]
    if procedural.sum() >= settings.min_blanks:
        blanks = procedural
    analyte.blank_rows = rows["row"][blanks]
    if blanks.sum() < settings.min_blanks:
        analyte.flags |= Flag.FEW_BLANKS
        analyte.notes.append(f"The MDPA limit needs {settings.min_blanks} blanks with an area, and has {blanks.sum()}.")
        return
    analyte.sac = limits.surrogate_area(rows["area"][blanks], settings.sd_multiplier)
    if (blanks & ~procedural).any():
        analyte.notes.append("The MDPA limit rests on instrument blanks, which do not show what extraction adds.")
    if (rows["area_source"][blanks] == "threshold").any():
        analyte.flags |= Flag.THRESHOLD


def _add_curve_limits(analyte: Analyte, settings: ReviewSettings) -> None:
    line = analyte.line
    if line and line.freedom > 0 and line.slope > 0:
        min_slope = line.slope * settings.idl_slope_pct / 100
        analyte.idl = limits.instrument_limit(analyte.levels, line.x, line.y, settings.idl_r2, min_slope)
        analyte.decision_limit = limits.decision_limit(line, settings.alpha)
        analyte.hubaux_vos = limits.hubaux_vos(line, settings.alpha, settings.beta)
        analyte.loq = limits.din_loq(line, settings.alpha, settings.loq_k)
    if analyte.idl is None and len(analyte.points):
        analyte.flags |= Flag.NO_IDL
    found = {"IDL": analyte.idl_amount, "Hubaux-Vos limit": analyte.hubaux_vos * _scale(analyte)}
    if high := [name for name, limit in found.items() if limit > analyte.lowest_level]:
        analyte.notes.append(
            f"The {' and the '.join(high)} {'lie' if high[1:] else 'lies'} above the lowest calibrant."
        )


def _scale(analyte: Analyte) -> float:
    """The amount of internal standard in the highest calibrant."""
    return float(analyte.levels.max() / analyte.curve.x.max()) if analyte.curve else math.nan


def add_mdl(analyte: Analyte, rows: Columns, amounts: Floats, legacy: bool) -> None:
    """From the batch's spikes of a clean matrix, and its method blanks."""
    spikes = rows["clean_spike"]
    analyte.mdl_blanks = amounts[rows["blank"] & ~rows["is_solvent"] & (rows["is_measuring"] | legacy)]
    analyte.mdl_level, analyte.mdl_spikes = limits.mdl_spikes(rows["nominal_amount"][spikes], amounts[spikes])
    if math.isnan(analyte.mdl_level):
        return
    if legacy or len(analyte.mdl_blanks) >= limits.MDL_FEWEST:
        analyte.mdl = limits.epa_mdl(analyte.mdl_spikes, analyte.mdl_blanks)
    else:
        analyte.flags |= Flag.MDL_FEW_BLANKS
