"""The stretches of a run that a method needs. They are small, so a batch never holds more than one run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.chromatography.preparation import prepared
from engine.chromatography.profile import run_profile
from engine.chromatography.traces import IonTraces, acquired_around, ion_traces, margin_s
from engine.errors import InputError
from engine.quantitation.integration.method import Compound, QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings
from engine.spectra.run import Run
from engine.tolerance import UNIT, Tolerance

_LEAST_SCANS = 8


@dataclass(frozen=True, eq=False)
class CompoundTraces(IonTraces):
    """One compound's ions around its retention time, the quantifier first."""

    mz: tuple[float, ...]
    # Whether each ion was acquired. None where the file states no range and holds nothing so far out.
    recorded: tuple[bool | None, ...]
    # The run's typical peak width here, which stands in until the compound's own is known.
    fwhm_s: float

    @property
    def usable(self) -> bool:
        return self.recorded[0] is not False and len(self.times_s) >= _LEAST_SCANS


@dataclass(frozen=True, eq=False)
class RunTraces:
    name: str
    metadata: Mapping[str, str]
    compounds: Mapping[str, CompoundTraces]
    # What was found wrong with the run as a whole.
    notes: tuple[str, ...] = ()


def extract_run(run: Run, method: QuantMethod, settings: IntegrationSettings | None = None) -> RunTraces:
    """What `integrate_batch` needs of a run."""
    traces = {compound.name: extract_traces(run, compound, settings) for compound in method.compounds}
    return RunTraces(run.name, dict(run.metadata), traces, prepared(run).findings)


def extract_traces(run: Run, compound: Compound, settings: IntegrationSettings | None = None) -> CompoundTraces:
    """One compound's traces, for integration and for plots."""
    settings, run = settings or IntegrationSettings(), prepared(run)
    if compound.rt_min is None:
        raise InputError(f"{compound.name} has no retention time: enter one, or refine the method on a calibration run")
    time, mz = 60 * compound.rt_min, np.array(compound.ions)
    fwhm, window = run_profile(run).fwhm_s(time), compound.rt_window_s or settings.rt_window_s
    reach = window + margin_s(run, fwhm)
    start, end = acquired_around(run, compound.quantifier_mz, time, window)
    traces = ion_traces(
        run, *mass_window(run, mz, settings).bounds(mz), max(time - reach, start), min(time + reach, end)
    )
    recorded = _recorded(run, mz, float(np.clip(time, start, end))) if start < end else (False,) * len(mz)
    return CompoundTraces(**vars(traces), mz=compound.ions, recorded=recorded, fwhm_s=fwhm)


def mass_window(run: Run, mz: Floats, settings: IntegrationSettings) -> Tolerance:
    """The settings' tolerance, or else the run's. Ions that are given to a tenth or less stand for nominal masses."""
    nominal = np.allclose(mz, np.round(mz, 1), rtol=0, atol=1e-6)
    return settings.tolerance or (UNIT if nominal else run_profile(prepared(run)).tolerance)


def _recorded(run: Run, mz: Floats, time: float) -> tuple[bool | None, ...]:
    stated = run.is_sim or run.scan_range or len(run.scan_segments) or not run.points
    return tuple(True if covered else False if stated else None for covered in run.covers(mz, time))
