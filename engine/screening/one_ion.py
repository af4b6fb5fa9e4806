"""The conventional rule that Samanipour et al. 2016 compare with: one ion, on time, at S/N 10."""

import numpy as np

from engine.chromatography.signals import apexes
from engine.screening.hits import Criterion, Hit, Verdict
from engine.screening.task import Context, Task
from engine.screening.traces import measure_peak, scan_range, smooth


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

    peaks = {
        int(top): measure_peak(context, trace, times, top, fwhm_s) for top in tops[np.argsort(-smoothed[tops])[:20]]
    }
    passing = [top for top, peak in peaks.items() if peak.signal_to_noise >= least]
    # Quantitation packages take the peak nearest to the expected time.
    best = min(passing, key=lambda top: abs(window.deviation_s(float(times[top])))) if passing else next(iter(peaks))
    peak, apex_s = peaks[best], float(times[best])
    where = f"{window.deviation_s(apex_s):+.1f} s" if window.centre_s else f"{apex_s / 60:.3f} min"
    strong = Criterion("S/N", f"{peak.signal_to_noise:.1f}", f"at least {least:g}", bool(passing))
    return context.hit(
        task,
        Verdict.DETECTED if passing else Verdict.NOT_DETECTED,
        f"one ion at S/N {peak.signal_to_noise:.0f}" if passing else str(strong),
        apex_s,
        score=peak.signal_to_noise,
        area=peak.area,
        signal_to_noise=peak.signal_to_noise,
        ions=int(bool(passing)),
        strength=peak.signal_to_noise,
        criteria=(Criterion(name, where, within if window.centre_s else "an apex", True), strong),
    )
