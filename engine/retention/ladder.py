"""A ladder of retention markers, and the conversion between times and indices."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, Self

from engine.errors import InputError
from engine.retention.settings import Scale

# The kind of a workspace document whose body is `Ladder.to_record()`.
LADDER = "ladder"
# Across more carbons than this, a straight line no longer follows an oven programme.
_WIDEST_GAP = 4


@dataclass(frozen=True)
class Marker:
    retention_index: float
    rt_s: float
    # What its number rests on, such as "molecular ion" or "spacing".
    evidence: str = ""
    sure: bool = True

    @property
    def carbons(self) -> int | None:
        return int(self.retention_index // 100) if self.retention_index % 100 == 0 else None

    @property
    def label(self) -> str:
        return f"C{self.carbons}" if self.carbons else f"RI {self.retention_index:g}"


@dataclass(frozen=True)
class Ladder:
    """Two or more markers whose times rise with their indices. Carbon numbers may be missing."""

    markers: tuple[Marker, ...]
    scale: Scale = Scale.ALKANE
    # The run or file that it came from.
    source: str = ""
    # What was assumed or is uncertain, for the user.
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_markers(self.markers, self.source or None)
        object.__setattr__(self, "markers", tuple(sorted(self.markers, key=lambda marker: marker.retention_index)))

    def index_at(self, time_s: float) -> float:
        """van den Dool and Kratz 1963: I = I₁ + (I₂ − I₁)(t − t₁) / (t₂ − t₁), from the markers on either side."""
        below, above = self._around([marker.rt_s for marker in self.markers], time_s)
        share = (time_s - below.rt_s) / (above.rt_s - below.rt_s)
        return below.retention_index + share * (above.retention_index - below.retention_index)

    def index_within(self, time_s: float) -> float | None:
        """None more than one step past either end, where the oven's programme may have changed."""
        index = self.index_at(time_s)
        return (
            index if self.markers[0].retention_index - 100 <= index <= self.markers[-1].retention_index + 100 else None
        )

    def time_at(self, index: float) -> float:
        """The same equation, solved for the time. Past either end, the last step is carried on."""
        below, above = self._around([marker.retention_index for marker in self.markers], index)
        share = (index - below.retention_index) / (above.retention_index - below.retention_index)
        return below.rt_s + share * (above.rt_s - below.rt_s)

    def beyond_s(self, index: float) -> float:
        """How far outside the ladder an index falls; zero within it."""
        time_s = self.time_at(index)
        return 0.0 if self.spans(index) else max(self.markers[0].rt_s - time_s, time_s - self.markers[-1].rt_s)

    def spans(self, index: float) -> bool:
        return self.markers[0].retention_index <= index <= self.markers[-1].retention_index

    def caution(self, index: float) -> str:
        """Why a conversion at this index is less certain than usual, if it is."""
        if not self.spans(index):
            return f"RI {index:.0f} is extrapolated past the ladder ({self.span})"
        around = self._around([marker.retention_index for marker in self.markers], index)
        used = [marker for marker in around if marker.retention_index == index] or around
        if not all(marker.sure for marker in used):
            return f"the ladder's numbering is unsure near RI {index:.0f}"
        if used[-1].retention_index - used[0].retention_index > 100 * _WIDEST_GAP:
            return f"RI {index:.0f} lies in a wide gap of the ladder ({used[0].label} to {used[-1].label})"
        return ""

    @property
    def warnings(self) -> list[str]:
        """The notes, and which markers are unsure."""
        unsure = [f"{marker.label} ({marker.rt_s / 60:.3f} min)" for marker in self.markers if not marker.sure]
        if len(unsure) > 6:
            unsure[3:-1] = ["…"]
        return [*self.notes, *([f"The numbering is unsure for {', '.join(unsure)}."] if unsure else [])]

    @property
    def span(self) -> str:
        return f"{self.markers[0].label} to {self.markers[-1].label}"

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values."""
        markers = [asdict(marker) for marker in self.markers]
        return {"rungs": markers, "scale": self.scale.value, "source": self.source, "notes": list(self.notes)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        markers = tuple(Marker(**marker) for marker in record["rungs"])
        return cls(markers, Scale(record["scale"]), record["source"], tuple(record["notes"]))

    def _around(self, values: Sequence[float], value: float) -> tuple[Marker, Marker]:
        above = min(max(bisect_right(values, value), 1), len(values) - 1)
        return self.markers[above - 1], self.markers[above]


def check_markers(markers: Sequence[Marker], file: str | None = None, places: Sequence[str] = ()) -> None:
    """Refuse what is not a ladder. `places` says where in the file each marker stands."""
    placed = list(zip(markers, places or [""] * len(markers), strict=True))
    for marker, place in placed:
        if not (0 < marker.retention_index < math.inf and 0 < marker.rt_s < math.inf):
            raise InputError("an RI marker's number and its RT must both be above zero", file, place)
    if len(markers) < 2:
        raise InputError(f"a ladder needs at least two RI markers, and this has {len(markers)}", file)
    placed.sort(key=lambda pair: pair[0].retention_index)
    for (lower, lower_place), (upper, place) in pairwise(placed):
        other = f" ({lower_place})" if lower_place else ""
        if upper.retention_index == lower.retention_index:
            raise InputError(f"{upper.label} is already in the ladder{other}", file, place)
        if upper.rt_s <= lower.rt_s:
            first, second = (f"{marker.label} at {marker.rt_s / 60:.3f} min" for marker in (lower, upper))
            raise InputError(f"the ladder is out of order: {second} does not come after {first}{other}", file, place)
