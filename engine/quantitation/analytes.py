"""One analyte's curve, and the limits that all of its samples share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.quantitation import limits
from engine.quantitation.calibration import Curve, fit_curve, is_flat, point_weights, turns_over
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

    @property
    def usable(self) -> bool:
        return math.isfinite(self.coefficients[1])

    @property
    def lowest_level(self) -> float:
        above_zero = self.levels[self.levels > 0]
        return float(above_zero.min()) if self.usable and len(above_zero) else math.nan

    @property
    def idl_amount(self) -> float:
        return self.idl.levels[0] if self.idl else math.nan

    @property
    def mdl(self) -> float:
        enough = len(self.mdl_spikes) >= limits.MDL_FEWEST_SPIKES
        return limits.epa_mdl(self.mdl_spikes, self.mdl_blanks) if enough else math.nan


def study_analyte(name: str, rows: Columns, model: Model, weight: Weight, settings: ReviewSettings) -> Analyte:
    analyte = Analyte(name, model, weight, bool(rows["internal"][0]))
    _calibrate(analyte, rows)
    if len(set(rows["amount_unit"])) > 1:
        analyte.flags |= Flag.MIXED_UNITS
        analyte.coefficients = (math.nan, math.nan, math.nan)
    _measure_blanks(analyte, rows, settings)
    if analyte.usable:
        _add_curve_limits(analyte, settings)
    return analyte


def _calibrate(analyte: Analyte, rows: Columns) -> None:
    used = rows["calibrant"] & ~rows["absent"] & np.isfinite(rows["x"] + rows["y"])
    factors = np.unique(rows["response_factor"][rows["response_factor"] > 0])
    if analyte.model is Model.REPORTED_RF or (len(factors) == 1 and not used.any()):
        analyte.model, analyte.weight = Model.REPORTED_RF, Weight.NONE
        if len(factors) == 1:
            analyte.coefficients = (0.0, float(factors[0]), 0.0)
        else:
            analyte.flags |= Flag.NO_CURVE
            analyte.notes.append("The table does not give one response factor for this analyte.")
        return
    if len(np.unique(rows["x"][used])) == 1 and analyte.model in (Model.LINEAR, Model.QUADRATIC):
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
    analyte.line = fit_curve(x, y) if len(np.unique(x)) > 1 else None
    # A constant level with a scattered amount of internal standard is not a curve that could be flat.
    if analyte.line and len(np.unique(analyte.levels)) > 1 and is_flat(analyte.line):
        analyte.flags |= Flag.FLAT_CURVE
    elif turns_over(curve):
        analyte.flags |= Flag.CURVE_TURNS
    else:
        analyte.coefficients = (curve.intercept, curve.slope, curve.quadratic)


def _measure_blanks(analyte: Analyte, rows: Columns, settings: ReviewSettings) -> None:
    blanks = rows["blank"] & np.isfinite(rows["area"])
    procedural = blanks & (rows["blank_kind"] != "instrument")
    if procedural.sum() >= settings.min_blanks:
        blanks = procedural
    analyte.blank_rows = rows["row"][blanks]
    if blanks.sum() < settings.min_blanks:
        analyte.flags |= Flag.FEW_BLANKS
        analyte.notes.append(f"{blanks.sum()} blanks have an area, and the MDPA limit needs {settings.min_blanks}.")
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


def add_mdl_inputs(analyte: Analyte, rows: Columns, amounts: Floats) -> None:
    """The lowest level that was spiked into a clean matrix often enough, and the method blanks."""
    spikes = rows["clean_spike"] & (rows["nominal_amount"] > 0)
    levels, counts = np.unique(rows["nominal_amount"][spikes], return_counts=True)
    for level in levels[counts >= limits.MDL_FEWEST_SPIKES]:
        found = amounts[spikes & (rows["nominal_amount"] == level)]
        # The procedure calls for a higher level unless every spike gives a result above zero.
        if (found > 0).all():
            analyte.mdl_spikes = found
            break
    analyte.mdl_blanks = amounts[rows["blank"] & (rows["blank_kind"] != "instrument")]
