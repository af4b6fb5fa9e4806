"""What can become of an ion in the unique ion extractor."""

from enum import IntEnum


class IonStatus(IntEnum):
    """Stored builds hold these numbers."""

    KEPT = 0
    SHARED = 1
    BACKGROUND = 2
    NOISE = 3
    OTHER_APEX = 4
    OTHER_FORMULA = 5
    UNDILUTED = 6

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    IonStatus.KEPT: "Kept",
    IonStatus.SHARED: "Kept, less a neighbour's share",
    IonStatus.BACKGROUND: "Step 3: background",
    IonStatus.NOISE: "Step 4: noise",
    IonStatus.OTHER_APEX: "Step 4: peaks elsewhere",
    IonStatus.OTHER_FORMULA: "Step 4: a co-eluting standard's",
    IonStatus.UNDILUTED: "Step 4: as strong in a weaker run",
}
