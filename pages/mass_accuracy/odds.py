"""The odds of a false positive."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Output, html

from components import layout
from components.bin_figures import message
from components.error_figures import odds_figure
from components.table import WRAPPED, number_column, table, text_column
from engine.binning.odds import RATIOS, Odds
from engine.tasks.mass_accuracy import BLANK, SAMPLE
from engine.tasks.mass_accuracy_view import StoredSweep
from pages.mass_accuracy.common import (
    COMPOUND,
    PATH,
    STUDY,
    caption,
    captioned,
    run_labels,
    study,
    with_export,
    with_sample,
)
from pages.shell import Query, Role, callback, export, link

_RATE_COLUMNS = [
    text_column("background", "Scans of", width=90),
    text_column("match", "Match", flex=2),
    text_column("at_risk", "At risk", width=110),
    number_column("rate", "Rate", 3, width=80),
]
_COMPOUND_COLUMNS = [
    text_column("name", "Compound", flex=2, **WRAPPED),
    text_column("background", "Scans of", width=90),
    number_column("fewest_safe_ions", "Safe from (ions)", 0, width=140),
    number_column("minimum_threshold", "Minimum", digits=2, width=95),
    number_column("maximum_threshold", "Maximum", digits=2, width=95),
]


def view(opened: StoredSweep, _query: Query) -> list[Any]:
    sample, *blank = run_labels(opened)
    compounds = opened.frame("odds").sort_values("background", ascending=False, kind="stable")
    advice = html.Div(
        [
            "Random scans that hold none of the library's compounds are matched with the compound's strongest 1, 2, … "
            "ions, at the recommended tolerance. A scan is a false positive if it scores above the maximum threshold, "
            "or has all those ions within 30 percentage points of their ratios. ",
            link("Change the blank or the number of scans", PATH, new="true", like=opened.result.id),
        ],
        className="figure-caption",
    )
    return [
        with_export(dmc.Text(id="mass-accuracy-safe", fw=600), "mass-accuracy-odds-export"),
        layout.columns(
            captioned("odds-sample", "Sample", sample),
            captioned("odds-blank", "Blank", blank[0] if blank else "This study has none."),
        ),
        advice,
        layout.columns(
            _titled(
                "False-positive rates",
                "At risk: compounds that any scan passes for. Rate: the share of scans.",
                table("mass-accuracy-rates", _RATE_COLUMNS, _rate_rows(opened.frame("rates"))),
            ),
            _titled(
                "Each compound",
                "Fewest safe ions (empty: no number is enough), and the two thresholds.",
                table("mass-accuracy-safe-ions", _COMPOUND_COLUMNS, compounds),
            ),
        ),
    ]


def _titled(title: str, advice: str, content: Any) -> dmc.Stack:
    return dmc.Stack([caption(title, advice), content], gap=4)


def _rate_rows(rates: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for row in rates.itertuples():
        ions = {"all": "Whole spectrum", "1": "1 ion"}.get(row.ions, f"{row.ions} ions")
        test = "above the maximum threshold" if row.test != RATIOS else "present" if row.ions == "1" else "in ratio"
        at_risk = f"{row.compounds_at_risk} of {row.compounds}"
        rows.append({"background": row.background, "match": f"{ions}, {test}", "at_risk": at_risk, "rate": row.rate})
    return rows


@callback(
    Output("mass-accuracy-odds-blank", "figure"),
    Output("mass-accuracy-odds-sample", "figure"),
    Output("mass-accuracy-safe", "children"),
    COMPOUND,
    STUDY,
    role=Role.VIEWER,
)
def _draw(label: str, result_id: int) -> tuple[Any, Any, str]:
    odds = study(result_id).odds(label)
    if isinstance(odds, str):
        return message(odds), message(odds), ""
    return odds_figure(odds, BLANK), odds_figure(odds, SAMPLE), _safe_sentence(label, odds)


def _safe_sentence(label: str, odds: Odds) -> str:
    parts = []
    for name, trials in odds.trials.items():
        fewest, scans = trials.fewest_safe_ions, trials.similarity.shape[1]
        safe = "no number of ions is safe" if fewest is None else f"safe from {fewest} ion{'s' * (fewest > 1)}"
        parts.append(f"{safe} in {scans} scan{'s' * (scans > 1)} of the {name}")
    return f"{label}: {'; '.join(parts)}." if parts else ""


@export("mass-accuracy-odds-export", STUDY)
def _export(result_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    opened = study(result_id)
    tables = {"Compounds": opened.frame("odds"), "Rates": opened.frame("rates")}
    named = {name: with_sample(opened, frame, frame["background"] == BLANK) for name, frame in tables.items()}
    return "odds of a false positive", named
