"""Fitting a response model to a lab's standards."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from engine.arrays import Floats
from engine.errors import InputError
from engine.response.limits import variation_response
from engine.response.model import PUBLISHED, TERMS, ResponseModel, term_values, usable
from engine.response.properties import LABELS, properties_of
from engine.response.regression import regress, stepwise
from engine.response.settings import ModelKind, ModelSettings
from engine.response.standards import measured_responses, reference_responses
from engine.spectra.identity import name_key
from engine.stats import student_t

FEWEST_TO_SCALE, FEWEST_TO_REFIT = 3, 12
_TRAINING_SHARE = 0.75
# A term is offered when this share of the standards has its properties.
_KNOWN_SHARE = 0.8
# The standard deviation behind the paper's factor of 2.5.
_PUBLISHED_SD = 0.2
_KS_ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class Fit:
    model: ResponseModel
    # A row per standard: `name`, `set` (training or test), and the logs of its `measured` and `predicted` response.
    points: pd.DataFrame
    # The Kolmogorov-Smirnov test of each predictor, between the standards and the library's other chemicals.
    distributions: pd.DataFrame
    notes: tuple[str, ...]


def fit_model(standards: pd.DataFrame, properties: pd.DataFrame, settings: ModelSettings | None = None) -> Fit:
    """`properties` holds the standards and, for the check that they represent it, the rest of the library."""
    settings = settings or ModelSettings()
    # Sorted, so that the split does not depend on the order of the rows.
    responses = reference_responses(standards).sort_index(key=lambda names: names.map(name_key))
    chemicals = properties_of(properties, responses.index.tolist()).assign(
        measured=responses["log_response"].to_numpy()
    )
    notes: list[str] = []
    if settings.kind is ModelKind.REFIT:
        model, points = _refit(chemicals, settings.seed, notes)
    else:
        points = chemicals[np.isfinite(PUBLISHED.log_response(chemicals))].assign(set="training")
        model = _scaled(points, len(chemicals)) if settings.kind is ModelKind.SCALED else PUBLISHED
    if left_out := chemicals["name"].drop(points.index).tolist():
        listed = ", ".join(left_out[:5]) + (", …" if len(left_out) > 5 else "")
        notes.append(f"{len(left_out)} of the standards lack a property, and give only their own response: {listed}")
    points = points.assign(predicted=model.log_response(points)).reset_index(drop=True)
    distributions = compare_distributions(points, properties)
    for row in distributions[~distributions["similar"]].itertuples():
        notes.append(f"The standards do not represent the library in {row.predictor} (p = {row.p_value:.2g})")
    model = with_standards(model, standards, settings.loq_confidence)
    return Fit(model, points[["name", "set", "measured", "predicted", *LABELS]], distributions, tuple(notes))


def with_standards(model: ResponseModel, standards: pd.DataFrame, loq_confidence: float = 0.95) -> ResponseModel:
    """The model with these standards' own responses and variation, in place of any that it had for them."""
    loq_response = variation_response(standards, loq_confidence) or model.loq_response
    return replace(model, measured={**model.measured, **measured_responses(standards)}, loq_response=loq_response)


def _too_few(verb: str, fewest: int, usable_count: int, count: int) -> InputError:
    found = f"{usable_count} of the {count} have them" if count else "there are none"
    return InputError(f"{verb} needs {fewest} standards with a sound peak and the model's properties, and {found}")


def _scaled(points: pd.DataFrame, count: int) -> ResponseModel:
    """The published model with its intercept moved by the standards' mean residual."""
    if len(points) < FEWEST_TO_SCALE:
        raise _too_few("scaling", FEWEST_TO_SCALE, len(points), count)
    residuals = points["measured"].to_numpy() - PUBLISHED.log_response(points)
    offset, sd = float(residuals.mean()), float(residuals.std(ddof=1))
    # A few standards can agree by luck, so the interval is never narrower than the paper's.
    factor = 10 ** (2 * max(sd, _PUBLISHED_SD) * np.sqrt(1 + 1 / len(points)))
    return replace(
        PUBLISHED,
        kind=ModelKind.SCALED,
        intercept=PUBLISHED.intercept + offset,
        factor=float(factor),
        standards=len(points),
        statistics={"scale": 10**offset, "rmse": sd},
    )


def _refit(chemicals: pd.DataFrame, seed: int, notes: list[str]) -> tuple[ResponseModel, pd.DataFrame]:
    known = {name: np.isfinite(usable(chemicals, name)) for name in LABELS}
    allowed = [name for name in LABELS if len(chemicals) and known[name].mean() >= _KNOWN_SHARE]
    offered = [term for term, (_, needs) in TERMS.items() if set(needs) <= set(allowed)]
    points = chemicals[np.all([known[name] for name in allowed], axis=0)] if allowed else chemicals.iloc[:0]
    if len(points) < FEWEST_TO_REFIT:
        raise _too_few("a refit", FEWEST_TO_REFIT, len(points), len(chemicals))
    if lacking := [LABELS[name] for name in LABELS if name not in allowed]:
        notes.append(f"Too few standards have {' or '.join(lacking)}, so the model goes without")
    training = np.random.default_rng(seed).permutation(len(points)) < round(_TRAINING_SHARE * len(points))
    uncentred = term_values(points[training], (0, 0))
    logp, log_mw = (float(np.nan_to_num(uncentred[term].mean())) for term in ("logp", "log_mw"))
    values, measured = term_values(points, (logp, log_mw)), points["measured"].to_numpy()
    fit = stepwise(_rows(values, training), measured[training], offered)
    if not fit.terms:
        notes.append("No property predicts these responses, so the model is their mean")
    test_errors = (measured - fit.predict(values))[~training]
    errors = {
        "rmse": fit.rmse,
        "test_rmse": float(np.sqrt(np.mean(test_errors**2))),
        "press_rmse": regress(values, measured, fit.terms).press_rmse,
        "leave_one_out_rmse": _leave_one_out(values, measured, offered),
    }
    # The paper takes twice the largest of its errors; with few standards, t is more than 2.
    factor = 10 ** (max(2, student_t(0.975, fit.freedom)) * max(errors.values()))
    statistics = errors | {"adjusted_r2": float(np.nan_to_num(fit.adjusted_r2)), "seed": seed}
    statistics["residuals_ks_p"] = float(stats.ks_2samp(fit.residuals, test_errors).pvalue)
    model = ResponseModel(
        ModelKind.REFIT,
        float(fit.coefficients[0]),
        dict(zip(fit.terms, fit.coefficients[1:].tolist(), strict=True)),
        (logp, log_mw),
        float(factor),
        {name: (float(points[name].min()), float(points[name].max())) for name in allowed},
        len(points),
        statistics=statistics,
    )
    return model, points.assign(set=np.where(training, "training", "test"))


def _rows(values: dict[str, Floats], rows: np.ndarray) -> dict[str, Floats]:
    return {term: column[rows] for term, column in values.items()}


def _leave_one_out(values: dict[str, Floats], measured: Floats, offered: list[str]) -> float:
    """Each chemical is predicted by a model whose terms, too, were chosen without it."""
    errors = []
    for out in range(len(measured)):
        rest = np.arange(len(measured)) != out
        errors.append(measured[out] - stepwise(_rows(values, rest), measured[rest], offered).predict(values)[out])
    return float(np.sqrt(np.mean(np.square(errors))))


def compare_distributions(points: pd.DataFrame, properties: pd.DataFrame) -> pd.DataFrame:
    """The paper's check that the standards represent the chemicals without one."""
    others = properties[~properties["name"].map(name_key).isin(points["name"].map(name_key))]
    rows = []
    for name, label in LABELS.items():
        own, rest = (values[np.isfinite(values)] for values in (usable(points, name), usable(others, name)))
        if min(len(own), len(rest)) >= 3:
            # The test goes by rank, so the paper's logarithms make no difference to it.
            test = stats.ks_2samp(own, rest, method="asymp" if len(own) * len(rest) > 10_000 else "auto")
            rows.append((label, len(own), len(rest), test.statistic, test.pvalue, test.pvalue > _KS_ALPHA))
    columns = ["predictor", "standards", "others", "distance", "p_value", "similar"]
    return pd.DataFrame(rows, columns=columns).astype({"similar": bool})


def figure_bands(points: pd.DataFrame) -> pd.DataFrame:
    """Figure 1's line of measured on predicted for the training set, with its 95% confidence and prediction widths."""
    training = points[points["set"] == "training"]
    x, y = training["predicted"].to_numpy(), training["measured"].to_numpy()
    if len(x) < 3 or np.ptp(x) < 1e-9:
        return pd.DataFrame(columns=["predicted", "line", "confidence", "prediction"], dtype=float)
    fit, grid = regress({"x": x}, y, ["x"]), np.linspace(points["predicted"].min(), points["predicted"].max(), 40)
    leverage = 1 / len(x) + (grid - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2)
    width = student_t(0.975, fit.freedom) * fit.rmse
    bands = {"confidence": width * np.sqrt(leverage), "prediction": width * np.sqrt(1 + leverage)}
    return pd.DataFrame({"predicted": grid, "line": fit.predict({"x": grid})} | bands)
