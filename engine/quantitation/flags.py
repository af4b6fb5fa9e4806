"""What can be said about a result besides its number."""

from enum import IntFlag, auto

import numpy as np
import pandas as pd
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
    NO_EXTRACT_VOLUME = auto()
    IS_ADDED_ASSUMED = auto()
    GUESSED = auto()
    RANGE_UNKNOWN = auto()
    CURVED = auto()
    IDL_HIGH = auto()
    LOD_HIGH = auto()
    MDL_HIGH = auto()
    MDL_FEW_BLANKS = auto()
    LIMIT_RAISED = auto()
    BELOW_MDL = auto()
    BELOW_RL = auto()
    UNCONFIRMED = auto()
    UNVERIFIED = auto()
    SURROGATE_FAILED = auto()
    LCS_FAILED = auto()
    MATRIX_SPIKE_FAILED = auto()
    DUPLICATE_FAILED = auto()
    REJECTED = auto()


# Those that release 0.1.0 had, which are all that its batches get.
LEGACY_FLAGS = Flag(2 * Flag.OTHER_IS - 1)
NON_DETECT = Flag.NO_PEAK | Flag.BELOW_LOD | Flag.BELOW_MDL
NO_RESULTS = Flag.NO_CURVE | Flag.FLAT_CURVE | Flag.CURVE_TURNS | Flag.MIXED_UNITS
# These bear on a result only where the LOD censors it.
OF_THE_LOD = Flag.FEW_BLANKS | Flag.NO_IDL | Flag.MDPA_NEGATIVE | Flag.MDPA_BELOW_IDL | Flag.THRESHOLD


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
    Flag.BAD_FACTOR: "impossible volume, dilution or dry fraction",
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
    Flag.NO_EXTRACT_VOLUME: "no extract volume",
    Flag.IS_ADDED_ASSUMED: "not stated when the internal standard was added",
    Flag.GUESSED: "sample type or level not confirmed",
    Flag.RANGE_UNKNOWN: "calibration range unknown",
    Flag.CURVED: "curved response fitted with a straight line",
    Flag.IDL_HIGH: "IDL above the lowest calibrant",
    Flag.LOD_HIGH: "LOD above the lowest calibrant",
    Flag.MDL_HIGH: "MDL above the lowest calibrant",
    Flag.MDL_FEW_BLANKS: "too few blanks for an MDL: seven are needed",
    Flag.LIMIT_RAISED: "reporting limit raised to the lowest accepted calibrant",
    Flag.BELOW_MDL: "below the MDL, or not above zero",
    Flag.BELOW_RL: "below the reporting limit",
    Flag.UNCONFIRMED: "no qualifier ion to confirm it",
    Flag.UNVERIFIED: "calibration not verified",
    Flag.SURROGATE_FAILED: "surrogate recovery out of limits",
    Flag.LCS_FAILED: "control sample out of limits",
    Flag.MATRIX_SPIKE_FAILED: "matrix spike out of limits",
    Flag.DUPLICATE_FAILED: "duplicate out of limits",
    Flag.REJECTED: "rejected",
}

# The flags that are QC exceptions, and what each means. Stored decisions are keyed by these texts.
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
    Flag.NO_EXTRACT_VOLUME: (
        Severity.MAJOR,
        "The amount is that in the extract, so there is no result for the sample. Enter the extract volume in mL.",
    ),
    Flag.IS_ADDED_ASSUMED: (
        Severity.MAJOR,
        "The dilution counts only if the internal standard was added after it. Say before or after in is_added.",
    ),
    Flag.GUESSED: (Severity.MAJOR, "They were proposed, not stated. Correct or confirm them before signing."),
    Flag.RANGE_UNKNOWN: (
        Severity.MAJOR,
        "A response factor came without its calibrants, so a result outside the calibration cannot be told.",
    ),
    Flag.CURVED: (Severity.MINOR, "A quadratic fits clearly better. Choose it, or narrow the range."),
    Flag.IDL_HIGH: (
        Severity.MAJOR,
        "The lowest levels scatter, so results inside the calibration may be reported as non-detects.",
    ),
    Flag.LOD_HIGH: (Severity.MINOR, "The blanks or a low recovery put the limit of detection inside the calibration."),
    Flag.MDL_HIGH: (Severity.MAJOR, "Results inside the calibration may be reported as non-detects."),
    Flag.MDL_FEW_BLANKS: (
        Severity.MAJOR,
        "There are spikes for an MDL, but it needs seven method blanks too (40 CFR 136, Appendix B), and is not given.",
    ),
    Flag.LIMIT_RAISED: (Severity.MINOR, "A reporting limit cannot be below the lowest calibrant that passed."),
    Flag.UNCONFIRMED: (
        Severity.MAJOR,
        "The standards have an ion ratio, and this detection has none (8270E 11.6.1.3).",
    ),
}

QUALIFIERS = {
    "U": "not detected at the limit shown",
    "J": "an estimate: below the reporting limit, or touched by a QC exception",
    "UJ": "not detected, and the limit is an estimate",
    "B": "also found in a blank",
    "E": "above the highest calibrant",
    "R": "rejected: QC cannot show whether the analyte is there",
}
_QC_FAILED = Flag.IS_FAILED | Flag.OTHER_IS | Flag.FIT_FAILED | Flag.CHECK_FAILED | Flag.IDENTITY_FAILED
_QC_FAILED |= Flag.UNCONFIRMED | Flag.UNVERIFIED | Flag.SURROGATE_FAILED | Flag.LCS_FAILED
_QC_FAILED |= Flag.MATRIX_SPIKE_FAILED | Flag.DUPLICATE_FAILED
_QUALIFIED_BY = {
    "U": NON_DETECT,
    "J": Flag.BELOW_LOQ | Flag.BELOW_RL | _QC_FAILED,
    "B": Flag.IN_BLANK,
    "E": Flag.ABOVE_CURVE,
}
# The flags that explain a letter.
QUALIFYING = _QUALIFIED_BY["J"] | Flag.IN_BLANK | Flag.ABOVE_CURVE


def where(holds: ArrayLike, flag: Flag) -> Ints:
    return np.asarray(holds, bool) * np.int64(flag.value)


def has(bits: ArrayLike, flag: Flag) -> np.ndarray:
    return (np.asarray(bits, np.int64) & int(flag)) != 0


def flag_words(bits: ArrayLike) -> np.ndarray:
    index, distinct = pd.factorize(np.asarray(bits))
    return np.array(["; ".join(WORDS[flag] for flag in Flag(int(value))) for value in distinct], object)[index]


def with_integration(bits: ArrayLike, more: ArrayLike) -> np.ndarray:
    """The flags in words, and after them the integrator's own."""
    words, more = flag_words(bits), np.asarray(more, object)
    both = more != ""
    words[both] = words[both] + np.where(words[both] != "", "; ", "").astype(object) + more[both]
    return words


def qualifier_letters(bits: ArrayLike) -> np.ndarray:
    index, distinct = pd.factorize(np.asarray(bits))
    letters = [[letter for letter, flags in _QUALIFIED_BY.items() if int(value) & flags.value] for value in distinct]
    return np.where(has(distinct, Flag.REJECTED), "R", np.array(["".join(found) for found in letters], object))[index]
