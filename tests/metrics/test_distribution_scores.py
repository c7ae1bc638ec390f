import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.metrics import mean_pinball_loss

from sklfts.metrics import crps, pinball_loss

LEVELS = [0.05, 0.5, 0.8]
DAYS = pd.date_range("2024-01-01", periods=6)
RNG = np.random.default_rng(0)
ACTUAL, QUANTILES = RNG.normal(size=(6, 4)), RNG.normal(size=(6, 3, 4))
ACTUAL[1], ACTUAL[3, 2] = np.nan, np.nan
FRAME = pd.DataFrame(
    QUANTILES.reshape(-1, 4), pd.MultiIndex.from_product([DAYS, LEVELS])
)


def by_sklearn(actual, quantiles, levels):
    seen = ~np.isnan(actual)
    return np.mean(
        [
            mean_pinball_loss(actual[seen], quantiles[:, k][seen], alpha=level)
            for k, level in enumerate(levels)
        ]
    )


def test_pinball_loss_is_sklearns_in_every_layout():
    expected = pytest.approx(by_sklearn(ACTUAL, QUANTILES, LEVELS))
    assert pinball_loss(ACTUAL, QUANTILES, quantiles=LEVELS) == expected
    assert pinball_loss(ACTUAL, QUANTILES[:, ::-1], LEVELS[::-1]) == expected
    assert pinball_loss(pd.DataFrame(ACTUAL, DAYS), FRAME) == expected
    assert pinball_loss(ACTUAL, FRAME, LEVELS) == expected


def test_pinball_loss_of_a_statistic():
    actual, quantiles = ACTUAL[:, 0], QUANTILES[:, :, 0]
    expected = pytest.approx(by_sklearn(actual, quantiles, LEVELS))
    assert pinball_loss(actual, quantiles, LEVELS) == expected
    frame = pd.DataFrame(quantiles, DAYS, LEVELS)
    assert pinball_loss(pd.Series(actual, DAYS), frame) == expected
    assert pinball_loss(actual, frame.set_axis(list("abc"), axis=1), LEVELS) == expected


def test_nine_quantiles_are_the_deciles():
    nine = np.tile(QUANTILES, (1, 3, 1))
    expected = by_sklearn(ACTUAL, nine, np.linspace(0.1, 0.9, 9))
    assert pinball_loss(ACTUAL, nine) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ACTUAL, QUANTILES), "level of each of the 3"),
        ((ACTUAL, QUANTILES, [5, 50, 80]), "above 0 and below 1"),
        ((ACTUAL, QUANTILES, [0.5, 0.5, 0.8]), "distinct"),
        ((ACTUAL, QUANTILES, [0.1, np.nan, 0.8]), "above 0 and below 1"),
        ((ACTUAL, FRAME, [0.1, 0.5, 0.9]), "must be the levels of"),
        ((ACTUAL, FRAME[1:]), "a row for each"),
        ((ACTUAL, FRAME.sort_index(level=1)), "curve by curve"),
        ((ACTUAL[:5], FRAME), "for the 5 curves"),
        ((ACTUAL, QUANTILES[:, :, 0], LEVELS), "of 4 points"),
        ((ACTUAL, QUANTILES[0, 0], LEVELS), "must have shape"),
        ((pd.DataFrame(ACTUAL, DAYS.shift(1)), FRAME), "dates of y_true"),
        ((ACTUAL, FRAME.replace(QUANTILES[0, 1, 0], np.nan)), "holds NaN"),
        ((ACTUAL * np.nan, FRAME), "only NaN"),
    ],
)
def test_pinball_loss_refuses(arguments, message):
    with pytest.raises(ValueError, match=message):
        pinball_loss(*arguments)


@pytest.mark.parametrize("y", [-4.0, 1.0, 2.5])
def test_crps_of_a_gaussian(y):
    samples = norm.ppf((np.arange(4000) + 0.5) / 4000, loc=1, scale=2)
    z = (y - 1) / 2
    exact = 2 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    assert crps([y], [samples[::-1]]) == pytest.approx(exact, rel=1e-4)


@given(st.integers(0, 999), st.integers(1, 12))
def test_crps_is_its_formula(seed, n_samples):
    x = np.random.default_rng(seed).normal(size=(6, n_samples, 4)).round(1)
    x[1] = np.nan
    spread = np.abs(x[:, :, None] - x[:, None]).mean(axis=(1, 2))
    expected = np.nanmean(np.abs(x - ACTUAL[:, None]).mean(axis=1) - spread / 2)
    assert crps(ACTUAL, x) == pytest.approx(expected)


def test_crps_refuses_samples_of_other_curves():
    with pytest.raises(ValueError, match="samples must be for the 6 curves of 4"):
        crps(ACTUAL, QUANTILES.transpose(1, 0, 2))
