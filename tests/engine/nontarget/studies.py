"""Small simulated LC-HRMS studies of real formulas. molmass gives the isotope patterns."""

import molmass

from engine.chemistry import ELECTRON_MASS
from engine.nontarget.detection import detect
from engine.nontarget.extraction import Detected, build_feature_table
from engine.nontarget.feature_table import Injection
from engine.nontarget.settings import ExtractionSettings, FormulaSettings
from tests.support import make_run


def ion(formula, charge=1, ppm=0.0):
    """{m/z: share} of an ion with these atoms."""
    clusters = molmass.Formula(formula).spectrum(min_intensity=0.1).values()
    return {(1 + 1e-6 * ppm) * (item.mass - charge * ELECTRON_MASS) / abs(charge): item.intensity for item in clusters}


def lc_run(peaks, name="a", polarity="positive", **options):
    return make_run(peaks, name=name, polarity=polarity, **{"fwhm_s": 4.0, "seconds": 120, **options})


def study(runs, standards=(), formulas=None, **settings):
    """A run's group is its name without the digits. The groups "blank" and "qc" are of those types."""
    chosen, formulas, detected = ExtractionSettings(**settings), formulas or FormulaSettings(), []
    for run in runs:
        group = run.name.rstrip("0123456789")
        injection = Injection(run.name, group, group == "blank", run.polarity, group == "qc")
        detected.append(Detected(injection, detect(run, chosen, standards, formulas), lambda run=run: run))
    return build_feature_table(detected, chosen, formulas, standards)
