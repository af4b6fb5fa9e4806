"""The Concentrations tab."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import State

from components import layout
from components.export import export_buttons
from components.table import WRAPPED, flags_column, number_column, rows, run_column, table, text_column
from components.upload import upload, uploaded
from engine.deconvolution.flags import in_words, is_tentative
from engine.response.settings import ModelKind
from engine.tasks.quantitative.models import save_properties
from engine.tasks.quantitative.stored import StoredDeconvolution
from pages.quantitative.common import CHOSEN, MODEL, OPEN, PATH, open_study, review_link
from pages.shell import Role, callback, export, go_to, notify, uploaded_file, workspace

_COLUMNS = [
    text_column("name", "Chemical", minWidth=170, flex=1.2, **WRAPPED),
    number_column("concentration_pg_ul", "pg/µL", digits=3, width=84),
    number_column("concentration_low_pg_ul", "From", digits=2, width=80),
    number_column("concentration_high_pg_ul", "To", digits=2, width=80),
    number_column("loq_pg_ul", "LOQ", digits=2, width=70),
    text_column("basis", "Response", width=96),
    flags_column(minWidth=150, flex=1.4, **WRAPPED),
    text_column("reason", "Remark", minWidth=160, flex=2, **WRAPPED),
    number_column(
        "response",
        "Base peak area",
        digits=3,
        width=96,
        wrapHeaderText=True,
        autoHeaderHeight=True,
        headerTooltip="In counts × s",
    ),
    text_column("property_sources", "Properties from", minWidth=104, wrapHeaderText=True, **WRAPPED),
]
_UNSCALED = (
    "The published coefficients hold only for the instrument of Bergmann 2018 and its units of area, so predicted "
    "amounts can be off by orders of magnitude. Scale or refit the model under Response model."
)
_MEND = "Add a table of properties at the bottom of this tab, or include standards among the runs."
# A wider table is for export only.
_MOST_CHEMICALS = 300


def content(study: StoredDeconvolution) -> Any:
    found, model, notes = study.amounts.concentrations, study.amounts.model, study.notes()
    if model.kind is ModelKind.PUBLISHED and (found["basis"] == "predicted").any():
        notes.insert(0, _UNSCALED)
    if missing := int(found["concentration_pg_ul"].isna().sum()):
        notes.append(f"{missing:,} of {len(found):,} hits have no concentration for want of a property. {_MEND}")
    is_sample = found["run"].map(lambda label: study.runs[label].role != "sample")
    prompt = "Drop a table of properties: name or cas; logp and psa, or smiles; mw or formula if the library has none."
    return dmc.Stack(
        [
            layout.notes(notes),
            review_link(study),
            layout.section(
                "Concentrations in the extract",
                dmc.Text(
                    f"Model: {model.label}. From and To are the 95% interval, "
                    "and LOQ is the limit of quantitation, all in pg/µL.",
                    size="sm",
                    id="quant-used",
                ),
                table(
                    "quant-amounts",
                    [run_column("run", "Sample", study.labels, minWidth=230, flex=1.5, **WRAPPED), *_COLUMNS],
                    found.assign(flags=found["flags"].map(in_words)).iloc[is_sample.argsort(kind="stable")],
                    height=330,
                    empty="Nothing was named",
                ),
                actions=export_buttons("quant-amounts-export"),
            ),
            layout.section(
                "Samples × chemicals (pg/µL)",
                _cohort(study.amounts.cohort(), found, study.labels),
                actions=export_buttons("quant-cohort-export"),
            ),
            upload("quant-properties-upload", prompt, max_bytes=50 * 2**20),
        ],
        gap="xs",
    )


def _cohort(cohort: pd.DataFrame, found: pd.DataFrame, labels: dict[str, str]) -> Any:
    # Fields go by position, since a chemical may be called anything.
    names, shown = cohort.columns[1:-3][:_MOST_CHEMICALS], cohort.set_axis(map(str, range(cohort.shape[1])), axis=1)
    places = {name: str(place) for place, name in enumerate(names, 1)}
    # The notes lie far to the right, so a number that cannot be taken as it stands is marked where it is.
    shading = {"tentative-cell": "params.data.tentative.includes(params.colDef.field)"}
    chemicals = [
        number_column(place, name, digits=3, minWidth=max(100, 32 + 8 * len(name)), cellClassRules=shading)
        for name, place in places.items()
    ]
    tentative = found[found["flags"].map(is_tentative).astype(bool) & found["name"].isin(names)]
    marked = [[places[name] for name in tentative.loc[tentative["run"] == run, "name"]] for run in shown["0"]]
    columns = [
        run_column("0", "Sample", labels, pinned="left", width=280, **WRAPPED),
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
    return "concentrations", {
        "Concentrations": study.with_sample_names(study.amounts.concentrations),
        "Properties": study.amounts.properties(),
    }


@export("quant-cohort-export", *CHOSEN)
def _export_cohort(*chosen: str | None) -> tuple[str, dict[str, pd.DataFrame]]:
    study = open_study(*chosen)
    sheets = {"Samples by chemicals": study.amounts.cohort(), "Concentrations": study.amounts.concentrations}
    return "cohort", {title: study.with_sample_names(sheet) for title, sheet in sheets.items()}


@callback(
    uploaded("quant-properties-upload"),
    OPEN,
    State(MODEL, "value"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _take_properties(files: dict[str, Any] | None, result: int, model: str) -> None:
    if files:
        notes: list[str] = []
        saved = save_properties(workspace(), uploaded_file(files), notes)
        for note in notes:
            notify(note, "warning")
        go_to(PATH, result=result, model=model, properties=saved.id, tab="concentrations")
