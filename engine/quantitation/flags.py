"""What can be said about a result besides its number."""

from enum import IntFlag, auto

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Ints
from engine.quantitation.qc.rules import Severity


class Flag(IntFlag):
    NO_CURVE = auto()
    FLAT_CURVE = auto()
    CURVE_TURNS = auto()
    MIXED_UNITS = auto()
    NO_IS = auto()
    NO_IS_AMOUNT = auto()
    DUPLICATE = auto()
    NO_SAMPLE_AMOUNT = auto()
    BAD_FACTOR = auto()
    NO_NOMINAL = auto()
    FEW_BLANKS = auto()
    NO_IDL = auto()
    MDPA_NEGATIVE = auto()
    MDPA_BELOW_IDL = auto()
    THRESHOLD = auto()
    NOT_MEASURED = auto()
    NO_PEAK = auto()
    BELOW_LOD = auto()
    BELOW_LOQ = auto()
    ABOVE_CURVE = auto()
    IN_BLANK = auto()
    IS_FAILED = auto()
    FIT_FAILED = auto()
    CHECK_FAILED = auto()
    IDENTITY_FAILED = auto()
    EXCLUDED = auto()
    UNUSED = auto()
    EDITED = auto()
    OTHER_IS = auto()


WORDS = {
    Flag.NO_CURVE: "no calibration curve",
    Flag.FLAT_CURVE: "flat calibration curve",
    Flag.CURVE_TURNS: "calibration curve turns over",
    Flag.MIXED_UNITS: "mixed units of amount",
    Flag.NO_IS: "no internal standard",
    Flag.NO_IS_AMOUNT: "no internal standard amount",
    Flag.OTHER_IS: "another internal standard",
    Flag.DUPLICATE: "duplicate injection name",
    Flag.NO_SAMPLE_AMOUNT: "no sample amount",
    Flag.BAD_FACTOR: "impossible dilution or dry fraction",
    Flag.NO_NOMINAL: "no nominal amount",
    Flag.FEW_BLANKS: "too few blanks for an MDPA limit",
    Flag.NO_IDL: "no IDL",
    Flag.MDPA_NEGATIVE: "negative MDPA limit",
    Flag.MDPA_BELOW_IDL: "MDPA limit below the IDL",
    Flag.THRESHOLD: "MDPA from the detector threshold",
    Flag.NOT_MEASURED: "not measured",
    Flag.NO_PEAK: "not detected",
    Flag.BELOW_LOD: "below the LOD",
    Flag.BELOW_LOQ: "below the quantitation limit",
    Flag.ABOVE_CURVE: "above the highest calibrant",
    Flag.IN_BLANK: "also in a blank",
    Flag.IS_FAILED: "internal standard out of limits",
    Flag.FIT_FAILED: "calibration out of limits",
    Flag.CHECK_FAILED: "check standard out of limits",
    Flag.IDENTITY_FAILED: "retention or ion ratio out of limits",
    Flag.EXCLUDED: "excluded",
    Flag.UNUSED: "not used in the curve",
    Flag.EDITED: "edited by hand",
}

# The flags that the meeting has to hear of, and what each means.
MEANINGS = {
    Flag.NO_CURVE: (Severity.CRITICAL, "Too few usable calibrants, so there are no results. Check types and levels."),
    Flag.FLAT_CURVE: (
        Severity.CRITICAL,
        "The response does not clearly rise with the amount, so there are no results.",
    ),
    Flag.CURVE_TURNS: (
        Severity.CRITICAL,
        "One response has two amounts. Exclude the top level or choose another curve.",
    ),
    Flag.MIXED_UNITS: (Severity.CRITICAL, "The rows give amounts in different units, which are not converted."),
    Flag.NO_IS: (Severity.CRITICAL, "Without the internal standard's area there is no result and no MDPA limit."),
    Flag.NO_IS_AMOUNT: (Severity.CRITICAL, "Other injections give the amount of internal standard; this one does not."),
    Flag.OTHER_IS: (Severity.MAJOR, "The curve was made with a different one, so it may not hold for this injection."),
    Flag.DUPLICATE: (
        Severity.MAJOR,
        "Each is computed, the later ones under a number. An exact copy counts once in curves and blanks.",
    ),
    Flag.NO_SAMPLE_AMOUNT: (Severity.MAJOR, "There is an amount but no concentration. Enter the sample amount."),
    Flag.BAD_FACTOR: (Severity.MAJOR, "A dilution is above 0, and a dry fraction above 0 and at most 1."),
    Flag.NO_NOMINAL: (Severity.MAJOR, "A calibrant without its level is left out of the curve."),
    Flag.FEW_BLANKS: (Severity.MAJOR, "Too few blanks have an area above zero, so the LOD is the IDL alone."),
    Flag.NO_IDL: (
        Severity.MAJOR,
        "No three consecutive levels are linear. The lowest calibrant stands in for the IDL.",
    ),
    Flag.MDPA_NEGATIVE: (
        Severity.MINOR,
        "The intercept is above the blanks' signal: something enhances the low calibrants, such as unlabelled "
        "analyte in the internal standard. The IDL is used.",
    ),
    Flag.MDPA_BELOW_IDL: (
        Severity.MINOR,
        "The blanks allow a lower limit than the curve shows, so it could be extended downwards. The IDL is used.",
    ),
    Flag.THRESHOLD: (Severity.MINOR, "The baseline is exact zeros, so the detector threshold stands in for the noise."),
}

QUALIFIERS = {
    "U": "not detected, or below the LOD",
    "J": "an estimate: below the quantitation limit, or touched by a failed rule",
    "B": "also found in a blank",
    "E": "above the highest calibrant",
}
_QUALIFIED_BY = {
    "U": Flag.NO_PEAK | Flag.BELOW_LOD,
    "J": Flag.BELOW_LOQ | Flag.IS_FAILED | Flag.OTHER_IS | Flag.FIT_FAILED | Flag.CHECK_FAILED | Flag.IDENTITY_FAILED,
    "B": Flag.IN_BLANK,
    "E": Flag.ABOVE_CURVE,
}


def where(holds: ArrayLike, flag: Flag) -> Ints:
    return np.asarray(holds, bool) * np.int64(flag)


def has(bits: ArrayLike, flag: Flag) -> np.ndarray:
    return (np.asarray(bits, np.int64) & int(flag)) != 0


def flag_words(bits: ArrayLike) -> np.ndarray:
    distinct, index = np.unique(np.asarray(bits), return_inverse=True)
    return np.array(["; ".join(WORDS[flag] for flag in Flag(int(value))) for value in distinct], object)[index]


def qualifier_letters(bits: ArrayLike) -> np.ndarray:
    distinct, index = np.unique(np.asarray(bits), return_inverse=True)
    letters = [[letter for letter, flags in _QUALIFIED_BY.items() if int(value) & flags] for value in distinct]
    return np.array(["".join(found) for found in letters], object)[index]
