"""Telling a standard's ions from a background peak's, by a run in which the standard is weaker or absent."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.chromatography.mass_calibration import Calibration
from engine.library.building import Extraction, entry_ions
from engine.library.extractor import net_heights
from engine.library.ion_status import IonStatus
from engine.library.run_view import RunView

# A run shows what follows a standard only if that is at most this share as strong in it.
DILUTED = 0.4
# Injections differ, so an ion with less than this share of its own goes. It keeps its height above the second share.
_LEAST_OWN, _ALL_OWN = 0.35, 0.95
# A standard's ions make at least this share of its peak. The background may be all the rest.
_LEAST_SHARE = 0.15
# An ion lags the dilution if it is too high by so many standard deviations, and by this factor for curvature.
_LAG_SDS, _LAG_FACTOR = 4, 1.25


def weaker_heights(item: Extraction, view: RunView, calibration: Calibration, time_s: float) -> Floats | None:
    """The height of each of a standard's ions over its background, at that time in another run."""
    assert item.cleaning
    assert item.calibrated_mz is not None
    mz, position = item.calibrated_mz, view.position(time_s)
    if (
        not view.run.times_s[0] <= time_s <= view.run.times_s[-1]
        or not view.run.covers(mz[item.cleaning.clean > 0], time_s).all()
    ):
        return None
    kept = np.flatnonzero(item.cleaning.clean)
    kept, heights = kept[np.argsort(mz[kept])], np.zeros(len(mz))
    measured = mz[kept] ** 2 / calibration.correct(mz[kept], view.scan(position))
    heights[kept] = net_heights(view, measured, position)
    return heights


def dilution(item: Extraction, weaker: Floats) -> float:
    """How strong the standard is in the other run, against this one."""
    assert item.cleaning
    kept = np.flatnonzero((item.cleaning.clean > 0) & (item.cleaning.subtracted > 0))
    if not len(kept):
        return 1.0
    ratios, weights = weaker[kept] / item.cleaning.subtracted[kept], item.cleaning.clean[kept]
    order = np.argsort(ratios)
    shares = np.cumsum(weights[order]) / weights.sum()
    median, least = ratios[order][np.searchsorted(shares, [0.5, _LEAST_SHARE])]
    # Beside another standard, a few ions that follow the dilution are likelier that one's.
    return float(median if median > DILUTED and item.overlaps else least)


def without_background(item: Extraction, weaker: Floats, view: RunView) -> Extraction:
    """Take off what both runs have alike. In their difference, only the standard is left."""
    cleaning, entry, ratio = item.cleaning, item.entry, dilution(item, weaker)
    assert cleaning
    assert entry
    assert item.calibrated_mz is not None
    expected = ratio * cleaning.subtracted
    own = np.maximum(cleaning.subtracted - weaker, 0) / (1 - ratio)
    lags = weaker > _LAG_FACTOR * expected + _LAG_SDS * view.profile.noise.sd(
        expected + cleaning.averaged - cleaning.subtracted
    )
    lags &= own < _ALL_OWN * cleaning.clean
    gone = lags & (own < _LEAST_OWN * cleaning.subtracted)
    clean = np.where(gone, 0, np.where(lags, own, cleaning.clean))
    if not lags.any() or not clean.any():
        return item
    status = np.select([gone, lags], [IonStatus.UNDILUTED, IonStatus.SHARED], cleaning.status).astype("i1")
    mz, intensity = entry_ions(item.calibrated_mz, clean)
    return replace(
        item, cleaning=replace(cleaning, clean=clean, status=status), entry=replace(entry, mz=mz, intensity=intensity)
    )
