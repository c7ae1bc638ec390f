"""Curves with a few readings each: the mixed model, in FPCA and in every gap filler."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge

from sklfts import FPCA, ARHRegressor, CurveForecaster, backtest, make_lagged
from sklfts.datasets import make_arh
from sklfts.exceptions import DataWarning, LayoutWarning

T = (np.arange(50) + 0.5) / 50
MEAN = 2 * T + np.sin(3 * T)
FUNCTIONS = np.sqrt(2) * np.array([np.sin(2 * np.pi * T), np.cos(2 * np.pi * T)])
VARIANCES = np.array([4.0, 1.0])


def smooth_curves(n, noise=0.3, persistence=0.0, seed=0):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(n, 2)) * np.sqrt(VARIANCES)
    for k in range(1, n):
        scores[k] = (
            persistence * scores[k - 1] + (1 - persistence**2) ** 0.5 * scores[k]
        )
    return MEAN + scores @ FUNCTIONS + noise * rng.normal(size=(n, len(T)))


def thinned(curves, count, seed=1):
    kept = np.random.default_rng(seed).random(curves.shape).argsort(axis=1) < count
    return np.where(kept, curves, np.nan)


def fragments(curves, length, seed=1):
    n, p = curves.shape
    starts = np.random.default_rng(seed).integers(-length // 2, p - length // 2, (n, 1))
    since = np.arange(p) - starts.clip(0, p - length)
    return np.where((since >= 0) & (since < length), curves, np.nan)


def held_by_intervals(model, whole, sparse):
    made, std = model.complete(sparse, return_std=True)
    return np.mean((np.abs(made - whole) <= 1.645 * std)[np.isnan(sparse)])


def straight_lines(sparse):
    return pd.DataFrame(sparse).interpolate(axis=1, limit_direction="both").to_numpy()


def error(made, whole, sparse):
    return np.mean((made - whole)[np.isnan(sparse)] ** 2)


@pytest.fixture(scope="module")
def fitted():
    return FPCA(2, grid=T).fit(thinned(smooth_curves(1000), 5))


def test_the_true_model_is_recovered_from_five_readings(fitted):
    assert_allclose(fitted.explained_variance_, VARIANCES, rtol=0.12)
    assert_allclose(np.abs(fitted.components_ @ FUNCTIONS.T) / 50, np.eye(2), atol=0.1)
    assert_allclose(fitted.mean_, MEAN, atol=0.2)
    assert fitted.noise_variance_ == pytest.approx(0.09, rel=0.1)


def test_new_curves_get_the_conditional_means_and_deviations_of_the_truth(fitted):
    covariance = FUNCTIONS.T * VARIANCES @ FUNCTIONS + 0.09 * np.eye(50)
    sparse = thinned(smooth_curves(20, seed=2), 4)
    for curve, made, std in zip(sparse, *fitted.complete(sparse, return_std=True)):
        seen = ~np.isnan(curve)
        slopes = np.linalg.solve(covariance[seen][:, seen], covariance[seen])
        deviations = np.sqrt(np.diag(covariance - covariance[:, seen] @ slopes)[~seen])
        expected = MEAN + (curve - MEAN)[seen] @ slopes
        assert np.abs((made - expected)[~seen] / deviations).max() < 0.6
        assert_allclose(std[~seen], deviations, rtol=0.15)
        assert_array_equal([made[seen], std[seen]], [curve[seen], np.zeros(4)])


@pytest.mark.parametrize(
    ("n", "count"), [(300, 3), (100, 8), (40, 30), (400, 42), (30, 46)]
)
def test_intervals_hold_nine_readings_in_ten(n, count):
    whole = smooth_curves(n)
    sparse = thinned(whole, count)
    assert 0.86 <= held_by_intervals(FPCA(2).fit(sparse), whole, sparse) <= 0.94


@pytest.mark.parametrize("thin", [thinned, fragments])
def test_intervals_of_a_fit_to_whole_curves_hold_for_sparse_ones(data_dir, thin):
    demand = pd.read_csv(data_dir / "victoria_demand.csv")["demand"].to_numpy()
    days = demand[: 400 * 48].reshape(-1, 48)
    model, whole = FPCA(2).fit(days[::2]), days[1::2]
    assert 0.84 <= held_by_intervals(model, whole, thin(whole, 6)) <= 0.95


@pytest.mark.parametrize("length", [7, 14, 24])
def test_fragments_of_rough_curves_are_not_continued_wildly(data_dir, length):
    whole = pd.read_csv(data_dir / "graz_pm10.csv")["pm10"].to_numpy().reshape(-1, 48)
    sparse = fragments(whole, length)
    model, lines = FPCA().fit(sparse), straight_lines(sparse)
    assert error(model.complete(sparse), whole, sparse) < error(lines, whole, sparse)
    assert 0.85 <= held_by_intervals(model, whole, sparse) <= 0.95


def test_fragments_of_smooth_curves_are_continued_by_their_components():
    whole = smooth_curves(200)
    sparse = fragments(whole, 15)
    assert error(FPCA().fit(sparse).complete(sparse), whole, sparse) < 0.3


def test_fragments_in_several_units_are_not_put_on_one_scale():
    rng = np.random.default_rng(0)
    whole = rng.normal(size=(300, 1)) + 0.1 * rng.normal(size=(300, 30))
    units = 10.0 ** rng.integers(-3, 4, 30)
    sparse = fragments(whole, 12)
    made = FPCA().fit(sparse * units).complete(sparse * units) / units
    assert error(made, whole, sparse) < whole.var() / 3


def test_a_point_that_was_first_read_late_follows_the_others_before():
    rng = np.random.default_rng(0)
    whole = np.linspace(15, 0, 1000)[:, None] + 0.1 * rng.normal(size=(1000, 8))
    gappy = whole.copy()
    gappy[:650, 0] = np.nan
    with pytest.warns(DataWarning, match="few readings at 1 of the points"):
        made = FPCA().fit(gappy).complete(gappy)
    assert error(made, whole, gappy) < 0.03


@pytest.mark.parametrize("count", [50, 15])
def test_points_that_are_never_read_are_uncertain(count):
    whole = smooth_curves(200)
    sparse = thinned(whole, count)
    sparse[:, [10, 30, 31, 32]] = np.nan
    with pytest.warns(DataWarning, match="no reading at all at 4"):
        model = FPCA().fit(sparse)
    assert model.complete(sparse, return_std=True)[1][:, [10, 31]].min() > 0.25


@pytest.mark.parametrize("count", [3, 6])
def test_graz_is_rebuilt_better_than_by_straight_lines(data_dir, count):
    whole = np.sqrt(pd.read_csv(data_dir / "graz_pm10.csv")["pm10"].to_numpy()).reshape(
        -1, 48
    )
    sparse = thinned(whole, count, seed=0)
    model = FPCA(5).fit(sparse)
    rebuilt = model.inverse_transform(model.transform(sparse))
    lines = error(straight_lines(sparse), whole, sparse)
    assert error(rebuilt, whole, sparse) < 0.87 * lines


def test_rough_curves_are_filled_nearly_as_their_true_covariance_would():
    covariance = 0.9 ** np.abs(np.subtract.outer(range(48), range(48)))
    whole = np.random.default_rng(0).multivariate_normal(np.zeros(48), covariance, 100)
    sparse, best = thinned(whole, 6), []
    for curve in sparse:
        seen = ~np.isnan(curve)
        slopes = np.linalg.solve(covariance[seen][:, seen], covariance[seen])
        best.append(curve[seen] @ slopes)
    made = FPCA().fit(sparse).complete(sparse)
    assert error(made, whole, sparse) < 1.07 * error(np.array(best), whole, sparse)


def test_columns_without_an_order_or_a_common_unit_are_filled_each_in_its_own():
    rng = np.random.default_rng(0)
    whole = rng.normal(size=(300, 2)) @ rng.normal(size=(2, 80))
    whole += 0.1 * rng.normal(size=whole.shape)
    units = 10.0 ** rng.integers(-3, 4, 80)
    sparse = thinned(whole, 20)
    made = FPCA().fit(sparse * units).complete(sparse * units) / units
    assert error(made, whole, sparse) < 0.03


def test_curves_without_noise_and_constant_points_are_rebuilt():
    whole = smooth_curves(200, noise=0)
    whole[:, :5] = 7.0
    sparse = thinned(whole, 8)
    made, std = FPCA().fit(sparse).complete(sparse, return_std=True)
    assert error(made, whole, sparse) < 1e-3
    assert (made[:, :5] == 7).all() and not std[:, :5].any()


def test_the_variance_that_filling_hides_is_counted_where_gaps_are_fewer():
    whole = np.random.default_rng(0).normal(size=(3000, 6))
    variances = FPCA().fit(thinned(whole, 4)).explained_variance_
    assert variances.mean() == pytest.approx(1, abs=0.04)


def test_whole_curves_have_the_noise_variance_of_probabilistic_pca():
    curves = smooth_curves(200)
    expected = PCA(2).fit(curves).noise_variance_
    assert FPCA(2).fit(curves).noise_variance_ == pytest.approx(expected)
    assert FPCA(2, grid=T).fit(curves).noise_variance_ == pytest.approx(expected)
    assert FPCA().fit(curves).noise_variance_ == 0


@pytest.mark.parametrize("thin", [thinned, fragments])
@pytest.mark.parametrize(
    ("n", "count"), [(60, 50), (12, 50), (60, 45), (9, 45), (60, 5)]
)
def test_integer_weights_equal_repeated_curves(n, count, thin):
    curves = thin(smooth_curves(n), count)
    weights = np.random.default_rng(0).integers(0, 4, n)
    ours = FPCA(2).fit(curves, sample_weight=weights)
    theirs = FPCA(2).fit(curves.repeat(weights, axis=0))
    assert_allclose(ours.transform(curves), theirs.transform(curves), atol=1e-6)
    assert_allclose(ours.explained_variance_, theirs.explained_variance_)
    assert ours.noise_variance_ == pytest.approx(theirs.noise_variance_)


def test_weights_of_lagged_rows_equal_repeated_rows():
    X, _ = make_lagged(make_arh(40, 6, random_state=0), lags=3, as_frame=True)
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    expected = FPCA(3).fit(X.iloc[np.arange(len(X)).repeat(weights)]).transform(X)
    assert_allclose(FPCA(3).fit(X, sample_weight=weights).transform(X), expected)


@pytest.mark.filterwarnings("ignore:X has no reading at all")
@settings(max_examples=25)
@given(
    n=st.integers(1, 25),
    p=st.integers(2, 30),
    count=st.integers(1, 4),
    unit=st.sampled_from([1e-6, 3.0, 1e9]),
    seed=st.integers(0, 99),
    thin=st.sampled_from([thinned, fragments]),
)
def test_any_few_readings_are_completed_in_their_unit(n, p, count, unit, seed, thin):
    whole = np.random.default_rng(seed).normal(size=(n, p)).cumsum(axis=1)
    sparse = thin(whole, min(count, p))
    made, std = FPCA().fit(sparse).complete(sparse, return_std=True)
    assert np.isfinite(made).all() and (std >= 0).all()
    assert_array_equal(made[~np.isnan(sparse)], sparse[~np.isnan(sparse)])
    assert_allclose(
        FPCA().fit(unit * sparse).complete(unit * sparse) / unit, made, 0, 1e-3
    )


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:X has no reading at all")
@pytest.mark.parametrize("thin", [thinned, fragments])
@pytest.mark.parametrize(("n", "p", "count"), [(3, 12, 5), (5, 2, 1), (3, 30, 9)])
@pytest.mark.parametrize("rate", [0, 0.1, 0.3])
def test_curves_that_hardly_differ_are_completed_soberly(n, p, count, rate, thin):
    whole = np.arange(p) * (rate == 0) + np.random.default_rng(0).poisson(rate, (n, p))
    sparse = thin(whole.astype(float), count)
    made, std = FPCA().fit(sparse).complete(sparse, return_std=True)
    assert max(np.abs(made).max(), std.max()) <= 2 * whole.max()


def test_complete_keeps_a_frame_its_lags_and_its_covariates():
    curves = pd.DataFrame(thinned(smooth_curves(60), 6), range(100, 160))
    wind = pd.Series(np.r_[np.arange(59.0), np.nan], curves.index)
    X = make_lagged(curves, lags=2, future_exog=wind, as_frame=True)[0].iloc[:, ::-1]
    model = pickle.loads(pickle.dumps(FPCA(2).fit(X)))
    made, std = model.complete(X, return_std=True)
    assert made.index.equals(X.index) and std.columns.equals(X.columns)
    assert_array_equal(made.iloc[:, 0], X.iloc[:, 0])
    alone = FPCA(2).fit(curves[:-1]).complete(curves)
    assert_allclose(made.iloc[:, 1:51], alone.iloc[1:-1, ::-1])
    table = pl.DataFrame(curves.to_numpy()[:-1])
    assert_allclose(FPCA(2).fit(table).complete(table).to_numpy(), alone[:-1])


def test_a_regressor_fills_its_rows_as_fpca_does():
    sparse = thinned(smooth_curves(300, persistence=0.9), 4)
    X, y = make_lagged(sparse)
    model = ARHRegressor(2).fit(X, y)
    assert_allclose(model.predict(X), model.predict(FPCA().fit(sparse).complete(X)))


def test_a_forecaster_of_sparse_curves_comes_near_one_of_whole_curves():
    whole = smooth_curves(340, persistence=0.9)
    model, errors = CurveForecaster(Ridge()), []
    for curves in whole, thinned(whole, 5):
        result = backtest(model, curves, test_size=40, refit_every=40)
        errors.append(np.mean((np.asarray(result.forecasts) - whole[-40:]) ** 2))
    assert errors[1] < 1.15 * errors[0]


def test_later_sparse_curves_change_no_earlier_forecast():
    sparse = thinned(smooth_curves(90, persistence=0.9), 5)
    changed = np.vstack([sparse[:-3], 10 * sparse[-3:]])
    model = CurveForecaster(ARHRegressor(), transformer=FPCA(2), suspect="keep")
    one, other = (
        backtest(model, c, test_size=6, refit_every=3) for c in (sparse, changed)
    )
    assert_array_equal(one.forecasts[:4], other.forecasts[:4])


def test_uneven_labels_without_a_grid_are_warned_of():
    months = [3, 6, 12, 24, 60, 120, 360]
    with pytest.warns(LayoutWarning, match="FPCA.*evenly spaced.*grid"):
        FPCA(2).fit(pd.DataFrame(make_arh(20, 7, random_state=0), columns=months))
