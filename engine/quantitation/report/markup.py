"""The pieces of HTML that the reports are made of."""

from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd

from engine.quantitation.review import LIMITS
from engine.quantitation.tables import all_figures

_HEADINGS = LIMITS | {
    "censored_pct": "Censored (%)",
    "recovery_pct": "IS recovery (%)",
    "accuracy_pct": "Accuracy (%)",
    "title": "Rule",
    "matter": "QC exception",
    "type": "Sample type",
    "qualifiers": "Qual.",
    "cas": "CAS",
    "detection_mdl": "MDL",
    "detection_lod": "LOD",
    "rt_min": "RT (min)",
    "expected_rt_min": "Expected RT (min)",
    "is_rt_min": "IS RT (min)",
    "is_recovery_pct": "IS recovery (%)",
    "solids_pct": "Solids (%)",
    "moisture_pct": "Moisture (%)",
    "tef": "TEF",
    "is_name": "Internal standard",
    "is_area": "IS area",
    "is_amount": "IS amount",
    "is_added": "IS added",
    "extract_volume": "Extract (mL)",
    "injection_volume": "Injected (µL)",
    "prep_batch": "Prep. batch",
}
_ALARMING = {"status": "failed", "severity": "critical", "decision": "open"}
_UNBROKEN = ("limits", "status", "allowed", "unit", "cas", "acquired", "analysed")
_NUMERALS = ("result", "detection_mdl", "detection_lod", "reporting_limit")
_NAMES = ("sample", "injection", "analyte", "type")
_SHORT_NAME, _SHORT_TABLE, _MANY_COLUMNS = 24, 15, 8


def heading_of(column: str) -> str:
    return _HEADINGS.get(column, column.replace("_", " ").capitalize())


def page(title: str, articles: Iterable[Iterable[str]]) -> str:
    """One file, with no script and nothing to fetch."""
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    # A printed page says what it belongs to. Every other character is escaped, so that the title stays text.
    footer = "".join(sign if sign.isalnum() or sign == " " else f"\\{ord(sign):06x} " for sign in title)
    style += f'@page {{ @bottom-left {{ content: "{footer}"; }} }}'
    body = "".join(f"<article>{''.join(article)}</article>" for article in articles)
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{style}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{body}</body></html>\n'


def section(title: str, content: str, about: str = "") -> str:
    return f"<h2>{escape(title)}</h2>{small(about)}{content}" if content else ""


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if text else ""


def small(text: str) -> str:
    return paragraph(text, "small")


def side_by_side(contents: Iterable[str]) -> str:
    return f'<div class="figures">{"".join(f"<figure>{content}</figure>" for content in contents)}</div>'


def table(
    frame: pd.DataFrame, digits: int | Mapping[str, int] = 4, *, grouped: bool = False, sparse: bool = False
) -> str:
    """With `grouped`, a rule sets off each run of rows that share their first cell. `sparse` drops empty columns."""
    if frame.empty:
        return ""
    headings, columns = [], []
    for name, column in frame.items():
        codes, values = pd.factorize(column, use_na_sentinel=False)
        if sparse and all(pd.isna(value) or value == "" for value in values[:2]):
            continue
        numeric, label = column.dtype.kind in "fi", str(name)
        whole = label in _UNBROKEN or (label in _NAMES and max(map(len, values)) <= _SHORT_NAME)
        style = ' class="number"' if numeric or label in _NUMERALS else ' class="whole"' * whole
        if numeric:
            places, start = digits if isinstance(digits, int) else digits.get(label, 4), f"<td{style}>"
            cells = [f"{start}{text}</td>" for text in all_figures(values.to_numpy(float), places)]
        else:
            cells = [_text_cell(value, style, _ALARMING.get(label)) for value in values]
        headings.append(f"<th{style}>{heading_of(label)}</th>")
        columns.append(np.array(cells, object)[codes])
    first = grouped & (frame.iloc[:, 0] != frame.iloc[:, 0].shift()).to_numpy()
    starts = np.array(["<tr>", '<tr class="first">'], object)[first.astype(int)]
    body = "</tr>".join(map("".join, zip(starts, *columns, strict=True)))
    kind = "short " * (len(frame) <= _SHORT_TABLE) + "dense" * (len(columns) >= _MANY_COLUMNS)
    return f"<table class='{kind}'><thead><tr>{''.join(headings)}</tr></thead><tbody>{body}</tr></tbody></table>"


def _text_cell(value: object, style: str, alarming: str | None) -> str:
    if isinstance(value, pd.Timestamp):
        value = f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    text = escape(value) if isinstance(value, str) else ""
    return f'<td class="bad">✕ {text}</td>' if text == alarming else f"<td{style}>{text}</td>"
