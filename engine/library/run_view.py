"""A run as the extractor sees it: positions in scans, and points grouped into ions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.chromatography.profile import RunProfile, run_profile
from engine.library.extraction_settings import ExtractionSettings, Windows
from engine.spectra.run import Run
from engine.tolerance import UNIT, nominal_mass


@dataclass(frozen=True, eq=False)
class RunView:
    run: Run
    settings: ExtractionSettings

    @cached_property
    def profile(self) -> RunProfile:
        return run_profile(self.run)

    @cached_property
    def unit_mass(self) -> bool:
        tolerance = self.settings.tolerance
        return not self.run.accurate_mass or bool(tolerance and tolerance.is_unit)

    @cached_property
    def _scans(self) -> Floats:
        return np.arange(self.run.scans, dtype=float)

    @cached_property
    def _half_widths(self) -> Floats:
        # Scan rates differ between the groups of a SIM run.
        reach = np.clip(self._scans.astype(int) + np.array([[-5], [5]]), 0, self.run.scans - 1)
        interval = np.diff(self.run.times_s[reach], axis=0)[0] / np.maximum(reach[1] - reach[0], 1)
        interval = np.clip(interval, self.run.scan_interval_s / 5, self.run.scan_interval_s * 5)
        return np.maximum(np.array(self.profile.half_widths_s(self.run.times_s)) / interval, 0.6)

    def position(self, time_s: float) -> float:
        """A time in scans, between whole ones where it falls there."""
        return float(np.interp(time_s, self.run.times_s, self._scans))

    def time_s(self, position: float) -> float:
        return float(np.interp(position, self._scans, self.run.times_s))

    def scan(self, position: float) -> int:
        return min(max(round(position), 0), self.run.scans - 1)

    def half_widths(self, position: float) -> Floats:
        """The usual half widths before and after an apex here, in scans."""
        return self._half_widths[:, self.scan(position)]

    def fwhm(self, position: float) -> float:
        return float(self.half_widths(position).sum())

    def windows(self, position: float) -> Windows:
        return Windows.scaled(self.settings, self.fwhm(position))

    def span(self, position: float, low: float, high: float) -> tuple[int, int]:
        """The scans `first:stop` from `low` to `high`, cut to those that record the same ions as `position`."""
        first, stop = max(int(np.floor(low)), 0), min(int(np.ceil(high)) + 1, self.run.scans)
        _, starts, ends = self.run.monitored.T
        now = self.run.times_s[self.scan(position)]
        active = (starts <= now) & (now <= ends)
        if active.any():
            first = max(first, self.run.scan_at(starts[active].max()))
            stop = min(stop, self.run.scan_at(ends[active].min()) + 1)
        return first, stop

    def half_window(self, mz: Floats) -> Floats:
        """How far from an ion's m/z its points may lie, in Da."""
        if self.settings.tolerance:
            return self.settings.tolerance.bounds(mz)[1] - mz
        scatter = 3e-6 * mz * self.profile.mass_sd_ppm(10 * self.profile.noise.threshold)
        return np.maximum(scatter, max(self.profile.tolerance.value / 2, 2) * 1e-3)

    def group_ions(self, mz: Floats, intensity: Floats) -> Floats:
        """The ascending m/z of the ions that these points belong to."""
        if self.unit_mass or not len(mz):
            return np.unique(nominal_mass(mz))
        order = np.argsort(mz)
        mz, intensity = mz[order], intensity[order].astype(float)
        half = self.half_window(mz)
        starts = np.flatnonzero(np.r_[True, np.diff(mz) > half[1:]])
        stops = np.r_[starts[1:], len(mz)]
        centres = np.add.reduceat(mz * intensity, starts) / np.add.reduceat(intensity, starts)
        chained = np.maximum(mz[stops - 1] - centres, centres - mz[starts]) >= half[starts]
        parts = [
            _split_chain(mz[start:stop], intensity[start:stop], half[start])
            for start, stop in zip(starts[chained], stops[chained], strict=True)
        ]
        return np.sort(np.concatenate([centres[~chained], *parts]))

    def traces(self, mz: Floats, first: int, stop: int) -> tuple[Floats, Floats]:
        """Intensity, and intensity times m/z, as ions by scans. `mz` ascends, and no point is counted twice."""
        if self.unit_mass:
            return self.run.index.traces_and_masses(*UNIT.bounds(mz), first, stop)
        half, middles = self.half_window(mz), (mz[1:] + mz[:-1]) / 2
        low, high = mz - half, mz + half
        low[1:], high[:-1] = np.maximum(low[1:], middles), np.minimum(high[:-1], middles)
        return self.run.index.traces_and_masses(low, high, first, stop)

    def noise_sd(self, signal: Floats, baseline: Floats) -> Floats:
        """The noise that could pass for a peak this high. Of the flicker, only the baseline's could."""
        noise = self.profile.noise
        return np.sqrt(noise.sd(baseline) ** 2 + noise.counting * np.maximum(signal, 0))


def _split_chain(mz: Floats, intensity: Floats, half: float) -> Floats:
    """Ions in a chain of points too long to be one: each forms around the strongest point that is left."""
    centres = []
    while len(mz):
        near = np.abs(mz - mz[np.argmax(intensity)]) <= half
        centres.append(mz[near] @ intensity[near] / intensity[near].sum())
        mz, intensity = mz[~near], intensity[~near]
    return np.array(centres)
