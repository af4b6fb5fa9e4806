"""Checks of what a third-party library reads from a vendor's file against the totals that the instrument recorded."""

import numpy as np

from engine.arrays import Floats
from engine.formats.runs.raw import Unreadable


def disagreement(what: str, scan: int | None = None) -> Unreadable:
    cause = f"what was read disagrees with the file's own record of {what}"
    return Unreadable(cause, place=None if scan is None else f"scan {scan}")


def tallest_near(mz: Floats, intensity: Floats, centre: float, window_da: float) -> float:
    return float(intensity[np.abs(mz - centre) <= window_da].max(initial=0))
