"""What a reviewer looks at for one component."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.chromatography.preparation import prepared
from engine.errors import InputError
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.spectra.ion_formulas import ion_formulas
from engine.spectra.library_search import USUAL_TOLERANCE
from engine.spectra.run import Run
from engine.tasks.quantitative.deconvolving import StoredComponent, stored_components
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.tolerance import UNIT, Tolerance

_IONS_SHOWN = 3


@dataclass(frozen=True, eq=False)
class Evidence:
    row: "pd.Series[Any]"
    run: Run
    tolerance: Tolerance
    component: StoredComponent
    # The entry that it is named after, or its nearest miss, with the ions that the run recorded.
    entry: Entry | None
    library: tuple[Floats, Floats] | None
    raw: tuple[Floats, Floats]
    times_s: Floats
    # By m/z, the base peak first.
    traces: dict[float, Floats]

    def ion_notes(self, mz: Floats) -> list[str]:
        """At accurate mass, the part of the named compound that each of these ions is."""
        if not self.run.accurate_mass or self.run.is_sim or not self.entry or not self.entry.formula:
            return []
        # An entry at unit mass has its ions compared at nominal mass, but the component's are still exact.
        exact, areas = self.component.spectrum
        low, high = self.tolerance.bounds(mz)
        inside = (low[:, None] <= exact) & (exact < high[:, None])
        measured = np.where(inside.any(axis=1), exact[(inside * areas).argmax(axis=1)], 0.0)
        found = ion_formulas(self.entry.formula, measured, USUAL_TOLERANCE.bounds(measured)[1] - measured)
        return [str(formula or f"no part of {self.entry.formula}") for formula in found]


def gather_evidence(study: StoredDeconvolution, number: int) -> Evidence:
    if number not in study.components.index:
        raise InputError(f"this result has no component number {number}")
    row = study.components.loc[number]
    about = study.runs[row["run"]]
    run, (component,) = (
        prepared(study.workspace.runs.load(about.source)),
        stored_components(study.workspace, study.result.id, [number]),
    )
    rt_s, entry = 60 * row["rt_min"], study.entries[row["entry"]] if row["entry"] >= 0 else None
    tolerance = about.tolerance if entry is None or entry.accurate_mass else UNIT
    mz, areas = merge_ions(*component.spectrum, tolerance)
    base = int(np.argmin(np.abs(mz - row["base_mz"])))
    # The measured mass, where the base peak is among the certain ions: the library's may lie outside its window.
    base_mz = mz[base] if abs(mz[base] - row["base_mz"]) < 0.05 else row["base_mz"]
    ions = np.array([base_mz, *(ion for ion in mz[np.argsort(-areas)] if ion != base_mz)][:_IONS_SHOWN])
    first, stop = run.times_s.searchsorted([rt_s - 4 * row["width_s"], rt_s + 6 * row["width_s"]]).tolist()
    traces = dict(zip(ions.tolist(), run.traces(ions, tolerance, first, stop), strict=True))
    library = None
    if entry:
        recorded = run.covers(entry.mz, rt_s)
        library = merge_ions(entry.mz[recorded], entry.intensity[recorded], tolerance)
    return Evidence(
        row, run, tolerance, component, entry, library, run.spectrum(run.scan_at(rt_s)), run.times_s[first:stop], traces
    )
