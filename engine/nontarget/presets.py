"""The numbers that one run is extracted with: the paper's, or those measured on the run."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats
from engine.chromatography.noise import Noise
from engine.chromatography.profile import run_profile
from engine.nontarget.settings import ExtractionSettings, Preset
from engine.spectra.run import Run

_SAMPLED_SCANS = 60
_FEWEST_STRAYS = 50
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


def parameters_for(run: Run, settings: ExtractionSettings) -> Parameters:
    found = _adaptive(run, settings) if settings.preset is Preset.ADAPTIVE else _published(run, settings)
    given = {name: getattr(settings, name) for name in ("min_height", "standard_ppm", "require_isotope")}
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
    width_s = settings.peak_width_s or profile.fwhm_s()
    # The weakest points of a peak have to stay in its trace.
    ppm = settings.trace_ppm or float(np.clip(4 * profile.mass_sd_ppm(2 * floor), 5, 60))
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
    )


def _stray_level(run: Run, ppm: float) -> float:
    """The median of the points that have no partner in the scans beside theirs: noise that the file has kept."""
    strays = [np.empty(0)]
    for scan in range(1, run.scans - 1, max(run.scans // _SAMPLED_SCANS, 1)):
        mz, intensity = run.spectrum(scan)
        beside = np.sort(np.concatenate([run.spectrum(scan - 1)[0], run.spectrum(scan + 1)[0]]))
        reach = 2e-6 * ppm * mz
        strays.append(intensity[np.searchsorted(beside, mz - reach) == np.searchsorted(beside, mz + reach)])
    found = np.concatenate(strays)
    return float(np.median(found)) if len(found) >= _FEWEST_STRAYS else 0.0


def _noise_gain(run: Run, floor: float) -> Floats:
    """Each scan's noise floor over the run's. A trap shortens its fill time under a strong peak, which raises it."""
    counts = np.diff(run.offsets)
    if np.median(counts) < _POINTS_FOR_GAIN:
        return np.ones(run.scans)
    # A harmonic mean follows the weakest points. One that is next to zero must not take it over.
    inverses = np.add.reduceat(np.append(1 / np.maximum(run.intensity, floor / 2), 0), run.offsets[:-1]) * (counts > 0)
    level = np.convolve(counts, _NEARBY_SCANS, "same") / np.maximum(np.convolve(inverses, _NEARBY_SCANS, "same"), 1e-30)
    return np.clip(level / np.median(level), 0.5, 5)
