"""How far an instrument reads small isotope peaks too low. Some traps lose half of them, whatever their S/N."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.nontarget.patterns import Observed, predict_ratios
from engine.stats import running_median

# So many compounds show a loss, and so many on either side of a height show the loss there.
_FEWEST, _NEIGHBOURS = 8, 10
# A greater loss means that the formulas are wrong.
_LEAST_RECOVERY = 0.5
# Single peaks scatter about the usual loss by this share of it.
_SCATTER = 0.4


def allowing_for_loss(observed: Observed, height: Floats, sure: Ints, counts: Ints) -> Observed:
    """Patterns whose ceilings and errors allow for the loss that the `sure` rows, of these atoms, show at M+1.

    The ratios stay as measured, so a loss can only save a formula, and never refute one.
    """
    if len(sure) < _FEWEST:
        return observed
    found = observed.ratio[sure, 1]
    order = np.argsort(found * height[sure], kind="stable")
    recoveries = running_median((found / predict_ratios(counts)[:, 1])[order], _NEIGHBOURS)
    recovery = np.interp(observed.ratio * height[:, None], (found * height[sure])[order], recoveries)
    recovery = np.clip(recovery, _LEAST_RECOVERY, 1)
    recovery[:, 0] = 1
    lost = observed.ratio * (1 / recovery - 1)
    return replace(observed, ceiling=observed.ceiling + lost, error=np.hypot(observed.error, _SCATTER * lost))
