"""Whether screening, deconvolution and integration give one area for one peak, on real runs.

python -m benchmarks.agreement
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import DATA, public_data, report
from engine import api
from engine.library.standards import Standard
from engine.quantitation.integration.batch import integrate_batch
from engine.quantitation.integration.method import Compound, Qualifier, QuantMethod
from engine.quantitation.integration.traces import extract_run

COMMANDS = ("screen", "deconvolve", "integrate")
# The n-alkanes from C10 up in gc/alkanes/ladder.mzML. The run ends on C35.
_LADDER_MIN = (1.558, 1.856, 2.255, 2.736, 3.269, 3.826, 4.382, 4.933, 5.467, 5.976, 6.463, 6.938, 7.389)
_LADDER_MIN += (7.823, 8.239, 8.637, 9.024, 9.399, 9.757, 10.102, 10.436, 10.776, 11.140, 11.538, 11.990)
_WINDOW_S, _SAME_PEAK_MIN, _AGREEMENT = 15.0, 0.02, 1.1


def three_ways(run: api.Run, entries: Sequence[api.Entry], method: QuantMethod | None = None) -> pd.DataFrame:
    """By compound: each command's time, area, kind of area and flags. The method defaults to the strongest ions."""
    settings = api.ScreenSettings(rt_window_s=_WINDOW_S)
    hits = api.hits_table([api.screen(run, entries, settings)], settings.mode).set_index("name")
    components = api.components_table(api.deconvolve(run, entries)).query("name != ''").set_index("name")
    method = method or QuantMethod(tuple(_compound(run, entry) for entry in entries))
    batch = integrate_batch([extract_run(run, method)], method).table.set_index("analyte")
    tables = hits, components.assign(area=components["base_peak_area"]), batch.assign(flags=batch["integration_flags"])
    return pd.concat([table[["rt_min", "area", "area_method", "flags"]] for table in tables], axis=1, keys=COMMANDS)


def _compound(run: api.Run, entry: api.Entry) -> Compound:
    time_s = entry.rt_s or 0
    base, *others = np.argsort(-entry.intensity * run.covers(entry.mz, time_s), kind="stable")[:3]
    qualifiers = tuple(Qualifier(entry.mz[ion], entry.intensity[ion] / entry.intensity[base]) for ion in others)
    return Compound(entry.name, entry.mz[base], time_s / 60, qualifiers, rt_window_s=_WINDOW_S)


def built(run: api.Run, times_min: dict[str, float]) -> list[api.Entry]:
    return api.build_library(run, [Standard(name, 60 * time) for name, time in times_min.items()]).entries


def ladder_entries(run: api.Run) -> list[api.Entry]:
    return built(run, {f"C{carbons}": time for carbons, time in enumerate(_LADDER_MIN, 10)})


def _sets(etizolam_step: int) -> Iterator[tuple[str, Path, list[api.Entry]]]:
    yield "fames", public_data("gc/fames/run.D"), api.read_library(public_data("gc/fames/library.msl")).entries
    ladder = public_data("gc/alkanes/ladder.mzML")
    yield "alkanes", ladder, ladder_entries(api.read_run(ladder))
    runs = sorted(public_data("gc/etizolam").glob("*.D"))
    entries = built(api.read_run(runs[4]), {"standard": 6.508, "etizolam": 10.26})
    yield from (("etizolam", path, entries) for path in runs[::etizolam_step])
    cases = DATA.parent / "cases" / "gc"
    for library, pattern in {
        "mix": "mix_*.cdf",
        "propellant": "propellant_*.cdf",
        "sim": "sim_*.cdf",
        "alkanes": "alkanes.cdf",
    }.items():
        entries = api.read_library(cases / f"{library}_library.msp").entries
        yield from (("cases", path, entries) for path in sorted(cases.glob(pattern)))


def compared_peaks(etizolam_step: int = 1) -> pd.DataFrame:
    """The peaks that all three commands put at one time: whether their areas agree, and whether any is modelled."""
    rows = []
    for name, path, entries in _sets(etizolam_step):
        table = three_ways(api.read_run(path), entries)
        times, areas, kinds = (table.xs(column, axis=1, level=1) for column in ("rt_min", "area", "area_method"))
        same = times.notna().all(axis=1) & (times.max(axis=1) - times.min(axis=1) < _SAME_PEAK_MIN)
        columns = {"spread": areas.max(axis=1) / areas.min(axis=1), "modelled": (kinds == "modelled").any(axis=1)}
        rows.append(pd.DataFrame(columns).assign(set=name, run=path.name)[same])
    peaks = pd.concat(rows)
    return peaks.assign(agree=peaks["spread"] <= _AGREEMENT)


if __name__ == "__main__":
    compared = compared_peaks()
    for label, own in (*compared.groupby("set"), ("all", compared)):
        clean = own[~own["modelled"]]
        report(f"{label}: of {len(clean)} undisturbed peaks, within 10%", 100 * clean["agree"].mean(), "%", at_least=95)
        report(
            f"{label}: of {len(own) - len(clean)} with a modelled area, within 10%", own["agree"][own["modelled"]].sum()
        )
    print(compared[~compared["agree"]].to_string())
