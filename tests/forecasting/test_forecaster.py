"""CurveForecaster: rows, steps, covariates, transformers and searches."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LassoCV, Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR

from sklfts import (
    FPCA,
    ARHRegressor,
    CurveForecaster,
    NaiveRegressor,
    SplineSmoother,
    WaveletProjection,
    make_lagged,
)
from sklfts.datasets import make_arh
from sklfts.metrics import get_scorer

CURVES = make_arh(120, 8, random_state=0)
WIND = np.random.default_rng(0).normal(size=(125, 2))
DAYS = pd.date_range("2024-01-01", periods=125)


def test_several_steps_are_recursive():
    ridge, series = (
        Ridge().fit(*make_lagged(CURVES, [1, 3], 1, None, WIND[:120])),
        [*CURVES],
    )
    for wind in WIND[120:]:
        series.append(ridge.predict([np.hstack([series[-3], series[-1], wind])])[0])
    model = CurveForecaster(Ridge(), [1, 3]).fit(CURVES, future_exog=WIND[:120])
    assert_allclose(model.forecast(5, future_exog=WIND[120:]), series[120:])


def test_with_past_covariates_each_horizon_has_its_own_model():
    row = [np.hstack([*CURVES[-2:], WIND[119]])]
    direct = [Ridge().fit(*make_lagged(CURVES, 2, h, WIND[:120])) for h in (1, 2, 3)]
    model = CurveForecaster(Ridge(), 2).fit(CURVES, past_exog=WIND[:120])
    assert_allclose(model.forecast(3), [ridge.predict(row)[0] for ridge in direct])


def test_running_means_and_lagged_covariates_enter_the_row():
    series = [*CURVES]

    def row(t):
        mean = np.mean(series[max(0, t - 10) : t], axis=0)
        return np.hstack([mean, series[t - 1], WIND[t], WIND[t - 2]])

    rows = [row(t) for t in range(2, 120)]
    ridge = Ridge().fit(rows, CURVES[2:])
    for t in range(120, 123):
        series.append(ridge.predict([row(t)])[0])
    model = CurveForecaster(Ridge(), running_means=10, future_exog_lags=2)
    model.fit(CURVES, future_exog=WIND[:120])
    assert_allclose(model.forecast(3, future_exog=WIND[120:123]), series[120:])


def test_the_season_is_learnt_and_keeps_its_place_through_updates():
    day = np.arange(900)[:, None]
    truth = 5 * (day % 7 == 3) + 3 * np.sin(2 * np.pi * day / 365.25) + np.zeros(4)
    curves = truth + 0.2 * np.random.default_rng(0).normal(size=truth.shape)
    model = CurveForecaster(Ridge(0.1), season=(7, 365.25)).fit(curves[:800])
    assert_allclose(
        model.update(curves[800:803]).forecast(90), truth[803:893], atol=0.15
    )


@pytest.mark.parametrize("regressor", [SVR(), make_pipeline(LassoCV(eps=0.1, cv=2))])
def test_a_regressor_of_numbers_is_fitted_for_each_point(regressor):
    X, y = make_lagged(CURVES[:, :3])
    expected = [regressor.fit(X, column).predict(y[-1:])[0] for column in y.T]
    assert_allclose(
        CurveForecaster(regressor).fit(CURVES[:, :3]).forecast()[0], expected
    )


@pytest.mark.parametrize(
    ("regressor", "inner"),
    [
        (ARHRegressor(), lambda model: model),
        (make_pipeline(StandardScaler(), ARHRegressor()), lambda model: model[-1]),
        (TransformedTargetRegressor(ARHRegressor()), lambda model: model.regressor_),
        (
            GridSearchCV(ARHRegressor(), {"n_components": [1, 2]}, cv=2),
            lambda model: model.best_estimator_,
        ),
    ],
)
def test_the_layout_reaches_the_model_and_a_wide_covariate_is_no_lag(regressor, inner):
    model = CurveForecaster(regressor, lags=2, season=7).fit(
        CURVES, past_exog=CURVES**2
    )
    assert (inner(model.regressor_).n_lags_, inner(model.regressor_).exog_sizes) == (
        2,
        (8, 7),
    )
    assert all(v is None for k, v in regressor.get_params().items() if "n_lags" in k)


def test_the_layout_stops_at_a_step_that_changes_the_columns():
    model = CurveForecaster(make_pipeline(PCA(5), ARHRegressor()), lags=2).fit(CURVES)
    assert model.regressor_[-1].n_lags_ == 1


@pytest.mark.parametrize(
    "transformer",
    [FPCA(3), SplineSmoother(5, output="coefficients"), WaveletProjection(), PCA(3)],
)
def test_a_transformer_is_applied_to_each_lag_and_inverted(transformer):
    coded = transformer.fit_transform(CURVES)
    inner = CurveForecaster(Ridge(), lags=3).fit(coded).forecast(2)
    model = CurveForecaster(Ridge(), lags=3, transformer=transformer).fit(CURVES)
    assert_allclose(model.forecast(2), transformer.inverse_transform(inner), atol=1e-10)
    gappy = CURVES.copy()
    gappy[::5, 3] = np.nan
    assert_allclose(
        model.fit(gappy).forecast(2), transformer.inverse_transform(inner), atol=0.05
    )


@pytest.mark.parametrize(
    "transformer", [FPCA(3), SplineSmoother(5), WaveletProjection()]
)
def test_a_column_transformer_passes_the_covariates_by(transformer):
    X, y = make_lagged(CURVES, future_exog=WIND[:120])
    columns = ColumnTransformer(
        [("curve", transformer, slice(0, 8))], remainder="passthrough"
    )
    pipeline = make_pipeline(columns, ARHRegressor(3, exog_sizes=[2]))
    coded = np.hstack([transformer.fit_transform(X[:, :8]), X[:, 8:]])
    expected = ARHRegressor(3, exog_sizes=[2]).fit(coded, y).predict(coded)
    assert_allclose(pipeline.fit(X, y).predict(X), expected, atol=1e-9)
    model = CurveForecaster(pipeline).fit(CURVES[:-1], future_exog=WIND[:119])
    last = pipeline.fit(X[:-1], y[:-1]).predict(X[-1:])
    assert_allclose(model.forecast(future_exog=WIND[119:120]), last)


def test_a_transformer_that_breaks_readings_is_named():
    log = FunctionTransformer(np.log, np.exp, check_inverse=False)
    with (
        np.errstate(all="ignore"),
        pytest.raises(ValueError, match="as a logarithm does"),
    ):
        CurveForecaster(Ridge(), transformer=log).fit(CURVES)


def test_a_wholly_missing_curve_is_no_target():
    curves = CURVES.copy()
    curves[-3:] = np.nan
    model = CurveForecaster(Ridge()).fit(curves)
    assert_allclose(
        model.regressor_.coef_, Ridge().fit(*make_lagged(CURVES[:-3])).coef_
    )


def test_an_update_moves_on_and_a_refit_equals_a_new_fit():
    model = CurveForecaster(Ridge()).fit(CURVES[:100])
    expected = model.regressor_.predict(CURVES[110:111])
    assert_allclose(
        model.update(CURVES[100:110]).update(CURVES[110]).forecast(), expected
    )
    model.update(CURVES[111:], refit=True)
    assert_array_equal(
        model.forecast(), CurveForecaster(Ridge()).fit(CURVES).forecast()
    )


def test_the_history_is_a_copy():
    curves = CURVES.copy()
    model = CurveForecaster(NaiveRegressor()).fit(curves)
    curves[:] = 0
    assert_array_equal(model.forecast(), CURVES[-1:])


def test_score_is_r2_one_step_ahead_and_changes_nothing():
    model = CurveForecaster(Ridge()).fit(CURVES[:100])
    before = model.forecast()
    expected = r2_score(CURVES[100:], model.regressor_.predict(CURVES[99:-1]))
    assert model.score(CURVES[100:]) == pytest.approx(expected)
    assert_array_equal(model.forecast(), before)


def test_a_search_finds_the_lag_that_matters():
    curves = np.random.default_rng(0).normal(size=(300, 5))
    for n in range(3, 300):
        curves[n] += 0.8 * curves[n - 3]
    curves[::7, 1] = curves[250] = np.nan
    grid = {"lags": [1, 2, [3]], "regressor__n_components": [1, 5]}
    search = GridSearchCV(CurveForecaster(ARHRegressor()), grid, cv=TimeSeriesSplit(3))
    assert search.fit(curves).best_params_ == {
        "lags": [3],
        "regressor__n_components": 5,
    }


@pytest.mark.parametrize("scoring", [None, get_scorer("mse")])
def test_covariates_reach_a_search_through_routing(scoring):
    curves = pd.DataFrame(CURVES + 5 * WIND[:120, :1], DAYS[:120])
    wind = pd.DataFrame(WIND, DAYS)[:120]
    search = GridSearchCV(
        CurveForecaster(Ridge()),
        {"regressor__alpha": [1e5, 1.0]},
        cv=TimeSeriesSplit(2),
        scoring=scoring,
        error_score="raise",
    )
    with pytest.raises(ValueError, match="enable_metadata_routing=True"):
        search.fit(curves, future_exog=wind)
    with sklearn.config_context(enable_metadata_routing=True):
        assert search.fit(curves, future_exog=wind).best_params_ == {
            "regressor__alpha": 1.0
        }


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "future_exog is missing.*2024-04-30.*2024-05-01"),
        (pd.DataFrame(WIND, DAYS)[:121], "lacks 2024-05-01"),
        (WIND[:3], "needs 2 rows.*2024-04-30"),
        (WIND[:2, :1], r"widths seen in fit, \(2,\)"),
        (pd.DataFrame(WIND, DAYS)[[1, 0]], "columns seen in fit"),
    ],
)
def test_a_missing_or_misaligned_covariate_says_which_rows_are_needed(future, message):
    model = CurveForecaster(Ridge())
    model.fit(pd.DataFrame(CURVES, DAYS[:120]), future_exog=pd.DataFrame(WIND, DAYS))
    with pytest.raises(ValueError, match=message):
        model.forecast(2, future_exog=future)


def test_one_curve_and_its_covariates_may_be_one_dimensional():
    curves, wind = pd.DataFrame(CURVES, DAYS[:120]), pd.DataFrame(WIND, DAYS)
    models = [CurveForecaster(Ridge()).fit(curves[:-1], future_exog=wind) for _ in "ab"]
    flat = models[0].update(curves.iloc[-1], future_exog=wind.iloc[119])
    whole = models[1].update(curves[-1:], future_exog=wind)
    assert_array_equal(
        flat.forecast(future_exog=WIND[120]), whole.forecast(future_exog=wind)
    )
    with pytest.raises(ValueError, match="lacks 2024-04-30"):
        flat.forecast(future_exog=wind.iloc[119])


def test_a_refused_update_loses_nothing():
    model = CurveForecaster(Ridge()).fit(CURVES[:100], past_exog=WIND[:100])
    before = model.forecast()
    with pytest.raises(ValueError, match="past_exog is missing.*100 to 119"):
        model.update(CURVES[100:])
    with pytest.raises(ValueError, match="the 8 points of the fitted curves; got 7"):
        model.update(CURVES[100:, 1:], past_exog=WIND[100:120])
    assert_array_equal(model.forecast(), before)


@pytest.mark.parametrize(
    ("options", "curves", "error", "message"),
    [
        (
            {},
            CURVES[:, 0],
            ValueError,
            "Cut a series into curves with sklfts.to_curves",
        ),
        ({}, CURVES[:1], ValueError, "at least 2 curves; got 1"),
        ({}, CURVES * np.nan, ValueError, "curves holds only NaN"),
        ({}, [[1, 2], [3, np.inf]], ValueError, r"infinite value at position \(1, 1\)"),
        ({}, [["1", "a"]], ValueError, "curves must hold numbers"),
        ({}, CURVES + 0j, TypeError, "real numbers"),
        ({}, pd.DataFrame({"day": DAYS, "x": 1.0}), TypeError, "in column 'day'"),
        ({}, pd.DataFrame(CURVES, DAYS[:120][::-1]), ValueError, "oldest first"),
        ({"season": 1}, CURVES, ValueError, "season must be a finite number above 1"),
        (
            {"regressor": Ridge},
            CURVES,
            TypeError,
            "regressor must be an estimator instance",
        ),
        ({"transformer": Ridge()}, CURVES, TypeError, "inverse_transform"),
    ],
)
def test_bad_input_is_named(options, curves, error, message):
    with pytest.raises(error, match=message):
        CurveForecaster(**{"regressor": Ridge(), **options}).fit(curves)


def test_forecasts_need_a_fit_and_never_overflow_without_a_word():
    model = CurveForecaster(Ridge())
    with pytest.raises(NotFittedError):
        model.forecast()
    model.fit(10.0 ** np.arange(8)[:, None] * [1, 2])
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="not finite"):
        model.forecast(400)
