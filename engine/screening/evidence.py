"""The traces and spectra behind one verdict, for a person to look at."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.chromatography.drift import Drift
from engine.screening.hits import Hit
from engine.screening.masses import UNKNOWN_DRIFT_PPM, apex_masses
from engine.screening.paper import paper_traces
from engine.screening.peak_search import Peak, PeakSearch
from engine.screening.query import Query
from engine.screening.reverse_match import IonState
from engine.screening.search import make_context, query_of
from engine.screening.settings import ScreenSettings
from engine.screening.similarity import similarity_ceiling, similarity_matrix
from engine.screening.task import Context
from engine.spectra.entry import Entry
from engine.spectra.ion_formulas import IonFormula, ion_formulas
from engine.spectra.run import Run

_MARGIN_WIDTHS = 4


@dataclass(frozen=True)
class FittedIon:
    mz: float
    # In counts at the apex: what the library's ratios imply, and what rises and falls with the peak.
    expected: float
    height: float
    error: float
    state: IonState
    # At accurate mass, for an ion that rises with the peak: the part of the molecule that has its measured mass.
    formula: IonFormula | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What Figure 3 of Samanipour et al. 2016 shows, and the fit of each ion at the apex."""

    times_s: Floats
    # The library's ions in the run's range, and Eq. 1 for each of them by scans.
    mz: Floats
    share: Floats
    matrix: Floats
    ceiling: float
    tic: Floats
    # By label. The exact-mass trace is None without a formula, or if the run did not record that mass.
    ion_traces: dict[str, Floats]
    exact_mass_trace: tuple[str, Floats] | None
    apex_spectrum: tuple[Floats, Floats]
    ions: tuple[FittedIon, ...]

    @property
    def similarity(self) -> Floats:
        return self.matrix.sum(axis=0)


def gather_evidence(run: Run, entry: Entry, hit: Hit, settings: ScreenSettings, drift: Drift) -> Evidence | None:
    """For a compound that was found or not. None for one that could not be looked for."""
    if hit.apex_s is None:
        return None
    context = make_context(run, settings)
    run = context.run
    search = PeakSearch(run, context.profile)
    query = query_of(context, search, entry, hit, drift)
    width = max(context.profile.fwhm_s(hit.apex_s), 1.2 * sum(hit.sigmas_s or ()))
    centre, reach = (hit.apex_s, 3 * width) if hit.expected_s is None else (hit.expected_s, hit.window_s or 0)
    start, end = min(centre - reach, hit.apex_s), max(centre + reach, hit.apex_s)
    start, end = start - _MARGIN_WIDTHS * width, end + _MARGIN_WIDTHS * width
    if hit.boundaries_s:
        start, end = min(start, hit.boundaries_s[0] - width), max(end, hit.boundaries_s[1] + width)
    first, stop = run.times_s.searchsorted([start, end]).tolist()

    ions = paper_traces(context, query)
    traces = run.index.traces(np.array([i.low for i in ions]), np.array([i.high for i in ions]), first, stop)
    labelled = [(ion.label, trace) for ion, trace in zip(ions, traces, strict=True)]
    exact = labelled.pop() if ions[-1].is_exact_mass else None
    peak = search.at(query, hit.apex_s, hit.sigmas_s)
    fitted = (
        FittedIon(
            float(query.mz[ion]),
            float(fit["expected"]),
            float(fit["height"]),
            float(fit["error"]),
            IonState(fit["state"]),
            formula if fit["coelutes"] else None,
        )
        for ion, fit, formula in zip(peak.chosen, peak.ions, _formulas(context, query, peak), strict=True)
    )
    return Evidence(
        run.times_s[first:stop],
        query.mz,
        query.share,
        similarity_matrix(run, query, first, stop),
        similarity_ceiling(query.mz, query.share),
        run.tic[first:stop],
        dict(labelled),
        exact,
        run.spectrum(run.scan_at(hit.apex_s)),
        tuple(fitted),
    )


def _formulas(context: Context, query: Query, peak: Peak) -> list[IonFormula | None]:
    if context.tolerance.is_unit or context.run.is_sim:
        return [None] * len(peak.chosen)
    mz = np.nan_to_num(apex_masses(context.run, query, peak, peak.chosen))
    return ion_formulas(query.entry.formula, mz, context.tolerance.bounds(mz)[1] - mz + 1e-6 * UNKNOWN_DRIFT_PPM * mz)
