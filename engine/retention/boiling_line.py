"""A straight line from boiling point to retention time (Samanipour et al. 2016, section 4.3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from engine.errors import InputError
from engine.spectra.entry import Entry
from engine.stats import student_t

FEWEST_POINTS = 3


@dataclass(frozen=True)
class Line:
    """A least-squares line, with what its prediction interval needs."""

    slope_s_per_c: float
    intercept_s: float
    r_squared: float
    points: int
    residual_sd_s: float
    # Student's t for 95%, two-sided, with `points` − 2 degrees of freedom.
    t_95: float
    mean_c: float
    sum_of_squares_c2: float
    lowest_c: float
    highest_c: float

    def time_s(self, boiling_point_c: float) -> float:
        return self.intercept_s + self.slope_s_per_c * boiling_point_c

    def interval_s(self, boiling_point_c: float) -> float:
        """Half the 95% prediction interval of one new compound: t s √(1 + 1/n + (x − x̄)² / Sxx)."""
        leverage = 1 / self.points + (boiling_point_c - self.mean_c) ** 2 / self.sum_of_squares_c2
        return self.t_95 * self.residual_sd_s * math.sqrt(1 + leverage)

    def spans(self, boiling_point_c: float) -> bool:
        return self.lowest_c <= boiling_point_c <= self.highest_c


@dataclass(frozen=True)
class BoilingPointModel:
    """A line through all the points, and one for each class that has enough of its own."""

    overall: Line
    # By `class_of`.
    classes: Mapping[str, Line] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def line_for(self, entry: Entry) -> Line:
        return self.classes.get(class_of(entry), self.overall)

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values."""
        return asdict(self) | {"notes": list(self.notes)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        classes = {name: Line(**line) for name, line in record["classes"].items()}
        return cls(Line(**record["overall"]), classes, tuple(record["notes"]))


def class_of(entry: Entry) -> str:
    return " ".join(entry.compound_class.casefold().split())


def fit_line(boiling_points_c: Sequence[float], times_s: Sequence[float]) -> Line:
    x, y, count = np.array(boiling_points_c, float), np.array(times_s, float), len(times_s)
    if count < FEWEST_POINTS:
        raise InputError(
            "a boiling-point line needs at least three entries with both a retention time and a boiling point, "
            f"and there {'is' if count == 1 else 'are'} {count or 'none'}"
        )
    if x.min() == x.max():
        raise InputError(f"a boiling-point line needs different boiling points, and all {count} are {x[0]:g} °C")
    dx, dy = x - x.mean(), y - y.mean()
    slope = float(dx @ dy / (dx @ dx))
    if slope <= 0 or y.min() == y.max():
        raise InputError("the retention times do not rise with the boiling points: check both, and their units")
    residual = dy - slope * dx
    return Line(
        slope_s_per_c=slope,
        intercept_s=float(y.mean() - slope * x.mean()),
        r_squared=float(1 - residual @ residual / (dy @ dy)),
        points=count,
        residual_sd_s=math.sqrt(residual @ residual / (count - 2)),
        t_95=student_t(0.975, count - 2),
        mean_c=float(x.mean()),
        sum_of_squares_c2=float(dx @ dx),
        lowest_c=float(x.min()),
        highest_c=float(x.max()),
    )


def fit_model(entries: Sequence[Entry], per_class: bool = False) -> BoilingPointModel:
    """Fit on the entries that have both a time and a boiling point."""
    measured = [entry for entry in entries if entry.rt_s is not None and entry.boiling_point_c is not None]
    overall, classes, notes = _line_through(measured), {}, []
    for name in dict.fromkeys(filter(None, map(class_of, measured))) if per_class else ():
        try:
            classes[name] = _line_through([entry for entry in measured if class_of(entry) == name])
        except InputError as error:
            notes.append(f"The class {name} uses the line of all entries: {error}.")
    if per_class and not any(map(class_of, measured)):
        notes.append("No measured entry has a class, so there is one line.")
    if estimated := sum(entry.boiling_point_estimated for entry in measured):
        notes.append(f"{estimated:,} of the line's {len(measured):,} boiling points are estimates.")
    return BoilingPointModel(overall, classes, tuple(notes))


def _line_through(entries: Sequence[Entry]) -> Line:
    return fit_line([entry.boiling_point_c or 0 for entry in entries], [entry.rt_s or 0 for entry in entries])
