"""The Limits and checks tab."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State, dcc, html

from components import layout, response_model
from components.export import export_buttons
from components.graph import empty_figure, graph
from components.table import WRAPPED, number_column, rows, run_column, status_column, table, text_column
from components.theme import Tone
from engine.errors import InputError
from engine.quantitation.qc.findings import qc_table
from engine.response.limits import LINEAR_R2, limits_table, linearity
from engine.spectra.identity import name_key
from engine.tasks.batches.rule_sets import load_rule_set, rule_set_names
from engine.tasks.quantitative.stored import StoredDeconvolution
from engine.wording import counted
from pages.quantitative.common import CHOSEN, open_study, review_link
from pages.shell import Role, callback, clientside, export, link, workspace

_RULES = "bergmann-2018"
_LIMIT_COLUMNS = [
    text_column("name", "Chemical", minWidth=150, flex=2, **WRAPPED),
    number_column("loq_variation_pg_ul", "By variation", digits=2, width=118),
    number_column("loq_extrapolation_pg_ul", "By extrapolation", digits=2, width=150),
    number_column("adjusted_r2", "Adj. R²", 4, width=80),
    status_column("linear", "Linear", {"yes": "good", "no": "bad"}, width=76),
    text_column("basis", "Response", width=96),
    text_column("reason", "Remark", minWidth=150, flex=2, **WRAPPED),
]
_STATUS: dict[str, Tone] = {"passed": "good", "failed": "bad", "not evaluated": "warning"}
_QC_CHOICES = ("quant-verified", "quant-rules")
_PAIR = ("quant-first", "quant-second")


def content(study: StoredDeconvolution) -> Any:
    sections = [
        layout.notes(study.notes()),
        review_link(study),
        _limits(study),
        _recovery(study),
        _qc(study),
        _instruments(study),
    ]
    return dmc.Stack(sections, gap="xs")


def _limits_of(study: StoredDeconvolution) -> pd.DataFrame:
    return limits_table(study.amounts.model, study.amounts.properties(whole_library=True), study.amounts.standards)


def _limits(study: StoredDeconvolution) -> Any:
    title = "Limits of quantitation (LOQ, pg/µL) and linearity"
    if study.amounts.standards.empty:
        advice = "The LOQ by variation needs three injections at one level; the rest needs three levels."
        return layout.section(title, layout.empty_state("No standards", advice))
    limits = _limits_of(study).sort_values("levels", ascending=False, kind="stable")
    medians = [
        f"{limits[column].median():,.1f} by {way}"
        for column, way in (("loq_variation_pg_ul", "variation"), ("loq_extrapolation_pg_ul", "extrapolation"))
        if limits[column].notna().any()
    ]
    verdicts = limits.loc[limits["linear"] != "", "linear"]
    linear = f"{(verdicts == 'yes').sum()} of {len(verdicts)} chemicals have an adjusted R² over {LINEAR_R2}."
    summary = f"Median LOQ: {', '.join(medians) or 'none yet'}. {linear} Model: {study.amounts.model.label}."
    first = [{"id": name} for name in limits["name"][:1]]
    grid = table(
        "quant-limits",
        _LIMIT_COLUMNS,
        limits.assign(id=limits["name"]),
        row_id="id",
        select="one",
        height=280,
        selectedRows=first,
    )
    return layout.section(
        title,
        dmc.Text(summary, size="sm", id="quant-limits-summary"),
        layout.columns(grid, graph("quant-line", height=280, name="linearity"), widths=(2, 1)),
        dcc.Store(id="quant-chemical", data=next(iter(limits["name"]), None)),
        actions=export_buttons("quant-limits-export"),
    )


def _labelled(study: StoredDeconvolution, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(run=frame["run"].map(lambda name: study.labels.get(name, name)))


def _recovery(study: StoredDeconvolution) -> Any:
    recovery, factor, title = study.amounts.recovery(), study.amounts.model.factor, "Recovery by predicted responses"
    if recovery.chemicals["recovery_pct"].isna().all():
        advice = "This needs standards or spikes with the concentration that was added, and the chemicals' properties."
        return layout.section(title, layout.empty_state("No overspikes", advice))
    height = 120 + 28 * len(recovery.runs)
    runs, chemicals = (_labelled(study, frame) for frame in (recovery.runs, recovery.chemicals))
    figures = [
        graph("quant-figure-2", response_model.detection_rates(runs, factor), height=height, name="detections"),
        graph("quant-figure-3", response_model.recoveries(chemicals, factor), height=height, name="recovery"),
    ]
    return layout.section(title, layout.columns(*figures), actions=export_buttons("quant-recovery-export"))


def _qc(study: StoredDeconvolution) -> Any:
    columns = [
        status_column("status", "Status", _STATUS, width=140),
        text_column("title", "Rule", flex=2, **WRAPPED),
        run_column("injection", "Sample", study.labels, flex=2, **WRAPPED),
        text_column("analyte", "Chemical", flex=1.5, **WRAPPED),
        number_column("value", "Value", digits=3, width=90),
        text_column("unit", "Unit", width=90),
        text_column("note", "Note", flex=2, **WRAPPED),
    ]
    verified = study.amounts.verification_compounds()
    names = sorted({*study.amounts.standards["name"], *verified}, key=name_key)
    rule_sets: Any = [{"value": key, "label": name} for key, name in rule_set_names(workspace()).items()]
    return layout.section(
        "Blanks and verification standards around each set",
        layout.columns(
            dmc.MultiSelect(
                id="quant-verified",
                label="Verification compounds",
                data=names,
                value=verified,
                searchable=True,
                className="pick-many",
            ),
            dmc.Select(id="quant-rules", label="Rule set", data=rule_sets, value=_RULES, allowDeselect=False),
            widths=(3, 1),
        ),
        html.Div(id="quant-qc-summary"),
        table("quant-qc", columns, height=230, awaited=True),
        dmc.Text(["Rule sets are edited on the ", link("LOD and QC", "/qc"), " page."], size="sm"),
        actions=export_buttons("quant-qc-export"),
    )


def _instruments(study: StoredDeconvolution) -> Any:
    runs: Any = [{"value": name, "label": study.labels[name]} for name in study.runs]
    pickers = [
        dmc.Select(id=id, label=label, data=runs, searchable=True)
        for id, label in zip(_PAIR, ("Run on the first instrument", "The same solution on the second"), strict=True)
    ]
    return layout.section(
        "Two instruments",
        layout.columns(
            dmc.Stack([*pickers, html.Div(id="quant-pair-summary")], gap="xs"),
            graph("quant-pair", height=240, name="instruments"),
        ),
        actions=export_buttons("quant-pair-export"),
    )


# The grid reports its first selection again when it is drawn, which would draw the line twice.
clientside(
    """(rows, name) => {
        if (rows?.length && rows[0].id !== name) dash_clientside.set_props('quant-chemical', {data: rows[0].id});
    }""",
    Input("quant-limits", "selectedRows"),
    State("quant-chemical", "data"),
)


@callback(Output("quant-line", "figure"), Input("quant-chemical", "data"), *CHOSEN, role=Role.VIEWER)
def _draw_line(chemical: str | None, *chosen: str | None) -> Any:
    study = open_study(*chosen)
    standards = study.amounts.standards
    own = standards[standards["name"].map(name_key) == name_key(chemical or "")]
    line = linearity(own)
    if line.empty:
        return empty_figure("Select a chemical that has a standard")
    return response_model.calibration_line(_labelled(study, own), line["slope"][0], line["intercept"][0])


def _findings(verified: list[str] | None, rules: str, *chosen: str | None) -> pd.DataFrame:
    findings = qc_table(open_study(*chosen).amounts.findings(verified or [], load_rule_set(workspace(), rules)))
    return findings.assign(status=findings["status"].str.replace("_", " "))


@callback(
    Output("quant-qc", "rowData"),
    Output("quant-qc-summary", "children"),
    *(Input(name, "value") for name in _QC_CHOICES),
    *CHOSEN,
    role=Role.VIEWER,
)
def _show_qc(*values: Any) -> tuple[Any, Any]:
    findings = _findings(*values)
    counts = findings["status"].value_counts()
    summary = [
        layout.status(f"{counts[status]} {status}", tone) for status, tone in _STATUS.items() if status in counts
    ]
    rank = findings["status"].map({"failed": 0, "not evaluated": 1}).fillna(2) + 0.5 * (findings["analyte"] != "")
    return rows(findings.iloc[rank.argsort(kind="stable")]), dmc.Group(summary)


def _comparison(first: str | None, second: str | None, *chosen: str | None) -> pd.DataFrame:
    if not first or not second:
        raise InputError("choose a run from each instrument")
    return open_study(*chosen).amounts.compare(first, second)


@callback(
    Output("quant-pair", "figure"),
    Output("quant-pair-summary", "children"),
    *(Input(name, "value") for name in _PAIR),
    *CHOSEN,
    role=Role.VIEWER,
)
def _show_pair(*values: str | None) -> tuple[Any, Any]:
    try:
        both = _comparison(*values).dropna(subset="ratio")
    except InputError as error:
        return empty_figure(str(error).capitalize()), None
    worst = both.loc[both["difference_pct"].idxmax()]
    text = f"Mean difference {both['difference_pct'].mean():.1f}% over {counted(len(both), 'chemical')}; "
    text += f"largest {worst['difference_pct']:.1f}%, for {worst['name']}."
    return response_model.instrument_comparison(both), dmc.Text(text, size="sm")


@export("quant-limits-export", *CHOSEN)
def _export_limits(*chosen: str | None) -> tuple[str, pd.DataFrame]:
    return "limits", _limits_of(open_study(*chosen))


@export("quant-recovery-export", *CHOSEN)
def _export_recovery(*chosen: str | None) -> tuple[str, dict[str, pd.DataFrame]]:
    study = open_study(*chosen)
    recovery = study.amounts.recovery()
    sheets = {"Chemicals": recovery.chemicals, "Runs": recovery.runs}
    return "recovery", {title: study.with_sample_names(sheet) for title, sheet in sheets.items()}


@export("quant-qc-export", *(State(name, "value") for name in _QC_CHOICES), *CHOSEN)
def _export_qc(*values: Any) -> tuple[str, pd.DataFrame]:
    return "qc", open_study(values[2]).with_sample_names(_findings(*values), "injection")


@export("quant-pair-export", *(State(name, "value") for name in _PAIR), *CHOSEN)
def _export_pair(*values: str | None) -> tuple[str, pd.DataFrame]:
    return "instruments", _comparison(*values)
