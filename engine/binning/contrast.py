"""One compound's similarity trace at one bin width: its apex, its background and the verdict."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.binning.bins import Bins, binned
from engine.binning.places import Place, exact_query
from engine.chromatography.signals import apexes
from engine.screening.hits import Verdict
from engine.screening.paper import paper_traces
from engine.screening.query import Query
from engine.screening.search import make_context
from engine.screening.settings import ScreenSettings
from engine.screening.similarity import Grid, eq1_weights, scan_weights, similarity_ceiling
from engine.screening.task import Context
from engine.screening.traces import smooth
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.stats import robust_sd

# In peak widths from the compound's time: the background lies between these.
_PEAK_REACH, _BACKGROUND_REACH = 2.0, 8.0
_FEWEST_BACKGROUND_SCANS = 5
_LEAST_RISE_SD = 3.0
_FEWEST_TRACES = 3
_FLAT_TOP = 0.2

UNIT_RUN = "this is a nominal-mass run, so bins narrower than 1 Da mean nothing"
UNIT_ENTRY = "the library's spectrum has nominal masses, so bins narrower than 1 Da mean nothing"


@dataclass(frozen=True, eq=False)
class Subject:
    """A compound in a run, and the scans `first:stop` around it."""

    context: Context
    query: Query
    time_s: float
    fwhm_s: float
    first: int
    stop: int

    @property
    def times_s(self) -> Floats:
        return self.context.run.times_s[self.first : self.stop]

    @cached_property
    def at_apex(self) -> Bools:
        """The scans within half a peak width of the compound's time, and at least the nearest."""
        distance = np.abs(self.times_s - self.time_s)
        return distance <= max(self.fwhm_s / 2, 1.25 * self.context.run.scan_interval_s, distance.min())

    @cached_property
    def in_background(self) -> Bools:
        return np.abs(self.times_s - self.time_s) > _PEAK_REACH * self.fwhm_s

    def apex_scans(self, most: int) -> Ints:
        """The run's scans that are nearest to the apex, in order."""
        scans = np.flatnonzero(self.at_apex)
        return self.first + np.sort(scans[np.argsort(np.abs(self.times_s[scans] - self.time_s))[:most]])

    def obstacle(self, width_da: float) -> str:
        """Why this width says nothing; empty if it does."""
        if width_da >= 1 or not self.query.tolerance.is_unit:
            return ""
        return UNIT_ENTRY if self.context.run.accurate_mass else UNIT_RUN


@dataclass(frozen=True, eq=False)
class Reading:
    bins: Bins
    # The compound's ions in these bins.
    query: Query
    # Eq. 1, bins by scans, and the smoothed sum of each scan.
    matrix: Floats
    trace: Floats
    apex: int
    background: float
    verdict: Verdict
    reason: str

    @property
    def similarity(self) -> float:
        return float(self.trace[self.apex])

    @property
    def contrast(self) -> float:
        return self.similarity / self.background if self.background else 0.0

    @property
    def ceiling(self) -> float:
        return similarity_ceiling(self.query.mz, self.query.share)


def make_subject(run: Run, entry: Entry, place: Place) -> Subject | str:
    """The compound as it can be studied, or why it cannot."""
    if place.time_s is None:
        return place.reason
    context, query = make_context(run, ScreenSettings()), exact_query(run, entry, place.time_s)
    fwhm_s = max(context.profile.fwhm_s(place.time_s), 2 * run.scan_interval_s)
    reach = _BACKGROUND_REACH * fwhm_s
    first, stop = run.times_s.searchsorted((place.time_s - reach, place.time_s + reach))
    subject = Subject(context, query, place.time_s, fwhm_s, int(first), int(stop))
    if query.obstacle or subject.in_background.sum() < _FEWEST_BACKGROUND_SCANS:
        return query.obstacle or "the run has too few scans beside the peak to show a background"
    return subject


def similarity_at(subject: Subject, bins: Bins) -> tuple[Query, Floats, Floats]:
    """Samanipour 2016, Eq. 1, with both spectra in these bins: the binned ions, their terms by scan, and the trace."""
    query = binned(subject.query, bins)
    grid = Grid(float(bins.width_da), bins.edge)
    sample = scan_weights(subject.context.run, query.mz, query.low, query.high, grid, subject.first, subject.stop)
    matrix = sample * eq1_weights(query.mz, query.share)[:, None]
    return query, matrix, np.maximum(smooth(subject.context, matrix.sum(axis=0), subject.fwhm_s), 0)


def read_at(subject: Subject, bins: Bins) -> Reading:
    """The similarity trace, as in Samanipour 2016, Figure 7, with its background and the verdict."""
    query, matrix, trace = similarity_at(subject, bins)
    apex = int(np.argmax(np.where(subject.at_apex, trace, -1)))
    background = max(float(np.median(trace[subject.in_background])), _least_background(subject, query, bins, apex))
    failure = _failure(subject, query, trace, apex, background)
    verdict = Verdict.NOT_DETECTED if failure else Verdict.DETECTED
    return Reading(bins, query, matrix, trace, apex, background, verdict, failure)


def _least_background(subject: Subject, query: Query, bins: Bins, apex: int) -> float:
    """What the weakest recorded signal would score in the weightiest bin. A lower background cannot be measured."""
    mz, intensity = bins.spectrum(*subject.context.run.spectrum(subject.first + apex))
    weakest = query.mz * np.sqrt(subject.context.profile.noise.threshold)
    return float(np.max(eq1_weights(query.mz, query.share) * weakest / (mz @ np.sqrt(intensity) + weakest)))


def _failure(subject: Subject, query: Query, trace: Floats, apex: int, background: float) -> str:
    """The first criterion that is not met; empty if all are."""
    context, beside = subject.context, trace[subject.in_background]
    if not trace[apex]:
        return "no signal in the library's bins"
    spread = robust_sd(beside - np.median(beside))
    if trace[apex] - background <= _LEAST_RISE_SD * spread:
        return "not clear of the background"
    width = max(round(subject.fwhm_s / context.run.scan_interval_s), 1)
    # Eq. 1 is blind to amount, so where nothing else elutes the peak has a flat top and no apex.
    flat = trace[~subject.in_background].max() - trace[subject.at_apex].min() <= _FLAT_TOP * (trace[apex] - background)
    if not (flat or subject.at_apex[apexes(trace, width)].any()):
        return "no apex at the compound's RT"
    ions = paper_traces(context, query)
    low, high = np.array([(ion.low, ion.high) for ion in ions]).T
    traces = smooth(context, context.run.index.traces(low, high, subject.first, subject.stop), subject.fwhm_s)
    peaking = sum(subject.at_apex[apexes(y, width, 2 * context.profile.noise.sd(y))].any() for y in traces)
    if peaking < min(_FEWEST_TRACES, len(ions)):
        return f"only {peaking} of {len(ions)} ion traces peak with it"
    return ""
