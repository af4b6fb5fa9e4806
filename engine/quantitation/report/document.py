"""The batch report: the results first, then the QC exceptions, then all that they rest on."""

from collections.abc import Iterator, Sequence
from html import escape

from engine import __version__
from engine.quantitation import tables
from engine.quantitation.attention import attention_items
from engine.quantitation.qc.findings import rule_summary
from engine.quantitation.qc.rules import CENSORING_NAMES
from engine.quantitation.recovery import power_fit, recovery_points, variance_by_recovery
from engine.quantitation.report import evidence, figures
from engine.quantitation.report.markup import page, paragraph, section, side_by_side, small, table
from engine.quantitation.report.minutes import Minutes, comments_table, decisions_table, labelled_changes, titled
from engine.quantitation.report.results import results_section, standing
from engine.quantitation.review import Review
from engine.quantitation.sample_results import sample_results
from engine.quantitation.workings import equation

_AXES = (
    "y = b + m x + q x². With an internal standard (IS), y = area / IS area and x = amount / IS amount; without one, y "
    "is the area and x the amount. RSD: relative standard deviation of the response factors. RSE: relative standard "
    "error of the back-calculated amounts."
)
_LIMITS = f"Each is the median over the samples. {tables.LIMITS_IN_WORDS}"
_MEASUREMENTS = "RT: retention time. Accuracy: the back-calculated amount as a percentage of the nominal amount."


def report_html(batches: Sequence[tuple[Review, Minutes]]) -> str:
    return page(f"{titled(minutes for _, minutes in batches)}: batch report", (_article(*batch) for batch in batches))


def _article(review: Review, minutes: Minutes) -> Iterator[str]:
    results, rule_set = sample_results(review), review.rule_set
    yield f"<h1>Batch report: {escape(minutes.name)}</h1>"
    yield paragraph(_overview(review, minutes))
    yield standing(minutes)
    yield paragraph(minutes.signature["comment"] if minutes.signature else "")
    yield results_section(review, results, with_injection=True)
    decisions = decisions_table([*minutes.exceptions, *attention_items(review)], minutes)
    yield section(
        "QC exceptions", table(decisions, sparse=True) or paragraph("No rule failed and nothing was flagged.")
    )
    yield section("Comments", table(comments_table(minutes)))
    yield section("Audit trail", table(labelled_changes(minutes, review), sparse=True))
    yield section("Notes", "".join(map(small, (*review.notes, *minutes.notes))))
    yield evidence.worked_example(review, results)
    yield evidence.injections(review)
    yield section("Calibration", evidence.curves(review) + side_by_side(_curves(review)), _AXES)
    sources = {rule.check: rule.source for rule in reversed(rule_set.rules)}
    summary = rule_summary(review.findings)
    summary = summary.assign(source=summary["check"].map(sources)).drop(columns="check")
    yield section(f"QC rules: {rule_set.name}", table(summary), f"Censoring: {CENSORING_NAMES[rule_set.censoring]}.")
    yield section("Failed checks", table(evidence.failures(review), sparse=True))
    yield section("Recoveries", "".join(evidence.recoveries(review)))
    yield section("Blanks", table(evidence.blanks(review), grouped=True, sparse=True))
    limits = tables.limits_table(review)
    yield section("Limits", figures.limit_plots(limits) + table(limits, sparse=True), _LIMITS)
    yield section("Sample peaks censored by each limit", table(tables.censoring_table(review)))
    yield section("Against the internal standard's recovery", "".join(_recovery(review)))
    yield section("Measurements", evidence.measurements(review), _MEASUREMENTS)
    settings = tables.settings_table(review)
    yield section("Settings", small("; ".join(settings["setting"] + ": " + settings["value"])))
    yield small(f"Computed by Ionsieve {__version__}.")


def _overview(review: Review, minutes: Minutes) -> str:
    rows = review.rows
    parts = [f"Version {minutes.version}", tables.size_text(rows["injection"].nunique(), len(review.analytes))]
    if rows["acquired"].notna().any():
        parts.append(f"acquired {rows['acquired'].min():%Y-%m-%d %H:%M} to {rows['acquired'].max():%Y-%m-%d %H:%M}")
    for column in ("instrument", "analyst"):
        if names := ", ".join(name for name in rows[column].unique() if name):
            parts.append(f"{column}: {names}")
    return " · ".join(parts)


def _curves(review: Review) -> Iterator[str]:
    calibrants = dict(
        list(review.rows.loc[review.rows["is_calibrant"], ["analyte", "x", "y", "in_curve"]].groupby("analyte"))
    )
    for name, analyte in review.analytes.items():
        words = [f"{equation(analyte)}."]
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
            yield f"<h3>{escape(name)}: {law}</h3>{side_by_side(figures.recovery_plots(points, levels, fit))}"
