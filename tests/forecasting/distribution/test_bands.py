"""Bands, samples, probabilities and revisions, on simulations with a known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklfts import (
    FPCA,
    ARBXRegressor,
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    FunctionalKernelRegressor,
    SurfaceSmoother,
    backtest,
)
from sklfts.datasets import make_arh
from sklfts.metrics import band_coverage, band_width
from sklfts.stats import depth_envelope

CURVES, OPERATOR = make_arh(1000, 8, noise=0.2, return_operator=True, random_state=0)
INNOVATIONS = CURVES[1:] - CURVES[:-1] @ OPERATOR.T
MORNING = np.where(np.arange(8) < 4, CURVES[600], np.nan)


def fitted(curves=CURVES[:600], regressor=None, **options):
    return CurveForecaster(regressor or Ridge(), **options).fit(curves)


def run(curves, size=600, transformer=None, **options):
    model = CurveForecaster(Ridge(), transformer=transformer, suspect="keep")
    options = {"coverage": 0.9, "refit_every": 100, **options}
    return backtest(model, curves, test_size=size, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"steps": 3},
        {"kind": "pointwise"},
        {"coverage": 0.7, "transformer": FPCA(2)},
    ],
    ids=str,
)
def test_a_band_holds_what_it_claims(options):
    curves = np.where(
        np.random.default_rng(0).random(CURVES.shape) < 0.05, np.nan, CURVES
    )
    result = run(curves, **options)
    assert result.scores()["coverage"] == pytest.approx(result.coverage, abs=0.025)


def test_a_band_is_nearly_as_narrow_as_the_ideal_one():
    spread = INNOVATIONS.std(axis=0)
    ideal = (
        2 * spread.mean() * np.quantile(np.abs(INNOVATIONS / spread).max(axis=1), 0.9)
    )
    assert ideal * 0.95 < run(CURVES, 200).scores()["width"] < ideal * 1.15


def test_a_band_holds_on_high_days_where_errors_grow_with_the_level():
    result = run(np.exp(0.5 * CURVES))
    high = result.forecasts.mean(axis=1) > np.quantile(
        result.forecasts.mean(axis=1), 0.8
    )
    assert (
        band_coverage(result.actual[high], result.lower[high], result.upper[high]) > 0.8
    )


def test_a_band_holds_for_surfaces():
    places = np.random.default_rng(0).random((8, 2))
    surfaces = SurfaceSmoother(places, output="coefficients")
    scores = run(CURVES, 400, surfaces, refit_every=None).scores()
    assert scores["coverage"] == pytest.approx(0.9, abs=0.03)


def test_a_band_widens_as_updates_bring_larger_errors():
    model = fitted()
    before = band_width(*model.forecast_band())
    assert band_width(*model.update(3 * CURVES[600:630]).forecast_band()) > 2 * before


def test_a_band_does_not_depend_on_when_it_was_first_asked_for():
    eager, lazy = fitted(), fitted()
    for start in range(600, 660, 10):
        eager.forecast_band(2)
        for model in (eager, lazy):
            model.update(CURVES[start : start + 10], refit=start % 20 == 0)
    assert_allclose(eager.forecast_band(2), lazy.forecast_band(2))


def test_who_asks_for_no_band_pays_for_none():
    calls = []

    class Counting(Ridge):
        def fit(self, X, y):
            calls.append("fit")
            return super().fit(X, y)

        def predict(self, X):
            calls.append("predict")
            return super().predict(X)

    fitted(regressor=Counting()).update(CURVES[600:610]).forecast()
    assert calls == ["fit", "predict"]


def test_a_station_that_started_late_gets_its_band():
    late = np.vstack([np.full((300, 8), np.nan), CURVES[:100]])
    assert_allclose(fitted(late).forecast_band(), fitted(CURVES[:100]).forecast_band())


def test_a_short_history_is_told_how_much_is_needed():
    with pytest.raises(
        ValueError, match="at least 38 curves, or update it with 9 more"
    ):
        fitted(CURVES[:20]).forecast_band(coverage=0.95)
    with pytest.raises(ValueError, match=r"with 1 more curve\."):
        fitted(CURVES[:20]).update(CURVES[20:28]).forecast_band(coverage=0.95)
    for enough in (fitted(CURVES[:38]), fitted(CURVES[:20]).update(CURVES[20:29])):
        assert band_width(*enough.forecast_band(coverage=0.95)) > 0


@pytest.mark.parametrize(
    "regressor",
    [ARHRegressor(), ARBXRegressor(), DFFMForecaster(), FunctionalKernelRegressor()],
)
def test_the_bootstrap_band_is_the_envelope_of_the_regressors_replicates(regressor):
    model = fitted(regressor=regressor)
    replicates = model.regressor_.sample(CURVES[599:600], 300, np.random.default_rng(1))
    band = model.forecast_band(
        method="bootstrap", coverage=0.8, n_samples=300, random_state=1
    )
    assert_allclose(np.squeeze(band), depth_envelope(replicates[0], 0.8))


def test_the_bootstrap_steps_ahead_through_a_pipeline_and_a_transformer():
    model = fitted(
        regressor=make_pipeline(StandardScaler(), ARHRegressor()), transformer=FPCA(4)
    )
    lower, upper = model.forecast_band(8, method="bootstrap", kind="pointwise")
    ideal = (
        2 * 1.645 * np.array([INNOVATIONS.std(axis=0), CURVES.std(axis=0)]).mean(axis=1)
    )
    assert_allclose((upper - lower).mean(axis=1)[[0, -1]], ideal, rtol=0.12)


def test_samples_keep_the_dependence_along_the_curve_and_between_steps():
    samples = fitted().forecast_samples(2, n_samples=4000, random_state=0)
    assert samples.shape == (2, 4000, 8)
    paths = np.hstack(
        [INNOVATIONS[:-1], INNOVATIONS[:-1] @ OPERATOR.T + INNOVATIONS[1:]]
    )
    assert_allclose(np.corrcoef(np.hstack(samples).T), np.corrcoef(paths.T), atol=0.2)
    assert_array_equal(
        samples, fitted().forecast_samples(2, n_samples=4000, random_state=0)
    )


def test_probabilities_are_near_the_true_ones():
    result = run(CURVES, 300, coverage=None, threshold=2.0)
    means = CURVES[-301:-1] @ OPERATOR.T
    truth = [((mean + INNOVATIONS) > 2.0).any(axis=1).mean() for mean in means]
    assert np.std(truth) > 0.25
    assert np.abs(result.probabilities - truth).mean() < 0.05


def test_what_cannot_be_negative_is_kept_so():
    curves = np.maximum(CURVES[:600], 0)
    assert fitted(curves).forecast_band()[0].min() < 0
    model = fitted(curves, ARHRegressor(), nonnegative=True)
    bands = [model.forecast_band(2, method=m)[0] for m in ("conformal", "bootstrap")]
    assert [t.min() for t in (*bands, model.forecast_samples(2))] == [0, 0, 0]


def test_a_log_transformer_gives_bands_in_the_unit_of_the_readings():
    log = FunctionTransformer(np.log, np.exp, check_inverse=False)
    scores = run(np.exp(0.5 * CURVES), transformer=log).scores()
    assert scores["coverage"] == pytest.approx(0.9, abs=0.025)


def test_readings_so_far_revise_the_rest_as_the_true_model_would():
    covariance, model = np.cov(INNOVATIONS.T), fitted(suspect="keep")
    gain = np.linalg.solve(covariance[:4, :4], covariance[:4, 4:])
    ideal = INNOVATIONS[599:899, 4:] - INNOVATIONS[599:899, :4] @ gain
    made = []
    for curve in CURVES[600:900]:
        observed = np.where(np.arange(8) < 4, curve, np.nan)
        made.append(
            [model.forecast(observed=observed), *model.forecast_band(observed=observed)]
        )
        model.update(curve)
    forecasts, lower, upper = np.array(made)[:, :, 0].swapaxes(0, 1)
    for table in (forecasts, lower, upper):
        assert_array_equal(table[:, :4], CURVES[600:900, :4])
    assert np.mean((forecasts - CURVES[600:900])[:, 4:] ** 2) < 1.1 * np.mean(ideal**2)
    assert band_coverage(CURVES[600:900], lower, upper) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("method", ["conformal", "bootstrap"])
def test_readings_so_far_narrow_the_band(method):
    model = fitted(regressor=ARHRegressor())
    plain = np.array(model.forecast_band(2, method=method))[:, 0, 4:]
    revised = np.array(model.forecast_band(2, method=method, observed=MORNING))[
        :, 0, 4:
    ]
    assert 0 < band_width(*revised) < 0.8 * band_width(*plain)


def test_later_steps_samples_and_probabilities_follow_the_readings_so_far():
    model = fitted()
    forecasts = model.forecast(2, observed=MORNING)
    assert_allclose(forecasts[1:], model.regressor_.predict(forecasts[:1]))
    assert (model.forecast_samples(observed=MORNING)[0, :, :4] == MORNING[:4]).all()
    assert (
        model.exceedance_probability(np.nanmax(MORNING) - 0.01, observed=MORNING) == 1
    )
    assert_array_equal(model.forecast(observed=MORNING * np.nan), model.forecast())
    assert_array_equal(model.forecast_band(observed=CURVES[600])[1], CURVES[600:601])


def test_refusals():
    days = pd.DataFrame(
        np.vstack([CURVES[:60], MORNING]), pd.date_range("2024-01-01", periods=61)
    )
    with pytest.raises(ValueError, match="unfinished curve was fitted"):
        fitted(days).forecast(observed=MORNING)
    with pytest.raises(ValueError, match="the curve after the history, 2024-02-20"):
        fitted(days[:50]).forecast(observed=days.iloc[-1])
    with pytest.raises(ValueError, match="observed must have the 8 points"):
        fitted().forecast(observed=MORNING[:4])
    with pytest.raises(TypeError, match="Ridge has none"):
        fitted().forecast_band(method="bootstrap")
    with pytest.raises(ValueError, match="threshold must be a number"):
        fitted().exceedance_probability(np.nan)
