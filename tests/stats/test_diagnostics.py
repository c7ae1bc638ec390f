from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf

from sklfts.datasets import make_arh
from sklfts.plotting import plot_acf
from sklfts.stats import (
    _autocorrelation,
    diebold_mariano,
    functional_acf,
    stationarity_test,
    white_noise_test,
)

SERIES_TESTS = [white_noise_test, stationarity_test]


def autoregress(shocks, phi):
    return lfilter([1], [1, -phi], shocks, axis=0)[30:]


def rejections(pvalue, n_runs):
    rng = np.random.default_rng(0)
    return np.mean([pvalue(rng) < 0.05 for _ in range(n_runs)])


def test_acf_of_single_points_is_the_size_of_the_ordinary_one():
    series = make_arh(100, 1, random_state=0)
    assert_allclose(functional_acf(series, 8)["acf"], np.abs(acf(series, nlags=8)[1:]))


@pytest.mark.parametrize("n_points", [5, 80])
def test_statistics_are_their_formulas(n_points):
    curves, grid = make_arh(40, n_points, random_state=0), np.arange(n_points) ** 1.5
    centred = (curves - curves.mean(axis=0)) * np.sqrt(np.gradient(grid))
    norms = np.array(
        [np.linalg.norm(centred[h:].T @ centred[:-h]) / 40 for h in (1, 2, 3)]
    )
    table = functional_acf(curves, 3, grid=grid)
    assert_allclose(table["acf"], norms / centred.var(axis=0).sum())
    assert_allclose(
        white_noise_test(curves, 3, grid=grid).statistic, 40 * norms @ norms
    )
    cusum = [centred[:k].sum(axis=0) / np.sqrt(40) for k in range(1, 41)]
    assert_allclose(
        stationarity_test(curves, grid=grid).statistic, np.sum(np.square(cusum)) / 40
    )


def test_white_noise_pvalue_from_the_whole_gram_matrix():
    curves, n = np.random.default_rng(0).standard_t(4, size=(30, 4)), 30
    centred = curves - curves.mean(axis=0)
    gram = centred @ centred.T
    own = np.diag(gram).copy()
    gram += (own + own[:, None]) / (n - 2) - own.sum() / ((n - 1) * (n - 2))
    np.fill_diagonal(gram, own)
    terms = gram * sum(np.pad(gram, (h, 0))[:n, :n] for h in (1, 2, 3))
    mean, variance = (
        np.trace(terms),
        2 * (np.sum(terms**2) - np.sum(np.diag(terms) ** 2)),
    )
    expected = stats.gamma(mean**2 / variance, scale=variance / mean).sf(terms.sum())
    assert white_noise_test(curves, 3).pvalue == pytest.approx(expected)


def test_bounds_of_a_long_scalar_series_are_bartletts_even_from_a_sample(monkeypatch):
    monkeypatch.setattr(_autocorrelation, "_BUDGET", 1)
    table = functional_acf(np.random.default_rng(0).normal(size=(10000, 1)), 3)
    assert_allclose(table[["bound", "iid_bound"]], 1.96 / 100, rtol=0.05)


@pytest.mark.parametrize("n_points, spells", [(3, 0.3), (60, 0.0)])
def test_white_noise_size_with_wild_spells_or_rough_curves(n_points, spells):
    def pvalue(rng):
        scale = np.exp(spells * autoregress(rng.normal(size=(90, 1)), 0.9))
        curves = scale * rng.normal(size=(60, n_points))
        curves[rng.integers(60, size=4)] = np.nan
        return white_noise_test(curves, 5).pvalue

    assert 0.02 <= rejections(pvalue, 400) <= 0.09


def test_a_missing_curve_keeps_its_place_in_the_acf():
    rng = np.random.default_rng(0)
    curves = np.tile(rng.normal(size=(7, 30)), (30, 1)) + rng.normal(size=(210, 30))
    curves[rng.random(210) < 0.2] = np.nan
    assert functional_acf(curves, 10)["acf"].idxmax() == 7


@pytest.mark.parametrize("phi", [0.0, 0.6])
def test_stationarity_size(phi):
    def pvalue(rng):
        shocks = rng.normal(size=(130, 4)).cumsum(axis=1)
        return stationarity_test(autoregress(shocks, phi)).pvalue

    assert 0.02 <= rejections(pvalue, 400) <= 0.09


def test_stationarity_power():
    rng = np.random.default_rng(0)
    curves, time = make_arh(600, 6, persistence=0.6, random_state=0), np.arange(600)
    for drift in (time > 400, time / 400, rng.normal(size=600).cumsum() / 2):
        assert stationarity_test(curves + 1.5 * drift[:, None]).pvalue < 0.02


@given(st.integers(0, 999), st.sampled_from([1e-6, 1e9]), st.sampled_from(SERIES_TESTS))
def test_pvalues_ignore_unit_mean_curve_and_dead_points(seed, unit, check):
    curves = make_arh(30, 5, persistence=0.2, random_state=seed)
    curves[3, 1] = curves[9] = np.nan
    moved = np.column_stack([unit * (curves + np.arange(5)), np.full(30, np.nan)])
    assert check(moved).pvalue == pytest.approx(check(curves).pvalue, abs=1e-6)


@pytest.mark.parametrize("check", [*SERIES_TESTS, functional_acf])
def test_series_that_cannot_be_tested_are_named(check):
    with pytest.raises(ValueError, match="at least 10 curves with readings; got 9"):
        check(make_arh(9))
    with pytest.raises(ValueError, match="curves must differ"):
        check(np.full((20, 3), 0.1))


def test_lags_that_cannot_be_tested_are_named():
    with pytest.raises(ValueError, match="max_lag must be at most 17"):
        functional_acf(make_arh(20), 18)
    alternate = make_arh(40, random_state=0)
    alternate[::2] = np.nan
    assert functional_acf(alternate, 2).isna().all(axis=1).tolist() == [True, False]
    with pytest.raises(ValueError, match="two pairs with readings"):
        white_noise_test(alternate, 1)


def test_plot_shows_the_table():
    curves = make_arh(60, random_state=0)
    ax, table = (
        plot_acf(curves, 5, coverage=0.9),
        functional_acf(curves, 5, coverage=0.9),
    )
    assert_allclose([bar.get_height() for bar in ax.patches], table["acf"])
    assert_allclose(ax.lines[0].get_xydata(), table["bound"].reset_index())
    assert plot_acf(curves, ax=ax) is ax


@pytest.fixture
def backtests():
    rng = np.random.default_rng(0)
    actual = pd.DataFrame(rng.normal(size=(120, 4)))
    forecasts = [actual + size * rng.normal(size=(120, 4)) for size in (1, 1.5)]
    actual.iloc[5], actual.iloc[7, 1] = np.nan, np.nan
    return [
        SimpleNamespace(forecasts=f, actual=actual.copy(), steps=6) for f in forecasts
    ]


@pytest.mark.parametrize("loss, power", [("squared_error", 2), ("absolute_error", 1)])
def test_diebold_mariano_is_its_formula(backtests, loss, power):
    losses = [(abs(b.forecasts - b.actual) ** power).mean(axis=1) for b in backtests]
    d, freedom = (losses[0] - losses[1]).dropna().to_numpy(), 119 // 18
    cosines = np.cos(
        np.pi * np.outer(range(1, freedom + 1), np.arange(119) + 0.5) / 119
    )
    t = d.mean() / np.sqrt(np.mean(2 / 119 * (cosines @ d) ** 2) / 119)
    assert t < -3
    assert_allclose(
        diebold_mariano(*backtests, loss=loss), (t, 2 * stats.t.cdf(t, freedom))
    )
    plain = diebold_mariano(*losses, steps=6, alternative="less")
    assert_allclose(plain, (t, stats.t.cdf(t, freedom)))
    swapped = diebold_mariano(*losses[::-1], steps=6, alternative="greater")
    assert_allclose(swapped, (-t, plain.pvalue))


@pytest.mark.parametrize("steps, phi", [(1, 0.0), (1, 0.5), (6, 0.0)])
def test_diebold_mariano_size(steps, phi):
    def pvalue(rng):
        errors = lfilter(np.ones(steps), [1, -phi], rng.normal(size=(2, 130)))[:, 30:]
        return diebold_mariano(*errors**2, steps=steps).pvalue

    assert 0.02 <= rejections(pvalue, 1000) <= 0.09


def test_equal_losses_and_a_constant_lead():
    losses = np.random.default_rng(0).exponential(size=50)
    assert diebold_mariano(losses, losses * (1 + 1e-14)) == (0, 1)
    assert diebold_mariano(np.ones(64), np.full(64, 2)).pvalue < 1e-12


def test_diebold_mariano_refuses_what_is_not_comparable(backtests):
    first, second = backtests
    with pytest.raises(TypeError, match="both be backtests"):
        diebold_mariano(first, np.ones(120))
    with pytest.raises(ValueError, match="one loss for each of the same curves"):
        diebold_mariano(np.ones(5), np.ones(6))
    with pytest.raises(ValueError, match="at least 150 scored curves"):
        diebold_mariano(first, second, steps=50)
    second.forecasts.iloc[0, 0] = np.nan
    with pytest.raises(ValueError, match="second.forecasts must give a number"):
        diebold_mariano(first, second)
    second.actual.index += 1
    with pytest.raises(ValueError, match="must cover the same curves"):
        diebold_mariano(first, second)
    second.actual.iloc[0, 0] += 1
    with pytest.raises(ValueError, match="same actual curves"):
        diebold_mariano(first, second)
