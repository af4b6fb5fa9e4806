"""The flags that put a component up for review."""

from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np

from engine.chromatography.measurement import CLEAR_SN

if TYPE_CHECKING:
    from engine.deconvolution.identification import Finding
    from engine.spectra.run import Run

SEPARATOR = "; "

_SOUND_MATCH = 75.0
# The misfit, and the excess over what the other ions imply, at which a base peak is disturbed.
_MISFIT, _EXCESS = 0.15, 1.6
# Spectra of one compound from two instruments seldom have every qualifier off by more than this.
_RATIO_OFF = 0.5
_FEWEST_SCANS = 2.0


class Flag(StrEnum):
    # The poorly integrated peak of Bergmann et al. 2018: its area is unreliable. One of the next seven says why.
    POOR_PEAK = "poor_peak"
    SATURATED = "saturated"
    CUT_OFF = "cut_off"
    FEW_SCANS = "few_scans"
    SPLIT_TOP = "split_top"
    GAP = "gap"
    WEAK = "weak"
    DISTURBED = "disturbed"
    SHARED = "shared"
    LOW_MATCH = "low_match"
    OFF_TIME = "off_time"
    LARGER_PEAK = "larger_peak"
    SECOND_CHOICE = "second_choice"
    ION_RATIO = "ion_ratio"
    NO_RETENTION = "no_retention"
    NO_QUALIFIER = "no_qualifier"
    ISOMER_GROUP = "isomer_group"
    OTHER_BASE_PEAK = "other_base_peak"
    LIBRARY_GUIDED = "library_guided"


MEANINGS = {
    Flag.POOR_PEAK: "A poorly integrated peak: the area is unreliable.",
    Flag.SATURATED: "An ion overloaded the detector. A clipped top is rebuilt from its flanks.",
    Flag.CUT_OFF: "Acquisition starts or ends within the peak.",
    Flag.FEW_SCANS: "The peak is less than two scans wide at half height.",
    Flag.SPLIT_TOP: "Two tops with one spectrum, not resolved from each other, were measured as one peak.",
    Flag.GAP: "A scan within the peak is missing, and was filled in from those beside it.",
    Flag.WEAK: "The base peak's S/N is under 10.",
    Flag.DISTURBED: "The base peak is shared and does not follow the model peak, or is too high for the other ions.",
    Flag.SHARED: "A neighbouring peak has the base peak's ion too, so its area was divided between them by a fit.",
    Flag.LOW_MATCH: "The match factor is under 75.",
    Flag.OFF_TIME: "Its RT is much further from the expected one than those of the run's other hits.",
    Flag.LARGER_PEAK: "A much larger unknown beside it fits the name nearly as well: this may be only its shoulder.",
    Flag.SECOND_CHOICE: "Another peak fits this name better, but was refused it or has another name.",
    Flag.ION_RATIO: "No qualifier's ratio to the base peak is within 50% of the library's.",
    Flag.NO_RETENTION: "The entry has no expected RT, so the name rests on the spectrum alone.",
    Flag.NO_QUALIFIER: "No second ion was recorded that is strong enough to confirm the name.",
    Flag.ISOMER_GROUP: "Neither spectrum nor RT tells it from its isomers.",
    Flag.OTHER_BASE_PEAK: "The library's base peak was not recorded, so the strongest recorded ion is measured.",
    Flag.LIBRARY_GUIDED: "It was separated from a co-eluting compound with the help of the library spectrum.",
}
_WORDS = {
    "poor_peak": "poorly integrated peak",
    "no_retention": "spectrum only",
    "off_time": "unexpected RT",
    "rt_spread": "RT spread",
}
# These inform; any other flag puts a hit up for review.
_HARMLESS = {Flag.SHARED, Flag.OTHER_BASE_PEAK, Flag.LIBRARY_GUIDED, ""}


def in_words(flags: str) -> str:
    """A flag, or a row's flags, as a page says them."""
    return SEPARATOR.join(_WORDS.get(flag, flag.replace("_", " ")) for flag in flags.split(SEPARATOR))


def has_flag(flags: str, flag: Flag) -> bool:
    return flag in flags.split(SEPARATOR)


def is_tentative(flags: str) -> bool:
    return not set(flags.split(SEPARATOR)) <= _HARMLESS


def flags_of(finding: "Finding", run: "Run", veto_percent: float | None) -> list[Flag]:
    component, hit, peak = finding.component, finding.hit, finding.peak
    poor = {
        Flag.SATURATED: any(item and item.saturated for item in (peak, component.peak)),
        Flag.CUT_OFF: peak is None or peak.cut_off,
        Flag.FEW_SCANS: component.width_s < _FEWEST_SCANS * run.scan_interval_s,
        Flag.SPLIT_TOP: peak is not None and peak.split_top,
        Flag.GAP: peak is not None and peak.gap,
    }
    if hit is None or not finding.named:
        return [flag for flag, holds in poor.items() if holds]
    candidate = hit.candidate
    base = int(np.argmin(np.abs(component.mz - candidate.base_mz)))
    shared = peak is not None and peak.shared
    poor[Flag.WEAK] = peak is not None and peak.signal_to_noise < CLEAR_SN
    poor[Flag.DISTURBED] = candidate.base_excess > _EXCESS or (
        shared and (component.misfit[base] > _MISFIT or not component.certain[base])
    )
    checked = not np.isnan(candidate.qualifier_error)
    off = candidate.qualifier_error > (veto_percent / 100 if veto_percent else _RATIO_OFF)
    ambiguities = {
        Flag.SHARED: shared,
        Flag.LOW_MATCH: hit.match < _SOUND_MATCH,
        Flag.OFF_TIME: hit.stray,
        Flag.LARGER_PEAK: finding.outweighed,
        Flag.SECOND_CHOICE: finding.second_choice,
        Flag.NO_RETENTION: np.isnan(hit.rt_error_s),
        Flag.NO_QUALIFIER: not checked or (off and not candidate.qualifier_firm),
        Flag.ION_RATIO: off and candidate.qualifier_firm,
        Flag.ISOMER_GROUP: bool(finding.group),
        Flag.OTHER_BASE_PEAK: candidate.base_substituted,
        Flag.LIBRARY_GUIDED: component.guided,
    }
    return [flag for flag, holds in ({Flag.POOR_PEAK: any(poor.values())} | poor | ambiguities).items() if holds]
