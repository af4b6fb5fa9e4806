"""The odds of a false positive."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, html

from components import layout
from components.bin_figures import message
from components.error_figures import odds_figure
from components.export import export_buttons
from components.job_panel import job_panel
from components.pickers import pick_one
from components.settings_form import form_state, read_settings, settings_form
from components.table import number_column, table, text_column
from engine.binning.odds import RATIOS, Odds
from engine.binning.settings import OddsSettings
from engine.tasks.mass_accuracy import BLANK, SAMPLE, blanks_for, study_work
from engine.tasks.mass_accuracy_view import StoredSweep
from engine.workspace.work import Work
from pages.mass_accuracy.common import COMPOUND, NO_COMPOUND, PATH, STUDY, captioned, study
from pages.shell import Role, callback, export, job, workspace

# Tables that are drawn only once they are scrolled to would be blank on paper.
_AT_ONCE = {"suppressContentVisibilityAuto": True}
_RATE_COLUMNS = [
    text_column("background", "Scans of", width=90),
    text_column("match", "Match", flex=2),
    text_column("at_risk", "At risk", width=110),
    number_column("rate", "Rate", 3, width=80),
]
_COMPOUND_COLUMNS = [
    text_column("name", "Compound", flex=2),
    text_column("background", "Scans of", width=90),
    number_column("fewest_safe_ions", "Safe from (ions)", 0, width=150),
    number_column("minimum_threshold", "Minimum", digits=2, width=105),
    number_column("maximum_threshold", "Maximum", digits=2, width=105),
]


def section(opened: StoredSweep) -> Any:
    run, *blank = opened.result.inputs_of("run")
    blanks = blanks_for(workspace(), workspace().runs.get(run.id))
    controls = [
        pick_one("mass-accuracy-blank", "Blank", blanks, blank[0].id if blank else None, clearable=True, w=320),
        settings_form("mass-accuracy-odds", OddsSettings.from_record(opened.result.settings)),
        dmc.Button("Draw the scans", id="mass-accuracy-draw", variant="default"),
    ]
    in_blank = blank[0].name if blank else "Label a run as a blank on the Runs page, and choose it below."
    compounds = opened.frame("odds").sort_values("background", ascending=False, kind="stable")
    return layout.section(
        "Odds of a false positive",
        html.Div(
            "Random scans that hold none of the library's compounds are matched with the strongest 1, 2, … ions, at "
            "the recommended tolerance. A scan passes for the compound if it scores above the maximum threshold, or "
            "if it has all those ions within 30 points of their ratios.",
            className="figure-caption",
        ),
        dmc.Text(id="mass-accuracy-safe", fw=600),
        layout.columns(
            captioned("odds-blank", "Blank", in_blank, height=330),
            captioned("odds-sample", "Sample", run.name, height=330),
        ),
        layout.columns(
            _titled(
                "False-positive rates",
                "Compounds for which any scan passes, and the share of scans.",
                table("mass-accuracy-rates", _RATE_COLUMNS, _rate_rows(opened.frame("rates")), options=_AT_ONCE),
            ),
            _titled(
                "Each compound",
                "Fewest safe ions (empty: none is enough), and the two thresholds.",
                table("mass-accuracy-safe-ions", _COMPOUND_COLUMNS, compounds, options=_AT_ONCE),
            ),
        ),
        dmc.Group(controls, align="end"),
        job_panel("mass-accuracy-draw-job"),
        actions=export_buttons("mass-accuracy-odds-export"),
    )


def _titled(title: str, advice: str, content: Any) -> html.Div:
    return html.Div([dmc.Box([html.B(title), advice], className="figure-caption", mb=4), content])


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
def _draw(label: str | None, result_id: int) -> tuple[Any, Any, str]:
    odds = study(result_id).odds(label) if label else NO_COMPOUND
    if isinstance(odds, str):
        return message(odds), message(odds), ""
    return odds_figure(odds, BLANK), odds_figure(odds, SAMPLE), _safe_sentence(str(label), odds)


def _safe_sentence(label: str, odds: Odds) -> str:
    parts = []
    for name, trials in odds.trials.items():
        fewest, scans = trials.fewest_safe_ions, trials.similarity.shape[1]
        safe = "no number of ions is safe" if fewest is None else f"safe from {fewest} ion{'s' * (fewest > 1)}"
        parts.append(f"{safe} in {scans} scan{'s' * (scans > 1)} of the {name}")
    return f"{label}: {'; '.join(parts)}." if parts else ""


@job(
    "mass-accuracy-draw-job",
    Input("mass-accuracy-draw", "n_clicks"),
    State("mass-accuracy-blank", "value"),
    form_state("mass-accuracy-odds"),
    STUDY,
    page=PATH,
    disable=["mass-accuracy-draw"],
)
def _draw_again(_clicks: int, blank_id: str | None, _form: Any, result_id: int) -> Work:
    inputs, settings = study(result_id).result.inputs, read_settings(OddsSettings, "mass-accuracy-odds")
    return study_work(workspace(), inputs[0].id, inputs[-1].id, blank_id, settings)


@export("mass-accuracy-odds-export", STUDY)
def _export(result_id: int) -> tuple[str, dict[str, pd.DataFrame]]:
    opened = study(result_id)
    return "odds of a false positive", {"Compounds": opened.frame("odds"), "Rates": opened.frame("rates")}
