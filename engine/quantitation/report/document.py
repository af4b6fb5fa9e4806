"""The report as one HTML file, with no script and nothing to fetch."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

import pandas as pd

from engine import __version__
from engine.quantitation import tables
from engine.quantitation.attention import attention_items
from engine.quantitation.flags import QUALIFIERS
from engine.quantitation.qc.evaluation import IS_CHECKS
from engine.quantitation.qc.findings import rule_summary
from engine.quantitation.qc.rules import CHECKS, Status, limits_text
from engine.quantitation.recovery import power_fit, recovery_points, variance_by_recovery
from engine.quantitation.report import figures
from engine.quantitation.report.minutes import (
    Minutes,
    changes_table,
    comments_table,
    decisions_table,
    signature_text,
)
from engine.quantitation.review import LIMITS, Review
from engine.quantitation.settings import MODEL_NAMES, WEIGHT_NAMES
from engine.quantitation.workings import equation

_HEADINGS = LIMITS | {"censored_pct": "Censored (%)", "recovery_pct": "IS recovery (%)", "title": "Rule"}
_ALARMING = {"status": "failed", "severity": "critical", "decision": "open"}
_UNBROKEN = ("limits", "status", "allowed", "unit")
_SHORT_TABLE = 15


def report_html(batches: Sequence[tuple[Review, Minutes]]) -> str:
    title = escape(", ".join(minutes.name for _, minutes in batches))
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    articles = "".join(f"<article>{''.join(_article(*batch))}</article>" for batch in batches)
    head = f'<meta charset="utf-8"><title>{title}: batch report</title><style>{style}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>{articles}</body></html>\n'


def _article(review: Review, minutes: Minutes) -> Iterator[str]:
    yield f"<h1>Batch report: {escape(minutes.name)}</h1>"
    yield _paragraph(_overview(review, minutes))
    yield _paragraph(signature_text(minutes) + (". Simulated data" if minutes.simulated else ""), "state")
    if minutes.signature and minutes.signature["comment"]:
        yield _paragraph(minutes.signature["comment"])
    yield from (_paragraph(note, "small") for note in (*review.notes, *minutes.notes))
    decisions = decisions_table(attention_items(review), minutes)
    yield _section("Matters for decision", _table(decisions) or _paragraph("No rule failed and nothing was flagged."))
    yield _section("Comments", _table(comments_table(minutes)))
    yield _section("Exclusions and changes", _table(changes_table(minutes)))
    yield _section(f"QC rules: {review.rule_set.name}", _table(rule_summary(review.findings).drop(columns="check")))
    yield _section("Failed checks", _table(_failures(review)))
    limits = tables.limits_table(review)
    about = _paragraph(
        "The median of the samples. The final LOD is the greater of the MDPA limit and the IDL.", "small"
    )
    yield _section("Limits", about + figures.limit_plots(limits) + _table(limits))
    yield _section("Sample peaks censored by each limit", _table(tables.censoring_table(review)))
    yield _section("Calibration", _figures(_curves(review)))
    yield _section("Recovery", "".join(_recovery(review)))
    yield _section("Results", "".join(_results(review)))
    settings = tables.settings_table(review)
    yield _section("Settings", _paragraph("; ".join(settings["setting"] + ": " + settings["value"]), "small"))
    yield _paragraph(f"Computed by Ionsieve {__version__}.", "small")


def _overview(review: Review, minutes: Minutes) -> str:
    rows = review.rows
    parts = [f"Version {minutes.version}", tables.size_text(rows["injection"].nunique(), len(review.analytes))]
    if rows["acquired"].notna().any():
        parts.append(f"acquired {rows['acquired'].min():%Y-%m-%d %H:%M} to {rows['acquired'].max():%Y-%m-%d %H:%M}")
    for column in ("instrument", "analyst"):
        if names := ", ".join(name for name in rows[column].unique() if name):
            parts.append(f"{column}: {names}")
    return " · ".join(parts)


def _failures(review: Review) -> pd.DataFrame:
    failed = review.findings[review.findings["status"] == Status.FAILED.value]
    allowed = [limits_text(*finding) for finding in failed[["check", "low", "high"]].itertuples(index=False)]
    named = failed.assign(title=[CHECKS[check].title for check in failed["check"]], allowed=allowed)
    of_standard = failed["check"].isin(IS_CHECKS)
    named.loc[of_standard, "analyte"] = review.rows.loc[failed.loc[of_standard, "row"], "is_name"].to_numpy()
    return named[["title", "injection", "analyte", "value", "allowed", "note"]]


def _curves(review: Review) -> Iterator[str]:
    calibrants = dict(list(review.rows[review.rows["type"] == "calibration"].groupby("analyte")))
    for name, analyte in review.analytes.items():
        words = [f"{MODEL_NAMES[analyte.model]}, {WEIGHT_NAMES[analyte.weight]}: {equation(analyte)}."]
        if curve := analyte.curve:
            r2, rsd, rse = (
                tables.figures(curve.r2, 5),
                tables.figures(curve.rsd_pct, 3),
                tables.figures(curve.rse_pct, 3),
            )
            words.append(f"r² {r2}, RSD {rsd}%, RSE {rse}%.")
        words += [*analyte.notes, *([] if analyte.usable else ["Not usable."])]
        plot = figures.curve_plot(review, name, calibrants[name]) if name in calibrants else ""
        yield f"<h3>{escape(name)}</h3>{plot}<figcaption>{escape(' '.join(words))}</figcaption>"


def _recovery(review: Review) -> Iterator[str]:
    """Only a batch with replicates at three recoveries or more has a fit to show."""
    rows = review.rows
    known = rows[rows["field"] & (rows["type"] != "sample")].groupby("analyte", sort=False)["recovery_pct"]
    spanning = known.max() > 2 * known.min()
    for name in spanning.index[spanning]:
        points = recovery_points(review, name)
        levels = variance_by_recovery(points)
        if fit := power_fit(levels):
            law = f"variance = {tables.figures(fit.scale, 3)} × recovery<sup>{fit.exponent:.2f}</sup>, r² {fit.r2:.2f}"
            yield f"<h3>{escape(name)}: {law}</h3>{_figures(figures.recovery_plots(points, levels, fit))}"


def _results(review: Review) -> Iterator[str]:
    rows = review.rows[review.rows["field"]].sort_values("order", kind="stable")
    if len(rows):
        yield _paragraph("; ".join(f"{letter}: {meaning}" for letter, meaning in QUALIFIERS.items()) + ".", "small")
    shown = rows.assign(result=tables.reported(rows))
    columns = ["analyte", "result", "qualifiers", "unit", "lod", "recovery_pct", "flags"]
    for name, group in shown.groupby("injection", sort=False):
        about = ", ".join(filter(None, (group["sample_name"].iloc[0], group["type"].iloc[0].replace("_", " "))))
        yield f"<h3>{escape(f'{name} ({about})')}</h3>{_table(group[columns], 3)}"


def _section(title: str, content: str) -> str:
    return f"<h2>{escape(title)}</h2>{content}" if content else ""


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _figures(contents: Iterable[str]) -> str:
    return f'<div class="figures">{"".join(f"<figure>{content}</figure>" for content in contents)}</div>'


def _table(frame: pd.DataFrame, digits: int = 4) -> str:
    if frame.empty:
        return ""
    headings, columns = [], []
    for name, column in frame.items():
        numeric = column.dtype.kind in "fi"
        style = ' class="number"' if numeric or name == "result" else ' class="whole"' * (name in _UNBROKEN)
        texts = [tables.figures(value, digits) for value in column] if numeric else list(map(escape, column))
        alarming = _ALARMING.get(str(name))
        headings.append(f"<th{style}>{_HEADINGS.get(str(name), str(name).replace('_', ' ').capitalize())}</th>")
        columns.append(
            [f'<td class="bad">✕ {text}</td>' if text == alarming else f"<td{style}>{text}</td>" for text in texts]
        )
    body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    kind = ' class="short"' * (len(frame) <= _SHORT_TABLE)
    return f"<table{kind}><thead><tr>{''.join(headings)}</tr></thead><tbody>{body}</tbody></table>"
