"""A model for each column, and the classical recipes that are built from it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks import classical
from benchmarks.public import far
from sklfts import FPCA, ColumnwiseAR, CurveForecaster, NelsonSiegel, make_lagged
from sklfts.exceptions import DataWarning

SHOCKS = np.random.default_rng(0).normal(size=(2000, 3))
WALKS = (SHOCKS[:60] - 0.5).cumsum(axis=0)


@given(st.integers(0, 9999), st.integers(4, 40), st.integers(2, 30))
def test_the_lee_carter_recipe_is_a_literal_svd_with_drift(seed, n_years, n_ages):
    rng = np.random.default_rng(seed)
    log_rates = rng.normal(-0.02, 0.03, (n_years, n_ages)).cumsum(axis=0) - 4
    a = log_rates.mean(axis=0)
    u, s, vt = np.linalg.svd(log_rates - a)
    b, k = vt[0] / vt[0].sum(), u[:, 0] * s[0] * vt[0].sum()
    ahead = k[-1] + np.arange(1, 11) * (k[-1] - k[0]) / (n_years - 1)
    model = CurveForecaster(ColumnwiseAR(1), transformer=FPCA(1), suspect="keep")
    assert_allclose(model.fit(log_rates).forecast(10), a + np.outer(ahead, b))


def test_differences_orders_and_coefficients_are_recovered():
    series = np.column_stack(
        [
            5 + lfilter([1], [1, -0.5, 0.3], SHOCKS[:, 1]),
            (0.3 + lfilter([1], [1, -0.6], SHOCKS[:, 0])).cumsum(),
            (SHOCKS[:, 2] - 1).cumsum(),
            np.full(2000, 0.1),
        ]
    )
    model = ColumnwiseAR().fit(*make_lagged(series, lags=3))
    assert model.differences_.tolist() == [0, 1, 1, 0]
    assert model.order_.tolist() == [2, 1, 0, 0]
    truth = [[0.5, -0.3, 0], [1.6, -0.6, 0], [1, 0, 0], [0, 0, 0]]
    assert_allclose(model.coef_, truth, atol=0.05)
    assert_allclose(model.intercept_, [4, 0.12, -1, 0.1], rtol=0.05, atol=0.05)


def test_about_one_stationary_column_in_twenty_is_differenced():
    model = ColumnwiseAR().fit(*make_lagged(SHOCKS.reshape(30, 200)))
    assert 0.01 < model.differences_.mean() < 0.09


def test_an_undifferenced_column_is_fitted_as_by_statsmodels():
    from statsmodels.tsa.ar_model import AutoReg

    series = 3 + lfilter([1], [1, -0.5, 0.4], SHOCKS[:200, 0])
    model = CurveForecaster(ColumnwiseAR(0), lags=2).fit(series[:, None])
    assert_allclose(model.forecast(5)[:, 0], AutoReg(series, 2).fit().forecast(5))


@pytest.mark.parametrize("lags", [1, 2, 4])
def test_the_drift_is_the_mean_of_all_changes_whatever_the_lags(lags):
    far_ahead = CurveForecaster(ColumnwiseAR(), lags).fit(WALKS).forecast(100)
    assert_allclose(far_ahead[-1] - far_ahead[-2], np.diff(WALKS, axis=0).mean(axis=0))


def test_without_drift_a_random_walk_stays_and_two_differences_keep_the_slope():
    still = CurveForecaster(ColumnwiseAR(1, drift=False)).fit(WALKS).forecast(3)
    assert_allclose(still, WALKS[[-1] * 3])
    sloped = CurveForecaster(ColumnwiseAR(2), lags=2).fit(WALKS).forecast(3)
    assert_allclose(sloped, WALKS[-1] + np.outer([1, 2, 3], WALKS[-1] - WALKS[-2]))


def test_a_missing_curve_does_not_bend_the_drift():
    line = np.outer(np.arange(40.0), [1, 2])
    line[[3, 6]] = np.nan
    assert_allclose(ColumnwiseAR(1).fit(*make_lagged(line)).intercept_, [1, 2])


YEARS = np.arange(60)
MISSING = {
    "every second": YEARS % 2 == 1,
    "four in five": YEARS % 5 > 0,
    "four in five at first": (YEARS < 40) & (YEARS % 5 > 0),
    "at random": (SHOCKS[:60, 2] > 0) & (YEARS > 0),
    "before the last": YEARS == 58,
    "the last": YEARS == 59,
}
FALLING = (0.2 * SHOCKS[:60] - 1).cumsum(axis=0) + 0.3 * SHOCKS[60:120]


@pytest.mark.parametrize("lags", [1, 2, 3])
@pytest.mark.parametrize("pattern", MISSING)
def test_the_drift_runs_from_the_first_known_curve_to_the_last(pattern, lags):
    curves = np.where(MISSING[pattern][:, None], np.nan, FALLING)
    last = YEARS[~MISSING[pattern]][-1]
    drift = (curves[last] - curves[0]) / last
    for transformer in None, FPCA(3):
        model = CurveForecaster(ColumnwiseAR(1), lags, transformer=transformer)
        assert_allclose(np.diff(model.fit(curves).forecast(200)[-2:], axis=0)[0], drift)
    bare = ColumnwiseAR().fit(*make_lagged(curves, lags))
    assert_allclose(bare.intercept_ / (bare.coef_ @ np.arange(1, lags + 1)), drift)


@pytest.mark.parametrize("pattern", MISSING)
@pytest.mark.parametrize("way", ["bare", "search", "skipped lag", "direct"])
def test_a_line_with_missing_curves_goes_on_exactly(pattern, way):
    line = np.outer(np.arange(63), [0.1, -0.7]) + 5
    regressor = ColumnwiseAR(1)
    if way == "search":
        regressor = GridSearchCV(regressor, {"drift": [True]}, cv=TimeSeriesSplit(2))
    model = CurveForecaster(regressor, [1, 4] if way == "skipped lag" else 3)
    curves = np.where(MISSING[pattern][:, None], np.nan, line[:60])
    model.fit(curves, past_exog=SHOCKS[:60, 0] if way == "direct" else None)
    assert_allclose(model.forecast(3), line[60:])


def test_a_lag_that_is_always_filled_gets_no_coefficient():
    curves = np.where(YEARS[:, None] % 3, np.nan, SHOCKS.reshape(60, 100).cumsum(0) + 9)
    assert not ColumnwiseAR(1).fit(*make_lagged(curves, 3)).order_.any()


def test_autoregressive_terms_are_learnt_from_real_curves():
    series = (0.3 + lfilter([1], [1, 0.6], SHOCKS[:, :1], axis=0)).cumsum(axis=0)
    series[SHOCKS[:, 1] > 0.5] = np.nan
    model = CurveForecaster(ColumnwiseAR(), lags=2).fit(series)
    assert_allclose(model.regressor_.coef_, [[0.4, 0.6]], atol=0.06)


@pytest.mark.parametrize("missing", [0.2, 0.6])
def test_stationary_columns_keep_their_memory_across_missing_curves(missing):
    rng = np.random.default_rng(2)  # leaves at least 20 pairs of consecutive curves
    series = lfilter([1], [1, -0.5], rng.normal(size=(140, 200)), axis=0)
    series[rng.random(140) < missing] = np.nan
    model = CurveForecaster(ColumnwiseAR()).fit(series).regressor_
    found = model.coef_[(model.differences_ == 0) & (model.order_ == 1)]
    assert np.median(found) == pytest.approx(0.5, abs=0.1)


def test_a_missing_lag_of_a_new_row_follows_the_drift():
    model = ColumnwiseAR().fit(*make_lagged(FALLING, 3))
    drift = (FALLING[-1] - FALLING[0]) / 59
    for lag, source in [(0, 1), (1, 0), (2, 1)]:
        gappy, filled = FALLING[-3:].copy(), FALLING[-3:].copy()
        gappy[lag], filled[lag] = np.nan, filled[source] + (lag - source) * drift
        assert_allclose(*model.predict([gappy.ravel(), filled.ravel()]))


def test_rows_that_hide_how_much_time_has_passed_get_a_warning():
    X, y = make_lagged(
        np.where(YEARS[:, None] % 2, np.nan, FALLING), as_frame=True, lags=2
    )
    with pytest.warns(DataWarning, match="cannot tell the drift"):
        ColumnwiseAR(1).fit(X[::2], y[::2])


@given(st.integers(0, 9999), st.sampled_from([0, 1, 2, "auto"]), st.booleans())
def test_weights_count_rows(seed, differences, covariate):
    exog = SHOCKS[100:160, 0] if covariate else None
    X, y = make_lagged(FALLING, 3, future_exog=exog)
    counts = np.random.default_rng(seed).integers(4, size=len(y))
    model = ColumnwiseAR(differences, n_lags=3, exog_sizes=[1] * covariate)
    weighted = model.fit(X, y, counts).predict(X)
    repeated = model.fit(X.repeat(counts, 0), y.repeat(counts, 0)).predict(X)
    assert_allclose(weighted, repeated)


@pytest.mark.parametrize("pattern", ["every second", "before the last"])
def test_a_half_life_follows_the_newer_drift(pattern):
    curves = np.minimum(-1.0 * YEARS, 40 - 3.0 * YEARS)[:, None]
    curves[MISSING[pattern]] = np.nan
    model = CurveForecaster(ColumnwiseAR(1), half_life=4).fit(curves)
    assert_allclose(model.regressor_.intercept_, -3, rtol=0.01)


def test_covariates_and_seasons_enter_each_equation():
    x, week = SHOCKS[:203, :1], np.arange(203)[:, None] % 7
    curves = (x * [2, -1] + (week == 2) + 0.5).cumsum(axis=0)
    model = CurveForecaster(ColumnwiseAR(), lags=2, season=7)
    model.fit(curves[:196], future_exog=x[:196])
    assert_allclose(model.forecast(7, future_exog=x[196:]), curves[196:])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"differences": 2}, "needs at least 2 lags"),
        ({"differences": -1}, "differences must be"),
        ({"differences": "kpss"}, "differences must be"),
        ({"drift": "yes"}, "drift must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ColumnwiseAR(**options).fit(*make_lagged(WALKS))


def test_hyndman_ullah_is_no_worse_than_lee_carter_on_french_women(data_dir):
    windows, models = far.mortality(), classical.MORTALITY_MODELS
    literal = far._mse(windows, [far.lee_carter(w.history) for w in windows])
    lee_carter, hyndman_ullah = (
        far._mse(windows, [models[name].fit(w.history).forecast(20) for w in windows])
        for name in ("Lee-Carter", "Hyndman-Ullah")
    )
    assert_allclose(lee_carter, literal)
    assert (hyndman_ullah <= lee_carter).all()


def test_diebold_and_li_on_their_own_data(data_dir):
    yields = classical.read("diebold_li.csv.gz").loc["1985":]
    factors = NelsonSiegel(yields.columns.astype(int))
    means = factors.fit_transform(yields).mean(axis=0)
    assert_allclose(means, [7.579, -2.098, -0.162], atol=5e-4)
    model = CurveForecaster(ColumnwiseAR(differences=0), transformer=factors)
    assert classical.yield_rmse(model, yields).mean() == pytest.approx(0.709, abs=5e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("n_rows", [12, 60, 400])
def test_the_choice_to_difference_is_that_of_statsmodels(n_rows):
    from statsmodels.tsa.stattools import kpss

    noise, steps = np.random.default_rng(0).normal(size=(2, n_rows, 60))
    series = noise + steps.cumsum(axis=0) * np.geomspace(0.01, 3, 60)
    window = int(3 * np.sqrt(n_rows) / 13)
    tests = [kpss(column, nlags=window) for column in series[1:].T]
    expected = [statistic > limits["5%"] for statistic, _, _, limits in tests]
    assert ColumnwiseAR().fit(*make_lagged(series)).differences_.tolist() == expected
