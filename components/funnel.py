"""How many features each step removed."""

from collections.abc import Sequence

import plotly.graph_objects as go

from components.graph import new_figure
from components.theme import BLUE, GREY, INK, VERMILION
from engine.nontarget.reports import Stage


def _counts(stage: Stage) -> str:
    return f"−{stage.removed:,} → {stage.left:,}" if stage.removed else "none"


def funnel_figure(stages: Sequence[Stage], chosen: str = "") -> go.Figure:
    """A bar per step, of what is left and what it removed. A click gives the step as `y`.

    Peaks and aligned features are different things to count, so each kind has its own scale.
    """
    totals = {kind: max([1, *(stage.left for stage in stages if stage.of_peaks == kind)]) for kind in (True, False)}
    steps = [stage.step for stage in stages]
    figure = new_figure("", "", barmode="stack", showlegend=False, margin={"l": 4, "r": 138, "t": 4, "b": 4})
    shared = {"y": steps, "orientation": "h", "hoverinfo": "none"}
    colours = [GREY if stage.of_peaks else BLUE for stage in stages]
    figure.add_bar(x=[stage.left / totals[stage.of_peaks] for stage in stages], marker_color=colours, **shared)
    hatched = {"color": "white", "pattern": {"shape": "/", "fgcolor": VERMILION, "solidity": 0.6, "size": 5}}
    figure.add_bar(x=[stage.removed / totals[stage.of_peaks] for stage in stages], marker=hatched, **shared)
    notes, before = [], None
    for stage in stages:
        starts = stage.of_peaks != before
        text = f"{stage.left:,}" if starts else _counts(stage)
        place = {"x": 1, "xref": "paper", "xanchor": "left", "y": stage.step, "showarrow": False, "xshift": 4}
        notes.append(place | {"text": f"<b>{text}</b>" if stage.step == chosen else text, "font": {"color": INK}})
        before = stage.of_peaks
    labels = [f"<b>▸ {step}</b>" if step == chosen else step for step in steps]
    figure.update_xaxes(visible=False, range=[0, 1], fixedrange=True)
    figure.update_yaxes(
        autorange="reversed",
        fixedrange=True,
        tickvals=steps,
        ticktext=labels,
        ticks="outside",
        tickcolor="white",
        showline=False,
    )
    return figure.update_layout(annotations=notes, hovermode="y", bargap=0.25)
