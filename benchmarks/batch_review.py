"""How long a simulated batch of 147 analytes × 200 injections takes to recompute after a change of setting."""

import time

import numpy as np
import pandas as pd

from benchmarks.common import best_time, report
from engine.demo.batches import large_batch
from engine.quantitation.attention import attention_items
from engine.quantitation.report.document import report_html
from engine.quantitation.report.minutes import Minutes
from engine.quantitation.review import review_batch
from engine.quantitation.settings import ReviewSettings


def plain_script(table: pd.DataFrame) -> list[tuple[float, float]]:
    """The baseline: a lab's own loop, for amounts and the MDPA limit alone."""
    found = []
    for _, rows in table.groupby("analyte"):
        points = rows[rows["type"] == "calibration"]
        m, b = np.polyfit(points["nominal_amount"] / points["is_amount"], points["area"] / points["is_area"], 1)
        blanks = rows.loc[rows["type"] == "blank", "area"]
        sac = blanks.mean() + 3 * blanks.std()
        for _, row in rows.iterrows():
            amount, limit = (row["is_amount"] * (area / row["is_area"] - b) / m for area in (row["area"], sac))
            found.append((amount, limit))
    return found


def main() -> None:
    table = large_batch(147, 200)
    print(f"Simulated: {table['analyte'].nunique()} analytes × {table['injection'].nunique()} injections; CPU time")
    changes = {"weighting 1/x": {"weight": "1/x"}, "quadratic": {"model": "quadratic"}, "5 SD": {"sd_multiplier": 5}}
    times = []
    for label, change in changes.items():
        settings = ReviewSettings.from_record(change)
        times.append(best_time(lambda s=settings: attention_items(review_batch(table, s)), clock=time.process_time))
        report(f"Curves, limits, QC and its exceptions: {label}", times[-1], "s", at_most=1)
    baseline = best_time(lambda: plain_script(table), clock=time.process_time)
    report("Slowest of these / a row loop for amounts and MDPA alone", max(times) / baseline, "×")
    batch = review_batch(table), Minutes("Benchmark")
    report("HTML report", best_time(lambda: report_html([batch]), 1, time.process_time), "s")


if __name__ == "__main__":
    main()
