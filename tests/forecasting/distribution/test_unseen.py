"""A forecast starts from the newest real reading, and knows what it has not seen."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sklfts import AutoForecaster, CurveForecaster, backtest

LEVELS = (0.1, 0.5, 0.9)


def path(n_curves, memory=0.95, seed=0):
    """An autoregression with unit shocks, cut into curves of 8 points."""
    values = [0.0]
    for shock in np.random.default_rng(seed).normal(size=8 * n_curves - 1):
        values.append(memory * values[-1] + shock)
    return np.reshape(values, (-1, 8))


def true_spread(distances, memory=0.95):
    return np.sqrt((1 - memory ** (2 * distances)) / (1 - memory**2))


CURVES = path(900)
MISSING = np.full((3, 8), np.nan)


def fitted(curves=CURVES[:600], **options):
    return CurveForecaster(Ridge(), **options).fit(curves)


def so_far(curve, n_read):
    return np.where(np.arange(len(curve)) < n_read, curve, np.nan)


def everything(model, steps, **given):
    """Return each answer for the last of these steps."""
    return np.vstack(
        [
            model.forecast(steps, **given)[-1],
            *(edge[-1] for edge in model.forecast_band(steps, **given)),
            model.forecast_quantiles(steps, **given)[-1],
            np.full(8, model.exceedance_probability(3, steps, **given)[-1]),
        ]
    )


@pytest.mark.parametrize("past_exog", [False, True])
def test_missing_last_curves_lengthen_the_horizon(past_exog):
    wind = np.random.default_rng(0).normal(size=(603, 1)) if past_exog else None
    model, stale = CurveForecaster(Ridge()), CurveForecaster(Ridge())
    model.fit(CURVES[:600], past_exog=wind[:600] if past_exog else None)
    stale.fit(np.vstack([CURVES[:600], MISSING]), past_exog=wind)
    assert_allclose(everything(stale, 1), everything(model, 4))
    model.update(MISSING, past_exog=wind[600:] if past_exog else None)
    assert_allclose(everything(model, 2), everything(stale, 2))


def test_an_outage_longer_than_the_history_still_gets_a_forecast():
    curves = np.vstack([CURVES[:20] + 50, np.full((40, 8), np.nan)])
    model = CurveForecaster(Ridge()).fit(curves, past_exog=np.arange(60.0) % 3)
    assert_allclose(model.forecast(), 50, atol=4)
    with pytest.raises(ValueError, match="at step 41 after the newest whole curve"):
        model.forecast_band()


@pytest.mark.parametrize("n_missing", [0, 2])
def test_an_unfinished_last_curve_counts_as_observed(n_missing):
    today, gap = so_far(CURVES[600], 3), MISSING[:n_missing]
    expected = everything(fitted(), 2 + n_missing, observed=today)
    assert_allclose(everything(fitted().update(np.vstack([today, gap])), 1), expected)
    whole = np.vstack([CURVES[:600], today, gap])
    assert_allclose(everything(fitted(whole), 1), expected)


@pytest.mark.parametrize("n_missing", [0, 1])
@pytest.mark.parametrize("n_read", [0, 2, 7, 8])
def test_the_spread_is_the_true_one_from_the_newest_reading(n_read, n_missing):
    model = fitted().update(MISSING[:n_missing]) if n_missing else fitted()
    today = so_far(CURVES[600 + n_missing], n_read)
    low, high = model.forecast_quantiles(2, quantiles=[0.159, 0.841], observed=today)[1]
    distances = (8 - n_read if n_read else 8 + 8 * n_missing) + np.arange(1, 9)
    assert_allclose((high - low) / 2, true_spread(distances), rtol=0.3)


def test_a_point_that_stopped_long_ago_gets_a_wide_band_and_a_warning():
    walks = np.random.default_rng(0).normal(size=(700, 4)).cumsum(axis=0)
    walks[400:, 3] = np.nan
    with pytest.warns(UserWarning, match="1 of the 4 points had no reading.*column 3"):
        lower, upper = fitted(walks).forecast_band()
    assert (upper - lower)[0, 3] > 2 * np.sqrt(300) > 3 * (upper - lower)[0, 0]


def test_scattered_gaps_among_stations_are_no_unfinished_curve():
    fits = []

    class Counting(Ridge):
        def fit(self, X, y):
            fits.append(len(X))
            return super().fit(X, y)

    curves = CURVES[:100].copy()
    curves[-1, [0, 2, 3, 7]] = np.nan
    CurveForecaster(Counting()).fit(curves).forecast()
    assert fits == [99]


def test_missing_curves_cost_no_sample_paths():
    gappy = CURVES[:600].copy()
    gappy[10:-1:25] = np.nan
    counts = [
        len(np.unique(fitted(curves).forecast_samples(30, n_samples=999)[-1], axis=0))
        for curves in (gappy, CURVES[:600])
    ]
    assert counts[0] > 0.95 * counts[1] > 150


def gappy(seed, size=70):
    rng, curves = np.random.default_rng(seed), path(size, seed=seed)
    curves[rng.random(curves.shape) < 0.05] = np.nan
    curves[rng.random(size) < 0.1] = np.nan
    curves[rng.random(size) < 0.1, 5:] = np.nan
    return curves


@pytest.mark.parametrize("model", [CurveForecaster(Ridge(), 2), AutoForecaster()])
@pytest.mark.parametrize(("steps", "n_observed"), [(1, 3), (2, 3), (2, 8), (3, 0)])
def test_a_backtest_is_the_loop_written_by_hand(model, steps, n_observed):
    curves, first = gappy(3), 70 - 8 - steps + 1
    options = {"steps": steps, "quantiles": LEVELS, "n_observed": n_observed}
    result = backtest(
        model, curves, test_size=8, refit_every=3, coverage=0.8, **options
    )
    model = clone(model).fit(curves[:first])
    for number, curve in enumerate(curves[first : first + 8]):
        given = {"steps": steps, "observed": so_far(curve, n_observed)}
        made = model.forecast_quantiles(quantiles=LEVELS, **given)
        assert_allclose(result.quantiles[number], made[-1], atol=1e-7)
        assert_allclose(result.forecasts[number], model.forecast(**given)[-1])
        upper = model.forecast_band(coverage=0.8, **given)[1]
        assert_allclose(result.upper[number], upper[-1], atol=1e-7)
        model.update(curve, refit=number % 3 == 2)


def test_points_that_were_known_are_not_scored():
    curves = pd.DataFrame(CURVES[:200], pd.date_range("2024", periods=200))
    options = {"quantiles": LEVELS, "n_observed": 5, "refit_every": None}
    result = backtest(CurveForecaster(Ridge()), curves, test_size=9, **options)
    errors = (result.actual - result.forecasts).to_numpy()
    assert_array_equal(errors[:, :5], 0)
    assert result.scores()["mse"] == pytest.approx(np.mean(errors[:, 5:] ** 2))
    misses = result.actual.to_numpy()[:, None] - result.quantiles.to_numpy().reshape(
        9, 3, 8
    )
    losses = misses * (np.array(LEVELS)[:, None] - (misses < 0))
    assert result.scores()["pinball"] == pytest.approx(losses[..., 5:].mean())
    with pytest.raises(ValueError, match="n_observed must leave something"):
        backtest(CurveForecaster(Ridge()), curves, test_size=9, n_observed=8)


@pytest.mark.filterwarnings("ignore:.* suspect reading")
@given(
    st.sampled_from([CurveForecaster(Ridge(), 2, suspect="drop"), AutoForecaster()]),
    st.integers(0, 99),
    st.integers(61, 66),
    st.integers(1, 3),
    st.sampled_from([0, 3, 7]),
)
def test_the_future_changes_no_earlier_quantile(model, seed, known, steps, n_observed):
    options = {"steps": steps, "quantiles": LEVELS, "n_observed": n_observed}
    curves = gappy(seed)
    changed, start = curves.copy(), 8 * known + n_observed
    changed.flat[start:] = 40 * gappy(seed + 1).flat[start:]
    issued = known + steps - 61
    before, after = (
        backtest(model, table, test_size=len(table) - 61, refit_every=4, **options)
        for table in (curves[: 61 + issued], changed)
    )
    assert_allclose(after.quantiles[:issued], before.quantiles, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("every", [2, 3])
def test_curves_that_come_only_now_and_then_get_forecasts_and_bands(every):
    curves = np.where(np.arange(121)[:, None] % every, np.nan, CURVES[:121] + 50)
    model = AutoForecaster(7).fit(curves)
    assert_allclose(model.forecast(3), 50, atol=10)
    assert_allclose(model.forecast_band(3), 50, atol=25)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_constant_series_is_certain(value):
    model = AutoForecaster(7).fit(np.full((60, 6), value))
    for answer in model.forecast_band, model.forecast_quantiles, model.forecast_samples:
        assert_allclose(answer(2), value, atol=1e-9)
