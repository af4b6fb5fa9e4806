"""Calibration and limits against the printed answers in quant/expected_values.csv."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from engine.quantitation import limits
from engine.quantitation.calibration import amount_error, fit_curve, is_flat, point_weights
from engine.quantitation.settings import Model, Weight
from engine.stats import student_t


def points(path):
    return pd.read_csv(path).to_numpy(float).T


def din(path):
    line = fit_curve(*points(path))
    critical = limits.decision_limit(line, 0.01)
    half_width = student_t(0.995, line.freedom) * amount_error(line, 3500)
    found = [critical, critical, line.response(critical), limits.din_detection_limit(line, 0.01, 0.01)]
    return [*found, limits.hubaux_vos(line, 0.05, 0.05), limits.din_loq(line, 0.01), half_width]


def predicted(line, y, **options):
    error = amount_error(line, y, **options)
    return [line.amount(y), error, student_t(0.975, line.freedom) * error]


def massart_1(path):
    line = fit_curve(*points(path))
    return predicted(line, 15) + predicted(line, 90) + predicted(line, 90, replicates=5)


def massart_3(path):
    levels = pd.read_csv(path).groupby("x")["y"].agg(["mean", "std"])
    weighted = fit_curve(levels.index, levels["mean"], weights=(1 / levels["std"].round(2) ** 2).round(3))
    plain = fit_curve(levels.index, levels["mean"])
    found = predicted(weighted, 15, weight=1.67) + predicted(weighted, 90, weight=0.145)
    return [*found, limits.din_loq(plain, 0.05), limits.din_loq(plain, 0.05, replicates=3)]


def cadmium(path):
    line = fit_curve(*points(path)[::-1])
    band = limits.band_crossings(line, float(line.amount(60)), student_t(0.995, line.freedom))
    critical = line.response(limits.decision_limit(line, 0.005))
    return [critical, limits.hubaux_vos(line, 0.005, 0.005), line.amount(60), *band]


def with_blanks(path):
    x, y = points(path)
    line = fit_curve(x[x > 0], y[x > 0])
    return [limits.din_blank_limit(y[x == 0], line.slope, 0.01), limits.din_loq(line, 0.01)]


def with_weights(path):
    x, y = (values[10:] for values in points(path))
    found = with_blanks(path)
    for weight in (Weight.ONE_OVER_X2, Weight.ONE_OVER_X, Weight.NONE):
        line = fit_curve(x, y, weights=point_weights(x, weight))
        found += [np.abs(line.relative_errors).sum(), 1 - (1 - line.r2) * (len(x) - 1) / line.freedom]
    return found


def tyrosol(path):
    rows = pd.read_csv(path).query("Compound == 'Tyrosol' and Batch == 1")
    standards = rows[rows["Spec Conc"] > 0]
    line = fit_curve(standards["Spec Conc"], standards["Area"])
    return [line.intercept, line.slope, line.amount(rows.set_index("Name").at["ZS-001", "Area"])]


def mtbe(path):
    line = fit_curve(*points(path))
    found = [3 * line.residual_sd / line.slope, limits.decision_limit(line, 0.05)]
    return [*found, limits.hubaux_vos(line, 0.05, 0.05), limits.hubaux_vos(line, 0.01, 0.05)]


def nist(model, *names):
    def fit(path):
        y, x = np.loadtxt(path, skiprows=60).T
        return [getattr(fit_curve(x, y, model), name) for name in (*names, "residual_sd")]

    return fit


# Each gives its file's quantities in the order of the table. Longley has six predictors, and is no calibration.
COMPUTED = {
    "chemcal/din32645.csv": din,
    "chemcal/massart97ex1.csv": massart_1,
    "chemcal/massart97ex3.csv": massart_3,
    "envstats/EPA.97.cadmium.111.df.csv": cadmium,
    "envalysis/din32645.csv": with_weights,
    "envalysis/neitzel2003.csv": with_blanks,
    "envalysis/phenolics_seq.csv": tyrosol,
    "detlimitr/mtbe.csv": mtbe,
    "nist_strd/Norris.dat": nist(Model.LINEAR, "intercept", "slope"),
    "nist_strd/Pontius.dat": nist(Model.QUADRATIC, "intercept", "slope", "quadratic"),
    "nist_strd/NoInt1.dat": nist(Model.THROUGH_ZERO, "slope"),
    "nist_strd/NoInt2.dat": nist(Model.THROUGH_ZERO, "slope"),
}


@pytest.mark.parametrize("file", COMPUTED)
def test_printed_values_are_reproduced(data, file):
    expected = pd.read_csv(data / "quant" / "expected_values.csv")
    assert set(expected["file"]) - COMPUTED.keys() == {"nist_strd/Longley.dat"}
    rows = expected[expected["file"] == file].itertuples()
    for row, value in zip(rows, COMPUTED[file](data / "quant" / file), strict=True):
        assert abs(value - row.printed) <= row.abs_tolerance, row.quantity


def test_the_average_response_factor_is_the_mean_of_the_ratios():
    curve = fit_curve([1, 2, 4], [1.0, 2.4, 4.4], Model.AVERAGE_RF)
    assert (curve.slope, curve.intercept) == (pytest.approx(1.1), 0)
    # For this model, Method 8000D's RSE is the RSD.
    assert curve.rsd_pct == pytest.approx(100 * 0.1 / 1.1) == curve.rse_pct


@given(st.floats(-1, 1), st.floats(0.5, 5), st.floats(-0.02, 0.5), st.floats(0.01, 10))
def test_an_amount_is_read_back_from_its_own_response(b, m, q, x):
    levels = np.array([0.5, 1, 2, 5, 10])
    curve = fit_curve(levels, b + m * levels + q * levels**2, Model.QUADRATIC)
    assert curve.amount(b + m * x + q * x**2) == pytest.approx(x, rel=1e-7)


@pytest.mark.parametrize("y", [[5, 5, 5, 5], [9, 7, 5, 3], [5, 9, 4, 8], [1000, 1001, 1002, 1003]])
def test_flat_lines(y):
    assert is_flat(fit_curve([1, 2, 3, 4], y))


def test_the_idl_passes_over_levels_that_are_bent_or_level():
    levels = np.array([1.0, 2, 4, 8, 16, 32])
    bent, level = np.array([3.0, 5, 4.5, 8, 16, 32]), np.array([4.001, 4.002, 4.004, 8, 16, 32])
    for y in (bent, level):
        assert limits.instrument_limit(levels, levels, y, 0.99, 0.2).levels == (4, 8, 16)
    assert limits.instrument_limit(levels[:2], levels[:2], levels[:2], 0.99, 0.2) is None


def test_the_epa_mdl_in_its_three_cases():
    spikes = [1.38, 1.39, 1.45, 1.35, 1.28, 1.35, 1.42]
    # The procedure's own table gives t = 3.143 for seven replicates.
    from_spikes = 3.143 * np.std(spikes, ddof=1)
    assert limits.epa_mdl(spikes, [np.nan] * 7) == pytest.approx(from_spikes, rel=1e-3)
    assert limits.epa_mdl(spikes, [np.nan, 0.62, 0.2, np.nan, np.nan, 0.1, 0.3]) == 0.62
    assert limits.epa_mdl(spikes, [np.nan, 0.01]) == pytest.approx(from_spikes, rel=1e-3)
    blanks = np.array([0.62, 0.21, 0.24, 0.51, 0.51, 0.35, 0.42])
    spread = stats.t.ppf(0.99, 6) * blanks.std(ddof=1)
    assert limits.epa_mdl(spikes, blanks) == pytest.approx(blanks.mean() + spread)
    assert limits.epa_mdl(spikes, blanks - 1) == pytest.approx(spread)
