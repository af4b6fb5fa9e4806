"""Model peaks: the shape of each group of ions that rise and fall together, taken from its sharpest ions."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints, compiled, ranges
from engine.chromatography.mass_traces import Ragged, Traces, add_values, fit_models
from engine.chromatography.noise import Noise
from engine.chromatography.tops import convolved, crossing
from engine.separation.ion_peaks import IonPeaks, peak_boundary, smoothing_kernel

# The apexes of one compound's ions lie within this share of its width, apart from their noise.
TOGETHER = 0.12
# Noise moves an apex by this many widths over the S/N, and by the second at most.
_APEX_NOISE, _FURTHEST_APEX = 1.2, 0.35
# In points: few scans across a peak do not place its apex more finely than this.
_LEAST_REACH, _LEAST_APART = 0.45, 0.75
_LEAST_SEED, _LEAST_GROUP = 5.5, 10.0
# Ions of one compound differ in shape by about this share of their height.
_SHAPE_ERROR = 0.025
# The cosine between two Gaussians a tenth of their width apart.
_SAME_SHAPE = 0.985
# Models within so many widths may overlap. One is cut from so many widths before its apex to so many after.
_NEAR_WIDTHS, _FRONT_WIDTHS, _TAIL_WIDTHS = 4, 3, 5
# An ion joins a group within this many times the reach of its seed.
_SEED_REACH = 2.5
# A group narrower than this share of the usual width needs more strength.
_NARROW = 0.7
# An ion's sharpness is in doubt by this over its S/N. It serves within this factor of the least doubt, or under the
# last.
_DOUBT, _DOUBT_FACTOR, _SMALL_DOUBT = 1.5, 1.6, 0.08
_MOST_MODEL_IONS = 12
# A neighbour is taken off a model from so many widths away. It is scaled so many widths from the model's apex.
_PURIFY_WIDTHS, _FAR_FLANK = 0.55, 1.25
# It has to vary this much there, stand so many errors high, and reach this share of the model's ions.
_LEAST_SPREAD, _NEIGHBOUR_ERRORS, _NEIGHBOUR_SHARE = 0.02, 3, 0.1
# A neighbour's body is the part above this share of it.
_BODY = 0.2
# A raised boundary within so many widths before or after the apex is a valley.
_VALLEY_BEFORE, _VALLEY_AFTER = 1.6, 2.0
# A model ends at this share of its height, and its apex is the middle at the second.
_MODEL_END, _CROWN = 2e-3, 0.7
# A trace climbs again by so many standard deviations, plus these shares of its level and of the top.
_CLIMB_SDS, _CLIMB_LEVEL, _CLIMB_TOP = 2.5, 0.06, 0.005
# A model may be a mixture if it is wider than a neighbour over this, and than so many usual widths.
_SHARPER, _MIXTURE_WIDTH = 0.95, 1.15
# A neighbour can explain a model if it has this share of its strength, or so much. It is apart from so many widths.
_SOUND_SHARE, _SOUND_STRENGTH, _APART = 0.7, 40.0, 0.6
# A model is judged over so many widths either way, and stays if its neighbours leave this chi-squared a point.
_JUDGED_WIDTHS, _UNEXPLAINED = 1.3, 1.5


@dataclass(frozen=True, eq=False)
class Models:
    """Peak shapes of height 1, in order of apex. Positions and widths are in points of the traces."""

    shapes: Ragged
    apex: Floats
    width: Floats
    # The strongest of the ions that each shape was taken from.
    mz: Floats

    def __len__(self) -> int:
        return len(self.apex)

    @property
    def last(self) -> Ints:
        return self.shapes[1] + np.diff(self.shapes[0]) - 1

    def shape(self, model: int) -> Floats:
        return self.shapes[2][self.shapes[0][model] : self.shapes[0][model + 1]]


def apex_reach(peaks: IonPeaks) -> Floats:
    """How far each ion's apex may lie from its compound's."""
    share = np.minimum(np.hypot(TOGETHER, _APEX_NOISE / peaks.signal_to_noise), _FURTHEST_APEX)
    return np.maximum(peaks.width * share, _LEAST_REACH)


def build_models(traces: Traces, peaks: IonPeaks) -> Models:
    usual = traces.widths[peaks.apex.astype(int)]
    # Strong and narrow first: an ion that two compounds share is wide, and peaks between them.
    merit = peaks.signal_to_noise / np.maximum(peaks.bluntness / usual, 1.0)
    merit[peaks.clipped] = 0
    seeds = np.flatnonzero(peaks.signal_to_noise >= _LEAST_SEED)
    seeds = seeds[np.argsort(-merit[seeds], kind="stable")]
    reach = apex_reach(peaks)
    spans = np.searchsorted(peaks.apex, [peaks.apex - 0.5 * peaks.width, peaks.apex + 0.5 * peaks.width])
    group = _group(peaks.apex, reach, seeds, spans)
    members, bounds = _model_ions(peaks, _supported(peaks, group, usual), traces.noise.threshold)
    if not len(members):
        return Models((np.zeros(1, int), np.empty(0, int), np.empty(0)), np.empty(0), np.empty(0), np.empty(0))
    lead = members[bounds[:-1]]
    sums, variances = _summed_ions(traces, peaks, members, bounds)
    starts, first, _ = sums
    shapes = (starts, first, np.zeros(len(variances)))
    apex, width = peaks.apex[lead], peaks.width[lead]
    size = np.bincount(group[group >= 0], peaks.height[group >= 0])[group[lead]]
    near = np.searchsorted(apex, [apex - _NEAR_WIDTHS * width, apex + _NEAR_WIDTHS * width])
    height, kernel = np.zeros(len(lead)), smoothing_kernel(traces)
    live = _resolvable(apex, size)
    arrays = (sums, variances, shapes, near, apex, width, height, live)
    _shape_all(*arrays, kernel, np.argsort(-size, kind="stable"), False)
    strength = np.sqrt(np.add.reduceat(peaks.signal_to_noise[members] ** 2, bounds[:-1]))
    ranking = strength, usual[lead], np.argsort(strength, kind="stable")
    _drop_mixtures(*arrays, *ranking)
    _shape_all(*arrays, kernel, np.argsort(-size, kind="stable"), True)
    _drop_mixtures(*arrays, *ranking)
    return _trimmed(shapes, apex, width, peaks.mz[lead], live)


def _resolvable(apex: Floats, size: np.ndarray) -> Bools:
    """Which groups lie far enough, in points, from a larger one for the scans to show two shapes."""
    live = np.ones(len(apex), bool)
    for earlier in np.flatnonzero(np.diff(apex) < _LEAST_APART).tolist():
        live[earlier + (size[earlier + 1] <= size[earlier])] = False
    return live


@compiled
def _group(apex: Floats, reach: Floats, seeds: Ints, spans: Ints) -> Ints:
    """For each ion peak, the seed whose apex it shares, or -1."""
    group = np.full(len(apex), -1)
    for seed in seeds:
        if group[seed] < 0:
            for peak in range(spans[0, seed], spans[1, seed]):
                if group[peak] < 0 and abs(apex[peak] - apex[seed]) <= min(reach[peak], _SEED_REACH * reach[seed]):
                    group[peak] = seed
    return group


def _supported(peaks: IonPeaks, group: Ints, usual: Floats) -> Ints:
    """Without the groups that chance could make: one or two weak ions, or spikes narrower than any peak."""
    grouped = group >= 0
    power = np.bincount(group[grouped], peaks.signal_to_noise[grouped] ** 2, len(peaks))
    narrowness = np.maximum(_NARROW * usual / peaks.width, 1.0)
    return np.where(grouped & (np.sqrt(power) >= _LEAST_GROUP * narrowness**2)[group], group, -1)


def _model_ions(peaks: IonPeaks, group: Ints, threshold: float) -> tuple[Ints, Ints]:
    """Each group's sharpest ions, strongest first, and where each group starts. Groups are in order of apex."""
    members = np.flatnonzero(group >= 0)
    # A weak ion only looks sharp: noise and the recording threshold take its flanks away.
    doubt = _DOUBT / peaks.signal_to_noise[members] + 2 * threshold / peaks.height[members]
    # A clipped ion serves only where there is no other.
    doubt += peaks.clipped[members]
    least = np.full(len(peaks), np.inf)
    np.minimum.at(least, group[members], doubt)
    clear = doubt <= np.maximum(_DOUBT_FACTOR * least[group[members]], _SMALL_DOUBT)
    members, doubt = members[clear], doubt[clear]
    owner = group[members]
    sharpest = np.full(len(peaks), np.inf)
    np.minimum.at(sharpest, owner, peaks.bluntness[members] * (1 + doubt))
    members = members[peaks.bluntness[members] <= 1.01 * sharpest[owner]]
    members = members[np.lexsort((-peaks.signal_to_noise[members], group[members]))]
    bounds = np.flatnonzero(np.diff(group[members], prepend=-1, append=-1))
    order = np.argsort(members[bounds[:-1]])
    counts = np.minimum(np.diff(bounds)[order], _MOST_MODEL_IONS)
    return members[ranges(bounds[:-1][order], counts)], np.r_[0, np.cumsum(counts)]


def _summed_ions(traces: Traces, peaks: IonPeaks, members: Ints, bounds: Ints) -> tuple[Ragged, Floats]:
    """The sum of each group's model ions around its apex, and the variance of each point."""
    lead, counts = members[bounds[:-1]], np.diff(bounds)
    width = np.maximum(peaks.width[lead], traces.widths[peaks.apex[lead].astype(int)])
    first = np.maximum(peaks.apex[lead] - _FRONT_WIDTHS * width, 0).astype(int)
    lengths = np.minimum(peaks.apex[lead] + _TAIL_WIDTHS * width, len(traces.times_s)).astype(int) - first
    starts, group = np.r_[0, np.cumsum(lengths)], np.repeat(np.arange(len(lead)), counts)
    trace = peaks.trace[members]
    low = np.maximum(first[group], traces.first[trace])
    sizes = np.minimum((first + lengths)[group], (traces.first + np.diff(traces.starts))[trace]) - low
    values = traces.values[ranges(traces.starts[trace] + low - traces.first[trace], sizes)]
    slots = ranges(starts[group] + low - first[group], sizes)
    # An ion counts by its S/N, so that one on a high background does not drown the rest.
    weight = peaks.signal_to_noise[members] ** 2 / peaks.height[members]
    noise, each = traces.noise, np.repeat(weight, sizes)
    signal = np.bincount(slots, each**2 * (noise.counting * values + noise.flicker * values**2), starts[-1])
    variances = np.repeat(noise.constant * np.bincount(group, weight**2), lengths) + signal
    return (starts, first, np.bincount(slots, each * values, starts[-1]).astype(float)), variances.astype(float)


@compiled
def _shape_all(
    sums: Ragged,
    variances: Floats,
    shapes: Ragged,
    near: Ints,
    apex: Floats,
    width: Floats,
    height: Floats,
    live: Bools,
    kernel: Floats,
    order: Ints,
    purify: bool,
) -> None:
    """Cut each model out of its summed ions, largest first; with `purify`, less what larger neighbours add to them."""
    starts, first, values = sums
    done = np.zeros(len(apex))
    for model in order:
        if not live[model]:
            continue
        y, variance = values[starts[model] : starts[model + 1]].copy(), variances[starts[model] : starts[model + 1]]
        centre = apex[model] - first[model]
        for other in range(near[0, model], near[1, model]):
            if purify and done[other] and abs(apex[other] - apex[model]) > _PURIFY_WIDTHS * width[other]:
                neighbour = np.zeros(len(y))
                add_values(shapes, other, first[model], 1.0, neighbour)
                _take_away(y, variance, neighbour, apex[other] - first[model], centre, width[other])
        shape = shapes[2][starts[model] : starts[model + 1]]
        centre, width[model], height[model] = _cut(y, variance, kernel, centre, width[model], shape)
        apex[model] = centre + first[model]
        live[model] = height[model] > 0
        done[model] = live[model]


@compiled
def _take_away(y: Floats, variance: Floats, shape: Floats, apex: float, own_apex: float, width: float) -> None:
    """Subtract a neighbour's shape, scaled on its far flank, where the peak in hand has no signal of its own."""
    side = 1.0 if apex > own_apex else -1.0
    count, sum_x, sum_y, sum_xx, sum_xy, noise, floor = 0, 0.0, 0.0, 0.0, 0.0, 0.0, y[0]
    for point in range(len(y)):
        floor = min(floor, y[point])
        if -0.1 * width <= side * (point - apex) <= 2 * width and side * (point - own_apex) >= _FAR_FLANK * width:
            count, noise = count + 1, noise + variance[point]
            sum_x, sum_y = sum_x + shape[point], sum_y + y[point]
            sum_xx, sum_xy = sum_xx + shape[point] ** 2, sum_xy + shape[point] * y[point]
    spread = sum_xx - sum_x**2 / max(count, 1)
    if spread < _LEAST_SPREAD:
        return
    amount = (sum_xy - sum_x * sum_y / count) / spread
    # Where the peak in hand tails, the far flank is not free of it.
    if amount < _NEIGHBOUR_ERRORS * np.sqrt(noise / count / spread) or amount < _NEIGHBOUR_SHARE * side * (
        y[int(own_apex)] - floor
    ):
        return
    for point in range(len(y)):
        if shape[point] > _BODY:
            amount = min(amount, (y[point] - floor + 2 * np.sqrt(variance[point])) / shape[point])
    for point in range(len(y)):
        y[point] -= amount * shape[point]


@compiled
def _cut(
    y: Floats, variance: Floats, kernel: Floats, centre: float, width: float, shape: Floats
) -> tuple[float, float, float]:
    """Write the one peak at `centre` to `shape`, without its baseline. Gives its apex, width and height."""
    smooth, top = convolved(y, kernel), min(int(centre + 0.5), len(y) - 1)
    for point in range(max(int(centre - width / 2), 0), min(int(centre + width / 2) + 2, len(y))):
        top = point if smooth[point] > smooth[top] else top
    left, right = _valley(smooth, variance, top, int(np.intp(0))), _valley(smooth, variance, top, len(y) - 1)
    left = peak_boundary(smooth, top, left, Noise(variance[left], 0.0, 0.0, 0.0))
    right = peak_boundary(smooth, top, right, Noise(variance[right], 0.0, 0.0, 0.0))
    low, high = smooth[left], smooth[right]
    # A high boundary close to the apex is a valley before the next peak, and no baseline.
    low = high if low > high and top - left < _VALLEY_BEFORE * width else low
    high = low if high > low and right - top < _VALLEY_AFTER * width else high
    for point in range(len(y)):
        smooth[point] -= low + (high - low) * (point - left) / max(right - left, 1)
        shape[point] = y[point] - low - (high - low) * (point - left) / max(right - left, 1)
    height = smooth[top]
    if height <= 0 or left == top or right == top:
        return centre, width, 0.0
    for end in (left, right):
        direction = 1 if end > top else -1
        level = max(smooth[end], 0.0)
        # At a valley half of the signal is the neighbour's. From there on the peak dies away as it would alone.
        fall = np.sqrt(max(level / 2 / height, 1e-12)) ** (4 / max(abs(end - top), 1))
        for point in range(top + direction, len(y) if direction > 0 else -1, direction):
            beyond = direction * (point - end)
            if beyond >= 0:
                shape[point] = level / 2 * fall**beyond if level * fall**beyond > _MODEL_END * height else 0.0
            else:
                shape[point] = max(shape[point] - level / 2 * fall**-beyond, 0.0)
    for point in range(len(y)):
        shape[point] /= height
    apex = (crossing(smooth, top, left, _CROWN * height) + crossing(smooth, top, right, _CROWN * height)) / 2
    return apex, crossing(smooth, top, right, height / 2) - crossing(smooth, top, left, height / 2), height


@compiled
def _valley(y: Floats, variance: Floats, top: int, limit: int) -> int:
    """The lowest point on the way to a limit before the trace clearly climbs again."""
    direction, lowest = 1 if limit > top else -1, top
    for point in range(top, limit + direction, direction):
        if y[point] < y[lowest]:
            lowest = point
        elif (
            y[point] - y[lowest]
            > _CLIMB_SDS * np.sqrt(variance[lowest]) + _CLIMB_LEVEL * y[lowest] + _CLIMB_TOP * y[top]
        ):
            break
    return lowest


@compiled
def _drop_mixtures(
    sums: Ragged,
    variances: Floats,
    shapes: Ragged,
    near: Ints,
    apex: Floats,
    width: Floats,
    height: Floats,
    live: Bools,
    strength: Floats,
    usual: Floats,
    order: Ints,
) -> None:
    """Drop each model whose ions are explained by sharper or coincident neighbours: they are shared, not new."""
    starts, first, values = sums
    for model in order:
        if not live[model]:
            continue
        others, count = np.empty(near[1, model] - near[0, model], np.int64), 0
        for other in range(near[0, model], near[1, model]):
            distance = abs(apex[other] - apex[model]) / max(width[other], width[model])
            # A mixture of two peaks is wider than either, and than the run's peaks are.
            sharper = max(width[other] / _SHARPER, _MIXTURE_WIDTH * usual[model]) < width[model]
            sound = live[other] and strength[other] >= min(_SOUND_SHARE * strength[model], _SOUND_STRENGTH)
            if other != model and sound and (sharper or distance < 1.5 * TOGETHER or distance > _APART):
                others[count] = other
                count += 1
        low = max(int(apex[model] - _JUDGED_WIDTHS * width[model]) - 1, first[model]) - first[model] + starts[model]
        high = min(
            int(apex[model] + _JUDGED_WIDTHS * width[model]) + 3 - first[model] + starts[model], starts[model + 1]
        )
        weights = np.empty(high - low)
        for point in range(low, high):
            weights[point - low] = 1 / (variances[point] + (_SHAPE_ERROR * height[model]) ** 2)
        _, _, misfit = fit_models(values[low:high], weights, first[model] + low - starts[model], shapes, others[:count])
        live[model] = misfit > _UNEXPLAINED
        own = shapes[2][starts[model] : starts[model + 1]]
        for other in others[:count]:
            if abs(apex[other] - apex[model]) < 2 * TOGETHER * width[model] and strength[other] >= strength[model]:
                shape = np.zeros(len(own))
                add_values(shapes, other, first[model], 1.0, shape)
                live[model] = live[model] and _cosine(own, shape) < _SAME_SHAPE


@compiled
def _cosine(first: Floats, second: Floats) -> float:
    product, first_square, second_square = 0.0, 0.0, 1e-30
    for point in range(len(first)):
        product += first[point] * second[point]
        first_square += first[point] ** 2
        second_square += second[point] ** 2
    return product / np.sqrt(first_square * second_square)


def _trimmed(shapes: Ragged, apex: Floats, width: Floats, mz: Floats, live: Bools) -> Models:
    starts, first, values = shapes
    kept = np.flatnonzero(live)
    kept = kept[np.argsort(apex[kept], kind="stable")]
    filled = np.flatnonzero(values > 0)
    low = filled[np.searchsorted(filled, starts[kept])]
    lengths = filled[np.searchsorted(filled, starts[kept + 1]) - 1] + 1 - low
    ragged = np.r_[0, np.cumsum(lengths)], first[kept] + low - starts[kept], values[ranges(low, lengths)]
    return Models(ragged, apex[kept], width[kept], mz[kept])
