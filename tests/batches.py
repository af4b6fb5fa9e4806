"""A small batch whose numbers can be worked by hand."""

import numpy as np

from engine.quantitation.batch_table import batch_frame

LEVELS = (0.1, 0.2, 0.5, 1, 5, 10)
IS_AREA = 90_000


def area_of(amount, is_area=IS_AREA):
    """On the line with slope 1.25 and intercept 0.002, for 10 ng of internal standard."""
    return (1.25 * amount / 10 + 0.002) * is_area


def injection(name, type="sample", amount=None, **columns):
    row = {"injection": name, "type": type, "analyte": "PCB 52", "is_name": "IS", "is_area": IS_AREA, "is_amount": 10}
    row |= {"sample_amount": 8} if type not in ("calibration", "check", "blank") else {}
    row |= columns
    return {"area": np.nan if amount is None else area_of(amount, row["is_area"])} | row


def calibrants(levels=LEVELS, **columns):
    return [injection(f"Cal {level}", "calibration", level, nominal_amount=level, **columns) for level in levels]


def blanks(areas=(1200, 1500, 1350), **columns):
    return [injection(f"Blank {n}", "blank", area=area, **columns) for n, area in enumerate(areas, 1)]


def batch(*rows):
    """The calibrants and three blanks, then these rows."""
    return batch_frame([*calibrants(), *blanks(), *rows])


def result(review, name, analyte="PCB 52"):
    return review.rows.set_index(["injection", "analyte"]).loc[name, analyte]


def findings(review, check):
    return review.findings[review.findings["check"] == check].set_index("injection")
