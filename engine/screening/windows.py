"""The stretch of a run in which a compound's apex has to lie."""

import math
from dataclasses import dataclass

from engine.chromatography.drift import RetentionDrift, log_likelihood
from engine.retention.expectation import SUSPECT_S, TARGET_S, Expectation, Mode
from engine.screening.settings import Rule, ScreenSettings

# The windows of Samanipour et al. 2016.
_ONE_ION_S, _PAPER_S = 5.0, 0.5
# The paper's counts of scans suit peaks up to this wide.
_PAPER_FWHM_S = 4.0
# Within one sequence, an apex repeats to this share of its width.
_EXACT_WIDTHS = 0.15
# A target's window is at least so many widths. After a tight drift it is so many times the scatter, and so many
# seconds.
_LEAST_WIDTHS, _SCATTERS, _LEAST_S = 1.5, 5, 3.0
# A usual window is this many times the scatter of an apex, and a width so many times the least scatter.
_WINDOW_SCATTERS, _WIDTH_SCATTERS = 4, 4


@dataclass(frozen=True)
class Window:
    # None for the whole run.
    centre_s: float | None
    reach_s: float = math.inf
    # Where the apex is most likely, after drift, and how far from there it usually lies.
    likeliest_s: float | None = None
    scatter_s: float = math.inf
    # A window that was not set by the user stretches for a peak that overload has widened.
    stretches: bool = False
    # For a measured time in a run that shows no drift of its own: the scatter if that time is exactly right.
    exact_s: float | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        return (self.centre_s or 0) - self.reach_s, (self.centre_s or 0) + self.reach_s

    def deviation_s(self, apex_s: float) -> float:
        return 0.0 if self.likeliest_s is None else apex_s - self.likeliest_s

    def on_time(self, apex_s: float, fwhm_s: float) -> bool:
        return self.likeliest_s is not None and abs(self.deviation_s(apex_s)) <= fwhm_s / 2

    def timing(self, apex_s: float) -> float:
        """The log likelihood of an apex, up to a constant."""
        off = self.deviation_s(apex_s)
        if self.exact_s is None:
            return log_likelihood(off, self.scatter_s)
        # As likely as not, the library's times are this very sequence's. An apex right on time then says much.
        exact = self.scatter_s / self.exact_s * math.exp(-0.5 * (off / self.exact_s) ** 2)
        return math.log(math.exp(log_likelihood(off, self.scatter_s)) + exact + 1e-300)


def paper_scale(fwhm_s: float) -> float:
    """By how much the paper's times, which are counts of scans at 2 Hz, stretch for peaks this wide."""
    return max(fwhm_s / _PAPER_FWHM_S, 1.0)


def choose_window(
    expected: Expectation, settings: ScreenSettings, fwhm_s: float, interval_s: float, drift: RetentionDrift | None
) -> Window:
    time_s = expected.time_s
    if time_s is None:
        return Window(None)
    given = settings.rt_window_s or expected.window_s
    if settings.mode is Mode.SUSPECT:
        usual = SUSPECT_S
    elif settings.rule is Rule.COELUTION:
        usual = max(TARGET_S, _LEAST_WIDTHS * fwhm_s)
    else:
        usual = _ONE_ION_S if settings.rule is Rule.ONE_ION else max(_PAPER_S * paper_scale(fwhm_s), interval_s)
    reach = given or usual
    # Isomers closer than this would share one peak however steady the run is.
    least_scatter = fwhm_s / _WIDTH_SCATTERS
    if drift is None:
        # A window that comes with a predicted time is its 95% interval; the usual ones are generous.
        scatter = expected.window_s / 2 if expected.window_s else min(reach, usual) / _WINDOW_SCATTERS
        exact_s = fwhm_s * _EXACT_WIDTHS if expected.origin == "library" and not expected.window_s else None
        return Window(time_s, reach, time_s, max(scatter, least_scatter), not given, exact_s)
    likeliest = time_s + drift.offset_s(time_s)
    scatter = max(drift.scatter_s, least_scatter)
    if given:
        return Window(time_s, reach, likeliest, scatter)
    if settings.mode is Mode.TARGET and drift.tight and drift.spans(time_s):
        reach = min(reach, max(_SCATTERS * drift.scatter_s, _LEAST_WIDTHS * fwhm_s, _LEAST_S))
    return Window(likeliest, reach, likeliest, scatter, stretches=True)
