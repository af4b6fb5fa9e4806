"""Which scale a library's indices are on, so that two scales are never mixed unnoticed."""

from collections.abc import Sequence

import numpy as np

from engine.retention.series import looks_like, unit_spectrum
from engine.retention.settings import Scale
from engine.spectra.entry import Entry

_FEWEST_MARKERS = 3
# Kind et al. 2009 (FiehnLib): the FAMEs' carbons, and their indices in that library's own units.
_FIEHN_CARBONS = (8, 9, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30)
_FIEHN_UNITS = (
    *(262320, 323120, 381020, 487220, 582620, 668720, 747420),
    *(819620, 886620, 948820, 1006900, 1061700, 1113100),
)
# No series has this many hundreds of carbons.
HIGHEST_INDEX = 20_000

_NAMES = {"alkane": Scale.ALKANE, "alkanes": Scale.ALKANE, "n-alkane": Scale.ALKANE, "kovats": Scale.ALKANE}
_NAMES |= {"fame": Scale.FAME, "fames": Scale.FAME, "fiehn": Scale.FAME}


def scale_named(text: str) -> Scale | None:
    return _NAMES.get(text.strip().lower())


def scale_shown(entries: Sequence[Entry]) -> Scale | None:
    """The scale of the indices that do not state one, if the library holds that series at whole hundreds."""
    markers: dict[Scale, set[int]] = {scale: set() for scale in Scale}
    for entry in entries:
        index = entry.retention_index
        if index and not entry.index_scale and len(entry.mz) and abs(index - round(index, -2)) <= 0.5:
            spectrum = unit_spectrum(entry.mz, entry.intensity)
            for scale in Scale:
                if looks_like(scale, spectrum):
                    markers[scale].add(round(index / 100))
    shown = [scale for scale in Scale if len(markers[scale]) >= _FEWEST_MARKERS]
    return shown[0] if len(shown) == 1 else None


def from_fiehn_units(index: float) -> float:
    """An index in FiehnLib's units, as 100 for each carbon of the FAME's acid."""
    above = int(np.clip(np.searchsorted(_FIEHN_UNITS, index), 1, len(_FIEHN_UNITS) - 1))
    share = (index - _FIEHN_UNITS[above - 1]) / (_FIEHN_UNITS[above] - _FIEHN_UNITS[above - 1])
    return 100 * (_FIEHN_CARBONS[above - 1] + share * (_FIEHN_CARBONS[above] - _FIEHN_CARBONS[above - 1]))
