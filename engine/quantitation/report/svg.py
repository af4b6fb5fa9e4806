"""Small plots as inline SVG, so that the report needs no script and prints sharply."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from engine.quantitation.tables import figures

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#1F2933")
_MARKS = {
    "circle": "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "square": "m-2.7-2.7h5.4v5.4h-5.4z",
    "diamond": "m0-3.8l3.8 3.8-3.8 3.8-3.8-3.8z",
    "cross": "m-3-3l6 6m0-6l-6 6",
}
_LEFT, _RIGHT, _TOP, _BOTTOM = 54, 12, 20, 36


@dataclass(frozen=True, eq=False)
class Series:
    x: ArrayLike
    y: ArrayLike
    # A key of the marks, or "line".
    mark: str = "circle"
    colour: str = COLOURS[0]
    name: str = ""


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    log: bool

    def share(self, value: float) -> float:
        return ((math.log10(value) if self.log else value) - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        span = self.high - self.low
        if self.log:
            steps = (1,) if span > 2.5 else (1, 3) if span > 1.2 else (1, 2, 3, 5, 7)
            powers = range(math.floor(self.low), math.ceil(self.high) + 1, math.ceil(span / 7))
            return [tick for power in powers for step in steps if 0 <= self.share(tick := step * 10.0**power) <= 1]
        decade = 10.0 ** math.floor(math.log10(span / 5))
        gap = next(size * decade for size in (1, 2, 5, 10) if span / (size * decade) <= 5)
        return [number * gap for number in range(math.ceil(self.low / gap), math.floor(self.high / gap) + 1)]


def _axis(values: Sequence[float], log: bool) -> _Axis:
    low, high = (math.log10(end) if log else end for end in (min(values), max(values)))
    margin = max(0.06 * (high - low), 0.15 if log else 1e-3 * abs(high)) or 1.0
    return _Axis(low - margin, high + margin, log)


def plot(
    series: Sequence[Series],
    x_title: str,
    y_title: str,
    *,
    size: tuple[int, int] = (330, 190),
    log: str = "",
    categories: Sequence[str] = (),
) -> str:
    """`log` names the logarithmic axes, such as "xy". With `categories`, x counts them from 0."""
    points = [_drawable(one, log) for one in series]
    every = [point for found in points for point in found]
    if not every:
        return ""
    width, height = size
    bottom = height - (100 if categories else _BOTTOM)
    x_axis = _Axis(-0.6, len(categories) - 0.4, False) if categories else _axis([x for x, _ in every], "x" in log)
    y_axis = _axis([y for _, y in every], "y" in log)

    def across(x: float) -> str:
        return f"{_LEFT + x_axis.share(x) * (width - _LEFT - _RIGHT):.1f}"

    def up(y: float) -> str:
        return f"{bottom - y_axis.share(y) * (bottom - _TOP):.1f}"

    parts = [f'<path class="axis" d="M{_LEFT} {_TOP}V{bottom}H{width - _RIGHT}"/>']
    for tick in y_axis.ticks():
        parts.append(f'<path class="grid" d="M{_LEFT} {up(tick)}H{width - _RIGHT}"/>')
        parts.append(_text(_tick(tick), f"{_LEFT - 4} {up(tick)}", "end"))
    for number, name in enumerate(categories):
        parts.append(_text(name if len(name) < 23 else name[:21] + "…", f"{across(number)} {bottom + 7}", "end", -55))
    parts += [_text(_tick(tick), f"{across(tick)} {bottom + 10}") for tick in ([] if categories else x_axis.ticks())]
    parts.append(_text(x_title, f"{(_LEFT + width) / 2} {height - 9}"))
    parts.append(_text(y_title, f"7 {(_TOP + bottom) / 2}", turn=-90))
    key = _LEFT + 6
    for one, found in zip(series, points, strict=True):
        parts.append(_marks(one, [f"{across(x)} {up(y)}" for x, y in found]))
        if one.name and found:
            parts += [_marks(one, [f"{key} 8"]), _text(one.name, f"{key + 8} 8", "start")]
            key += 26 + 6 * len(one.name)
    label = escape(f"{y_title} against {x_title or 'analyte'}")
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{label}">{"".join(parts)}</svg>'


def _drawable(series: Series, log: str) -> list[tuple[float, float]]:
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    shown = np.isfinite(x) & np.isfinite(y) & ((x > 0) | ("x" not in log)) & ((y > 0) | ("y" not in log))
    return list(zip(x[shown].tolist(), y[shown].tolist(), strict=True))


def _tick(value: float) -> str:
    return f"{value:.3g}".replace("e+0", "e") if abs(value) >= 1e5 else figures(value)


def _marks(series: Series, places: Sequence[str]) -> str:
    if not places:
        return ""
    path = "M" + "L".join(places) if series.mark == "line" else "".join(f"M{at}{_MARKS[series.mark]}" for at in places)
    fill = series.colour if series.mark in ("circle", "diamond") else "none"
    return f'<path d="{path}" fill="{fill}" stroke="{series.colour}"/>'


def _text(text: str, at: str, anchor: str = "middle", turn: int = 0) -> str:
    return f'<text transform="translate({at}) rotate({turn})" text-anchor="{anchor}" dy="3">{escape(text)}</text>'
