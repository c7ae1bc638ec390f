"""What ``suspect=`` does at each door of a forecaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from sklfts import AutoForecaster, CurveForecaster, PanelForecaster, backtest, to_curves
from sklfts.datasets import make_arh

DAYS = pd.date_range("2024-01-01", periods=122)
HEAT = pd.DataFrame(15 + 3 * make_arh(122, 24, noise=0.1, random_state=1), DAYS)
CURVES = 2 * HEAT + 20 + 3 * make_arh(122, 24, noise=0.1, random_state=0)


def spoilt(table, row, value):
    table = table.copy()
    table.iloc[row, 23] = value
    return table


def run(model, door, value):
    """Forecast after one value came in by this door, on 29 or 30 April."""
    tables = {"curves": CURVES, "past": HEAT, "future": HEAT}
    where, name = door
    tables[name] = spoilt(tables[name], 119 if where != "forecast" else 120, value)
    curves, past, future = tables.values()
    exog = {"past_exog": past, "future_exog": future}
    model.fit(curves[: 120 if where == "fit" else 100], **exog)
    if where != "fit":
        model.update(curves[100:120], **exog)
    today = curves[120:121].mask(np.arange(24)[None] == 0)
    return model.forecast(2, future_exog=future, observed=today)


@pytest.mark.parametrize("value", [9999, -999])
@pytest.mark.parametrize(
    "door",
    [(w, n) for w in ("fit", "update") for n in ("curves", "past", "future")]
    + [("forecast", "curves"), ("forecast", "future")],
    ids=str,
)
def test_a_dropped_reading_is_a_gap_and_its_date_is_named(door, value):
    model = CurveForecaster(Ridge(), suspect="drop")
    with pytest.warns(UserWarning, match=f"{value} at 2024-04-(29|30).*as missing"):
        forecast = run(model, door, value)
    assert_allclose(forecast, run(model, door, np.nan))


def test_warn_keeps_the_reading_and_keep_is_silent(recwarn):
    door = "update", "curves"
    kept = run(CurveForecaster(Ridge(), suspect="keep"), door, 9999)
    assert not recwarn
    with pytest.warns(UserWarning, match="9999 at 2024-04-29.*suspect='drop'"):
        assert_array_equal(run(CurveForecaster(Ridge()), door, 9999), kept)
    assert not np.allclose(kept, run(CurveForecaster(Ridge()), door, np.nan), rtol=0.1)


@pytest.mark.filterwarnings("ignore:curves holds")
def test_a_stuck_sensor_stays_dropped_from_one_update_to_the_next():
    stuck, gaps = CURVES.copy(), CURVES.copy()
    stuck[110:], gaps[110:] = CURVES.iloc[109, -1], np.nan
    model = CurveForecaster(Ridge(), suspect="drop").fit(stuck[:110])
    for row in range(110, 122):
        model.update(stuck[row : row + 1])
    clean = CurveForecaster(Ridge()).fit(gaps)
    assert_allclose(model.forecast_band(), clean.forecast_band())


@pytest.mark.filterwarnings("ignore:curves holds")
def test_a_backtest_drops_what_service_would_and_shows_what_came():
    curves, model = spoilt(CURVES, 115, 9999), CurveForecaster(Ridge(), suspect="drop")
    result = backtest(model, curves, test_size=10, refit_every=4, coverage=0.8)
    gap = backtest(
        model, spoilt(CURVES, 115, np.nan), test_size=10, refit_every=4, coverage=0.8
    )
    assert_allclose([result.forecasts, result.upper], [gap.forecasts, gap.upper])
    assert result.actual.iloc[3, 23] == 9999


def test_one_code_in_the_last_hour_hardly_moves_the_forecast_of_london(data_dir):
    table = pd.read_csv(data_dir / "london_marylebone.csv", index_col=0)
    curves = to_curves(table["no2"].set_axis(pd.to_datetime(table.index)))[-900:-200]
    clean = AutoForecaster().fit(curves).forecast()
    with pytest.warns(UserWarning, match=f"9999 at {curves.index[-1]:%Y-%m-%d}"):
        forecast = AutoForecaster().fit(spoilt(curves, -1, 9999)).forecast()
    assert forecast.max(axis=None) == pytest.approx(clean.max(axis=None), rel=0.1)
    assert np.abs(forecast - clean).mean(axis=None) < 0.1 * clean.mean(axis=None)


def test_an_unknown_policy_is_refused():
    with pytest.raises(ValueError, match="suspect must be one of 'drop', 'warn'"):
        AutoForecaster(suspect="ignore").fit(CURVES)


@pytest.mark.filterwarnings("ignore:.*curves holds")
def test_a_dropped_reading_is_scored_nowhere():
    model = CurveForecaster(Ridge(), suspect="drop")
    coded, gap = (spoilt(CURVES, 115, value) for value in (9999, np.nan))
    for wrap, forecaster in [
        (lambda curves: curves, model),
        (lambda curves: pd.concat({"a": curves}, axis=1), PanelForecaster(model)),
    ]:
        made, expected = (
            [
                *backtest(forecaster, wrap(curves), test_size=10).scores(),
                forecaster.fit(wrap(curves)[:110]).score(wrap(curves)[110:]),
            ]
            for curves in (coded, gap)
        )
        assert_allclose(made, expected)


@pytest.mark.filterwarnings("error")
def test_peaks_that_a_covariate_explains_are_kept():
    curves, event = CURVES.copy(), pd.Series(0.0, DAYS)
    for row, hour in (30, 3), (60, 8), (90, 14), (110, 20):
        curves.iloc[row, hour], event.iloc[row] = 900, 1.0
    model = CurveForecaster(Ridge(), suspect="drop")
    with pytest.warns(UserWarning, match="900 at"):
        model.fit(curves)
    kept = CurveForecaster(Ridge(), suspect="keep").fit(curves[:121], future_exog=event)
    model.fit(curves[:121], future_exog=event)
    assert_allclose(model.forecast(future_exog=event), kept.forecast(future_exog=event))


def shut(table, rows):
    table = table.copy()
    table.iloc[rows] = 0.0
    return table


@pytest.mark.parametrize("door", ["fit", "update", "observed", "covariate"])
def test_an_outage_is_a_gap(door):
    def forecast(value):
        curves, heat = CURVES[:100].copy(), HEAT + 30
        hit = heat if door == "covariate" else curves
        hit.iloc[99, :6] = value
        if door != "observed":
            hit.iloc[98, -2:] = value  # too short to tell until the next day
        model = CurveForecaster(Ridge(), suspect="drop")
        model.fit(curves[: 100 if door == "fit" else 98], future_exog=heat)
        if door != "fit":
            model.update(curves[98:99], future_exog=heat)
        if door == "observed":
            today = curves[99:].mask(np.arange(24)[None] > 9)
            return model.forecast(future_exog=heat, observed=today)
        if door != "fit":
            model.update(curves[99:], future_exog=heat)
        return model.forecast_band(future_exog=heat)

    with pytest.warns(UserWarning, match=r"0 at 2024-04-09.*\(an outage\).*missing"):
        made = forecast(0.0)
    assert_allclose(made, forecast(np.nan))


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
def test_the_forecast_follows_a_closure_and_comes_back_at_once():
    curves, usual = shut(CURVES, np.s_[40:49]), CURVES.mean(axis=None)
    model = AutoForecaster().fit(curves[:40])
    for start, end, expected in (40, 43, usual), (43, 47, 0), (47, 50, usual):
        model.update(curves[start:end])
        for own in model, AutoForecaster().fit(curves[:end]):
            assert own.forecast().mean(axis=None) == pytest.approx(expected, abs=8)


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
@pytest.mark.parametrize("window", [None, 30])
def test_closing_days_are_put_back_once_they_recur(window):
    curves = shut(CURVES[:60], [45, 52, 59])
    dropping, keeping = (
        CurveForecaster(Ridge(), window=window, suspect=policy).fit(curves[:40])
        for policy in ("drop", "keep")
    )
    for end in range(41, 61):
        dropping.update(curves[end - 1 : end]).forecast_band()
    keeping.update(curves[40:])
    assert_allclose(dropping.forecast_band(), keeping.forecast_band())


def test_zeros_on_a_holiday_are_real(recwarn):
    curves = shut(CURVES[:89], -1)  # Good Friday
    CurveForecaster(Ridge(), holidays="DE").fit(curves)
    CurveForecaster(Ridge(), holidays="DE").fit(curves[:-1]).update(curves[-1:])
    assert not recwarn
    with pytest.warns(UserWarning, match="outage"):
        CurveForecaster(Ridge(), holidays="US").fit(curves)
