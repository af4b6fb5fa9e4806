"""The table of features, the suspect list that it is matched against, and its export."""

from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import Input, Output, State
from dash.exceptions import PreventUpdate

from components import layout
from components.export import export_buttons
from components.pickers import options, pick_one
from components.table import Column, number_column, rows, table, text_column
from components.upload import upload, uploaded
from engine.errors import InputError
from engine.nontarget.cleanup import STEPS
from engine.nontarget.evidence import DUPLICATE
from engine.nontarget.lookup import reason, satellite_text
from engine.nontarget.marking import PEAK_STEPS
from engine.nontarget.reports import ALIGNED, all_tables
from engine.nontarget.suspect_lists import read_suspects
from engine.tasks.nontarget import SUSPECTS, load_suspects, save_suspects
from engine.wording import counted
from pages.nontarget.view import CLEANED, SHOW, SUSPECT_LIST, SUSPECTED, VIEW, VIEW_STATE, View, open_view
from pages.shell import Query, Role, callback, export, notify, uploaded_file, workspace

_BEFORE_ALIGNMENT = (*PEAK_STEPS, DUPLICATE)
_CHOICES = (CLEANED, ALIGNED, SUSPECTED, *_BEFORE_ALIGNMENT, *STEPS)
# More would make every change of a threshold slow. The export has them all.
_MOST_ROWS = 5000
_MOST_GROUPS = 8
_PLACE = [
    number_column("mz", "m/z", 4, width=88),
    number_column("rt_min", "RT (min)", 2, width=104),
    text_column("polarity", "Polarity", width=84),
]


def section(query: Query) -> Any:
    show = query.text("show") if query.text("show") in _CHOICES else CLEANED
    choices: Any = [{"value": name, "label": name if name in _CHOICES[:3] else f"Removed: {name}"} for name in _CHOICES]
    lists = workspace().documents.find(SUSPECTS)
    pickers = [
        dmc.Select(id="nontarget-show", label="Show", data=choices, value=show, allowDeselect=False),
        pick_one("nontarget-suspects", "Suspect list", lists, query.id("suspects"), clearable=True),
    ]
    return layout.section(
        "Features",
        dmc.Group(pickers, grow=True),
        table("nontarget-table", _PLACE, row_id="id", select="one", height=490, empty="No features here"),
        dmc.Text(id="nontarget-count", size="sm", c="gray.7"),
        upload("nontarget-suspects-file", "Add a suspect list: name, and formula, SMILES or mz", max_bytes=2**26),
        actions=export_buttons("nontarget-export"),
    )


def removed_peaks(view: View, show: str) -> pd.DataFrame | None:
    """The peaks that a step took out before there was a table; None if `show` is no such step."""
    if show not in _BEFORE_ALIGNMENT or not view.study.evidence:
        return None
    removed = view.study.evidence["removed"]
    peaks = removed[removed.step == show]
    names = {number: injection.name for number, injection in enumerate(view.study.injections)}
    why = pd.Series(map(satellite_text, peaks.step, peaks.parent_mz, peaks.form), peaks.index, str)
    peaks = peaks.assign(rt_min=peaks.rt_s / 60, run=peaks.injection.map(names), why=why)
    return peaks[["mz", "rt_min", "polarity", "height", "run", "why"]]


@callback(
    Output("nontarget-table", "columnDefs"),
    Output("nontarget-table", "rowData"),
    Output("nontarget-count", "children"),
    VIEW,
    SHOW,
    SUSPECT_LIST,
    role=Role.VIEWER,
)
def _fill(stored: dict[str, Any] | None, show: str, suspects: str | None) -> tuple[Any, ...]:
    if not stored:
        return _PLACE, [], ""
    view = open_view(stored)
    if (peaks := removed_peaks(view, show)) is not None:
        shown = peaks.nlargest(_MOST_ROWS, "height")
        columns = [
            *_PLACE,
            number_column("height", "Height"),
            text_column("run", "Run", flex=2),
            text_column("why", "Why", flex=2),
        ]
        return columns, rows(shown.assign(id=-1 - shown.index)), _count(len(shown), len(peaks), "peak")
    if show == SUSPECTED and suspects:
        return _match_rows(view.matches(suspects))
    features = view.features(show, suspects)
    shown = features.nlargest(_MOST_ROWS, "area")
    columns, frame = _feature_columns(view, shown, with_suspects=bool(suspects), with_reasons=show != CLEANED)
    return columns, rows(frame), _count(len(shown), len(features), "feature")


def _match_rows(matches: pd.DataFrame) -> tuple[Any, ...]:
    shown = matches.sort_values("confidence_level", kind="stable").head(_MOST_ROWS)
    # A feature may match several suspects. The fraction keeps their rows apart.
    shown = shown.assign(id=shown.feature + shown.groupby("feature").cumcount() / (_MOST_ROWS + 1))
    columns = [
        text_column("suspect", "Suspect", minWidth=150),
        number_column("confidence_level", "Level", 0, width=70),
        *_PLACE[:2],
        text_column("suspect_adduct", "Ion", width=104),
        number_column("suspect_error_ppm", "Error (ppm)", 1, width=112),
        text_column("isotope_fit", "Isotopes", width=96),
        number_column("rt_error_min", "RT error (min)", 2, width=128),
        number_column("suspect_isotope_score", "Isotope score (%)", 0, width=152),
        text_column("suspect_formula", "Formula", width=132),
        text_column("agreement", "Among the formulas", width=164),
        text_column("removed_by", "Removed by", width=150),
    ]
    count = counted(len(matches), "match", "matches") + f", of which {len(shown):,} are listed" * (
        len(shown) < len(matches)
    )
    levels = "Level 3: formula and RT fit. Level 4: the formula fits. Level 5: the mass fits."
    return columns, rows(shown[["id", *(column["field"] for column in columns)]]), f"{count}. {levels}"


def _count(shown: int, total: int, noun: str) -> str:
    return counted(total, noun) + (f", of which the {shown:,} largest are listed" * (shown < total))


def _feature_columns(
    view: View, features: pd.DataFrame, *, with_suspects: bool, with_reasons: bool
) -> tuple[list[Column], pd.DataFrame]:
    frame = features.assign(id=features.feature)
    columns = [*_PLACE, text_column("formula", "Formula", width=132), text_column("adduct", "Ion", width=104)]
    if with_suspects:
        columns.append(text_column("suspect", "Suspect", minWidth=170))
    if with_reasons:
        frame["why"] = [reason(view.study, view.cleanup, row) for row in features.index]
        columns.append(text_column("why", "Removed for", minWidth=230))
    columns += [
        text_column("formula_support", "Support", width=90),
        number_column("error_ppm", "Error (ppm)", 1, width=112),
    ]
    later = []
    for number, (name, group) in enumerate(list(view.cleanup.groups.items())[:_MOST_GROUPS]):
        for field in ("mean", "cv", "status"):
            frame[f"{field}{number}"] = getattr(group, field)[features.index]
        columns.append(number_column(f"mean{number}", f"{name} area", digits=3, minWidth=124))
        later += [
            number_column(f"cv{number}", f"{name} CV (%)", 0, minWidth=140),
            text_column(f"status{number}", f"{name} status", minWidth=140),
        ]
    columns += [
        *later,
        text_column("flags", "Flags", minWidth=130),
        number_column("compound", "Compound", 0, width=104),
        text_column("other_ions", "Other ions", minWidth=170),
        number_column("isotope_peaks", "Isotope peaks", 0, width=124),
        number_column("charge", "Charge", 0, width=76),
    ]
    return columns, frame[["id", *(column["field"] for column in columns)]]


@callback(
    Output("nontarget-feature", "data", allow_duplicate=True),
    Input("nontarget-table", "selectedRows"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _open_feature(selected: list[dict[str, Any]] | None) -> int:
    if not selected or selected[0]["id"] < 1:
        raise PreventUpdate
    return int(selected[0]["id"])


@callback(
    Output("nontarget-suspects", "data"),
    Output("nontarget-suspects", "value"),
    uploaded("nontarget-suspects-file"),
    role=Role.ANALYST,
    prevent_initial_call=True,
)
def _add_suspects(sent: dict[str, Any]) -> tuple[Any, str]:
    path = uploaded_file(sent)
    suspects, notes = read_suspects(path, run_end_s=max((run.rt_end_s for run in workspace().runs.find()), default=0))
    number = save_suspects(workspace(), path.name, suspects)
    notify("; ".join([counted(len(suspects), "suspect"), *notes]), "warning" if notes else "good")
    return options(workspace().documents.find(SUSPECTS)), str(number)


@export("nontarget-export", VIEW_STATE, State("nontarget-show", "value"), State("nontarget-suspects", "value"))
def _export(stored: dict[str, Any] | None, show: str, suspects_id: str | None) -> tuple[str, dict[str, pd.DataFrame]]:
    """A workbook has every table. A CSV file has the first, which is the one that is shown."""
    if not stored:
        raise InputError("put the thresholds right first")
    view = open_view(stored)
    suspects = load_suspects(workspace(), suspects_id) if suspects_id else None
    tables = all_tables(view.study, view.cleanup, suspects, view.result.settings | view.thresholds.to_record())
    first = {CLEANED: "clean", ALIGNED: "features", SUSPECTED: "suspect_matches"}.get(show, "removed")
    if first == "removed":
        peaks, features = removed_peaks(view, show), tables["features"]
        tables[first] = features[features.removed_by == show] if peaks is None else peaks
    if first not in tables:
        raise InputError("choose a suspect list first")
    return first + "-simulated" * view.result.simulated, {first: tables[first]} | tables
