"""What a batch's calibrants teach about each compound: its time, its width and its ion ratios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.chromatography.measurement import CLEAR_SN
from engine.quantitation.integration.measurement import Measurement
from engine.quantitation.integration.measuring import Expectation
from engine.quantitation.integration.method import Compound, QuantMethod
from engine.quantitation.integration.settings import IntegrationSettings

# A calibrant further than this many peak widths from the others has had another peak picked.
_STRAY_WIDTHS = 3
_SAME_ION_DA = 0.02


def from_method(method: QuantMethod, settings: IntegrationSettings) -> dict[str, Expectation]:
    expected = {
        item.name: Expectation(
            item.name,
            60 * (item.rt_min or 0),
            item.rt_window_s or settings.rt_window_s,
            tuple(qualifier.ratio for qualifier in item.qualifiers),
        )
        for item in method.compounds
    }
    return with_rivals(expected, method)


def with_rivals(expected: dict[str, Expectation], method: QuantMethod) -> dict[str, Expectation]:
    """Tell each compound of the isomers near it, so that it never takes their peak."""
    result = {}
    for item in method.compounds:
        own = expected[item.name]
        gaps = [expected[other.name].rt_s - own.rt_s for other in method.compounds if same_quantifier(item, other)]
        result[item.name] = replace(own, rivals_s=tuple(gap for gap in gaps if 0 < abs(gap) < 4 * own.window_s))
    return result


def same_quantifier(one: Compound, other: Compound) -> bool:
    ions = one.quantifier_mz, other.quantifier_mz
    nominal = any(abs(mz - round(mz, 1)) < 1e-6 for mz in ions)
    return abs(ions[0] - ions[1]) < (0.5 if nominal else _SAME_ION_DA)


def from_calibrants(
    expected: Expectation, peaks: Sequence[Measurement], settings: IntegrationSettings
) -> tuple[Expectation, list[str]]:
    """The expectation after seeing a compound's calibrants, and notes on where they differ from the method."""
    clear = [peak for peak in peaks if (peak.signal_to_noise or 0) >= CLEAR_SN]
    if not clear:
        return expected, [f"{expected.compound}: no calibrant has a clear peak"] if peaks else []
    times, widths, areas = np.array([(peak.rt_s, peak.fwhm_s, peak.area) for peak in clear], float).T
    middle = np.sort(times)[len(times) // 2]
    kept = np.abs(times - middle) <= _STRAY_WIDTHS * np.median(widths)
    clear = [peak for peak, keep in zip(clear, kept, strict=True) if keep]
    times, widths, low = times[kept], widths[kept], clear[int(np.argmin(areas[kept]))]
    learnt = replace(
        expected,
        fwhm_s=(float(widths.min()), float(widths.max())),
        equivalent_width_s=(low.area or 0) / (low.height or 1),
        spread_s=float(np.ptp(times)) / 2,
    )
    ratios, notes = [], []
    for n, stated in enumerate(expected.ratios):
        found = [ratio for peak in clear if (ratio := peak.ratios[n])]
        typical = float(np.median(found)) if found else None
        ratios.append(typical or stated if settings.from_calibrants else stated or typical)
        if stated and (typical is None or abs(typical / stated - 1) > settings.ion_ratio_tolerance_pct / 100):
            seen = f"{typical:.0%}" if typical else "not seen"
            notes.append(f"qualifier {n + 1} is {seen} in the calibrants and {stated:.0%} in the method")
    centre = float(times.min() + times.max()) / 2
    if abs(centre - expected.rt_s) > expected.window_s / 2:
        notes.append(f"the calibrants elute at {centre / 60:.2f} min, and the method says {expected.rt_s / 60:.2f}")
    learnt = replace(learnt, ratios=tuple(ratios), rt_s=centre if settings.from_calibrants else expected.rt_s)
    return learnt, [f"{expected.compound}: {note}" for note in notes]
