"""Fitting a crowd: its ions are shared out and its shapes are refined, in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints
from engine.chemistry import composition
from engine.library.crowds.apportioning import Shares, apportion
from engine.library.crowds.ions import CrowdIons, Fragments, best_odds
from engine.library.extractor import SMALLEST_SHARE, Cleaning, boundaries, measured_apex, scans_used
from engine.library.ion_status import IonStatus
from engine.library.peak_finding import Peak
from engine.library.peak_shapes import ShapePrior, Shapes, refine_shapes, without_baseline
from engine.library.run_view import RunView

# The shapes are trusted more in each round. At first only the formulas decide, or a peak would take on the ions and
# the shape of a neighbour that happens to fit its starting shape better.
_SHAPE_ERRORS = (0.3, 0.12, 0.05, 0.03)
# A shape is fitted to this share of the error, so that the next round does not judge ions by what the fit left.
_SHARPER = 0.25
# The odds that a compound has a fragment, if its isomer has it, and if a compound of the same elements has.
_ISOMER_ODDS, _RELATIVE_ODDS = 10.0, 3.0
# A standard under this share of the usual base peak has its odds raised, by up to this factor, for so many rounds.
_STARVED, _MOST_FAVOUR, _FAVOURED_ROUNDS = 0.7, 20, 2
# So many of each peak's ions are shared out in every round, and the second figure is fitted.
_TRIED_IONS, _MODEL_IONS = 50, 16
# A peak keeps an ion that is this likely to be its own, so an ion that nothing decides between two goes to both.
_KEPT, _POSSIBLE = 0.35, 0.15
# Peaks within this share of a width, whose spectra have this cosine, cannot be told apart.
_ONE_TIME, _ONE_SPECTRUM = 0.15, 0.8
# In widths: what is this close elutes with a peak, and not just beside it.
_TOGETHER = 0.5
# A formula gives an ion far more readily at so many times the readiness of another, and at least the second figure.
_READIER, _LEAST_READINESS = 8, 0.03
# While shapes are fitted, a peak's height in an ion is known to this share of that ion's top.
_HEIGHT_DOUBT = 0.4


@dataclass(frozen=True, eq=False)
class Member:
    """A peak of a crowd: where it is thought to be, how surely, in scans, and its formula if that is known."""

    peak: Peak
    apex_sd: float
    formula: str = ""
    # Members with the same number here have one shape.
    shape: int | None = None


@dataclass(frozen=True, eq=False)
class CrowdFit:
    view: RunView
    ions: CrowdIons
    members: Sequence[Member]
    fragments: Sequence[Fragments | None]
    parameters: Floats
    tail_power: float
    curves: Floats
    shares: Shares

    def apex(self, member: int) -> float:
        return float(self.parameters[member, 0])

    def only_of(self, member: int, other: int) -> Floats:
        """The heights of those ions of a member that its formula gives far more readily than another's does."""
        height = self.shares.height[member] * (self._status(member) <= IonStatus.SHARED)
        readiness = np.zeros((2, len(height)))
        for row, number in zip(readiness, (member, other), strict=True):
            if own := self.fragments[number]:
                error = (own.offset + (self.ions.mz - self.shares.mz[member])[own.ion]) / self.ions.mass_sd[own.ion]
                fitting = own.odds * np.exp(-0.5 * error**2) * (own.highest >= height[own.ion])
                np.maximum.at(row, own.ion, fitting / best_odds(self.members[number].formula))
        return height[(height > 0) & (readiness[0] > _READIER * readiness[1] + _LEAST_READINESS)]

    def _status(self, member: int) -> np.ndarray:
        view, height = self.view, self.shares.height
        parts = height * self.curves[:, view.scan(self.apex(member)) - self.ions.first, None]
        share = parts[member] / np.maximum(parts.sum(axis=0), 1e-30)
        baseline = self._baseline
        width = view.fwhm(self.apex(member))
        # About half a width of scans measure a height. An ion on a steady background needs more, as in step 4.
        error = view.noise_sd(height[member] / 3, baseline) / np.sqrt(width / 2)
        clear = height[member] >= view.settings.signal_to_noise * error * (1 + 0.5 * (baseline > height[member]))
        own = clear & (self.shares.probability[member] >= _KEPT) & (share >= SMALLEST_SHARE)
        together = np.abs(self.parameters[:, 0] - self.apex(member)) < _TOGETHER * width
        conditions = {
            IonStatus.KEPT: own & (share >= 1 - SMALLEST_SHARE / 2),
            IonStatus.SHARED: own,
            IonStatus.BACKGROUND: baseline > np.maximum(parts.sum(axis=0), view.profile.noise.threshold),
            IonStatus.NOISE: (share > 0.5) | (parts.sum(axis=0) < view.profile.noise.threshold),
            IonStatus.OTHER_FORMULA: together[parts.argmax(axis=0)],
        }
        return np.select(list(conditions.values()), list(conditions), IonStatus.OTHER_APEX).astype("i1")

    @cached_property
    def _baseline(self) -> Floats:
        return np.maximum(np.median(self.ions.traces - self.shares.height.T @ self.curves, axis=1), 0)

    def cleaning(self, member: int) -> Cleaning:
        """One member's ions through the extractor's steps."""
        view, ions, fitted, status = self.view, self.ions, self.apex(member), self._status(member)
        own = Shapes(ions.first, ions.stop, self.parameters[[member]], self.tail_power, *np.empty((3, 0)))
        apex = measured_apex(view, own, fitted, ions.traces[status == IonStatus.KEPT].sum(axis=0))
        start, end, in_tic = boundaries(view, own, fitted)
        (low, high), background_scans = scans_used(view, apex, start, end)
        at_apex = (ions.scans >= low) & (ions.scans < high)
        averaged = ions.traces[:, at_apex].mean(axis=1)
        clean = self.shares.height[member] * (status <= IonStatus.SHARED) * self.curves[member, at_apex].mean()
        mz = np.where(clean > 0, self.shares.mz[member], ions.mz)
        shown = np.flatnonzero((averaged > 0) | (clean > 0))
        shown = shown[np.argsort(mz[shown])]
        apex_scan, subtracted = ions.traces[:, view.scan(apex) - ions.first], np.maximum(averaged - self._baseline, 0)
        return Cleaning(
            *(apex, start, end, in_tic, own.width(0), (low, high), background_scans),
            *(mz[shown], apex_scan[shown], averaged[shown], subtracted[shown], clean[shown], status[shown]),
            bool(clean.any()),
        )


def fit_crowd(view: RunView, ions: CrowdIons, members: Sequence[Member], usual_base: float) -> CrowdFit:
    """`usual_base` is the height of the base peak of most standards in the run."""
    prior = ShapePrior.around(view, [member.peak for member in members], np.array([m.apex_sd for m in members]))
    fragments = [Fragments.of(view, member.formula, ions) if member.formula else None for member in members]
    kin = np.array([[kinship(a.formula, b.formula) for a in members] for b in members])
    steps = prior.no_steps
    labels = [member.shape for member in members]
    shape: Ints = np.array([n if label is None else labels.index(label) for n, label in enumerate(labels)])
    tried = _strongest(ions, prior.curves(steps, ions.scans), fragments)
    few, theirs = ions.only(tried), [own and own.only(tried) for own in fragments]
    first = apportion(view, few, prior.curves(steps, ions.scans)[shape], theirs, kin, _SHAPE_ERRORS[0])
    favoured = [own and own.favoured(factor) for own, factor in zip(theirs, _favour(first, usual_base), strict=True)]
    for number, error in enumerate(_SHAPE_ERRORS):
        claims = favoured if number < _FAVOURED_ROUNDS else theirs
        shares = apportion(view, few, prior.curves(steps, ions.scans)[shape], claims, kin, error)
        shape = _tied(shape, prior.shapes(steps)[0], shares)
        steps = _refined(view, few, shares, shape, prior, steps, max(_SHARPER * error, _SHAPE_ERRORS[-1]))
    curves, (parameters, power) = prior.curves(steps, ions.scans)[shape], prior.shapes(steps)
    parameters[:, 0] = np.clip(parameters[:, 0], ions.first, ions.stop - 1)
    shares = apportion(view, ions, curves, fragments, kin, _SHAPE_ERRORS[-1], shares.height)
    return CrowdFit(view, ions, members, fragments, parameters[shape], float(power), curves, shares)


def _favour(shares: Shares, usual_base: float) -> Floats:
    """A factor on each member's odds. One that the formulas alone leave next to nothing may have been passed over."""
    base = np.max(shares.height * shares.as_fragment, axis=1, initial=1e-30)
    return np.clip(_STARVED * usual_base / base, 1, _MOST_FAVOUR**0.5) ** 2


def _tied(shape: Ints, parameters: Floats, shares: Shares) -> Ints:
    """Each member's shape. Peaks at one time with one spectrum get the same: two would divide their ions by chance."""
    spectra = shares.height / np.maximum(np.linalg.norm(shares.height, axis=1, keepdims=True), 1e-30)
    apex, width = parameters[shape, 0], parameters[shape, 1:].sum(axis=1)
    same = (np.abs(apex - apex[:, None]) < _ONE_TIME * width) & (spectra @ spectra.T > _ONE_SPECTRUM)
    for first, second in np.argwhere(np.triu(same, 1)):
        shape = np.where(shape == shape[second], shape[first], shape)
    return shape


def kinship(formula: str, other: str) -> float:
    counts, others = (dict(composition(item)) if item else {} for item in (formula, other))
    if not counts or counts.keys() != others.keys():
        return -np.inf
    return np.log(_ISOMER_ODDS if counts == others else _RELATIVE_ODDS)


def _strongest(ions: CrowdIons, curves: Floats, fragments: Sequence[Fragments | None]) -> Ints:
    """The strongest ions under each peak, of those that its formula makes likely."""
    signal = without_baseline(curves) @ ions.traces.T
    for own, row in zip(fragments, signal, strict=True):
        if own:
            row *= np.bincount(own.ion, own.odds, len(row))
    return np.unique(np.argsort(-signal, axis=1)[:, :_TRIED_IONS])


def _refined(
    view: RunView, ions: CrowdIons, shares: Shares, shape: Ints, prior: ShapePrior, steps: Floats, shape_error: float
) -> Floats:
    """The shapes, from each one's strongest ions, with each ion held to the shapes that are likely to have it."""
    owns = shape == np.arange(len(shape))[:, None]
    height = owns @ shares.height
    purity = height / (height.sum(axis=0) + ions.background + 1e-30)
    # A stray ion counts only where a shape has no others.
    worth = height * purity**2 * np.clip(owns @ shares.as_fragment, 0.01, 1)
    model = np.unique(np.argsort(-worth[owns.any(axis=1)], axis=1)[:, :_MODEL_IONS])
    traces, background = ions.traces[model], ions.background[model]
    scale = np.hypot(view.profile.noise.sd(traces.mean(axis=1)), shape_error * traces.max(axis=1) + background / 2)
    traces, used = (traces - background[:, None]) / scale[:, None], (owns @ shares.probability[:, model]).T >= _POSSIBLE

    # Peaks of nearly one shape could trade their ions freely, and one would then wander off without any.
    likely, hold = (
        height[:, model].T / scale[:, None],
        (_HEIGHT_DOUBT * traces.max(axis=1, keepdims=True).clip(1)) ** -2,
    )

    def solve(curves: Floats) -> tuple[Floats, float]:
        allowed = used
        for _ in range(2):
            normal = (curves @ curves.T) * (allowed[:, :, None] & allowed[:, None]) + hold[:, None] * np.eye(
                len(curves)
            )
            heights = np.linalg.solve(normal, ((traces @ curves.T + hold * likely) * allowed)[:, :, None])[:, :, 0]
            allowed = heights > 0
        heights = np.maximum(heights, 0)
        return heights.T, float(np.sum(hold * used * (heights - likely) ** 2))

    return refine_shapes(steps, lambda trials: prior.curves(trials, ions.scans), traces, solve)
