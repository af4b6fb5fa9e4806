"""From a run to its components."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats
from engine.chromatography.mass_traces import Traces, mass_traces, without_skew
from engine.chromatography.measurement import MeasuredPeak
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.errors import InputError
from engine.progress import Progress, silent
from engine.separation.extraction import Shares, extract
from engine.separation.ion_peaks import find_ion_peaks, scan_skew
from engine.separation.models import Models, build_models
from engine.separation.settings import DeconvolutionSettings
from engine.spectra.run import Run

_FEWEST_SCANS = 8
# In standard deviations of the baseline.
_LEAST_HEIGHT = 5.0
# Skew matters once it parts a compound's ions by this share of a width.
_LEAST_SKEW = 0.02
# A run that records fewer masses than this may show a compound by one ion.
_FEW_MASSES = 30


@dataclass(frozen=True, eq=False)
class Component:
    """One compound as the run shows it. Its spectrum is each ion's deconvolved area, in counts × seconds."""

    rt_s: float
    width_s: float
    mz: Floats
    areas: Floats
    # An uncertain ion may be a neighbour's. It counts only towards an entry that has it.
    certain: Bools
    # For each ion, what its fit leaves unexplained as a share of its height, and its share of the ion's peak.
    misfit: Floats
    part: Floats
    # The model peak, with an area of 1.
    times_s: Floats
    shape: Floats
    # The component's share of all the signal across the upper half of its peak.
    purity: float
    # The area that an ion of this shape needs in order to be found at all.
    least_area: float
    # Separated with the help of a library entry, and not by its shape alone.
    guided: bool = False
    # The shared measurement of its strongest ion, to which the areas are scaled.
    peak: MeasuredPeak | None = None

    @property
    def spectrum(self) -> tuple[Floats, Floats]:
        return self.mz[self.certain], self.areas[self.certain]

    @property
    def area(self) -> float:
        return float(self.areas[self.certain].sum())


def separate(run: Run, settings: DeconvolutionSettings | None = None, progress: Progress = silent) -> list[Component]:
    """A run's components in order of time, after Stein 1999."""
    settings = settings or DeconvolutionSettings()
    if run.scans < _FEWEST_SCANS or not run.points:
        raise InputError(f"deconvolution needs at least {_FEWEST_SCANS} scans with signal", run.name)
    run = prepared(run)
    progress(0.0, "Finding ion peaks")
    traces = mass_traces(run, run_profile(run), settings.peak_width_s)
    peaks = find_ion_peaks(traces)
    skew = 0.0 if run.accurate_mass else scan_skew(peaks)
    if skew and abs(skew) * np.ptp(peaks.mz) > _LEAST_SKEW * traces.widths.min():
        traces = without_skew(traces, skew)
        peaks = find_ion_peaks(traces)
    progress(0.4, "Forming model peaks")
    models = build_models(traces, peaks)
    progress(0.6, "Extracting spectra")
    shares = extract(traces, peaks, models, run.scan_interval_s)
    ions = np.bincount(shares.model[shares.certain], minlength=len(models))
    strength = np.sqrt(np.bincount(shares.model, shares.own * shares.signal_to_noise**2, len(models)))
    fewest = 1 if _only_chosen_ions(run) else settings.min_ions
    kept = np.flatnonzero((ions >= fewest) & (strength >= settings.min_signal_to_noise))
    bounds = np.searchsorted(shares.model, np.arange(len(models) + 1))
    return [
        _component(run, traces, models, shares, model, slice(*bounds[model : model + 2])) for model in kept.tolist()
    ]


def _only_chosen_ions(run: Run) -> bool:
    """Whether so few masses were recorded that a compound may show just one."""
    return run.is_sim or int(run.covers(np.arange(10.0, 1000), run.times_s[run.scans // 2]).sum()) < _FEW_MASSES


def _component(run: Run, traces: Traces, models: Models, shares: Shares, model: int, rows: slice) -> Component:
    shape, first = models.shape(model), int(models.shapes[1][model])
    times = traces.times_s[first : first + len(shape)]
    interval = shares.intervals_s[model] * traces.step
    span, areas, certain = shape.sum() * interval, shares.area[rows], shares.certain[rows]
    return Component(
        rt_s=float(np.interp(models.apex[model] - first, np.arange(len(times)), times)),
        width_s=float(models.width[model] * interval),
        mz=shares.mz[rows],
        areas=areas,
        certain=certain,
        misfit=shares.misfit[rows],
        part=shares.part[rows],
        times_s=times,
        shape=shape / span,
        purity=purity(run, times, shape / span * areas[certain].sum()),
        least_area=float(_LEAST_HEIGHT * np.sqrt(traces.noise.constant) / traces.step * span),
    )


def purity(run: Run, times_s: Floats, signal: Floats) -> float:
    """A component's share of the total ion current across the upper half of its peak."""
    upper = signal >= signal.max() / 2
    near = slice(max(int(run.times_s.searchsorted(times_s[0])) - 1, 0), int(run.times_s.searchsorted(times_s[-1])) + 1)
    total = np.interp(times_s[upper], run.times_s[near], run.tic[near]).sum()
    return float(min(signal[upper].sum() / max(total, 1e-30), 1.0))
