"""From several runs' components to rows, each with the ion that it is measured on, and to the gaps in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.alignment.cells import Cell, Found, Gap
from engine.alignment.components import Components, RunComponents
from engine.alignment.grouping import Grouping, Rows, group, near_in_time, rows_of, window_s
from engine.alignment.settings import AlignmentSettings
from engine.arrays import Floats, Ints
from engine.chromatography.measurement import COMPANIONS, AreaMethod
from engine.deconvolution.flags import SEPARATOR, Flag
from engine.spectra.comparing import merge_ions
from engine.tolerance import Tolerance

# A row's ion is one of its so many strongest, and its neighbours are the rows within so many widths.
_CANDIDATE_IONS, _NEIGHBOUR_WIDTHS = 10, 3.0
# The base peak is given up only for an ion that is this many times better.
_BASE_PEAK_BONUS = 2.0
# What a component's flags say of its area, and not of its name.
_AREA_FLAGS = (Flag.SATURATED, Flag.CUT_OFF, Flag.FEW_SCANS, Flag.SPLIT_TOP, Flag.GAP, Flag.SHARED)


@dataclass(frozen=True, eq=False)
class Row:
    """A compound or recurring unknown."""

    # Its components, at most one of each run, and the one whose spectrum stands for it.
    members: Ints
    best: int
    # On the common scale.
    time_s: float
    width_s: float
    # The ion that is measured, then those that confirm it, and their usual ratios to it.
    mz: tuple[float, ...]
    ratios: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Alignment:
    components: Components
    grouping: Grouping
    settings: AlignmentSettings
    # In order of time.
    rows: list[Row]
    # For each run, by row: what its components give, and what has to be measured again.
    cells: list[dict[int, Cell]]
    gaps: list[dict[int, Gap]]
    # The unknowns that are in too few runs to be listed.
    rare: int


def align(runs: Sequence[RunComponents], settings: AlignmentSettings | None = None) -> Alignment:
    """Rows of one compound each. `fill_gaps` measures each run's `gaps`, and `aligned_tables` takes the outcome."""
    settings, components = settings or AlignmentSettings(), Components.of(runs)
    grouping = group(components, settings)
    found = rows_of(components, grouping)
    counts = np.bincount(grouping.row, minlength=len(found.best))
    named = np.bincount(grouping.row, components.name >= 0, len(counts)) > 0
    listed = np.flatnonzero(named | (counts >= min(settings.min_runs, len(runs))))
    members = np.split(np.argsort(grouping.row, kind="stable"), np.cumsum(counts))
    near = near_in_time(found.time_s, found.time_s, _NEIGHBOUR_WIDTHS * found.width_s)
    near = near.where(near.first != near.second)
    alike = components.spectra.similarity(found.best[near.first], found.best[near.second]) >= settings.min_similarity
    starts = np.searchsorted(near.first, np.arange(len(counts) + 1))
    rows, cells, gaps = [], [dict[int, Cell]() for _ in runs], [dict[int, Gap]() for _ in runs]
    for number, own in enumerate(listed[np.argsort(found.time_s[listed], kind="stable")].tolist()):
        pairs = slice(starts[own], starts[own + 1])
        ions = _ions(components, found, own, members[own], near.second[pairs])
        row = Row(members[own], int(found.best[own]), float(found.time_s[own]), float(found.width_s[own]), *ions)
        rows.append(row)
        for member in row.members.tolist():
            if cell := _cell(components, member, row.mz[0]):
                cells[components.run[member]][number] = cell
        rivals = np.concatenate([np.empty(0, int), *(members[other] for other in near.second[pairs][alike[pairs]])])
        for run in range(len(runs)):
            if number not in cells[run]:
                gaps[run][number] = _gap(components, grouping, row, run, rivals, settings)
    return Alignment(components, grouping, settings, rows, cells, gaps, len(counts) - len(listed))


def _areas_at(mz: Floats, spectrum: tuple[Floats, Floats], tolerance: Tolerance) -> Floats:
    low, high = tolerance.bounds(mz)
    return ((low[:, None] <= spectrum[0]) & (spectrum[0] < high[:, None])) @ spectrum[1]


def _ions(
    components: Components, rows: Rows, own: int, members: Ints, neighbours: Ints
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The strong ion that is least shared with neighbours and in most members, and the next best to confirm it."""
    tolerance = components.tolerance
    mz, areas = merge_ions(*components.spectrum(rows.best[own]), tolerance)
    strongest = np.argsort(-areas, kind="stable")[:_CANDIDATE_IONS]
    mz, areas = mz[strongest], areas[strongest]
    foreign = np.zeros(len(mz))
    for other in neighbours.tolist():
        distance = 2 * (rows.time_s[other] - rows.time_s[own]) / (rows.width_s[other] + rows.width_s[own])
        foreign += 4 ** -(distance**2) * _areas_at(mz, components.spectra.certain(rows.best[other]), tolerance)
    seen = np.array([_areas_at(mz, components.spectra.certain(member), tolerance) for member in members.tolist()])
    merit = areas * (areas / (areas + foreign)) ** 2 * np.mean(seen > 0, axis=0) ** 2
    merit[0] *= _BASE_PEAK_BONUS
    first, *others = np.argsort(-merit, kind="stable")[: 1 + COMPANIONS].tolist()
    # The median ratio, since any one run's may hold a neighbour's share.
    pairs = (seen[(seen[:, first] > 0) & (seen[:, other] > 0)][:, [first, other]] for other in others)
    ratios = (
        np.median(pair[:, 1] / pair[:, 0]) if len(pair) else areas[other] / areas[first]
        for pair, other in zip(pairs, others, strict=True)
    )
    return tuple(mz[[first, *others]].tolist()), tuple(map(float, ratios))


def _cell(components: Components, member: int, mz: float) -> Cell | None:
    """A component's area in the row's ion, as deconvolution measured it. None if it lacks that ion."""
    about, tolerance = components.records[member], components.tolerance
    low, high = tolerance.bounds(np.array([mz]))
    is_base = low[0] <= about["base_mz"] < high[0]
    area = about["base_peak_area"] if is_base else _areas_at(np.array([mz]), components.spectrum(member), tolerance)[0]
    if not area > 0:
        return None
    flags = SEPARATOR.join(flag for flag in about["flags"].split(SEPARATOR) if flag in _AREA_FLAGS)
    # Another ion than the one that was measured has its share from the fit.
    method = about.get("area_method", "") if is_base else AreaMethod.MODELLED.value
    noise = about["signal_to_noise"] if is_base else np.nan
    return Cell(Found.COMPONENT, float(area), float(components.rt_s[member]), noise, method, flags)


def _gap(
    components: Components, grouping: Grouping, row: Row, run: int, rivals: Ints, settings: AlignmentSettings
) -> Gap:
    drift, own = grouping.drifts[run], row.members[components.run[row.members] == run]
    # A gap is a weak peak, which lies where the weakest component does: an overloaded one has moved.
    weakest = row.members[np.argsort(components.area[row.members])[: max(len(row.members) // 3, 1)]]
    time_s, width_s = float(np.median(grouping.time_s[weakest])), float(np.median(components.width_s[weakest]))
    rt_s = float(components.rt_s[own[0]]) if len(own) else time_s + drift.offset_s(time_s)
    rivals_s = tuple(components.rt_s[rivals[components.run[rivals] == run]].tolist())
    return Gap(row.mz, row.ratios, rt_s, width_s, float(window_s(width_s, drift, settings)), rivals_s)
