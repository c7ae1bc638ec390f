"""The figure of a table's forecast, against the tables that it is drawn from."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from sklfts import ARHRegressor, CurveForecaster, NaiveRegressor, TableForecaster
from sklfts.plotting import plot_series

pytestmark = pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")

ZONE = "Asia/Tokyo"
HOURS = pd.date_range("2024-02-01", periods=40 * 24, freq="h", tz=ZONE, name="time")


def wide(names="ab", times=HOURS):
    noise = np.random.default_rng(0).normal(size=(len(times), len(names)))
    shape = 20 + 5 * np.sin(np.arange(len(times)) * np.pi / 12)
    return pd.DataFrame(shape[:, None] + noise, times.rename("time"), list(names))


def long(table):
    return table.reset_index().melt("time", var_name="id", value_name="y")


def line(ax, label):
    (own,) = (own for own in ax.lines if own.get_label() == label)
    return pd.Series(own.get_ydata(), own.get_xdata())


def assert_drawn(ax, label, expected):
    drawn = line(ax, label).dropna()
    assert_array_equal(drawn.index, expected.index.to_numpy("M8[us]"))
    assert_allclose(drawn, expected)


def outline(ax, label):
    (own,) = (own for own in ax.collections if own.get_label() == label)
    return np.vstack([path.vertices for path in own.get_paths()])


def draw(table, horizon=None, options=None, **arguments):
    model = TableForecaster(**options or {}).fit(table)
    return plot_series(model, model.forecast(horizon), **arguments)


@pytest.fixture(scope="module")
def fitted():
    model = TableForecaster().fit(wide())
    return model, model.forecast()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("is_long", [False, True])
def test_history_forecast_and_bands_are_those_of_the_tables(library, is_long):
    table = wide()
    rows = long(table) if is_long else table.reset_index()
    model = TableForecaster().fit(library(rows))
    forecast = model.forecast(coverage=0.9, quantiles=[0.9, 0.5, 0.1])
    axes = plot_series(model, forecast, last="2D")
    assert [ax.get_title() for ax in axes] == ["a", "b"]
    own = (forecast if library is pd.DataFrame else forecast.to_pandas())[24:]
    own = own.set_index("time")
    assert_drawn(axes[1], "history", table["b"][-48:])
    assert_drawn(axes[1], "forecast", own["forecast"])
    assert_drawn(axes[1], "50 % quantile", own["q0.5"])
    for label, edges in ("band", ["lower", "upper"]), ("10 to 90 %", ["q0.1", "q0.9"]):
        expected = {(dates.date2num(t), y) for c in edges for t, y in own[c].items()}
        corners = np.unique(outline(axes[1], label), axis=0)
        assert_allclose(corners, sorted(expected), rtol=1e-12)


def test_ticks_are_on_the_clock_of_the_table(fitted):
    ax = plot_series(*fitted, series="a")
    ax.figure.draw_without_rendering()
    ticks = pd.DatetimeIndex(dates.num2date(ax.get_xticks())).tz_convert(ZONE)
    assert (ticks.hour == 0).all()
    assert [t.get_text() for t in ax.get_xticklabels()] == [*ticks.strftime("%d %b")]


def test_a_gap_breaks_the_line_and_a_lone_reading_is_a_dot():
    table = wide("a").drop(HOURS[[-30, -28, -27]])
    ax = draw(table)
    drawn = line(ax, "history")
    assert_drawn(ax, "history", table["a"][-165:])
    assert drawn.isna().sum() == 2
    assert_allclose(drawn[ax.lines[0].get_markevery()], table["a"][HOURS[-29]])


def test_codes_and_spikes_are_marked_at_the_edge():
    table = wide("a")[:-12]
    table.iloc[[-60, -90, -2], 0] = -999, 1e6, -5000  # the last day is unfinished
    ax = draw(table)
    low, high = ax.get_ylim()
    assert 5 < low < high < 35
    for label, at, edge in [
        ("screened, below the scale", [-60, -2], low),
        ("screened, above the scale", [-90], high),
    ]:
        assert_drawn(ax, label, pd.Series(edge, table.index[at]))
    assert line(ax, "history").isna().sum() == 3


def test_a_spike_that_is_kept_does_not_set_the_scale_either():
    table = wide("a")
    table.iloc[-60, 0] = -5000
    model = TableForecaster(CurveForecaster(NaiveRegressor(), suspect="keep")).fit(
        table
    )
    ax = plot_series(model, model.forecast())
    assert (low := ax.get_ylim()[0]) > 5
    assert_drawn(ax, "reading, below the scale", pd.Series(low, table.index[[-60]]))


def test_a_stuck_meter_is_marked_where_it_stood():
    table = wide("a")
    table.iloc[-80:-30] = 21.3
    model = TableForecaster().fit(table)
    screened = model.history().query("screened").set_index("time")["a"]
    assert_drawn(plot_series(model, model.forecast()), "screened", screened)


def test_a_series_with_longer_steps_has_no_gaps():
    table = wide()
    table["b"] = table["b"][::3]
    assert_allclose(line(draw(table, series="b"), "history"), table["b"][-168::3])


def test_readings_of_an_unfinished_week_are_not_marked():
    ax = draw(wide("a", pd.date_range("2020", periods=1500)), 5, {"freq": "1W"})
    assert [own.get_label() for own in ax.lines] == ["history", "forecast"]


def test_a_series_without_any_reading_says_so():
    ax = draw(wide().assign(b=np.nan), series="b")
    assert ax.texts[0].get_text() == "no usable reading, and no forecast"


def test_a_stale_series_says_so_on_the_same_axis():
    table = wide()
    table.loc["2024-03-01":, "b"] = np.nan
    fresh, stale = draw(table)
    assert stale.get_xlim() == fresh.get_xlim()
    assert not fresh.texts
    assert stale.texts[0].get_text() == "no usable reading\nsince 2024-02-29 23:00"


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_composite_ids_and_totals(library):
    table = wide([1, 2, 3])
    table.iloc[-5, 0] = np.nan
    rows = long(table).astype({"id": int}).assign(site="x")
    totals = {"pair": [("x", 1), ("x", 2)], "all": ["pair", ("x", 3)]}
    model = TableForecaster(by=["site", "id"], totals=totals).fit(library(rows))
    forecast = model.forecast()
    ax = plot_series(model, forecast, series=("x", 2))
    assert ax.get_title() == "x / 2"
    assert_drawn(ax, "history", table[2][-168:])
    total, _ = plot_series(model, forecast, series=["all", ("x", "3")])
    assert_drawn(total, "history", table.sum(axis=1, skipna=False)[-168:].dropna())
    assert_allclose(line(total, "forecast"), forecast["forecast"][-24:])


@pytest.mark.parametrize(
    ("step", "last", "count"), [("D", "10D", 10), ("MS", "1Y", 12), ("ME", "1Y", 12)]
)
def test_the_default_stretch_grows_for_long_steps(step, last, count):
    table = wide("a", pd.date_range("2010", periods=96, freq=step))
    assert_drawn(draw(table), "history", table["a"][-36:])
    assert_allclose(line(draw(table, last=last), "history"), table["a"][-count:])
    assert len(line(draw(table, last="5000Y"), "history")) == 96


def test_one_step_ahead_is_a_dot_in_a_band_with_a_width(fitted):
    ax = plot_series(fitted[0], fitted[0].forecast(1, coverage=0.8), series="a")
    assert ax.lines[1].get_markevery().all()
    assert np.ptp(outline(ax, "band")[:, 0]) > 0


@pytest.mark.parametrize("freq", ["3h", "1D"])
def test_readings_are_averaged_as_the_model_does(freq):
    table = wide()
    rows = long(table)
    rows.loc[rows["id"] == "b", "time"] += pd.Timedelta("10min")
    options = {"by": "id", "freq": freq, "totals": {"all": ["a", "b"]}}
    ax = draw(rows, options=options, series="all", last="5D")
    assert_drawn(ax, "history", table[-120:].resample(freq).mean().sum(axis=1))


def test_times_written_with_changing_offsets_are_drawn_on_their_clock():
    times = pd.date_range("2024-09-20", "2024-10-29 23:00", freq="h", tz="Europe/Rome")
    table = wide("a", times)
    ax = draw(table.reset_index().astype({"time": str}), last="1D")
    assert_drawn(ax, "history", table["a"].tz_localize(None)[-24:])


def test_readings_that_came_since_are_drawn_over_the_forecast():
    table = wide("a")
    model = TableForecaster().fit(table[:-48])
    forecast = model.forecast()
    ax = plot_series(model.update(table[-48:]), forecast, last="1D")
    assert_drawn(ax, "history", table["a"][-72:-24])


def test_twelve_series_are_drawn_under_their_own_names():
    names = ["_first", r"$\nonsense$", *"abcdefghijkl"]
    options = {"forecaster": CurveForecaster(ARHRegressor()), "share": False}
    axes = draw(wide(names), options=options)
    assert [ax.get_title() for ax in axes] == names[:12]
    assert axes[0].figure.get_supxlabel() == "2 of 14 series left out"
    axes[0].figure.draw_without_rendering()


def test_given_axes_are_drawn_on(fitted):
    figure, axes = pyplot.subplots(3)
    assert plot_series(*fitted, series="b", ax=axes[2]) is axes[2]
    assert list(plot_series(*fitted, ax=axes)) == list(axes[:2])
    assert pyplot.get_fignums() == [figure.number]
    with pytest.raises(ValueError, match="ax must hold 2 axes"):
        plot_series(*fitted, ax=axes[0])


def test_bad_input_is_refused_before_a_figure_is_made(fitted):
    model, forecast = fitted
    with pytest.raises(TypeError, match="fitted TableForecaster; got Auto"):
        plot_series(model.forecaster_.forecaster, forecast)
    with pytest.raises(NotFittedError):
        plot_series(TableForecaster(), forecast)
    with pytest.raises(TypeError, match="forecast must be a pandas or polars"):
        plot_series(model, np.ones(3))
    for table, arguments, message in [
        (forecast, {"series": ["a", "z"]}, r"such as \['a', 'b'\]; got \['z'\]"),
        (forecast, {"series": []}, "series must name"),
        (forecast[:24], {"series": "b"}, "series must name"),
        (forecast, {"last": "-1D"}, "last must be a positive"),
        (model.history(), {}, "forecast must come from"),
        (forecast[:0], {}, "got 0 rows"),
        (forecast.replace("b", "z"), {}, "the model lacks"),
        (pd.concat([forecast] * 2), {}, "one row for each"),
        (forecast.assign(time=forecast["time"].dt.tz_localize(None)), {}, "zone"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot_series(model, table, **arguments)
    with pytest.raises(ValueError, match="leave series out"):
        draw(wide("a"), series="z")
    assert not pyplot.get_fignums()
