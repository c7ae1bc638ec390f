import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score

from sklfts import ARHRegressor, CurveForecaster, NaiveRegressor, make_lagged, metrics
from sklfts.datasets import make_arh

nan = np.nan
ACTUAL = np.array([[1, 2, 3], [nan, 0, 0], [nan, nan, nan]])
FORECAST = np.array([[2, 0, 5], [9, 0, -4], [9, 9, 9]])
CURVES = make_arh(60, 6, random_state=0)


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (metrics.mean_squared_error, 25 / 5),
        (metrics.mean_absolute_error, 9 / 5),
        (metrics.l1_error, (5 / 3 + 2) / 2),
        (metrics.l2_error, (3**0.5 + 8**0.5) / 2),
        (metrics.sup_error, (2 + 4) / 2),
    ],
)
def test_errors_count_only_observed_points(error, expected):
    assert error(ACTUAL, FORECAST) == pytest.approx(expected)


def test_skill_is_the_share_of_the_baselines_error_removed():
    baseline = np.nan_to_num(ACTUAL) + 5
    assert metrics.skill_score(ACTUAL, FORECAST, baseline) == pytest.approx(1 - 5 / 25)
    assert metrics.skill_score(ACTUAL, FORECAST, baseline, metric="sup") == 0.4


def test_band_scores_count_only_observed_points():
    band = np.zeros((3, 3)), np.full((3, 3), 2.0)
    assert metrics.band_coverage(ACTUAL, *band) == 1 / 2
    assert metrics.band_coverage(ACTUAL, *band, kind="pointwise") == 4 / 5
    assert metrics.band_width(*band) == 2
    assert metrics.interval_score(ACTUAL, *band) == pytest.approx(2 + 20 * 1 / 5)
    brier = metrics.brier_score(ACTUAL, [0.7, 0.1, 1.0], threshold=2)
    assert brier == pytest.approx((0.3**2 + 0.1**2) / 2)


def test_what_would_score_silently_wrong_is_refused():
    dated = pd.DataFrame(FORECAST, pd.date_range("2024-01-01", periods=3))
    with pytest.raises(ValueError, match="the shape of y_true"):
        metrics.mean_squared_error(ACTUAL, FORECAST[:1])
    with pytest.raises(ValueError, match="y_pred holds NaN"):
        metrics.mean_squared_error(FORECAST, ACTUAL)
    with pytest.raises(ValueError, match="the dates of y_true"):
        metrics.mean_squared_error(dated, dated.shift(freq="D"))
    with pytest.raises(ValueError, match="swapped"):
        metrics.band_coverage(ACTUAL, FORECAST + 1, FORECAST)
    with pytest.raises(ValueError, match="from 0 to 1"):
        metrics.brier_score(ACTUAL, [70, 10, 0], threshold=2)


def test_a_scorer_serves_a_regressor_and_a_forecaster():
    options = {
        "scoring": metrics.get_scorer("mae"),
        "cv": TimeSeriesSplit(2, test_size=9),
    }
    changes = np.abs(np.diff(CURVES, axis=0))
    expected = pytest.approx([-changes[-18:-9].mean(), -changes[-9:].mean()])
    assert (
        cross_val_score(NaiveRegressor(), *make_lagged(CURVES), **options) == expected
    )
    assert (
        cross_val_score(CurveForecaster(NaiveRegressor()), CURVES, **options)
        == expected
    )


def test_score_is_r2_over_the_observed_points():
    X, y = make_lagged(CURVES)
    model = ARHRegressor().fit(X, y)
    y[:20, 0], made = nan, model.predict(X)
    by_point = [r2_score(y[20:, 0], made[20:, 0]), *map(r2_score, y.T[1:], made.T[1:])]
    assert model.score(X, y) == pytest.approx(np.mean(by_point))


@pytest.mark.parametrize(
    ("threshold", "score"), [([np.inf, 4], 0.125), (np.inf, 0.125), (-np.inf, 0.625)]
)
def test_a_limit_may_be_infinite(threshold, score):
    assert (
        metrics.brier_score([[1, 5], [9, 2]], [0.5, 0.0], threshold=threshold) == score
    )


def test_a_search_over_forecasters_can_be_scored_in_its_turn():
    curves = np.random.default_rng(0).normal(size=(60, 3))
    folds, model = TimeSeriesSplit(2), CurveForecaster(NaiveRegressor())
    search = GridSearchCV(model, {"lags": [1, 2]}, cv=folds)
    scores = cross_val_score(
        search, curves, cv=folds, scoring=metrics.get_scorer("mse")
    )
    squares = np.diff(curves, axis=0)[19:] ** 2
    np.testing.assert_allclose(scores, -squares.reshape(2, -1).mean(axis=1))
