"""The run's mass errors, and the tolerance that goes to the Screening page."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import dcc, html

from components import layout
from components.error_figures import error_figure
from components.export import export_buttons
from engine.tasks.mass_accuracy_view import StoredSweep
from pages.mass_accuracy.common import STUDY, captioned, readout, study
from pages.shell import export, href


def _tolerance_text(opened: StoredSweep) -> str:
    return "unit mass" if opened.tolerance.is_unit else f"±{opened.tolerance.value:g} mDa"


def hand_over(opened: StoredSweep, id: str) -> Any:
    run, library = opened.result.inputs[0], opened.result.inputs[-1]
    address = href("/screening", run=run.id, library=library.id, tolerance=opened.advice.tolerance)
    return dcc.Link(f"Screen at {_tolerance_text(opened)} →", address, id=id, className="hand-over")


def section(opened: StoredSweep) -> Any:
    advice, errors = opened.advice, opened.frame("errors")
    numbers = [readout("Recommended", _tolerance_text(opened), id="recommended")]
    if advice.needed_mda is not None:
        numbers.append(readout("95% of centroids within", f"±{advice.needed_mda:.1f} mDa"))
    parts: list[Any] = [html.Div(numbers, className="bin-readout")]
    if advice.needed_mda is not None:
        sizes = f"Scatter from scan to scan: {advice.scatter_mda:.2f} mDa (SD). Systematic error: "
        sizes += f"{advice.systematic_mda:.2f} mDa (RMS), {advice.offset_mda:+.2f} mDa at the median."
        parts.append(dmc.Text(sizes, size="sm"))
    window = f"As a bin, that is {2 * opened.tolerance.value / 1000:g} Da wide." if advice.needed_mda else ""
    parts += [dmc.Text(f"{advice.reason} {window}", size="sm"), layout.notes(filter(None, [advice.caution]))]
    parts.append(hand_over(opened, "mass-accuracy-screen-below"))
    text = dmc.Stack(parts, gap="xs", align="start")
    if errors.empty:
        return layout.section("Mass error and tolerance", text)
    by_mass, by_time = (error_figure(errors, column, opened.tolerance.value) for column in ("mz", "rt_min"))
    return layout.section(
        "Mass error and tolerance",
        layout.columns(
            text,
            captioned("errors-by-mass", "Across the masses", "The band is the recommended tolerance.", by_mass),
            captioned("errors-by-time", "Along the run", "A slope is drift.", by_time),
        ),
        actions=export_buttons("mass-accuracy-errors-export"),
    )


@export("mass-accuracy-errors-export", STUDY)
def _export(result_id: int) -> tuple[str, pd.DataFrame]:
    return "mass errors", study(result_id).frame("errors")
