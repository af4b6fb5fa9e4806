"""Formulas with their values put in."""

from collections.abc import Iterable

from dash import html

from engine.quantitation.workings import Step


def formulas(steps: Iterable[Step]) -> html.Div | None:
    lines = [
        html.Div([html.B(step.title), html.Span(step.formula), html.Div(step.worked, className="worked")])
        for step in steps
    ]
    return html.Div(lines, className="formulas") if lines else None
