"""The warning that a forecast ignores a trend."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from sklfts import FPCA, AutoForecaster, ColumnwiseAR, CurveForecaster, DFFMForecaster
from sklfts.stats._trend import warn_of_ignored_trend

TIMES = np.arange(80)[:, None]


def message(curves, forecasts):
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_ignored_trend(curves, forecasts)
    return "".join(str(warning.message) for warning in caught)


@given(st.integers(0, 9999), st.sampled_from([-1e9, -1, 1e-6, 1]))
def test_only_a_forecast_that_leaves_the_trend_is_warned_of(seed, unit):
    rng = np.random.default_rng(seed)
    line = unit * (TIMES + np.arange(6.0))
    curves = line[:60] + unit * rng.normal(size=(60, 6))
    curves[rng.random(curves.shape) < 0.1] = curves[20:24] = curves[:, 2] = np.nan
    assert not message(curves, line[60:])
    assert not message(curves, line[59] + 0.8 * (line[60:] - line[59]))
    assert "far short" in message(curves, line[59] + 0.2 * (line[60:] - line[59]))
    against = message(curves, line[59:39:-1])
    assert ("rise" if unit > 0 else "fall") + " steadily" in against
    assert all(k in against for k in ("against", "ColumnwiseAR", "AutoForecaster"))


@pytest.mark.parametrize(
    "make",
    [
        lambda e: e,
        lambda e: e.cumsum(axis=0),
        lambda e: e + 5 * np.sin(TIMES * 2 * np.pi / 7),
        lambda e: e + 5 * np.sin(TIMES * 2 * np.pi / 80 + 9 * e[0, 0]),
        lambda e: e + 9 * (TIMES > 40),
        lambda e: 0 * e + 0.1,
        lambda e: e * np.nan,
    ],
    ids=["noise", "walk", "week", "year", "shift", "constant", "missing"],
)
def test_false_alarms_are_rare(make):
    series = map(make, np.random.default_rng(0).normal(size=(300, 80, 3)))
    assert sum(bool(message(c, np.tile(c.mean(0), (30, 1)))) for c in series) <= 4


@pytest.mark.filterwarnings("ignore:The curves fall steadily")
@pytest.mark.parametrize(
    ("model", "warned"),
    [
        (CurveForecaster(DFFMForecaster(), lags=2), True),
        (CurveForecaster(Ridge(), transformer=FPCA(6)), True),
        (CurveForecaster(ColumnwiseAR(), lags=3, transformer=FPCA(6)), False),
        (AutoForecaster(), False),
    ],
)
def test_stationary_models_of_falling_mortality_are_warned_of(data_dir, model, warned):
    table = pd.read_csv(data_dir / "mortality_france.csv.gz", index_col=0)
    rates = np.log(table.filter(like="female_").loc[1950:1986].to_numpy())
    assert bool(message(rates, model.fit(rates).forecast(20))) == warned


@pytest.mark.parametrize("options", [{"differences": 0}, {"drift": False}])
def test_a_user_of_columnwise_ar_is_told_which_settings_follow_the_trend(options):
    curves = np.random.default_rng(0).normal(-1, 0.5, (60, 3)).cumsum(axis=0)
    curves += np.random.default_rng(1).normal(0, 4, curves.shape)
    advice = r"ColumnwiseAR\(differences=1, drift=True\).*both already"
    with pytest.warns(UserWarning, match=advice):
        CurveForecaster(ColumnwiseAR(**options)).fit(curves).forecast(60)
    advised = CurveForecaster(ColumnwiseAR(differences=1, drift=True)).fit(curves)
    assert not message(curves, advised.forecast(60))
