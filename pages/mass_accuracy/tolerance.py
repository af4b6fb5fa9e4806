"""The run's mass errors, and the tolerance that goes to the Screening page."""

from typing import Any

import pandas as pd
from dash import dcc, html

from components import layout
from components.error_figures import error_figure
from engine.tasks.mass_accuracy_view import StoredSweep
from pages.mass_accuracy.common import STUDY, caption, captioned, readout, run_labels, study, with_export, with_sample
from pages.shell import Query, export, href, workspace


def summary(opened: StoredSweep) -> Any:
    """The page's answer."""
    advice, run, library = opened.advice, opened.result.inputs[0], opened.result.inputs[-1]
    text = "nominal mass" if opened.tolerance.is_unit else f"±{opened.tolerance.value:g} mDa"
    # A target needs an RT.
    mode = None if any(entry.rt_s for entry in workspace().libraries.load(library)) else "suspect"
    address = href("/screening", run=run.id, library=library.id, tolerance=advice.tolerance, mode=mode)
    basis: list[Any] = [html.B(run_labels(opened)[0]), " against ", html.B(library.name), f". {advice.reason} "]
    if advice.needed_mda is not None:
        basis.append(f"As a bin, the recommended tolerance is {2 * opened.tolerance.value / 1000:g} Da wide.")
    parts = [
        html.Div(readout("Recommended tolerance", text, id="recommended"), className="bin-readout"),
        html.Div([html.Div(basis), layout.status(advice.caution, "warning") if advice.caution else None]),
        dcc.Link(f"Screen at {text} →", address, id="mass-accuracy-screen", className="hand-over"),
    ]
    return layout.section(None, html.Div(parts, className="bin-advice"), py=8)


def errors_view(opened: StoredSweep, _query: Query) -> list[Any]:
    advice, errors = opened.advice, opened.frame("errors")
    if errors.empty:
        return [layout.empty_state("No mass error could be measured", advice.reason)]
    sizes = ""
    if advice.needed_mda is not None:
        sizes = (
            f"95% of the centroids lie within ±{advice.needed_mda:.1f} mDa. Scatter from scan to scan: "
            f"{advice.scatter_mda:.2f} mDa (SD). Systematic error: {advice.systematic_mda:.2f} mDa (RMS), "
            f"{advice.offset_mda:+.2f} mDa at the median."
        )
    by_mass, by_time = (error_figure(errors, column, opened.tolerance.value) for column in ("mz", "rt_min"))
    return [
        with_export(caption(None, sizes), "mass-accuracy-errors-export"),
        layout.columns(
            captioned("errors-by-mass", "Across the masses", "The band is the recommended tolerance.", by_mass),
            captioned("errors-by-time", "Along the run", "A slope means that the masses drift.", by_time),
        ),
    ]


@export("mass-accuracy-errors-export", STUDY)
def _export(result_id: int) -> tuple[str, pd.DataFrame]:
    opened = study(result_id)
    return "mass errors", with_sample(opened, opened.frame("errors"))
