"""The Concentrations tab."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import State

from components import layout
from components.export import export_buttons
from components.table import flags_column, number_column, rows, run_column, table, text_column
from components.upload import upload, uploaded
from engine.deconvolution.flags import is_tentative
from engine.response.settings import ModelKind
from engine.tasks.quantitative.models import save_properties
from engine.tasks.quantitative.stored import StoredDeconvolution
from pages.quantitative.common import CHOSEN, MODEL, PATH, RESULT, open_study
from pages.shell import Role, callback, export, go_to, notify, uploaded_file, workspace

_COLUMNS = [
    run_column("run", minWidth=230),
    text_column("name", "Chemical", minWidth=240),
    number_column("concentration_pg_ul", "pg/µL", digits=3, width=96),
    number_column("concentration_low_pg_ul", "From", digits=2, width=90),
    number_column("concentration_high_pg_ul", "To", digits=2, width=90),
    number_column("loq_pg_ul", "LOQ", digits=2, width=84),
    text_column("basis", "Response", width=112),
    flags_column(minWidth=230),
    text_column("reason", "Remark", minWidth=220),
    number_column("response", "Area (counts × s)", digits=3, minWidth=140),
    text_column("property_sources", "Properties from", minWidth=220),
]
_UNSCALED = (
    "The published coefficients hold only for the paper's instrument and its units of area, so predicted amounts can "
    "be off by orders of magnitude. Scale or refit the model under Response model."
)
_MEND = "Add a table of properties at the foot of this tab, or include standards among the runs."
# A wider table is for export only.
_MOST_CHEMICALS = 300


def content(study: StoredDeconvolution) -> Any:
    found, model, notes = study.amounts.concentrations, study.amounts.model, study.notes()
    if model.kind is ModelKind.PUBLISHED and (found["basis"] == "predicted").any():
        notes.insert(0, _UNSCALED)
    if missing := int(found["concentration_pg_ul"].isna().sum()):
        notes.append(f"{missing:,} of {len(found):,} hits have no concentration for want of a property. {_MEND}")
    is_sample = found["run"].map(lambda label: study.runs[label].role != "sample")
    prompt = "A table of properties: name or cas, with logp and psa, or smiles; mw or formula if the library has none."
    return dmc.Stack(
        [
            layout.notes(notes),
            layout.section(
                "Concentrations in the extract",
                dmc.Text(
                    f"Model: {model.label}. From and To are the 95% interval, in pg/µL.", size="sm", id="quant-used"
                ),
                table(
                    "quant-amounts",
                    _COLUMNS,
                    found.iloc[is_sample.argsort(kind="stable")],
                    height=330,
                    empty="Nothing was named",
                ),
                actions=export_buttons("quant-amounts-export"),
            ),
            layout.section(
                "Samples × chemicals (pg/µL)",
                _cohort(study.amounts.cohort(), found),
                actions=export_buttons("quant-cohort-export"),
            ),
            upload("quant-properties-upload", prompt, max_bytes=50 * 2**20),
        ],
        gap="xs",
    )


def _cohort(cohort: pd.DataFrame, found: pd.DataFrame) -> Any:
    # Fields go by position, since a chemical may be called anything.
    names, shown = cohort.columns[1:-3][:_MOST_CHEMICALS], cohort.set_axis(map(str, range(cohort.shape[1])), axis=1)
    places = {name: str(place) for place, name in enumerate(names, 1)}
    # The notes lie far to the right, so a number that cannot be taken as it stands is marked where it is.
    shading = {"tentative-cell": "params.data.tentative.includes(params.colDef.field)"}
    chemicals = [
        number_column(place, name, digits=3, minWidth=150, cellClassRules=shading) for name, place in places.items()
    ]
    tentative = found[found["flags"].map(is_tentative).astype(bool) & found["name"].isin(names)]
    marked = [[places[name] for name in tentative.loc[tentative["run"] == run, "name"]] for run in shown["0"]]
    columns = [
        run_column("0", "Sample", pinned="left", width=260),
        *chemicals,
        text_column(shown.columns[-1], "Notes", minWidth=400),
    ]
    advice = "An empty cell is a non-detect unless the sample's notes say otherwise."
    advice += " Shaded numbers in italics are flagged, for instance as below the LOQ."
    more = f" The export has all {cohort.shape[1] - 4:,} chemicals." if cohort.shape[1] - 4 > len(names) else ""
    cells = rows(shown[[column["field"] for column in columns]])
    data = [row | {"tentative": fields} for row, fields in zip(cells, marked, strict=True)]
    grid = table("quant-cohort", columns, data, height=min(90 + 32 * len(cohort), 330))
    return dmc.Stack([dmc.Text(advice + more, size="sm"), grid], gap="xs")


@export("quant-amounts-export", *CHOSEN)
def _export(*chosen: str | None) -> tuple[str, dict[str, pd.DataFrame]]:
    study = open_study(*chosen)
    return "concentrations", {"Concentrations": study.amounts.concentrations, "Properties": study.amounts.properties()}


@export("quant-cohort-export", *CHOSEN)
def _export_cohort(*chosen: str | None) -> tuple[str, dict[str, pd.DataFrame]]:
    study = open_study(*chosen)
    return "cohort", {"Samples by chemicals": study.amounts.cohort(), "Concentrations": study.amounts.concentrations}


@callback(
    uploaded("quant-properties-upload"),
    State(RESULT, "value"),
    State(MODEL, "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _take_properties(files: dict[str, Any] | None, result: str, model: str) -> None:
    if files:
        notes: list[str] = []
        saved = save_properties(workspace(), uploaded_file(files), notes)
        for note in notes:
            notify(note, "warning")
        go_to(PATH, result=result, model=model, properties=saved.id, tab="concentrations")
