"""Deciding which peak is which standard, from listed times and formulas."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from engine.arrays import Bools, Floats, Ints
from engine.library.formula_evidence import CONVINCING, DOUBTFUL, FOREIGN, FormulaCheck
from engine.library.peak_finding import Peak, find_compound_peaks, tic_limits
from engine.library.peak_shapes import neighbours_of, without_phantoms
from engine.library.shared_peaks import could_share, split_peak
from engine.library.standards import Standard
from engine.stats import MEDIAN_DEVIATION_PER_SIGMA

# A peak this far below the mixture's usual height is an impurity, unless the formula says otherwise.
_TRACE = 0.01
_MINOR = 0.1
# Listed times closer than this many peak widths cannot say whose a peak is.
INSEPARABLE = 0.35
_UNMATCHED_COST = 14.0
_CLEARLY_WORSE = 2.0
# The costs of a peak's smallness, and of ions that the formula cannot give.
_SMALL_COST, _FORMULA_COST = 1.5, 5
# The cost of a time is at most the first figure for a peak with the molecular ion, and rules one out beyond the second.
_MOLECULAR_LATE, _TOO_LATE = 8, 9
# So many standards show the list's common offset.
_FEWEST_FOR_OFFSET = 5
# In widths: a standard may be hidden in a peak this far away, and peaks this close trade ions.
_HIDDEN_WIDTHS, _TRADING_WIDTHS = 1.4, 0.6
# A peak that a formula fits counts if it has this share of the highest such.
_STRONG = 0.05


@dataclass
class Placement:
    """A standard's peak; or, without one, why not."""

    peak: Peak | None = None
    problem: str = ""
    ambiguous: bool = False
    warnings: list[str] = field(default_factory=list)
    # The peaks that its listed time fits about as well.
    candidates: list[Peak] = field(default_factory=list)


def locate(check: FormulaCheck, standards: Sequence[Standard]) -> tuple[list[Placement], list[Peak]]:
    """A placement for each standard, and all the peaks that were found, listed or not."""
    locator = _Locator(check, standards)
    locator.place_all()
    return locator.placements, locator.peaks


class _Locator:
    def __init__(self, check: FormulaCheck, standards: Sequence[Standard]) -> None:
        self.check, self.view, self.standards = check, check.view, standards
        self.placements = [Placement() for _ in standards]
        self.peaks = without_phantoms(self.view, find_compound_peaks(self.view, self._wanted_scans()))
        # How much later than listed the standards elute, and how much that varies.
        self.offset_s, self.spread_s = 0.0, self.view.settings.rt_window_s / 2
        self._tried: set[tuple[object, ...]] = set()

    def _wanted_scans(self) -> Bools:
        view, times = self.view, self.view.run.times_s
        wanted = np.zeros(len(times), bool)
        for standard in self.standards:
            if standard.rt_s is None:
                return ~np.zeros(len(times), bool)
            wanted |= np.abs(times - standard.rt_s) <= view.settings.rt_window_s + 4 * view.profile.fwhm_s(
                standard.rt_s
            )
        return wanted

    def place_all(self) -> None:
        view, timed = self.view, {}
        first, last = view.run.times_s[[0, -1]]
        for index, standard in enumerate(self.standards):
            if standard.rt_s is None:
                continue
            if not first <= standard.rt_s <= last:
                self.placements[
                    index
                ].problem = f"{_minutes(standard.rt_s)} is outside the run ({first / 60:.2f} to {last / 60:.2f} min)."
            elif standard.limits_s or not view.settings.detect_peaks:
                self._place_as_given(index, view.position(standard.rt_s))
            elif standard.picked:
                self._place_picked(index, view.position(standard.rt_s))
            else:
                timed[index] = standard.rt_s
        # A shoulder on a neighbour is likelier to be the standard than a small peak nearby is.
        for smallest in (_MINOR, _TRACE):
            self._place_by_time({i: time_s for i, time_s in timed.items() if not self.placements[i].peak}, smallest)
            for index in timed:
                if not self.placements[index].peak and view.settings.find_from_ions:
                    self._place_under_neighbour(index, timed)
        for index, listed_s in timed.items():
            if not self.placements[index].peak:
                self._report_absence(index, listed_s)
            else:
                self.placements[index].candidates = self._peaks_at(listed_s)
        for index, standard in enumerate(self.standards):
            if standard.rt_s is None:
                self._place_by_formula(index)

    def _free_peaks(self) -> list[Peak]:
        taken = {placement.peak for placement in self.placements}
        free = [peak for peak in self.peaks if peak not in taken]
        if self.view.settings.find_from_ions:
            return free
        return [peak for peak in free if tic_limits(self.view, peak.position)]

    def _time(self, peak: Peak) -> float:
        return self.view.time_s(peak.position)

    def _place_picked(self, index: int, position: float) -> None:
        """Of the compounds under a top of the TIC, the person means the one that makes it."""
        reach = self.view.windows(position).apex
        under = [peak for peak in self.peaks if abs(peak.position - position) <= max(reach, peak.width / 2)]
        if under:
            self.placements[index].peak = max(under, key=lambda peak: peak.height)
        else:
            self._place_as_given(index, position)

    def _place_as_given(self, index: int, position: float) -> None:
        nearest = min(self.peaks, key=lambda peak: abs(peak.position - position), default=None)
        if nearest and abs(nearest.position - position) <= max(self.view.windows(position).apex, 0.4 * nearest.width):
            self.placements[index].peak = nearest
            return
        scan = self.view.scan(position)
        mz, intensity = self.view.run.spectrum(scan)
        if not len(mz):
            self.placements[index].problem = "The scan at this time is empty."
            return
        # No ion has its top here, so this is a shoulder or nothing: the scan's own ions have to show which.
        peak = Peak(position, self.view.fwhm(position), mz, intensity.astype(float))
        self.placements[index].peak = peak
        self.peaks.append(peak)

    def _place_by_time(self, timed: dict[int, float], smallest: float) -> None:
        peaks = self._free_peaks()
        if not timed or not peaks:
            return
        standards = [self.standards[index] for index in timed]
        late = np.array([self._time(peak) for peak in peaks]) - np.array(list(timed.values()))[:, None]
        near = np.abs(late) <= self.view.settings.rt_window_s
        explained, molecular = np.zeros(late.shape), np.zeros(late.shape, bool)
        for row, column in np.argwhere(near):
            explained[row, column] = self.check.explained(standards[row].formula, peaks[column])
            if standards[row].formula and explained[row, column] >= CONVINCING:
                molecular[row, column] = self.check.ending(standards[row].formula, peaks[column]) == "M"
        heights = np.array([peak.height for peak in peaks]) * near * (explained >= FOREIGN)
        if not heights.any():
            return
        strongest = heights.max(axis=1)
        placed = [placement.peak.height for placement in self.placements if placement.peak]
        usual = np.median(np.r_[strongest[strongest > 0] if smallest == _MINOR or not placed else [], placed])
        allowed = (heights > 0) & ((heights >= smallest * usual) | (molecular & (smallest == _TRACE)))
        # An ion or two is what is left where a calibrant's ion merges with a neighbour's.
        allowed &= np.array([len(peak.mz) > 2 or smallest == _MINOR or self.view.run.is_sim for peak in peaks])
        # Up to a third of the usual height, being small says nothing against a peak.
        small = np.log(np.maximum(np.minimum(strongest, usual)[:, None] / 3 / np.maximum(heights, 1e-30), 1))
        evidence = np.where(allowed, _SMALL_COST * small + _FORMULA_COST * (1 - explained) + 1.0 * ~molecular, np.inf)
        cost = self._cost(late, evidence, molecular, explained)
        rows, columns = _match(cost)
        if len(rows) >= _FEWEST_FOR_OFFSET and smallest == _MINOR:
            self._measure_offset(late, evidence, late[rows, columns])
            cost = self._cost(late, evidence, molecular, explained)
            rows, columns = _match(cost)
        for row, column in zip(rows, columns, strict=True):
            others = np.setdiff1d(np.flatnonzero(cost[row] < cost[row, column] + _CLEARLY_WORSE), columns)
            self._accept(list(timed)[row], peaks[column], late[row, column], [peaks[other] for other in others])

    def _accept(self, index: int, peak: Peak, late_s: float, others: list[Peak]) -> None:
        placement = self.placements[index]
        placement.peak = peak
        if min(abs(late_s), abs(late_s - self.offset_s)) > self.view.profile.fwhm_s(self._time(peak)):
            side = "after" if late_s > 0 else "before"
            placement.warnings.append(f"The peak is {abs(late_s):.1f} s {side} the listed time.")
        if others:
            times = ", ".join(f"{self._time(other) / 60:.3f}" for other in others[:5])
            placement.warnings.append(f"Unlisted peaks fit nearly as well ({times} min): check that this is the one.")

    def _cost(self, late: Floats, evidence: Floats, molecular: Bools, explained: Floats) -> Floats:
        """How much speaks against each peak being each standard."""
        distance = 0.5 * ((late - self.offset_s) / self.spread_s) ** 2
        # A molecular ion outweighs a time that is off by more than the rest of the list.
        distance = np.where(molecular, np.minimum(distance, _MOLECULAR_LATE + 0.01 * np.abs(late)), distance)
        # Either the time or the formula has to fit well.
        astray = (explained < DOUBTFUL) & (np.abs(late - self.offset_s) > self.view.profile.fwhm_s())
        return np.where((distance <= _TOO_LATE) & ~astray, distance + evidence, np.inf)

    def _measure_offset(self, late: Floats, evidence: Floats, matched: Floats) -> None:
        """Find the shift that lines most listed times up with likely peaks, and how closely it does."""
        fwhm = self.view.profile.fwhm_s()
        likely = np.isfinite(evidence)
        rows, shifts, weights = np.nonzero(likely)[0], late[likely], np.exp(-evidence[likely])
        trials = np.r_[0.0, np.quantile(matched, np.linspace(0, 1, 21))]
        votes = [weights @ np.exp(-0.5 * ((shifts - trial) / (0.5 * fwhm)) ** 2) for trial in trials]
        best = trials[np.argmax(votes)]
        deviations = [np.abs(shifts[rows == row] - best).min() for row in np.unique(rows)]
        spread = max(float(np.median(deviations)), float(np.median(np.abs(matched - best))))
        self.spread_s = min(max(1.5 * spread / MEDIAN_DEVIATION_PER_SIGMA, 0.3 * fwhm), self.spread_s)
        self.offset_s = float(np.median(matched[np.abs(matched - best) <= max(3 * self.spread_s, spread)]))

    def _expected(self, listed_s: float) -> float:
        return self.view.position(listed_s + self.offset_s)

    def _owners(self, peak: Peak) -> list[int]:
        return [index for index, placement in enumerate(self.placements) if placement.peak is peak]

    def _place_under_neighbour(self, index: int, timed: dict[int, float]) -> None:
        """Look for a standard that has no peak of its own within the peaks beside it."""
        expected = self._expected(timed[index])
        fwhm, standard = self.view.fwhm(expected), self.standards[index]
        hosts = [peak for peak in self.peaks if abs(peak.position - expected) <= _HIDDEN_WIDTHS * fwhm]
        hosts.sort(
            key=lambda peak: 2 * abs(peak.position - expected) / fwhm - self.check.explained(standard.formula, peak)
        )
        if self.view.settings.separate_neighbours and any(self._split(host, index, timed) for host in hosts[:2]):
            return
        for host in hosts:
            owners = [self.standards[owner] for owner in self._owners(host)]
            together = any(abs(self._expected(o.rt_s or 0) - expected) <= INSEPARABLE * fwhm for o in owners)
            if together and all(could_share(self.check, standard, owner, host) for owner in owners):
                self.placements[index].peak = host
                return

    def _split(self, host: Peak, index: int, timed: dict[int, float]) -> bool:
        """Share a peak out among its owner and the standards near it that have none. True if this one got a part."""
        fwhm = self.view.fwhm(host.position)
        # Peaks this close have traded ions with the host, and may have gone to the wrong standards.
        close = [
            peak
            for peak in self.peaks
            if abs(peak.position - host.position) <= _TRADING_WIDTHS * fwhm and self._owners(peak)
        ]
        hosts = list(dict.fromkeys([host, *close]))
        owners = [owner for peak in hosts for owner in self._owners(peak)]
        distances = {other: abs(self._expected(time_s) - host.position) for other, time_s in timed.items()}
        waiting = [
            other for other in timed if distances[other] <= _HIDDEN_WIDTHS * fwhm and not self.placements[other].peak
        ]
        members = sorted(owners + sorted(waiting, key=distances.__getitem__)[: max(4 - len(owners), 0)])
        attempt = (*hosts, *members)
        if not 1 < len(members) <= 4 or any(member not in timed for member in members) or attempt in self._tried:
            return False
        self._tried.add(attempt)
        others = [peak for peak in self.peaks if peak not in hosts]
        claims = [(self.standards[member], self._expected(timed[member])) for member in members]
        parts = split_peak(self.check, hosts, neighbours_of(self.view, host, others), claims)
        if not parts or any(not part for member, part in zip(members, parts, strict=True) if member in owners):
            return False
        self.peaks = others + [part for part in dict.fromkeys(parts) if part]
        for member, part in zip(members, parts, strict=True):
            self.placements[member].peak = part
        return self.placements[index].peak is not None

    def _peaks_at(self, listed_s: float) -> list[Peak]:
        expected = self._expected(listed_s)
        return [peak for peak in self.peaks if abs(peak.position - expected) <= 0.5 * self.view.fwhm(expected)]

    def _report_absence(self, index: int, listed_s: float) -> None:
        expected = self._expected(listed_s)
        nearest = min(self.peaks, key=lambda peak: abs(peak.position - expected), default=None)
        self.placements[index].problem = self._absence(index, listed_s, nearest)
        if nearest and abs(nearest.position - expected) <= INSEPARABLE * self.view.fwhm(expected):
            for owner in self._owners(nearest):
                self.placements[owner].warnings.append(may_hide(self.standards[index]))

    def _absence(self, index: int, listed_s: float, nearest: Peak | None) -> str:
        if not nearest or abs(self._time(nearest) - listed_s) > self.view.settings.rt_window_s:
            return f"There is no peak within {self.view.settings.rt_window_s:g} s of {_minutes(listed_s)}."
        formula = self.standards[index].formula
        owners = [self.standards[owner].name for owner in self._owners(nearest)]
        if owners:
            cause = f"is {owners[0]}"
        elif self.check.explained(formula, nearest) < DOUBTFUL:
            cause = f"has ions that {formula} cannot give"
        elif not self.view.settings.find_from_ions and not tic_limits(self.view, nearest.position):
            cause = "does not show in the TIC"
        else:
            cause = "is far smaller, or further from its listed time, than the other standards"
        return f"It has no peak of its own: the nearest, at {_minutes(self._time(nearest))}, {cause}."

    def _place_by_formula(self, index: int) -> None:
        standard, placement = self.standards[index], self.placements[index]
        endings = {peak: self.check.ending(standard.formula, peak) for peak in self._free_peaks() if len(peak.mz) > 1}
        fitting = [peak for peak in endings if endings[peak] and self.check.explained(standard.formula, peak) >= 0.5]
        found = [peak for peak in fitting if endings[peak] == "M"]
        if not found:
            # A first fragment is too often another compound's molecular ion to build on.
            hints = "".join(
                f" The peak at {_minutes(self._time(peak))} ends in {endings[peak]}." for peak in fitting[:3]
            )
            placement.problem = (
                f"No peak has the molecular ion and fragments of {standard.formula}: give its time.{hints}"
            )
            return
        highest = max(peak.height for peak in found)
        strong = sorted((peak for peak in found if peak.height >= _STRONG * highest), key=lambda peak: peak.position)
        isomers = [other.name for other in self.standards if other.rt_s is None and other.is_isomer_of(standard)]
        times = ", ".join(f"{self._time(peak) / 60:.3f}" for peak in strong[:12])
        if isomers or len(strong) > 1:
            rivals = f", and is also the formula of {', '.join(isomers)}" if isomers else ""
            placement.problem = f"{standard.formula} fits the peaks at {times} min{rivals}: give its time."
            placement.ambiguous = True
            return
        placement.peak = strong[0]
        if len(found) > 1:
            placement.warnings.append(f"{len(found) - 1} much smaller peaks also fit {standard.formula}.")
        if self.view.unit_mass:
            placement.warnings.append("It was placed by its nominal mass alone. Check the time.")


def may_hide(standard: Standard) -> str:
    """The warning for a peak at the time of a standard that was not found."""
    return f"{standard.name} is listed at this time too, and may be in this peak."


def _match(cost: Floats) -> tuple[Ints, Ints]:
    """One peak to one standard, at the lowest total cost. A standard may go without."""
    rows, columns = linear_sum_assignment(np.minimum(cost, _UNMATCHED_COST))
    matched = cost[rows, columns] < _UNMATCHED_COST
    return rows[matched], columns[matched]


def _minutes(time_s: float) -> str:
    return f"{time_s / 60:.3f} min"
