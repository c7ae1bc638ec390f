"""Shares of a whole: the centred log-ratio, and forecasts that stay valid."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax
from scipy.stats import gmean
from sklearn.pipeline import make_pipeline

from sklfts import (
    FPCA,
    ARHRegressor,
    CurveForecaster,
    LogRatio,
    PanelForecaster,
    backtest,
    make_lagged,
)
from sklfts.datasets import make_arh
from sklfts.exceptions import DataWarning

SHARES = softmax(1.5 * make_arh(160, 8, noise=0.2, random_state=0), axis=1)


def with_zeros(shares):
    counts = np.floor(300 * shares) * (np.arange(8) != 2)
    return counts / counts.sum(axis=1, keepdims=True)


def with_gaps(shares):
    return np.where(np.random.default_rng(0).random(shares.shape) < 0.1, np.nan, shares)


@given(st.sampled_from([1.0, 100.0, 1e5]), st.integers(2, 20), st.integers(0, 99))
def test_it_divides_by_the_geometric_mean_and_its_inverse_keeps_the_total(
    total, p, seed
):
    curves = total * np.random.default_rng(seed).dirichlet(np.ones(p), 5)
    step = LogRatio().fit(curves)
    expected = np.log(curves / gmean(curves, axis=1, keepdims=True))
    assert_allclose(step.transform(curves), expected, atol=1e-12)
    assert_allclose(step.inverse_transform(expected + 1000), curves)


def test_a_zero_counts_as_half_the_smallest_share():
    step = LogRatio().fit([[0.1, 0.9], [0.0, 1.0]])
    assert_allclose(np.diff(step.transform([[0.0, 1.0]])), np.log(1 / 0.05))


def test_gaps_share_what_the_readings_leave():
    gappy = with_gaps(SHARES)
    step = LogRatio().fit(gappy)
    made = step.inverse_transform(step.transform(gappy))
    known = ~np.isnan(gappy) | (np.isnan(gappy).sum(axis=1, keepdims=True) == 1)
    assert_allclose(made[known], SHARES[known])
    assert np.isnan(step.transform(np.full((1, 8), np.nan))).all()


def test_each_lag_is_transformed_on_its_own():
    X, _ = make_lagged(SHARES, lags=2, future_exog=-np.arange(160.0), as_frame=True)
    made = LogRatio().fit_transform(X)
    assert made.columns.equals(X.columns) and made.iloc[:, -1].equals(X.iloc[:, -1])
    assert_allclose(made.iloc[:, 8:16], LogRatio().fit_transform(SHARES[1:-1]))


@pytest.mark.parametrize("history", [np.copy, with_zeros, with_gaps, lambda s: s[:25]])
@pytest.mark.parametrize("step", [LogRatio(), make_pipeline(LogRatio(), FPCA(3))])
def test_forecasts_samples_and_quantiles_are_shares(step, history):
    model = CurveForecaster(ARHRegressor(), transformer=step).fit(100 * history(SHARES))
    for curves in (
        model.forecast(3),
        model.forecast_samples(3, n_samples=50, random_state=0),
    ):
        assert curves.min() >= 0 if history is with_zeros else curves.min() > 0
        assert_allclose(curves.sum(axis=-1), 100)
    for edges in model.forecast_quantiles(3), model.forecast_band(3, coverage=0.8):
        assert np.min(edges) >= 0 and np.max(edges) < 100


def test_intervals_hold_what_a_lossy_step_drops():
    model = CurveForecaster(
        ARHRegressor(), transformer=make_pipeline(LogRatio(), FPCA(1))
    )
    result = backtest(model, SHARES, test_size=60, coverage=0.9, kind="pointwise")
    assert 0.84 < result.scores()["coverage"] < 0.96


def test_zeros_come_back_and_bands_hold_them():
    counts = np.floor(20 * SHARES)
    shares = counts / counts.sum(axis=1, keepdims=True)
    step = LogRatio().fit(shares)
    assert_allclose(step.inverse_transform(step.transform(shares)), shares)
    model = CurveForecaster(ARHRegressor(), transformer=LogRatio())
    result = backtest(model, shares, test_size=40, refit_every=20, coverage=0.9)
    assert result.scores()["coverage"] > 0.8


@pytest.mark.parametrize("n_new", [1, 8])
def test_series_that_borrow_from_one_another_still_get_shares(n_new):
    tables = {
        k: pd.DataFrame(softmax(3 * make_arh(160, 8, random_state=k), axis=1))
        for k in range(4)
    }
    tables[3] = tables[3].tail(n_new)
    model = PanelForecaster(CurveForecaster(ARHRegressor(), transformer=LogRatio()))
    samples = model.fit(pd.concat(tables, axis=1)).forecast_samples(random_state=0)
    for made in model.forecast(2).to_numpy().reshape(-1, 8), samples.reshape(-1, 8):
        assert made.min() > 0
        assert_allclose(made.sum(axis=1), 1)
    assert samples[..., -8:].std(axis=1).max() > 0.05


@pytest.mark.parametrize("decimals", [3, 20])
def test_a_gap_among_readings_that_were_divided_by_their_sum_is_no_zero(decimals):
    step, gappy = LogRatio().fit(SHARES.round(decimals)), SHARES.copy()
    gappy[:, 3] = np.nan
    gappy = (gappy / np.nansum(gappy, axis=1, keepdims=True)).round(decimals)
    made = step.inverse_transform(step.transform(gappy))
    assert np.quantile(made[:, 3] / SHARES[:, 3], 0.05) > 0.2


def test_the_rest_of_a_partly_read_curve_shares_what_is_left():
    model = CurveForecaster(ARHRegressor(), transformer=LogRatio()).fit(SHARES[:-1])
    observed = np.r_[SHARES[-1, :4], np.full(4, np.nan)]
    samples = model.forecast_samples(2, observed=observed, random_state=0)
    for curves in model.forecast(2, observed=observed), samples:
        assert curves.min() > 0
        assert_allclose(curves.sum(axis=-1), 1)
    assert_allclose(model.forecast(1, observed=observed)[0, :4], observed[:4])


@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
def test_bootstrap_bands_hold_only_shares(kind):
    model = CurveForecaster(ARHRegressor(), transformer=LogRatio()).fit(SHARES)
    observed = np.r_[0.5, 0.45, np.full(6, np.nan)]
    edges = model.forecast_band(
        2, observed=observed, kind=kind, method="bootstrap", random_state=0
    )
    assert np.min(edges) > 0 and np.max(edges) <= 1


def test_one_faulty_curve_does_not_change_the_total():
    percent = np.vstack([100 * SHARES, SHARES[:1]])
    with pytest.warns(DataWarning, match="1 of the curves do not sum to 100"):
        step = LogRatio().fit(percent)
    assert step.total_ == 100
    gappy = np.r_[np.nan, SHARES[0, 1:]][None]
    assert step.inverse_transform(step.transform(gappy))[0, 0] < 90


def test_percentages_without_a_whole_curve_sum_to_a_hundred():
    gappy = np.where(np.eye(8)[np.arange(160) % 8], np.nan, 100 * SHARES)
    assert LogRatio().fit(gappy).total_ == 100


def test_what_is_no_share_is_refused_or_warned_of():
    with pytest.raises(ValueError, match="Negative values.*-0.5"):
        LogRatio().fit(SHARES).transform(np.full((1, 8), -0.5))
    with pytest.raises(ValueError, match="only zeros"):
        LogRatio().fit(0 * SHARES)
    with pytest.warns(DataWarning, match="sum to between 3 and 7"):
        assert LogRatio().fit([[1, 2], [3, 4]]).total_ == 1
