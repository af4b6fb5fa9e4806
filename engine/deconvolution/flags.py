"""What makes a component doubtful."""

from enum import StrEnum
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from engine.deconvolution.identification import Finding
    from engine.spectra.run import Run

SEPARATOR = "; "

_SOUND_MATCH = 75.0
# The base peak's S/N under which its area is unsteady, and the misfit and excess at which it is disturbed.
_WEAK, _MISFIT, _EXCESS = 10.0, 0.15, 1.6
_FEWEST_SCANS = 2.0
# A model that still has this share of its height at the end of the run is cut off.
_CUT_OFF = 0.1


class Flag(StrEnum):
    # The paper's PAP: named, but with an area that cannot be trusted. One of the next five says why.
    POOR_PEAK = "poor_peak"
    SATURATED = "saturated"
    CUT_OFF = "cut_off"
    FEW_SCANS = "few_scans"
    WEAK = "weak"
    DISTURBED = "disturbed"
    LOW_MATCH = "low_match"
    OFF_TIME = "off_time"
    LARGER_PEAK = "larger_peak"
    NO_RETENTION = "no_retention"
    NO_QUALIFIER = "no_qualifier"
    ISOMER_GROUP = "isomer_group"
    OTHER_BASE_PEAK = "other_base_peak"
    LIBRARY_GUIDED = "library_guided"


MEANINGS = {
    Flag.POOR_PEAK: "The area is unreliable (the paper's PAP).",
    Flag.SATURATED: "An ion overloaded the detector. A clipped top is rebuilt from its flanks.",
    Flag.CUT_OFF: "The run starts or ends within the peak.",
    Flag.FEW_SCANS: "Under two scans lie across half the peak's height.",
    Flag.WEAK: "The base peak's S/N is under 10.",
    Flag.DISTURBED: "The base peak does not follow the model peak, or is out of ratio with the other ions.",
    Flag.LOW_MATCH: "The match is under 75.",
    Flag.OFF_TIME: "The time is well outside the scatter of the run's other hits.",
    Flag.LARGER_PEAK: "A much larger unknown beside it fits the name nearly as well: this may be only its shoulder.",
    Flag.NO_RETENTION: "The entry has no expected time, so the name rests on the spectrum alone.",
    Flag.NO_QUALIFIER: "No second ion was recorded that is strong enough to confirm the name.",
    Flag.ISOMER_GROUP: "Neither spectrum nor time tells it from the others of its group.",
    Flag.OTHER_BASE_PEAK: "The library's base peak was not recorded, so the strongest recorded ion is measured.",
    Flag.LIBRARY_GUIDED: "Parted from a co-eluting compound by the entry's accurate masses.",
}
# These inform; any other flag puts a hit up for review.
_HARMLESS = {Flag.OTHER_BASE_PEAK, Flag.LIBRARY_GUIDED, ""}


def has_flag(flags: str, flag: Flag) -> bool:
    return flag in flags.split(SEPARATOR)


def is_doubtful(flags: str) -> bool:
    return not set(flags.split(SEPARATOR)) <= _HARMLESS


def flags_of(finding: "Finding", run: "Run", qualifier_percent: float) -> list[Flag]:
    component, hit = finding.component, finding.hit
    edge = _CUT_OFF * component.shape.max()
    reach = component.width_s / 2 + run.scan_interval_s
    cut_front = component.rt_s - run.times_s[0] < 2 * reach and component.shape[:2].max() > edge
    cut_tail = run.times_s[-1] - component.rt_s < 2 * reach and component.shape[-2:].max() > edge
    poor = {
        Flag.SATURATED: component.saturated[component.certain].any(),
        Flag.CUT_OFF: cut_front or cut_tail,
        Flag.FEW_SCANS: component.width_s < _FEWEST_SCANS * run.scan_interval_s,
    }
    if hit is None or not finding.named:
        return [flag for flag, holds in poor.items() if holds]
    candidate = hit.candidate
    base = int(np.argmin(np.abs(component.mz - candidate.base_mz)))
    out_of_ratio = not 1 / _EXCESS < candidate.base_excess < _EXCESS
    poor[Flag.WEAK] = component.ion_signal_to_noise[base] < _WEAK
    poor[Flag.DISTURBED] = out_of_ratio or component.misfit[base] > _MISFIT or not component.certain[base]
    doubts = {
        Flag.LOW_MATCH: hit.match < _SOUND_MATCH,
        Flag.OFF_TIME: hit.stray,
        Flag.LARGER_PEAK: finding.outweighed,
        Flag.NO_RETENTION: np.isnan(hit.rt_error_s),
        Flag.NO_QUALIFIER: not candidate.qualifier_error <= qualifier_percent / 100,
        Flag.ISOMER_GROUP: bool(finding.group),
        Flag.OTHER_BASE_PEAK: candidate.base_substituted,
        Flag.LIBRARY_GUIDED: component.guided,
    }
    return [flag for flag, holds in ({Flag.POOR_PEAK: any(poor.values())} | poor | doubts).items() if holds]
