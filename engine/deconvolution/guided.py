"""Parting a library compound from what elutes with it, by its accurate masses where its shape cannot."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.deconvolution.candidates import Search
from engine.deconvolution.components import Component, Separation, make_component
from engine.deconvolution.matching import REVERSE
from engine.deconvolution.models import apex_reach

# Several exact masses that peak together in the library's ratios do not come about by chance.
_FEWEST_IONS, _LEAST_REVERSE = 5, 70.0
# Shares within this many widths of the apex are the compound's, whichever model they were fitted to.
_POOLED = 0.6
# An ion stronger than this many times the library's ratio is mostly another compound's.
_EXCESS = 2.0


class Carver:
    """Takes components out of the shares that no named component has."""

    def __init__(self, search: Search, parts: Separation) -> None:
        self.search, self.parts = search, parts
        self.reach = apex_reach(parts.peaks)
        self.bounds = np.searchsorted(parts.shares.model, np.arange(len(parts.models) + 1))
        # The part of each share that is still with its first model.
        self.left = np.ones(len(parts.shares.mz))
        self.reserved = np.zeros(len(parts.shares.mz), bool)

    def reserve(self, component: int, entry: int) -> None:
        """Keep a named component's own ions from being used again."""
        rows = self.rows(component)
        self.reserved[rows[self.search.index.measured(entry, self.parts.shares.mz[rows]) >= 0]] = True

    def rows(self, component: int) -> Ints:
        model = self.parts.model_numbers[component]
        return np.arange(self.bounds[model], self.bounds[model + 1])

    def carve(self, component: int, entry: int) -> tuple[Component, Ints, Floats] | None:
        """The entry's component near this one, with the shares that it would take and how much of each."""
        parts, index = self.parts, self.search.index
        shares, peaks, models = parts.shares, parts.peaks, parts.models
        model = parts.model_numbers[component]
        centre, width = models.apex[model], models.width[model]
        low, high = np.searchsorted(models.apex, [centre - 2 * _POOLED * width, centre + 2 * _POOLED * width])
        rows = np.arange(self.bounds[low], self.bounds[high])
        ion = index.measured(entry, shares.mz[rows])
        free = (ion >= 0) & ~self.reserved[rows]
        rows, ion = rows[free], ion[free]
        apexes, reach = peaks.apex[shares.peak[rows]], 1.5 * self.reach[shares.peak[rows]]
        library = index.intensity[index.ions(entry)]
        near = np.abs(apexes - centre) < _POOLED * width
        if np.count_nonzero(near) < _FEWEST_IONS:
            return None
        apex = _weighted_median(apexes[near], np.sqrt(library[ion[near]]))
        pooled = np.abs(models.apex[shares.model[rows]] - apex) < _POOLED * width
        rows, ion, together = rows[pooled], ion[pooled], (np.abs(apexes - apex) <= reach)[pooled]
        areas = np.bincount(ion, shares.area[rows], len(library))
        own = np.bincount(ion, together, len(library)) > 0
        if np.count_nonzero(own) < _FEWEST_IONS:
            return None
        expected = library * _weighted_median(areas[own] / library[own], np.sqrt(library[own]))
        certain = own & (areas <= _EXCESS * expected)
        if np.count_nonzero(certain) < _FEWEST_IONS or library[certain].sum() < 0.4 * library.sum():
            return None
        taken = np.where(areas <= _EXCESS * expected, areas, expected)
        found = self._component(rows, ion, taken, certain, apex, model)
        if self.search.matches(found, np.array([entry]))[0, REVERSE] < _LEAST_REVERSE:
            return None
        return found, rows, taken[ion] / areas[ion]

    def _component(self, rows: Ints, ion: Ints, areas: Floats, certain: Floats, apex: float, model: int) -> Component:
        parts, shares = self.parts, self.parts.shares
        order = np.lexsort((-shares.area[rows], ion))
        largest = order[np.diff(ion[order], prepend=-1) > 0]
        # The shape is that of the model which has most of these ions.
        model = int(np.argmax(np.bincount(shares.model[rows], shares.area[rows] * certain[ion])))
        present = ion[largest]
        host = make_component(self.search.run, parts, model, rows[largest], areas[present], certain[present] > 0)
        rt_s = float(parts.traces.seconds(np.array(apex)))
        return replace(
            host, rt_s=rt_s, times_s=host.times_s + rt_s - parts.traces.seconds(parts.models.apex[model]), guided=True
        )

    def take(self, rows: Ints, part: Floats) -> None:
        self.left[rows] -= part
        self.reserved[rows] = True

    def remainder(self, component: int) -> Component | None:
        """A component without what was taken from it; None if too little is left to be one."""
        rows, before = self.rows(component), self.parts.components[component]
        if self.left[rows].min() == 1:
            return before
        rows, shares = rows[self.left[rows] > 1e-9], self.parts.shares
        areas = shares.area[rows] * self.left[rows]
        if np.count_nonzero(shares.certain[rows]) < 3 or areas[shares.certain[rows]].sum() < 0.1 * before.area:
            return None
        model = self.parts.model_numbers[component]
        return make_component(self.search.run, self.parts, model, rows, areas, shares.certain[rows])


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])
