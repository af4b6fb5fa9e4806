"""The table of features, and its export."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import Input, Output, State

from components import layout
from components.table import WRAPPED, Column, number_column, rows, table, text_column
from engine.errors import InputError
from engine.nontarget.assignment import BY_MASS
from engine.nontarget.cleanup import BLANK, PASSED, STEPS, VARIABLE
from engine.nontarget.evidence import DUPLICATE
from engine.nontarget.lookup import reason, satellite_text
from engine.nontarget.marking import PEAK_STEPS
from engine.nontarget.reports import ALIGNED, PICKED, all_tables, funnel
from engine.tasks.nontarget import SUSPECTS, load_suspects
from engine.wording import counted
from pages.nontarget.view import (
    BAD_THRESHOLD,
    CLEANED,
    MAIN_HEIGHT,
    SHOW,
    SUSPECT_LIST,
    SUSPECTED,
    VIEW,
    VIEW_STATE,
    View,
    open_view,
)
from pages.shell import Query, Role, callback, clientside, export, workspace

_BEFORE_ALIGNMENT = (*PEAK_STEPS, DUPLICATE)
_WHOLE = (CLEANED, ALIGNED, SUSPECTED)
# More would make every change of a threshold slow. The export has them all.
_MOST_ROWS = 5000
_MOST_GROUPS = 8
# The areas of more groups do not fit beside the rest in a window of 1366 px.
_GROUPS_THAT_FIT = 2
_LETTER_PX = 9
_PLACE = [number_column("mz", "m/z", 4, width=96), number_column("rt_min", "RT (min)", 2, width=62)]
_POLARITY = text_column("polarity", "Polarity", width=84)
_ION = [text_column("formula", "Formula", width=142, **WRAPPED), text_column("adduct", "Ion", width=100, **WRAPPED)]
_ERROR = number_column("error_ppm", "Error (ppm)", 1, width=66)


def parts(query: Query, view: View, number: int | None) -> tuple[Any, Any]:
    """The line that chooses the features of the table and of the plots alike, and the table.

    It comes filled in, which spares the grid a second layout.
    """
    show = query.text("show") if query.text("show") in (*_WHOLE, *_BEFORE_ALIGNMENT, *STEPS) else CLEANED
    suspects = next(
        (str(item.id) for item in workspace().documents.find(SUSPECTS) if item.id == query.id("suspects")), None
    )
    columns, data, count = _contents(view, show, suspects, query.flag("columns"))
    steps = [stage.step for stage in funnel(view.study, view.cleanup) if not stage.skipped and stage.step != PICKED]
    names = dict.fromkeys([*_WHOLE, *steps, show])
    choices: Any = [{"value": name, "label": name if name in _WHOLE else f"Removed: {name}"} for name in names]
    described: Any = {"aria-label": "Show"}
    line = [
        dmc.Select(id="nontarget-show", data=choices, value=show, allowDeselect=False, size="xs", w=225, **described),
        dmc.Text(count, id="nontarget-count", size="sm", lh=1.1, flex=1),
        dmc.Checkbox(id="nontarget-columns", label="All columns", checked=query.flag("columns"), size="xs"),
    ]
    return dmc.Group(line, wrap="nowrap", gap="sm"), table(
        "nontarget-table",
        columns,
        data,
        row_id="id",
        select="one",
        height=MAIN_HEIGHT,
        empty="No features here",
        # Rows that wrap are measured one by one, so few are drawn beyond the view.
        options={"rowBuffer": 2},
        selectedRows=[{"id": number}] if number else [],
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
    Input("nontarget-columns", "checked"),
    role=Role.VIEWER,
    prevent_initial_call=True,
)
def _fill(stored: dict[str, Any] | None, show: str, suspects: str | None, every_column: bool) -> tuple[Any, ...]:
    if not stored:
        return _PLACE, [], layout.status(BAD_THRESHOLD, "warning")
    return _contents(open_view(stored), show, suspects, every_column)


def _contents(view: View, show: str, suspects: str | None, every_column: bool) -> tuple[Any, ...]:
    """The table's columns and rows, and the line that counts them."""
    if show == SUSPECTED and not suspects:
        return _PLACE, [], layout.status("Choose a list under Suspects", "warning")
    if (peaks := removed_peaks(view, show)) is not None:
        columns, shown = _peak_columns(view, peaks.nlargest(_MOST_ROWS, "height"))
        count: Any = _count(len(shown), len(peaks), "peak")
    elif show == SUSPECTED and suspects:
        matches = view.matches(suspects)
        columns, shown = _match_columns(matches, every_column)
        count = counted(len(matches), "match", "matches") + f" (the best {len(shown):,} are listed)" * (
            len(shown) < len(matches)
        )
    else:
        features = view.features(show, suspects)
        columns, shown = _feature_columns(view, features.nlargest(_MOST_ROWS, "area"), bool(suspects), every_column)
        count = [_count(len(shown), len(features), "feature"), *(_unfiltered(view) if show == CLEANED else [])]
    fields = dict.fromkeys(column[key] for column in columns for key in ("field", "tooltipField") if key in column)
    return (
        [column | {"wrapHeaderText": True, "autoHeaderHeight": True} for column in columns],
        rows(shown[["id", *fields]]),
        count,
    )


def _count(shown: int, total: int, noun: str) -> str:
    return counted(total, noun) + (f" (the {shown:,} largest are listed)" * (shown < total))


def _unfiltered(view: View) -> list[Any]:
    """A table without these two filters is hardly cleaned, and has to say so."""
    lacks = [text for step, text in ((BLANK, "blanks"), (VARIABLE, "replicates")) if step in view.cleanup.skipped]
    return [" ", layout.status(f"Not filtered by {' or '.join(lacks)}", "warning")] if lacks else []


def _peak_columns(view: View, peaks: pd.DataFrame) -> tuple[list[Column], pd.DataFrame]:
    labels = dict(zip((item.name for item in view.study.injections), view.labels, strict=True))
    columns = [
        *_PLACE,
        _POLARITY,
        number_column("height", "Height", width=104),
        text_column("run", "Run", **WRAPPED),
        text_column("why", "Removed as", **WRAPPED),
    ]
    return columns, peaks.assign(id=-1 - peaks.index, run=peaks.run.map(labels))


def _match_columns(matches: pd.DataFrame, every_column: bool) -> tuple[list[Column], pd.DataFrame]:
    shown = matches.sort_values("confidence_level", kind="stable").head(_MOST_ROWS)
    # A feature may match several suspects. The fraction keeps their rows apart.
    shown = shown.assign(id=shown.feature + shown.groupby("feature").cumcount() / (_MOST_ROWS + 1))
    columns = [
        text_column("suspect", "Suspect", minWidth=150, **WRAPPED),
        number_column("confidence_level", "Level", 0, width=62),
        *_PLACE,
        text_column("suspect_adduct", "Ion", width=100, **WRAPPED),
        number_column("suspect_error_ppm", "Error (ppm)", 1, width=66),
        text_column("isotope_fit", "Isotopes", width=90),
        text_column("removed_by", "Removed by", width=120, **WRAPPED),
    ]
    more = [
        number_column("rt_error_min", "RT error (min)", 2, width=90),
        number_column("suspect_isotope_score", "Isotope score (%)", 0, width=96),
        text_column("suspect_formula", "Formula", width=142),
        text_column("agreement", "Among the formulas", width=164),
    ]
    return columns + more * every_column, shown


def _feature_columns(
    view: View, features: pd.DataFrame, with_suspects: bool, every_column: bool
) -> tuple[list[Column], pd.DataFrame]:
    frame, groups = features.assign(id=features.feature), list(view.cleanup.groups.items())[:_MOST_GROUPS]
    doubtful = np.where(features.formula_support == BY_MASS, "mass only", "")
    reasons = [reason(view.study, view.cleanup, row) if view.cleanup.removed_by[row] else "" for row in features.index]
    parts = zip(reasons, features.suspect, doubtful, features["flags"], strict=True)
    frame["remarks"] = pd.Series(["; ".join(filter(None, texts)) for texts in parts], frame.index, str)
    areas, details = [], []
    for number, (name, group) in enumerate(groups):
        for field in ("mean", "cv", "status"):
            frame[f"{field}{number}"] = getattr(group, field)[features.index]
        wide = max(104, min(_LETTER_PX * len(name) + 30, 300)) if every_column else 104
        failed = {"tentative-cell": f"params.value > 0 && params.data.status{number} !== '{PASSED}'"}
        marks: dict[str, Any] = {"cellClassRules": failed, "tooltipField": f"status{number}"}
        areas.append(number_column(f"mean{number}", f"Area in {name}", digits=3, width=wide, **marks))
        details += [
            number_column(f"cv{number}", f"CV in {name} (%)", 0, width=wide),
            text_column(f"status{number}", f"Status in {name}", width=max(wide, 120)),
        ]
    if len(groups) > _GROUPS_THAT_FIT and not every_column:
        areas = [number_column("area", "Largest mean area", digits=3, width=104)]
    remarks = text_column("remarks", "Suspects and remarks" if with_suspects else "Remarks", **WRAPPED)
    columns = [*_PLACE, *_ION, _ERROR, *areas, remarks | {"minWidth": 220 if every_column else 100}]
    more = [
        _POLARITY,
        text_column("formula_support", "Formula support", width=96),
        *details,
        number_column("compound", "Compound", 0, width=104),
        text_column("other_ions", "Other ions", width=170, **WRAPPED),
        number_column("isotope_peaks", "Isotope peaks", 0, width=84),
        number_column("charge", "Charge", 0, width=76),
    ]
    return columns + more * every_column, frame


clientside(
    "(rows) => window.dash_clientside.nontarget.rowSelected(rows)",
    Input("nontarget-table", "selectedRows"),
    prevent_initial_call=True,
)
# A click on the row that is already selected brings its evidence back.
clientside(
    "(click) => { if (Number(click?.rowId) >= 1) dash_clientside.set_props('nontarget-detail', {value: 'feature'}) }",
    Input("nontarget-table", "cellClicked"),
    prevent_initial_call=True,
)


@export("nontarget-export", VIEW_STATE, State("nontarget-show", "value"), State("nontarget-suspects", "value"))
def _export(stored: dict[str, Any] | None, show: str, suspects_id: str | None) -> tuple[str, dict[str, pd.DataFrame]]:
    """A workbook has every table. A CSV file has the first, which is the one that is shown."""
    if not stored:
        raise InputError(BAD_THRESHOLD)
    view = open_view(stored)
    suspects = load_suspects(workspace(), suspects_id) if suspects_id else None
    tables = all_tables(view.study, view.cleanup, suspects, view.result.settings | view.thresholds.to_record())
    first = {CLEANED: "clean", ALIGNED: "features", SUSPECTED: "suspect_matches"}.get(show, "removed")
    if first == "removed":
        peaks, features = removed_peaks(view, show), tables["features"]
        tables[first] = features[features.removed_by == show] if peaks is None else peaks
    if first not in tables:
        raise InputError("choose a suspect list first")
    described = [(item.name, item.group, item.kind, item.polarity) for item in view.study.injections]
    tables["runs"] = pd.DataFrame(described, columns=["run", "group", "type", "polarity"])
    for name, frame in tables.items():
        if "run" in frame:
            tables[name] = frame.assign(sample_name=frame["run"].map(view.sample_names).fillna(""))
    return first + "-simulated" * view.result.simulated, {first: tables[first]} | tables
