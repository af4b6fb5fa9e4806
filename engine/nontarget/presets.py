"""The numbers that one run is extracted with: the paper's, or those measured on the run."""

from dataclasses import dataclass, field, replace

import numpy as np

from engine.arrays import Floats, Ints, compiled
from engine.chromatography.noise import Noise
from engine.chromatography.profile import run_profile
from engine.nontarget.chromatograms import window_traces
from engine.nontarget.settings import ExtractionSettings, Preset
from engine.spectra.mz_index import BUCKETS_PER_DA
from engine.spectra.run import Run
from engine.tolerance import UNIT_BOUNDARY, Tolerance, nominal_mass

# From this many least heights on, a peak is far clear of the noise floor.
HIGH_PEAK = 5.0
_SAMPLED_SCANS = 60
_FEWEST_STRAYS = 50
# A window spans this many standard deviations of a point's mass, at this share of a peak's height, and at least so
# many ppm: space charge and dead time move the mass along a strong peak.
_WINDOW_SDS, _FOOT, _NARROWEST_PPM = 4, 0.05, 8.0
# A file has kept its noise if the masses of its weakest points scatter by this much: they are then mostly chance.
_NOISE_SCATTER_PPM = 12.0
# A nominal mass whose median is more than this many times the run's has a background ion.
_NOISIEST = 4.0
_ABOVE_KEPT_NOISE = 4.0
# A run zigzags if odd and even scans differ by this share in most of its strongest peaks. That hides how wide the
# peaks are, so they are taken for at least so many scans.
_ZIGZAG_SHARE, _ZIGZAG_PEAKS, _ZIGZAG_SCANS = 0.1, 15, 5
# A trace that keeps this share of its top on both sides is no sharp peak.
_STEADY_SHARE = 0.15
_ZIGZAG_WINDOW = Tolerance(30, "ppm")
# Scans with fewer points than this say little about their noise.
_POINTS_FOR_GAIN = 100
_NEARBY_SCANS = np.array([1, 4, 6, 4, 1])


@dataclass(frozen=True, eq=False)
class Parameters:
    # Whether the steps are the paper's, or their adaptive counterparts.
    paper: bool
    noise: Noise
    # Points below the cutoff are left out. The floor is the weakest signal that then remains.
    cutoff: float
    floor: float
    # Each scan's floor over the run's.
    gain: Floats
    min_height: float
    width_s: float
    min_points: int
    trace_ppm: float
    # The variance of a mass in ppm², times the area that it was measured on.
    mass_counting: float
    standard_ppm: float
    # For the masses of two peaks, and for their apex times.
    match_ppm: float
    coelution_s: float
    require_isotope: bool
    # The share of pairs that an alignment has to explain.
    min_inlier_share: float
    gap_ppm: float
    # Isotope peaks below this do not count in a formula's score.
    min_isotope_height: float
    # Whether the lack of an isotope peak is evidence. Only the run's peaks can show that it is not.
    records_isotopes: bool = True
    # The window of the strongest ions, whose masses scatter least. By default that of all.
    narrowest_ppm: float | None = None
    scan_interval_s: float = 1.0
    # Whether its traces go up and down from scan to scan, as when two kinds of scan share the ions.
    zigzag: bool = False
    # In a file that keeps its noise, the usual height of a noise point at each nominal mass.
    kept_noise: Floats = field(default_factory=lambda: np.zeros(1))

    def least_height(self, mz: Floats) -> Floats:
        """A peak also has to stand clear of the noise that the file has kept at its mass."""
        noise = self.kept_noise[np.minimum(nominal_mass(mz).astype(int), len(self.kept_noise) - 1)]
        return np.maximum(self.min_height, _ABOVE_KEPT_NOISE * noise)

    def window_ppm(self, height: Floats) -> Floats:
        """The mass window that holds a peak of this height down to its feet, and as little else as may be."""
        narrowest = self.narrowest_ppm or self.trace_ppm
        variance = self.mass_counting / self.scan_interval_s / np.maximum(_FOOT * height, 1e-30)
        return np.minimum(np.sqrt(narrowest**2 + _WINDOW_SDS**2 * variance), self.trace_ppm)


def parameters_for(run: Run, settings: ExtractionSettings) -> Parameters:
    found = _adaptive(run, settings) if settings.preset is Preset.ADAPTIVE else _published(run, settings)
    given = {name: getattr(settings, name) for name in ("min_height", "standard_ppm", "require_isotope")}
    found = found if settings.min_height is None else replace(found, kept_noise=np.zeros(1))
    return replace(found, **{name: value for name, value in given.items() if value is not None})


def _published(run: Run, settings: ExtractionSettings) -> Parameters:
    """Verkh et al. (2018), the MZmine parameters of the positive and the negative mode."""
    by_run = settings.preset is Preset.PAPER
    positive = run.polarity == "positive" if by_run else settings.preset is Preset.PAPER_POSITIVE
    level = settings.noise_level or (1e3 if positive else 2.5e3)
    ppm = settings.trace_ppm or 5.0
    profile = run_profile(run)
    return Parameters(
        paper=True,
        noise=profile.noise,
        cutoff=level,
        floor=level,
        gain=np.ones(run.scans),
        min_height=3 * level,
        width_s=profile.fwhm_s(),
        min_points=7,
        trace_ppm=ppm,
        mass_counting=profile.mass_counting * run.scan_interval_s,
        standard_ppm=ppm,
        match_ppm=ppm,
        coelution_s=0.03 * 60,
        require_isotope=True,
        min_inlier_share=0.6 if positive else 0.8,
        gap_ppm=2 * ppm,
        min_isotope_height=6e2 if positive else 1e3,
    )


def _adaptive(run: Run, settings: ExtractionSettings) -> Parameters:
    profile = run_profile(run)
    floor = max(profile.noise.threshold, settings.noise_level or 0)
    zigzag = _zigzags(run)
    width_s = settings.peak_width_s or max(profile.fwhm_s(), zigzag * _ZIGZAG_SCANS * run.scan_interval_s)
    # The weakest points of a peak have to stay in its trace.
    ppm = settings.trace_ppm or float(np.clip(_WINDOW_SDS * profile.mass_sd_ppm(2 * floor), _NARROWEST_PPM, 60))
    # A file that keeps its noise has a floor far above its weakest point.
    floor = settings.noise_level or max(floor, _stray_level(run, ppm) * 2 / 3)
    return Parameters(
        paper=False,
        noise=profile.noise,
        cutoff=settings.noise_level or 0,
        floor=floor,
        gain=_noise_gain(run, floor),
        min_height=3 * floor,
        width_s=width_s,
        min_points=max(round(0.8 * width_s / run.scan_interval_s), 3),
        trace_ppm=ppm,
        mass_counting=profile.mass_counting * run.scan_interval_s,
        standard_ppm=max(ppm, 10),
        match_ppm=max(0.6 * ppm, 5),
        coelution_s=max(0.4 * width_s, 1.5 * run.scan_interval_s),
        require_isotope=False,
        min_inlier_share=0.25,
        gap_ppm=max(ppm, 10),
        min_isotope_height=0,
        narrowest_ppm=settings.trace_ppm or max(_WINDOW_SDS * np.sqrt(profile.mass_variance), _NARROWEST_PPM),
        zigzag=zigzag,
        scan_interval_s=run.scan_interval_s,
        kept_noise=_kept_noise(run)
        if profile.mass_sd_ppm(2 * profile.noise.threshold) > _NOISE_SCATTER_PPM
        else np.zeros(1),
    )


def _stray_level(run: Run, ppm: float) -> float:
    """The median of the points that have no partner in the scans beside theirs: noise that the file has kept."""
    found = run.intensity[_strays(run.offsets, run.mz, 2e-6 * ppm, max(run.scans // _SAMPLED_SCANS, 1))]
    return float(np.median(found)) if len(found) >= _FEWEST_STRAYS else 0.0


@compiled
def _strays(offsets: Ints, mz: Floats, tolerance: float, step: int) -> Ints:
    found = []
    for scan in range(1, len(offsets) - 2, step):
        before, after = offsets[scan - 1], offsets[scan + 1]
        for point in range(offsets[scan], offsets[scan + 1]):
            low, high = mz[point] * (1 - tolerance), mz[point] * (1 + tolerance)
            while before < offsets[scan] and mz[before] < low:
                before += 1
            while after < offsets[scan + 2] and mz[after] < low:
                after += 1
            if not ((before < offsets[scan] and mz[before] < high) or (after < offsets[scan + 2] and mz[after] < high)):
                found.append(point)
    return np.array(found, np.int64)


def _zigzags(run: Run) -> bool:
    index = run.index
    filled = np.flatnonzero(np.diff(index.starts))
    buckets = filled[np.argsort(-np.maximum.reduceat(index.intensity, index.starts[filled]))[:_ZIGZAG_PEAKS]]
    tops = np.array(
        [first + index.intensity[first:stop].argmax() for first, stop in index.starts[np.c_[buckets, buckets + 1]]]
    )
    # A bell of weights, so that the window's ends add no difference of their own.
    weights = np.hanning(4 * _ZIGZAG_SCANS + 1)
    around = index.scan[tops] - 2 * _ZIGZAG_SCANS, np.full(len(tops), len(weights))
    traces = window_traces(run, *_ZIGZAG_WINDOW.bounds(index.mz[tops]), *around)[0].reshape(len(tops), -1)
    # The highest point of a background ion is a stray one, and would tip the balance alone.
    top = len(weights) // 2
    level = np.minimum(traces[:, :_ZIGZAG_SCANS].mean(axis=1), traces[:, -_ZIGZAG_SCANS:].mean(axis=1))
    traces[:, top] = np.where(
        level > _STEADY_SHARE * traces[:, top], (traces[:, top - 2] + traces[:, top + 2]) / 2, traces[:, top]
    )
    traces *= weights
    # A spike is all in one scan, and no peak.
    traces = traces[(traces > 0).sum(axis=1) >= _ZIGZAG_SCANS]
    odd, even = traces[:, 1::2].sum(axis=1), traces[:, ::2].sum(axis=1)
    return len(traces) > 0 and bool(np.median(np.abs(odd - even) / (odd + even)) > _ZIGZAG_SHARE)


def _kept_noise(run: Run) -> Floats:
    """The median point of each nominal mass that has a point in most scans, which no one peak makes."""
    edges = run.index.starts[
        np.r_[0, int(UNIT_BOUNDARY * BUCKETS_PER_DA) : len(run.index.starts) - 1 : BUCKETS_PER_DA, -1]
    ]
    parts = np.split(run.index.intensity, edges[1:-1])
    usual = float(np.median(run.intensity[:: run.points // 50_000 + 1]))
    levels = [np.median(part[:: len(part) // 1000 + 1]) if len(part) >= run.scans / 2 else usual for part in parts]
    return np.clip(np.array(levels), usual, _NOISIEST * usual)


def _noise_gain(run: Run, floor: float) -> Floats:
    """Each scan's noise floor over the run's. A trap shortens its fill time under a strong peak, which raises it."""
    counts = np.diff(run.offsets)
    if np.median(counts) < _POINTS_FOR_GAIN:
        return np.ones(run.scans)
    # A harmonic mean follows the weakest points. One that is next to zero must not take it over.
    inverses = np.add.reduceat(np.append(1 / np.maximum(run.intensity, floor / 2), 0), run.offsets[:-1]) * (counts > 0)
    level = np.convolve(counts, _NEARBY_SCANS, "same") / np.maximum(np.convolve(inverses, _NEARBY_SCANS, "same"), 1e-30)
    return np.clip(level / np.median(level), 0.5, 5)
