"""The Response model tab: the chosen model's equation and fit, and the form that makes another."""

import json
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State

from components import layout
from components.export import export_buttons
from components.graph import graph
from components.job_panel import job_done, job_panel
from components.response_model import measured_against_predicted
from components.settings_form import form_state, read_settings, settings_form
from components.table import number_column, status_column, table, text_column
from components.upload import upload, uploaded
from engine.response.fitting import figure_bands
from engine.response.model import INTERACTION, PUBLISHED, TERMS, ResponseModel
from engine.response.properties import LABELS
from engine.response.settings import ModelSettings
from engine.tasks.quantitative import stored as store
from engine.tasks.quantitative.models import fit_work
from engine.workspace.documents import Document
from engine.workspace.work import Work
from pages.quantitative.common import MODEL, OPEN, PATH, TABLE
from pages.shell import Role, callback, download, export, go_to, job, named_methods, workspace

_STATISTICS = {
    "scale": "Scale against Bergmann 2018",
    "adjusted_r2": "Adjusted R²",
    "rmse": "Root mean square error (RMSE)",
    "test_rmse": "Test RMSE",
    "leave_one_out_rmse": "Leave-one-out RMSE",
    "press_rmse": "PRESS RMSE",
}
_KS_COLUMNS = [
    text_column("predictor", "Predictor", minWidth=180),
    number_column("distance", "D", 2),
    number_column("p_value", "p", digits=2),
    status_column("verdict", "Standards and library", {"alike": "good", "differ": "warning"}, minWidth=180),
]

_methods = named_methods("quant-fit-method", "response model", model="quant-fit")


def content(model_id: str | None) -> Any:
    saved = workspace().documents.get(model_id, store.MODEL) if model_id else None
    if saved is None:
        warning = layout.notes(
            ["These coefficients hold only for the instrument of Bergmann 2018 and its units of area."]
        )
        return layout.columns(
            layout.section("The published model (Bergmann 2018, Eq. 1)", *_described(PUBLISHED), warning), _form()
        )
    model, points = ResponseModel.from_record(saved.body["model"]), pd.DataFrame(saved.body["points"])
    json_button = dmc.Button("↓ Model", id="quant-model-json", variant="default", size="xs")
    figure = layout.section(
        "Measured against predicted",
        graph(
            "quant-figure-1",
            measured_against_predicted(points, figure_bands(points)),
            height=400,
            name="response model",
        ),
        actions=export_buttons("quant-points-export"),
    )
    about = layout.section(
        f"{model.label.capitalize()}, from {saved.body['origin']}",
        *_described(model),
        _distributions(saved),
        layout.notes(saved.body["notes"]),
        actions=json_button,
    )
    return dmc.Stack([layout.columns(figure, about), _form()], gap="xs")


def _described(model: ResponseModel) -> list[Any]:
    names = {term: label for term, (label, _) in TERMS.items()}
    names[INTERACTION] = f"(logP − {model.centre[0]:.4g}) × (log(MW) − {model.centre[1]:.4g})"
    terms = [
        f"{'−' if value < 0 else '+'} {abs(value):.4g} × {names[term]}" for term, value in model.coefficients.items()
    ]
    statistics = [
        f"{label} {model.statistics[name]:.3g}" for name, label in _STATISTICS.items() if name in model.statistics
    ]
    domain = ", ".join(f"{LABELS[name]} {low:.4g} to {high:.4g}" for name, (low, high) in model.domain.items())
    return [
        dmc.Text(f"log(response at 500 pg/µL) = {model.intercept:.4g} {' '.join(terms)}", size="sm", fw=600),
        dmc.Text(
            " · ".join([f"95% of estimates within a factor of {model.factor:.2g}", *statistics]),
            size="sm",
            id="quant-statistics",
        ),
        dmc.Text(f"Domain: {domain}. Logarithms are to base 10.", size="sm"),
    ]


def _distributions(saved: Document) -> Any:
    tests = pd.DataFrame(saved.body["distributions"])
    if tests.empty:
        return dmc.Text("The Kolmogorov-Smirnov check needs a library with chemicals besides the standards.", size="sm")
    tests["verdict"] = tests["similar"].map({True: "alike", False: "differ"})
    title = dmc.Text("Do the standards represent the library? (Kolmogorov-Smirnov, α = 0.05)", size="sm")
    return dmc.Stack([title, table("quant-ks", _KS_COLUMNS, tests, height=42 + 32 * len(tests))], gap=4)


def _form() -> Any:
    prompt = "Or a table of standards: name, concentration_pg_ul and response, with any properties."
    return layout.section(
        "Fit a model on this lab's standards",
        dmc.Text(
            "It uses the result's runs that have the sample type standard or calibration, and a concentration.",
            size="sm",
        ),
        upload("quant-standards-upload", prompt, max_bytes=50 * 2**20),
        dmc.Text(id="quant-standards-name", size="sm", fw=600),
        settings_form("quant-fit", ModelSettings(), columns=2),
        layout.folded("Saved settings", _methods()),
        dmc.Group(
            [
                dmc.TextInput(id="quant-model-name", label="Name", value="This instrument"),
                dmc.Button("Fit", id="quant-fit-start"),
            ],
            align="end",
        ),
        job_panel("quant-fit-job"),
    )


@callback(Output("quant-standards-name", "children"), uploaded("quant-standards-upload"), role=Role.VIEWER)
def _name_standards(files: dict[str, Any] | None) -> str:
    return f"The fit will use {files['names'][0]}." if files else ""


@job(
    "quant-fit-job",
    Input("quant-fit-start", "n_clicks"),
    State("quant-model-name", "value"),
    OPEN,
    State(TABLE, "value"),
    State("quant-standards-upload-files", "data"),
    form_state("quant-fit"),
    page=PATH,
    disable=["quant-fit-start"],
)
def _fit(_clicks: int, name: str, result: int | None, properties: str | None, files: Any, _form: Any) -> Work:
    return fit_work(
        name, read_settings(ModelSettings, "quant-fit"), result, properties, files["token"] if files else None
    )


@callback(
    job_done("quant-fit-job"),
    OPEN,
    State(TABLE, "value"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open(outcome: dict[str, Any] | None, result: int | None, properties: str | None) -> None:
    if outcome:
        go_to(PATH, result=result, model=outcome["model"], properties=properties, tab="model")


@export("quant-points-export", State(MODEL, "value"))
def _export(model_id: str) -> tuple[str, dict[str, pd.DataFrame]]:
    body = workspace().documents.get(model_id, store.MODEL).body
    return "response model", {
        name.capitalize(): pd.DataFrame(body[name]) for name in ("points", "standards", "distributions")
    }


@callback(Input("quant-model-json", "n_clicks"), State(MODEL, "value"), role=Role.VIEWER, prevent_initial_call=True)
def _export_model(clicks: int | None, model_id: str) -> None:
    if clicks:
        saved = workspace().documents.get(model_id, store.MODEL)
        download(json.dumps(saved.body["model"], indent=1), f"{saved.name}.json")
