"""A run's mass error from its own ions: the offset and slope under which most of them have a plausible formula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats, Ints
from engine.chemistry import monoisotopic_mass
from engine.nontarget.calibrants import SERIES, USUAL_PPM, WIDEST_PPM, Calibrants
from engine.nontarget.pairing import best_of_each, close_pairs
from engine.nontarget.standards import MassCorrection
from engine.stats import robust_sd

_STEP_PPM = 0.25
# The scatter of single ions in ppm, and slopes in ppm per 100 Da, each with how common it is taken to be.
_SCATTERS = {0.6: 0.45, 1.2: 0.4, 2.5: 0.15}
_SLOPES = {0.0: 0.82} | {sign * size: 0.03 / size for size in (0.75, 1.5, 2.25, 3, 4, 5, 6.5) for sign in (1, -1)}
# Most instruments read within a few ppm, and the rest anywhere: standard deviations in ppm, with their shares.
_OFFSETS = {2.0: 0.65, 10.0: 0.33, 40.0: 0.02}
# The chance that no offset is right, because the ions are noise or of elements that are not sought.
_NO_OFFSET = 0.02
# The offset is settled if it lies this near to the likeliest one, or within twice the scatter, with this probability.
_SETTLED_PPM, _SETTLED = 3.0, 0.85
# Evidence is the log of how much likelier the masses are with the offset than as random numbers. It takes the first
# figure to move them by more than `_SETTLED_PPM`. From the second on, no offset need be sought further out.
_LEAST_EVIDENCE, _DECISIVE = 2.0, 40.0
# An ion is a calibrant if one exact mass has this probability, given the offset, and this one without it. Among
# many plausible formulas one will always suit the offset, right or not.
_SURE, _LIKELY_ANYWAY = 0.7, 0.3
# Homologues, oxidation products, conjugates and polymers lead from light ions to heavy ones.
_DIFFERENCES = ("CH2", "C2H4", "O", "H2O", "CO2", "C2H4O", "C3H6O", "CF2", "SO3", "C2H6OSi", "C6H8O6", "C6H10O5")
_STEPS = np.array([monoisotopic_mass(formula) for formula in _DIFFERENCES])
_MOST_IN_SERIES, _SERIES_ROUNDS = 400, 20
# Standard deviations before the fit, in ppm: of the offset, and of slope and bend with few and with enough ions.
_OFFSET_SD, _SLOPE_SDS, _BEND_SDS = 10.0, (0.4, 3.0), (1.5, 3.0)
_ENOUGH_FOR_SLOPE = 10
# What a few calibrants cannot show to be smaller.
_USUAL_SCATTER_PPM, _USUAL_WEIGHT = 1.0, 3
_KNOTS = np.r_[np.arange(50.0, 300, 25), np.arange(300.0, 2001, 100)]


@dataclass(frozen=True, eq=False)
class _Likeliest:
    centre_mz: float
    offset_ppm: float
    slope: float
    scatter_ppm: float
    # The standard deviation of the offset near its likeliest value.
    offset_sd_ppm: float
    probability: float
    evidence: float

    @property
    def settled(self) -> bool:
        borne_out = self.evidence >= _LEAST_EVIDENCE or abs(self.offset_ppm) <= _SETTLED_PPM
        return self.probability >= _SETTLED and borne_out


def calibrate(find: Callable[[float], Calibrants], peak_mz: Floats) -> tuple[MassCorrection, pd.DataFrame]:
    """The correction, and the ions it rests on: mz, kind and before_ppm. Neither, if the offset is unsettled.

    `find` gives the calibrants within so many ppm. `peak_mz` has the singly charged features, strongest first.
    """
    for reach_ppm in (USUAL_PPM, WIDEST_PPM):
        calibrants = find(reach_ppm)
        found = _likeliest(calibrants) if len(calibrants.ion) else None
        # A few ions can agree by chance on an offset near zero, while the true one lies out of reach.
        if found and found.evidence >= _DECISIVE:
            break
    if found is None or not found.settled:
        return MassCorrection(), _listed(np.empty(0), np.empty(0), np.empty(0, str))
    measured = calibrants.mz[calibrants.ion]
    expected = found.offset_ppm + found.slope * (measured - found.centre_mz) / 100
    chosen = _sure(calibrants, expected, np.hypot(found.scatter_ppm, found.offset_sd_ppm))
    mz, error, kind = measured[chosen], calibrants.error_ppm[chosen], calibrants.kind[chosen]
    correction, used = _fit(mz, error, found)
    heavier = peak_mz[:_MOST_IN_SERIES]
    for _ in range(_SERIES_ROUNDS):
        ions, errors = _by_difference(mz[used], error[used], mz, heavier, correction)
        if not len(ions):
            break
        mz, error, kind = np.r_[mz, ions], np.r_[error, errors], np.r_[kind, np.full(len(ions), SERIES)]
        correction, used = _fit(mz, error, found)
    return correction, _listed(mz[used], error[used], kind[used])


def _listed(mz: Floats, error_ppm: Floats, kind: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"mz": mz, "kind": pd.Series(kind, dtype=str), "before_ppm": error_ppm})


def _density(ppm: Floats, sd: float) -> Floats:
    return np.exp(-0.5 * (ppm / sd) ** 2) / (sd * np.sqrt(2 * np.pi))


def _unknown(calibrants: Calibrants) -> Floats:
    """For each ion, the density per ppm of its having none of its exact masses."""
    return (1 - np.bincount(calibrants.ion, calibrants.share, len(calibrants.mz))) / (2 * calibrants.reach_ppm)


def _likeliest(calibrants: Calibrants) -> _Likeliest:
    """Weigh every offset, slope and scatter by Bayes' rule."""
    ions, ion = np.unique(calibrants.ion, return_inverse=True)
    reach = calibrants.reach_ppm
    errors_ppm = np.arange(-reach, reach + _STEP_PPM / 2, _STEP_PPM)
    mz, steps = calibrants.mz[ions], len(errors_ppm)
    centre = float(np.median(mz))
    spikes = np.zeros((len(ions), steps))
    places = np.clip(np.rint((calibrants.error_ppm + reach) / _STEP_PPM).astype(int), 0, steps - 1)
    np.add.at(spikes, (ion, places), calibrants.share)
    shifts = np.rint(np.outer(list(_SLOPES), mz - centre) / 100 / _STEP_PPM).astype(int)
    margin, unknown = np.abs(shifts).max(), _unknown(calibrants)[ions, None]
    logs = []
    for scatter, chance in _SCATTERS.items():
        kernel = _density(
            _STEP_PPM * np.arange(-round(4 * scatter / _STEP_PPM), round(4 * scatter / _STEP_PPM) + 1), scatter
        )
        padded = np.pad(spikes, ((0, 0), (margin + len(kernel), margin + len(kernel))))
        # How much likelier each ion's mass is under each error than if it were any mass at all.
        ratios = np.log(2 * reach * (np.convolve(padded.ravel(), kernel, "same").reshape(padded.shape) + unknown))
        windows = np.lib.stride_tricks.sliding_window_view(ratios, steps, axis=1)
        logs.append(windows[np.arange(len(ions)), shifts + margin + len(kernel)].sum(axis=1) + np.log(chance))
    prior = _STEP_PPM * sum(share * _density(errors_ppm, sd) for sd, share in _OFFSETS.items())
    log = np.array(logs) + np.log(list(_SLOPES.values()))[:, None] + np.log(prior)
    highest = max(log.max(), 0)
    weight = np.exp(log - highest)
    offset = int(weight.sum(axis=(0, 1)).argmax())
    scatter_at, slope_at = np.unravel_index(log[:, :, offset].argmax(), log.shape[:2])
    scatter = list(_SCATTERS)[scatter_at]
    near = np.abs(errors_ppm - errors_ppm[offset]) <= max(_SETTLED_PPM, 2 * scatter)
    probability = weight[:, :, near].sum() / (weight.sum() + _NO_OFFSET * np.exp(-highest))
    evidence = float(log[scatter_at, slope_at, offset] - np.log(np.take(prior, offset)))
    shares = weight.sum(axis=(0, 1))[near] + 1e-300
    mean = np.average(errors_ppm[near], weights=shares)
    sd = np.sqrt(np.average((errors_ppm[near] - mean) ** 2, weights=shares))
    return _Likeliest(centre, mean, list(_SLOPES)[slope_at], scatter, sd, probability, evidence)


def _sure(calibrants: Calibrants, expected_ppm: Floats, scatter_ppm: float) -> Ints:
    """The rows whose exact mass is very likely the ion's own. Formulas that differ by less than the scatter agree."""
    weight = calibrants.share * _density(calibrants.error_ppm - expected_ppm, 1.5 * scatter_ppm)
    best = best_of_each(calibrants.ion, -weight)
    best_error = np.zeros(len(calibrants.mz))
    best_error[calibrants.ion[best]] = calibrants.error_ppm[best]
    agreeing = np.abs(calibrants.error_ppm - best_error[calibrants.ion]) <= scatter_ppm
    total = np.bincount(calibrants.ion, weight, len(calibrants.mz)) + _unknown(calibrants)
    chance = (np.bincount(calibrants.ion, weight * agreeing, len(calibrants.mz)) / total)[calibrants.ion[best]]
    best = best[chance >= min(_SURE, chance.max())]
    far = calibrants.share * (np.abs(calibrants.error_ppm - expected_ppm) > USUAL_PPM)
    share = calibrants.share[best] / (1 - np.bincount(calibrants.ion, far)[calibrants.ion[best]])
    return best[share >= min(_LIKELY_ANYWAY, share.max() / 2)]


def _terms(mz: Floats, centre_mz: float) -> Floats:
    """An offset, a slope, and the bend that an error of so many mDa makes in ppm."""
    return np.column_stack([np.ones(len(mz)), (mz - centre_mz) / 100, centre_mz / mz - 1])


def _fit(mz: Floats, error_ppm: Floats, found: _Likeliest) -> tuple[MassCorrection, Bools]:
    """Least squares that hold slope and bend near zero unless the ions show them, leaving out outliers."""
    terms, used, scatter = _terms(mz, found.centre_mz), np.ones(len(mz), bool), found.scatter_ppm
    enough = len(mz) >= _ENOUGH_FOR_SLOPE
    prior = np.diag(np.array([_OFFSET_SD, _SLOPE_SDS[enough or found.slope != 0], _BEND_SDS[enough]]) ** -2.0)
    start = np.array([found.offset_ppm, 0, 0])
    for _ in range(3):
        covariance = np.linalg.inv(terms[used].T @ terms[used] / scatter**2 + prior)
        curve = start + covariance @ terms[used].T @ (error_ppm[used] - found.offset_ppm) / scatter**2
        left = error_ppm - terms @ curve
        variance = used.sum() * robust_sd(left[used]) ** 2 + _USUAL_WEIGHT * _USUAL_SCATTER_PPM**2
        scatter = np.sqrt(variance / (used.sum() + _USUAL_WEIGHT))
        used = np.abs(left) <= max(4 * scatter, np.abs(left).min())
    # Below the lightest calibrant the bend would run away.
    knots = _terms(np.maximum(_KNOTS, 0.8 * mz[used].min()), found.centre_mz)
    sd = np.sqrt(scatter**2 + ((knots @ covariance) * knots).sum(axis=1))
    return MassCorrection(_KNOTS, knots @ curve, sd), used


def _by_difference(
    mz: Floats, error_ppm: Floats, taken: Floats, peak_mz: Floats, correction: MassCorrection
) -> tuple[Floats, Floats]:
    """Further calibrants and their errors: ions heavier than most so far, a common mass difference above one."""
    free = peak_mz[(peak_mz > np.quantile(mz, 0.75)) & ~np.isin(peak_mz, taken)]
    exact = np.add.outer(mz / (1 + 1e-6 * error_ppm), _STEPS).ravel()
    pairs = close_pairs(correction.corrected(free), np.zeros(len(free)), exact, np.zeros(len(exact)), _SETTLED_PPM, 0)
    best = pairs.where(best_of_each(pairs.first, np.abs(pairs.ppm)))
    # Another exact mass within reach leaves it open which is meant.
    nearest = np.zeros(len(free))
    nearest[best.first] = best.ppm
    best = best.where(~np.isin(best.first, pairs.first[np.abs(pairs.ppm - nearest[pairs.first]) > 0.1]))
    return free[best.first], 1e6 * (free[best.first] / exact[best.second] - 1)


def borrowed(corrections: Sequence[MassCorrection]) -> MassCorrection:
    """The typical one of several runs' corrections, for a run that could not settle its own."""
    errors = np.median([item.error_ppm(_KNOTS) for item in corrections], axis=0)
    return MassCorrection(_KNOTS, errors, np.median([item.sd_ppm(_KNOTS) for item in corrections], axis=0))
