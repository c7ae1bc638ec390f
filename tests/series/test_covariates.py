"""Covariates on a finer grid, by name, as categories, and in another unit."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from sklfts import AutoForecaster, CurveForecaster, PanelForecaster, to_curves
from sklfts.series._covariates import read_covariates, read_more_covariates

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.date_range("2024-01-01", periods=60)
HOURS = pd.date_range("2024-01-01", periods=60 * 24, freq="h")


def noise(index, name=None, seed=0):
    values = np.random.default_rng(seed).normal(15, 4, len(index))
    return pd.Series(values, index, name=name)


def fit(exog, labels=DAYS[:50]):
    return read_covariates("future_exog", exog, labels, True)


def later(exog, fitted, labels=DAYS[50:52]):
    return read_more_covariates("future_exog", exog, labels, True, fitted)


def in_polars(frame):
    columns = {name: frame[name].tolist() for name in frame}
    return pl.DataFrame({"time": frame.index.to_numpy().astype("M8[us]"), **columns})


HEAT, WIND = noise(DAYS, "heat"), noise(DAYS, "wind", 1)
KIND = pd.Series(np.resize(["late", "early", "night"], 60), DAYS, name="kind")
KINDS = pd.get_dummies(KIND).to_numpy(float)


@pytest.mark.parametrize(
    ("start", "zone", "step", "size", "period", "offset"),
    [
        ("2024-01-01 00:30", None, "h", 200, "1D", None),
        ("2024-03-27", "Europe/Berlin", "h", 200, "1D", None),
        ("2024-03-27", "Europe/Berlin", "h", 200, "1D", "2h"),
        ("2024-10-23", "Europe/Berlin", "15min", 800, "1D", "-6h"),
        ("2024-09-04", "America/Santiago", "h", 200, "1D", None),
        ("2024-10-26", "Europe/Berlin", "h", 48, "6h", None),
        ("2024-10-26 22:00", "Europe/Berlin", "10min", 48, "1h", None),
        ("2024-01-03", None, "D", 50, "1W", None),
        ("2024-01-10", None, "D", 90, "2W", None),
        ("2024-01-01", None, "B", 40, "1W", None),
        ("2024-01-01", None, "D", 200, "1M", None),
        ("2018-10-01", None, "MS", 80, "YS-OCT", None),
    ],
)
def test_a_finer_grid_is_cut_like_the_curves(start, zone, step, size, period, offset):
    series = noise(pd.date_range(start, periods=size, freq=step, tz=zone), "heat")
    curves = to_curves(series, period, offset=offset)
    fitted = fit(series, curves.index[:3])
    assert_array_equal(fitted.values, curves[:3])
    assert fitted.block_names == ("heat",)
    shuffled = series.sample(frac=1, random_state=0)
    for row in range(3, len(curves)):
        label = pd.DatetimeIndex(list(curves.index[row : row + 1]))  # it has no freq
        for exog in series, shuffled.tz_convert("UTC") if zone else shuffled, curves:
            assert_array_equal(later(exog, fitted, label), curves[row : row + 1])


@pytest.mark.parametrize("form", [pd.DataFrame, in_polars, to_curves])
def test_each_column_of_a_finer_frame_is_a_block(form):
    frame = pd.concat([noise(HOURS, "heat"), noise(HOURS, "wind", 1)], axis=1)
    fitted = fit(form(frame))
    assert (fitted.sizes, fitted.block_names) == ((24, 24), ("heat", "wind"))
    one_day = frame.loc["2024-02-20", ::-1]
    for exog in one_day, in_polars(one_day), [one_day.wind, one_day.heat]:
        assert_array_equal(later(exog, fitted, DAYS[50:51]), to_curves(frame)[50:51])


def test_later_readings_are_put_on_the_grid_of_the_fit():
    fitted = fit(noise(HOURS))
    quarters = noise(pd.date_range(DAYS[50], periods=192, freq="15min"))
    assert_allclose(later(quarters, fitted), to_curves(quarters, freq="1h"))
    assert np.isnan(later(noise(HOURS)[::3], fitted)).sum() == 32


def test_more_rows_than_curves_are_no_finer_grid():
    for labels in pd.bdate_range(DAYS[0], DAYS[40]), DAYS.delete([3, 4, 20]):
        assert_array_equal(fit(HEAT, labels).values[:, 0], HEAT[labels])
    uneven = DAYS[[0, 7, 14, 16, 21, 28]]
    assert fit(HEAT[uneven], uneven).sizes == (1,)


def test_the_days_after_a_snapshot_are_not_taken_for_its_own():
    fridays = DAYS[4::7]
    with pytest.warns(UserWarning, match="several rows for each curve of 7D"):
        fitted = fit(HEAT, fridays[:5])
    assert_array_equal(later(HEAT, fitted, fridays[5:])[:, 0], HEAT[fridays[5:]])


@pytest.mark.parametrize(
    ("exog", "labels", "words"),
    [
        (noise(HOURS)[:240], DAYS[:12], "lacks 2024-01-11"),
        (noise(HOURS).tz_localize("UTC"), DAYS, "time zone UTC, not None"),
        (noise(HOURS.append(HOURS[12:13])), DAYS, "each label once"),
        (noise(HOURS[::7]), DAYS, "cannot be cut.*whole number"),
        (pd.DataFrame(index=HOURS), DAYS, "must be a table"),
        (noise(HOURS), DAYS[:9].to_period(), "needs rows for"),
        (noise(HOURS).to_period(), DAYS[:9].to_period(), "needs rows for"),
        (noise(HOURS).to_period(), DAYS[:9], "needs rows for"),
        (noise(HOURS), DAYS[4::7], "do not show which belong to it"),
    ],
)
def test_a_finer_grid_that_cannot_be_cut_is_refused(exog, labels, words):
    with pytest.raises(ValueError, match=words):
        fit(exog, labels)


def test_hourly_readings_do_not_pass_for_a_daily_covariate():
    with pytest.raises(ValueError, match="grid that it had in fit"):
        later(noise(HOURS, "heat"), fit(HEAT))


FORMS = [
    lambda frame: frame,
    in_polars,
    lambda frame: [frame[name] for name in frame],
    lambda frame: [frame.iloc[:, :2], frame.iloc[:, 2:]],
]


@given(st.permutations(range(4)), st.sampled_from(FORMS), st.sampled_from(FORMS))
def test_names_are_matched_in_any_order_and_form(order, first, second):
    frame = pd.concat([HEAT, WIND, noise(DAYS, "sun", 2), KIND], axis=1)
    rows = later(second(frame.iloc[:, order]), fit(first(frame)))
    assert_array_equal(rows, np.hstack([frame.iloc[:, :3], KINDS])[50:52])


def test_what_has_no_name_keeps_its_order():
    curves = to_curves(noise(HOURS))
    fitted = fit([HEAT, curves, WIND, -curves])
    expected = np.column_stack([HEAT, curves, WIND, -curves])[50:52]
    assert_array_equal(later([curves, WIND, -curves, HEAT], fitted), expected)
    assert_array_equal(later(expected, fitted), expected)


def test_one_row_of_a_frame_is_matched_by_name():
    frame = pd.concat([HEAT, WIND, KIND], axis=1)
    row = later(frame.iloc[50, ::-1], fit(frame), DAYS[50:51])
    assert_array_equal(row, [[HEAT.iloc[50], WIND.iloc[50], *KINDS[50]]])


def test_a_series_as_long_as_a_curve_is_no_row_of_another_covariate():
    exog = [noise(range(24)), pd.DataFrame(np.eye(24))]
    rows = later(exog, fit(exog, pd.RangeIndex(23)), pd.RangeIndex(23, 24))
    assert_array_equal(rows, np.column_stack(exog)[23:])


@pytest.mark.parametrize(
    ("exog", "words"),
    [
        ([HEAT], "lacks 'wind'"),
        ([HEAT, HEAT], "lacks 'wind'"),
        ([WIND.rename("gust"), HEAT], "lacks 'wind' and it has the unknown 'gust'"),
        ([HEAT, WIND, WIND.rename("gust")], "unknown 'gust'"),
    ],
)
def test_a_missing_or_unknown_name_is_refused(exog, words):
    with pytest.raises(ValueError, match=words):
        later(exog, fit([HEAT, WIND]))


def test_a_lone_series_under_another_name_gets_a_warning():
    with pytest.warns(UserWarning, match="named 'wind'.*'heat'"):
        later(WIND, fit(HEAT))


def test_covariates_stored_without_the_newer_fields_go_on():
    fitted = fit([HEAT, WIND])
    for field in "period", "categories", "steps":
        del vars(fitted)[field]
    fitted = replace(pickle.loads(pickle.dumps(fitted)))
    assert_array_equal(later([WIND, HEAT], fitted), np.c_[HEAT, WIND][50:52])


@pytest.mark.parametrize(
    "form",
    [
        lambda kind: kind,
        lambda kind: kind.astype("string"),
        lambda kind: kind.astype(pd.CategoricalDtype(["night", "x", "late", "early"])),
        lambda kind: kind.map({"early": 1, "late": 2, "night": 3}).astype("category"),
        lambda kind: kind.to_numpy(str),
        lambda kind: kind.tolist(),
        lambda kind: pl.Series(kind.tolist(), dtype=pl.Categorical),
        lambda kind: in_polars(kind.to_frame()).cast({"kind": pl.Categorical}),
        lambda kind: pl.DataFrame({"kind": kind.tolist()}),
    ],
)
def test_categories_become_indicators(form):
    fitted = fit(form(KIND[:50]))
    assert_array_equal(fitted.values, KINDS[:50])
    assert_array_equal(later(form(KIND[50:52]), fitted), KINDS[50:52])
    assert_array_equal(later(KINDS[50:52], fitted), KINDS[50:52])


def test_a_first_column_of_codes_is_no_column_of_dates():
    table = pl.DataFrame({"tariff": ["T1", "T2"] * 25, "heat": HEAT[:50].to_numpy()})
    assert fit(table).block_names == ("heat", "tariff")


def test_booleans_and_numbers_in_text_stay_one_column():
    flags = [True, False, None] * 20
    for exog in pd.Series(flags, DAYS), pd.Series(flags, DAYS, "boolean"):
        assert_array_equal(fit(exog).values[:3, 0], [1, 0, np.nan])
    assert_array_equal(fit(pl.Series(flags[:50])).values[:3, 0], [1, 0, np.nan])
    assert_allclose(fit(HEAT.astype(str)).values[:, 0], HEAT[:50])
    with pytest.raises(ValueError, match="must hold numbers.*'broken'"):
        fit(HEAT.astype(str).mask(DAYS[3] == DAYS, "broken"))


def test_identifiers_are_no_categories():
    with pytest.raises(ValueError, match="1 to 60 categories; got 1200"):
        fit(noise(HOURS).map("id {}".format))
    with pytest.raises(ValueError, match="must hold numbers.*2024-01-01"):
        fit(pd.DataFrame({"date": DAYS.astype(str), "heat": HEAT}))


def test_an_unseen_category_is_missing_with_a_warning():
    kind = KIND.mask(DAYS[50] == DAYS, "strike").mask(DAYS[51] == DAYS)
    with pytest.warns(UserWarning, match="'kind' has 'strike', not among"):
        assert np.isnan(later(kind, fit(kind))).all()


def test_categories_on_a_finer_grid_give_a_curve_each():
    tariff = pd.Series(np.where(HOURS.hour < 6, "low", "peak"), HOURS, name="tariff")
    fitted = fit(tariff)
    assert (fitted.sizes, fitted.block_names) == ((24, 24), ("tariff", "tariff"))
    low = np.arange(24) < 6
    assert_array_equal(later(tariff, fitted), [np.r_[low, ~low]] * 2)


@pytest.mark.parametrize("index", [DAYS, HOURS])
@pytest.mark.parametrize("change", [lambda c: 1.8 * c + 32, lambda c: c + 273.15])
def test_another_unit_gets_a_warning_that_names_the_covariate(index, change):
    frame = pd.concat([noise(index, "wind", 1), noise(index, "heat")], axis=1)
    other = frame.assign(heat=change(frame.heat))
    later(frame, fit(frame))
    for first, second in (frame, other), (other, frame)[:: 1 if change(0) > 99 else -1]:
        with pytest.warns(UserWarning, match="'heat' lies far outside.*2024-02-20"):
            later(second, fit(first))


def test_records_first_flags_and_trends_are_ordinary():
    rain = pd.Series(np.resize([0, 0, 1, 0, 4.0], 60), DAYS, name="rain")
    frame = pd.concat([HEAT, rain], axis=1).assign(flag=0, trend=np.arange(60))
    frame.iloc[50, :3] = HEAT.max() + 6, 40, 1
    later(frame, fit(frame), DAYS[50:])


@pytest.mark.parametrize("panel", [False, True])
def test_a_forecaster_learns_from_all_of_these(panel):
    heat, shift = noise(HOURS, "heat"), KINDS @ [0, 20, 40]
    curves = (3 * to_curves(heat)).add(shift + WIND, axis=0)
    model = CurveForecaster(Ridge(1e-6))
    if panel:
        model, curves = PanelForecaster(model), pd.concat({"a": curves}, axis=1)
    model.fit(curves[:57], future_exog=[heat, KIND, WIND])
    model.update(curves[57:58], future_exog=[WIND, heat, KIND])
    model = pickle.loads(pickle.dumps(model))
    forecast = model.forecast(2, future_exog=[KIND, WIND, heat])
    plain = [to_curves(heat), pd.DataFrame(KINDS, DAYS), WIND]
    model.fit(curves[:57], future_exog=plain).update(curves[57:58], future_exog=plain)
    assert_allclose(forecast, model.forecast(2, future_exog=plain))


def test_the_automatic_forecaster_names_a_category():
    curves = to_curves(noise(HOURS)).add(KINDS @ [0, 20, 40], axis=0)
    model = AutoForecaster().fit(curves[:-1], future_exog=KIND)
    assert "kind" in model.importance().index
    assert abs((model.forecast(future_exog=KIND) - curves[-1:]).mean(axis=None)) < 4
