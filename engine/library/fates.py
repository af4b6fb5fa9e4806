"""What can become of an ion in the unique ion extractor."""

from enum import IntEnum


class Fate(IntEnum):
    """Stored builds hold these numbers."""

    KEPT = 0
    SHARED = 1
    BACKGROUND = 2
    NOISE = 3
    OTHER_APEX = 4
    OTHER_FORMULA = 5

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    Fate.KEPT: "Kept",
    Fate.SHARED: "Kept, less a neighbour's share",
    Fate.BACKGROUND: "Step 3: background",
    Fate.NOISE: "Step 4: noise",
    Fate.OTHER_APEX: "Step 4: peaks elsewhere",
    Fate.OTHER_FORMULA: "Step 4: a co-eluting standard's",
}
