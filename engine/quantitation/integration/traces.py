"""The stretches of a run that a method needs. They are small, so a batch never holds more than one run."""

from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Floats
from engine.chromatography.profile import Noise, run_profile
from engine.errors import InputError
from engine.quantitation.integration.method import Compound, QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.spectra.run import Run
from engine.tolerance import UNIT, Tolerance, nominal_mass

# Room on each side of the search window for a long tail, and for baseline beyond it.
_MARGIN_WIDTHS = 20
_LEAST_MARGIN_S = 30.0
_LEAST_SCANS = 8
_WIDER = 4

_ceilings: WeakKeyDictionary[Run, float] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class IonTraces:
    """One compound's ions around its retention time, the quantifier first."""

    times_s: Floats
    mz: tuple[float, ...]
    # Ions by scans.
    intensity: Floats
    # Whether each ion was acquired. None where the file states no range and holds nothing so far out.
    recorded: tuple[bool | None, ...]
    noise: Noise
    # The run's typical peak width here, which stands in until the compound's own is known.
    fwhm_s: float
    # The strongest signal of the run.
    ceiling: float
    # At accurate mass, the quantifier in a wider window, which shows signal that has shifted out of the usual one.
    wide: Floats | None = None

    @property
    def usable(self) -> bool:
        return self.recorded[0] is not False and len(self.times_s) >= _LEAST_SCANS

    @property
    def interval_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0]) / (len(self.times_s) - 1)


@dataclass(frozen=True, eq=False)
class RunTraces:
    name: str
    metadata: Mapping[str, str]
    compounds: Mapping[str, IonTraces]


def extract_run(run: Run, method: QuantMethod, settings: IntegrationSettings | None = None) -> RunTraces:
    """What `integrate_batch` needs of a run."""
    traces = {compound.name: extract_traces(run, compound, settings) for compound in method.compounds}
    return RunTraces(run.name, dict(run.metadata), traces)


def extract_traces(run: Run, compound: Compound, settings: IntegrationSettings | None = None) -> IonTraces:
    """One compound's traces, for integration and for plots."""
    settings, profile = settings or IntegrationSettings(), run_profile(run)
    if compound.rt_min is None:
        raise InputError(f"{compound.name} has no retention time: enter one, or refine the method on a calibration run")
    time, mz = 60 * compound.rt_min, np.array(compound.ions)
    fwhm, window = profile.fwhm_s(time), compound.rt_window_s or settings.rt_window_s
    reach = window + max(_MARGIN_WIDTHS * max(fwhm, 2 * run.scan_interval_s), _LEAST_MARGIN_S)
    start, end = _period(run, compound.quantifier_mz, time, window)
    first = int(run.times_s.searchsorted(max(time - reach, start)))
    stop = max(int(run.times_s.searchsorted(min(time + reach, end), "right")), first)
    tolerance = mass_window(run, mz, settings)
    wide = None
    if not tolerance.is_unit and not run.is_sim:
        wide = run.traces(mz[:1], Tolerance(_WIDER * tolerance.value, tolerance.unit), first, stop)[0]
    recorded = _recorded(run, mz, float(np.clip(time, start, end))) if start < end else (False,) * len(mz)
    return IonTraces(
        np.array(run.times_s[first:stop]),
        compound.ions,
        run.traces(mz, tolerance, first, stop).astype(float),
        recorded,
        profile.noise,
        fwhm,
        _ceiling(run),
        wide,
    )


def mass_window(run: Run, mz: Floats, settings: IntegrationSettings) -> Tolerance:
    """The settings' tolerance, or else the run's. Ions that are given to a tenth or less stand for nominal masses."""
    nominal = np.allclose(mz, np.round(mz, 1), rtol=0, atol=1e-6)
    return settings.tolerance or (UNIT if nominal else run_profile(run).tolerance)


def _ceiling(run: Run) -> float:
    # Finding it takes a pass over the run, which is too slow to repeat for each compound.
    if run not in _ceilings:
        _ceilings[run] = float(run.intensity.max(initial=0))
    return _ceilings[run]


def _period(run: Run, mz: float, time: float, window: float) -> tuple[float, float]:
    """When the ion was acquired without a break around that time. Zeros outside it are not baseline."""
    periods = [(float(run.times_s[0]), float(run.times_s[-1]))]
    if run.is_sim:
        periods = run.monitored[nominal_mass(run.monitored[:, 0]) == nominal_mass(np.array(mz)), 1:].tolist()
    elif len(run.scan_segments):
        low, high = run.scan_segments[:, :2].T
        periods = run.scan_segments[(low - 0.5 <= mz) & (mz <= high + 0.5), 2:].tolist()
    joined: list[tuple[float, float]] = []
    for start, end in sorted(periods):
        if joined and start - joined[-1][1] <= 3 * run.scan_interval_s:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    near = [(max(start - time, time - end), start, end) for start, end in joined]
    return min(near)[1:] if near and min(near)[0] < window else (time, time)


def _recorded(run: Run, mz: Floats, time: float) -> tuple[bool | None, ...]:
    stated = run.is_sim or run.scan_range or len(run.scan_segments) or not run.points
    return tuple(True if covered else False if stated else None for covered in run.covers(mz, time))
