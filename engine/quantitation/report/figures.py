"""The report's plots."""

import numpy as np
import pandas as pd

from engine.quantitation.recovery import PowerFit
from engine.quantitation.report.svg import COLOURS, Series, plot
from engine.quantitation.review import LIMITS, Review

_PER_PLOT = 40
_BLUE, _VERMILION, _GREEN, _INK = COLOURS


def curve_plot(review: Review, name: str, calibrants: pd.DataFrame) -> str:
    analyte, (x, y, used) = review.analytes[name], (calibrants[column].to_numpy() for column in ("x", "y", "in_curve"))
    series = [Series(x[used], y[used]), Series(x[~used], y[~used], "cross", _VERMILION, "not used")]
    if analyte.curve:
        x = np.linspace(analyte.curve.x.min(), analyte.curve.x.max(), 24)
        series.insert(0, Series(x, analyte.curve.response(x), "line", _INK))
    return plot(series, *(("Amount / IS amount", "Area / IS area") if analyte.internal else ("Amount", "Area")))


def limit_plots(limits: pd.DataFrame) -> str:
    """Ragland et al. 2014, Figure 1."""
    looks = {"lod_hv": ("square", _VERMILION), "lod_idl": ("diamond", _GREEN), "lod_mdpa": ("circle", _BLUE)}
    plots = []
    for start in range(0, len(limits), _PER_PLOT):
        part = limits.iloc[start : start + _PER_PLOT]
        series = [Series(np.arange(len(part)), part[name], *look, LIMITS[name]) for name, look in looks.items()]
        units = ", ".join(unit for unit in part["unit"].unique() if unit)
        title = f"Limit ({units})" if units else "Limit"
        plots.append(plot(series, "", title, size=(900, 300), log="y", categories=part["analyte"].tolist()))
    return "".join(plots)


def recovery_plots(points: pd.DataFrame, levels: pd.DataFrame, fit: PowerFit) -> list[str]:
    """Ragland et al. 2014, Figures 2 and 3."""
    recovery, title = points["recovery_pct"], "IS recovery (%)"
    ends = levels["recovery_pct"].to_numpy()[[0, -1]]
    trend = Series(ends, fit.scale * ends**fit.exponent, "line", _INK)
    return [
        plot([Series(recovery, points["lod_mdpa"])], title, f"MDPA limit {points['unit'].iloc[0]}", log="xy"),
        plot([Series(recovery, points["accuracy_pct"])], title, "Accuracy (%)", log="x"),
        plot([trend, Series(levels["recovery_pct"], levels["variance"])], title, "Variance of accuracy (%²)", log="xy"),
    ]
