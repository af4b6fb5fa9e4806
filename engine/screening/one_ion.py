"""The conventional rule that Samanipour et al. 2016 compare with: one ion, on time, at S/N 10."""

import numpy as np

from engine.arrays import Floats
from engine.chromatography.signals import apexes
from engine.screening.hits import Criterion, Hit, Verdict
from engine.screening.task import Context, Task
from engine.screening.traces import NOISE_S, NOISE_SCANS, scan_range, smooth
from engine.screening.windows import paper_scale

_MOST_APEXES = 20
# The noise is taken beyond this many widths from the apex.
_PEAK_WIDTHS = 1.5


def judge_one_ion(context: Context, task: Task) -> Hit:
    run, query, window = context.run, task.query, task.window
    fwhm_s, least = context.profile.fwhm_s(window.centre_s), context.settings.min_signal_to_noise
    first, stop = scan_range(context, window.bounds, fwhm_s)
    times, ion = run.times_s[first:stop], query.strongest(1)
    trace = run.index.traces(query.low[ion], query.high[ion], first, stop)[0]
    smoothed = smooth(context, trace, fwhm_s)
    tops = apexes(smoothed, max(round(fwhm_s / run.scan_interval_s), 1))
    tops = tops[(times[tops] >= window.bounds[0]) & (times[tops] <= window.bounds[1])]
    name, within = f"Peak at m/z {query.mz[ion[0]]:.4f}".rstrip("0").rstrip("."), f"an apex within {window.reach_s:g} s"
    if not len(tops):
        missing = Criterion(name, "none", within if window.centre_s else "an apex", False)
        looked_at = window.centre_s or float(times[0])
        return context.hit(task, Verdict.NOT_DETECTED, str(missing), looked_at, score=0.0, criteria=(missing,))

    highest = tops[np.argsort(-smoothed[tops])[:_MOST_APEXES]].tolist()
    ratios = {top: _signal_to_noise(context, trace, top, fwhm_s) for top in highest}
    passing = [top for top, ratio in ratios.items() if ratio >= least]
    # Quantitation packages take the peak nearest to the expected time.
    best = min(passing, key=lambda top: abs(window.deviation_s(float(times[top])))) if passing else highest[0]
    ratio, apex_s = ratios[best], float(times[best])
    where = f"{window.deviation_s(apex_s):+.1f} s" if window.centre_s else f"{apex_s / 60:.3f} min"
    strong = Criterion("S/N", f"{ratio:.1f}", f"at least {least:g}", bool(passing))
    return context.hit(
        task,
        Verdict.DETECTED if passing else Verdict.NOT_DETECTED,
        f"one ion at S/N {ratio:.0f}" if passing else str(strong),
        apex_s,
        context.measure_base_peak(query, apex_s) if passing and not task.decoy else None,
        score=ratio,
        ions=int(bool(passing)),
        strength=ratio,
        criteria=(Criterion(name, where, within if window.centre_s else "an apex", True), strong),
    )


def _signal_to_noise(context: Context, trace: Floats, apex: int, fwhm_s: float) -> float:
    """As in section 2.3 of Samanipour et al. 2016: half the height, over the RMS error of 10 scans on one side.

    The quieter side is taken. A side of plain zeros has the noise of a signal at the detector's threshold.
    """
    interval = context.run.scan_interval_s
    reach = max(round(_PEAK_WIDTHS * fwhm_s / interval), 2)
    length = max(round(NOISE_S * paper_scale(fwhm_s) / interval), NOISE_SCANS)
    start, stop = max(apex - reach, 0), min(apex + reach + 1, len(trace))
    sides = [side for side in (trace[max(start - length, 0) : start], trace[stop : stop + length]) if len(side) >= 3]
    quiet = min(sides or [trace], key=np.std)
    noise = max(float(quiet.std()), context.profile.noise.threshold / 3)
    return 0.5 * max(float(trace[max(apex - 1, 0) : apex + 2].max() - quiet.mean()), 0.0) / noise
