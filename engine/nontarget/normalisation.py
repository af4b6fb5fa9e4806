"""How strongly each injection responded, going by its internal standards."""

import numpy as np

from engine.arrays import Floats
from engine.nontarget.feature_table import FeatureTable
from engine.nontarget.settings import Normalisation
from engine.wording import listed_once


def response_factors(study: FeatureTable, way: Normalisation) -> tuple[Floats, list[str]]:
    """What to divide the areas by, features by injections, and notes.

    A standard's response in an injection is its area over its median area in the samples and pooled QCs.
    """
    features, factors = study.features, np.ones(study.area.shape)
    usable = study.detected & ~study.saturated
    typical = np.array([not item.blank for item in study.injections])
    standards = np.flatnonzero((features.standard != "") & usable[:, typical].any(axis=1))
    if not len(standards):
        return factors, ["Skipped the normalisation: no internal standard was found in the samples"]
    areas, times = np.where(usable, study.area, np.nan)[standards], features.rt_s.to_numpy()
    responses, lacking = areas / np.nanmedian(areas[:, typical], axis=1)[:, None], []
    for column, injection in enumerate(study.injections):
        found = np.isfinite(responses[:, column])
        if not found.any():
            lacking.append(injection.name)
        elif way is Normalisation.MEDIAN:
            factors[:, column] = np.median(responses[found, column])
        else:
            nearest = np.abs(times[:, None] - times[standards[found]]).argmin(axis=1)
            factors[:, column] = responses[found, column][nearest]
    return factors, [f"{listed_once(lacking)}: not normalised, for want of an internal standard"] if lacking else []
