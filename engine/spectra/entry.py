"""One compound in a spectral library."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.chemistry import cation_mass
from engine.errors import InputError

# Fields that public and commercial libraries have, and a lab's own seldom does.
_PUBLISHED = re.compile(r"authors?|licen[sc]e|contributor|copyright|accession|nist ?(#|no)|wiley ?id", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Entry:
    """A spectrum and what is known of its compound. Unknown text is empty and an unknown number is None.

    `mz` ascends without repeats, and `intensity` is above zero, on any scale. Both are float64.
    """

    name: str
    mz: Floats
    intensity: Floats
    cas: str = ""
    formula: str = ""
    rt_s: float | None = None
    retention_index: float | None = None
    # "alkane" or "fame"; empty where the source does not say.
    index_scale: str = ""
    boiling_point_c: float | None = None
    boiling_point_estimated: bool = False
    log_kow: float | None = None
    compound_class: str = ""
    smiles: str = ""
    inchikey: str = ""
    # The m/z of the molecular ion as its source gave it; used only without a formula.
    stated_exact_mass: float | None = None
    # Where it came from: a file and line, or a run and time.
    source: str = ""
    # The source's other fields, such as authors and licence, kept for export.
    extra: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def exact_mass(self) -> float | None:
        """The m/z of the molecular cation."""
        if self.formula:
            try:
                return cation_mass(self.formula)
            except InputError:
                pass
        return self.stated_exact_mass

    @cached_property
    def accurate_mass(self) -> bool:
        """Whether the masses have three or more decimals. Unit-mass instruments write one or two."""
        hundredths = self.mz * 100
        return 2 * int(np.count_nonzero(np.abs(hundredths - np.rint(hundredths)) > 0.005)) > len(self.mz)

    @property
    def published(self) -> bool:
        """Whether it names its authors or publisher, and so was measured elsewhere."""
        return any(map(_PUBLISHED.fullmatch, self.extra))
