"""Where the scans of a background subtraction lie."""

import numpy as np
import plotly.graph_objects as go

from components.chromatogram import Trace, chromatogram
from components.spectrum import mass_decimals
from components.theme import ORANGE
from engine.chromatography.subtraction import Subtraction
from engine.spectra.run import Run
from engine.tolerance import Tolerance

NO_PEAK = "There is no peak at this time, so what is left is mostly noise."
# So much of the trace is shown beyond the background scans, to choose others from.
_MARGIN_S = 15.0


def background_scans(run: Run, done: Subtraction, tolerance: Tolerance) -> go.Figure:
    """The ion that the peak was found on, with a line at the scan and a band over each group of background scans."""
    time_s = float(run.times_s[done.scan])
    times = [time_s, *np.ravel(done.periods_s)]
    first, stop = run.times_s.searchsorted([min(times) - _MARGIN_S, max(times) + _MARGIN_S]).tolist()
    signal = run.traces(np.array([done.leading_mz]), tolerance, first, stop)[0]
    name = f"m/z {done.leading_mz:.{mass_decimals(tolerance)}f}"
    figure = chromatogram([Trace(name, run.times_s[first:stop], signal)], marker_s=time_s)
    return shade_background(figure, done, run.scan_interval_s)


def shade_background(figure: go.Figure, done: Subtraction, interval_s: float) -> go.Figure:
    for number, (start, end) in enumerate(done.periods_s):
        ends = {"x0": (start - interval_s / 2) / 60, "x1": (end + interval_s / 2) / 60, "y0": 0, "y1": 1}
        look = {"fillcolor": ORANGE, "opacity": 0.35, "line": {"width": 0}, "layer": "below"}
        figure.add_shape(type="rect", yref="paper", name="Background scans", showlegend=not number, **ends, **look)
    return figure
