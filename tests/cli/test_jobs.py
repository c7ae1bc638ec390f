"""Panels, rows as curves, maps and the options of service, against the library."""

import io
import json
import os
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklfts import (
    ARHRegressor,
    CurveForecaster,
    DFFMForecaster,
    NaiveRegressor,
    PanelForecaster,
    SurfaceSmoother,
    backtest,
    to_curves,
)
from sklfts.cli import main
from sklfts.datasets import make_arh

STAMPS = pd.date_range("2024-03-21", periods=40 * 6, freq="4h", name="time")
WIDE = pd.DataFrame(
    {k: 50 + make_arh(40, 6, random_state=s).ravel() for s, k in enumerate("abc")},
    STAMPS,
).round(3)
O3 = WIDE["a"]
LONG = WIDE.melt(ignore_index=False, var_name="site", value_name="o3")
YIELDS = pd.DataFrame(
    9 + make_arh(45, 3, random_state=0).round(3),
    pd.bdate_range("2023-01-02", periods=45, name="Date"),
    ["1 Mo", "1 Yr", "10 Yr"],
)


def arh(cycle=7, **options):
    return CurveForecaster(ARHRegressor(), [1, cycle], season=cycle, **options)


def test_quantiles_bounds_and_holidays(run):
    options = "--quantiles 0.9 0.1 --bounds none 50.5 --holidays de-by"
    table, _ = run(f"forecast --model arh --steps 2 {options}")
    model = arh(bounds=(None, 50.5), holidays="DE-BY").fit(to_curves(O3))
    quantiles = model.forecast_quantiles(2, quantiles=[0.1, 0.9])
    assert list(table) == ["forecast", "lower", "upper", "q0.1", "q0.9"]
    assert_allclose(table["forecast"], np.ravel(model.forecast(2)))
    for level in (0.1, 0.9):
        assert_allclose(table[f"q{level}"], np.ravel(quantiles.xs(level, level=1)))
    assert table["upper"].max() == 50.5
    dated, _ = run("forecast --model arh --holidays 2024-04-01 2024-04-30")
    model = arh(holidays=["2024-04-01", "2024-04-30"]).fit(to_curves(O3))
    assert_allclose(dated["forecast"], np.ravel(model.forecast()))


def test_one_slightly_negative_reading_leaves_the_band_at_zero(run):
    series = (10 * (O3 - 50)).clip(lower=0)
    series.iloc[series.argmin()] = -0.3
    table, err = run("forecast --model mean", series)
    assert table["lower"].min() == 0
    assert "slightly negative (1)" in err
    assert run("forecast --model mean --bounds -2 90", series)[0]["lower"].min() == -2
    both = pd.DataFrame({"o3": series, "t": O3 - 50})
    lowest = (
        run("forecast --model mean -c o3 t", both)[0].groupby("series")["lower"].min()
    )
    assert lowest["t"] < lowest["o3"] == 0


@pytest.mark.parametrize("row", [100, 239])
def test_a_mistyped_year_gives_no_forecast_for_that_year(run, row):
    stamps = [t.replace(year=2042) if k == row else t for k, t in enumerate(STAMPS)]
    table, err = run("forecast --model naive -q", O3.set_axis(stamps))
    assert table.index[0].startswith("2024-04")
    assert f"warning: Line {row + 2} is dated 2042" in err


@pytest.mark.parametrize(("options", "file"), [("--by site", LONG), ("-c a b c", WIDE)])
def test_a_panel(run, options, file):
    command = f"forecast {options} --model arh --steps 2 --threshold 51 --figure f.svg"
    table, err = run(command, file)
    panel = PanelForecaster(arh(nonnegative=True)).fit(to_curves(WIDE))
    assert list(table) == ["series", "forecast", "lower", "upper", "probability"]
    upper, shares = panel.forecast_band(2)[1], panel.exceedance_probability(51, 2)
    for name in "abc":
        own = table[table["series"] == name]
        assert list(own.index[[0, -1]]) == [
            "2024-04-30T00:00:00",
            "2024-05-01T20:00:00",
        ]
        assert_allclose(own["upper"], np.ravel(upper[name]))
        assert_allclose(own["probability"], shares[name].repeat(6))
    assert "3 series of 40 periods" in err
    assert Path("f.svg").read_text().count('id="axes_') == 3


def test_a_ragged_panel(run):
    wide = WIDE.assign(none=np.nan)[:-2].copy()
    wide.loc[wide.index.hour == 8, "b"] = np.nan
    wide.iloc[-4:, 2] = np.nan
    table, err = run("forecast -c a b c none --model naive", wide)
    by_series = dict(list(table.groupby("series")))
    assert {name: len(own) for name, own in by_series.items()} == {
        "a": 6,
        "b": 5,
        "c": 6,
    }
    assert_allclose(by_series["a"]["upper"][:4], wide["a"][-4:])
    assert_allclose(by_series["c"]["forecast"], wide["c"].dropna()[-6:], rtol=0.03)
    assert "lack of any reading: 'none'" in err


def test_each_series_has_its_own_covariate(run):
    long = LONG.assign(t=LONG["o3"] / 10)
    long.loc[long.index >= "2024-04-29", "o3"] = np.nan
    options = "forecast --by site -c o3 --future-exog t --model arh"
    own = {name: to_curves(WIDE[name] / 10) for name in WIDE}
    panel = PanelForecaster(arh()).fit(to_curves(WIDE)[:-1], future_exog=own)
    expected = panel.forecast(future_exog={k: v[-1:] for k, v in own.items()})
    assert_allclose(run(options, long)[0]["forecast"], np.ravel(expected))
    assert (
        "Series 'c': --future-exog 't' lacks 6 of the 6" in run(options, long[:-6])[1]
    )
    assert "--future-exog 't' is needed" in run(options, long.dropna(), 1)[1]


def test_rows_as_curves(run):
    table, _ = run("forecast --curves --model arh --steps 2", YIELDS[::-1])
    assert list(table) == ["point", "forecast", "lower", "upper"]
    assert list(table.index) == ["2023-03-06"] * 3 + ["2023-03-07"] * 3
    assert list(table["point"]) == [*YIELDS] * 2
    assert_allclose(table["forecast"], np.ravel(arh(5).fit(YIELDS).forecast(2)))
    long = YIELDS.melt(ignore_index=False, var_name="maturity")
    same, _ = run("forecast --curves --by maturity --model arh --steps 2", long)
    pd.testing.assert_frame_equal(same, table)
    assert list(run("forecast --curves -c yr", YIELDS)[0]["point"]) == ["1 Yr", "10 Yr"]


def test_a_holiday_among_the_rows_keeps_the_season(run):
    table, _ = run(
        "forecast --curves --model seasonal-naive", YIELDS.drop("2023-03-01")
    )
    assert_allclose(table["forecast"], YIELDS.loc["2023-02-27"])


def test_curves_with_a_covariate_and_as_a_panel(run):
    table, _ = run("forecast --curves --model arh --past-exog mo", YIELDS)
    model = arh(5).fit(YIELDS.iloc[:, 1:], past_exog=YIELDS[["1 Mo"]])
    assert_allclose(table["forecast"], np.ravel(model.forecast()))
    both = pd.concat([YIELDS.assign(land="x"), (YIELDS + 1).assign(land="y")])
    table, _ = run("forecast --curves --by land --model naive --figure f.png", both)
    assert list(table)[:2] == ["series", "point"]
    assert_allclose(table["forecast"], [*YIELDS.iloc[-1], *YIELDS.iloc[-1] + 1])


def test_death_rates_by_age_in_logarithms(run):
    rates = np.exp(0.1 * make_arh(40, 24, random_state=0) + np.linspace(-9, -1, 24))
    rates = pd.DataFrame(rates, pd.Index(range(1980, 2020), name="year"))
    assert "--log suits better" in run("forecast --curves --model mean", rates)[1]
    options = "--curves --log --model mean --threshold 0.38 --figure f.png"
    table, _ = run(f"forecast {options}", rates)
    assert (table.index[0], list(table["point"])) == ("2020-01-01", [*range(24)])
    assert_allclose(table["forecast"], np.exp(np.log(rates).mean()))
    model = CurveForecaster(NaiveRegressor(strategy="mean")).fit(np.log(rates))
    assert_allclose(table["lower"], np.exp(np.ravel(model.forecast_band()[0])))
    share = model.exceedance_probability(np.log(0.38)).item()
    assert 0 < share < 1
    assert_allclose(table["probability"], share)


@pytest.fixture
def network():
    """Twelve stations in a square, listed in another order than their columns."""
    places = np.random.default_rng(0).uniform([8, 48], [12, 52], (12, 2)).round(3)
    places = pd.DataFrame(places, [f"S{k}" for k in range(12)], ["lon", "lat"])
    places[::-1].iloc[:, ::-1].to_csv("at.csv", sep=";", decimal=",", index_label="id")
    ring = [[7, 47], [13, 47], [13, 53], [7, 53], [7, 47]]
    Path("b.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    days = pd.date_range("2024", periods=50, name="date")
    return places, pd.DataFrame(
        50 + make_arh(50, 12, random_state=0), days, places.index
    )


def test_tomorrows_map(run, network):
    places, readings = network
    command = "forecast --curves --stations at.csv --border b.json --figure f.svg"
    table, _ = run(f"{command} --model dffm", readings)
    smoother = SurfaceSmoother(
        places, boundary="b.json", output="coefficients", coordinates="lonlat"
    )
    model = CurveForecaster(DFFMForecaster(), 5, smoother).fit(readings)
    assert list(table["point"]) == list(places.index)
    assert_allclose(table["forecast"], np.ravel(model.forecast()))
    run(f"{command} --model naive --steps 2", readings)
    assert "forecast for 2024-02-21" in Path("f.svg").read_text()
    assert "no place for 'S99'" in run(command, readings.assign(S99=1), 1)[1]
    Path("b.json").write_text("no border")
    assert "--border must be GeoJSON" in run(command, readings, 1)[1]
    assert "overwrite the input" in run(f"{command} -o at.csv", readings, 1)[1]


@pytest.mark.parametrize(
    ("options", "known"),
    [("--issued-at 10:00", 2), ("--issued-at 12", 3), ("--n-observed 4", 4)],
)
def test_the_time_of_issue(run, options, known):
    table, _ = run(
        f"backtest --model arh --steps 2 --quantiles 0.5 --test-size 3 {options}"
    )
    scores = backtest(
        arh(), to_curves(O3), test_size=3, steps=2, n_observed=known, quantiles=[0.5]
    ).scores()
    shown = ["mse", "pinball"]
    assert_allclose(table.loc["arh", shown], scores[shown], rtol=1e-5)


def test_backtest_of_a_panel(run):
    table, _ = run("backtest --by site --model naive --test-size 4", LONG)
    mse = (to_curves(WIDE).diff()[-4:] ** 2).mean(axis=None)
    assert table.loc["naive", "mse"] == pytest.approx(mse, rel=1e-5)


def test_names_stay_text(run):
    names = ["=1+1", "@SUM(A1)", "a;-2+3", "-5", "x,\x1b[2J"]
    safe = ["'=1+1", "'@SUM(A1)", "a;'-2+3", "-5", "x,\\x1b[2J"]
    wide = pd.DataFrame(dict.fromkeys(names, O3))
    assert list(run("forecast --curves --model naive", wide)[0]["point"]) == safe
    long = wide.melt(ignore_index=False, var_name="site")
    assert list(run("forecast --by site --model naive", long)[0]["series"][::6]) == safe


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="no paths for open streams")
def test_a_stream_is_written_on_and_not_replaced(run):
    Path("log").write_text("earlier\n")
    with open("log", "a") as log:
        Path("stdout").symlink_to(f"/dev/fd/{log.fileno()}")
        run("forecast --model naive -o stdout")
        log.write("later\n")
    lines = Path("log").read_text().splitlines()
    assert [*lines[:2], lines[-1]] == ["earlier", "time,forecast,lower,upper", "later"]


def test_the_progress_bar_needs_a_terminal(run, monkeypatch):
    command = "backtest --model naive --test-size 1"
    assert "\r" not in run(command)[1]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0/3" in run(command)[1]


def test_the_file_may_follow_the_column(capsys):
    WIDE.to_csv("in.csv")
    assert main(["forecast", "-c", "b", "in.csv", "--model", "naive"]) == 0
    assert "'b': 40 periods" in capsys.readouterr().err
    assert main(["forecast", "-c", "b"]) == 2


def test_the_zone_of_the_file(run):
    table, _ = run("forecast --model naive --file-tz UTC --tz Asia/Dubai")
    assert table.index[0] == "2024-04-30T00:00:00+04:00"
    assert table["forecast"].iloc[0] == O3.iloc[-1]


def test_hints_can_be_pasted(run):
    table = LONG.assign(kind="x").astype({"o3": object})
    table.iloc[[3, 4], 1] = ["<1", "it's off"]
    table = pd.concat([table, table.assign(kind="y", o3=1)])
    table.to_csv("in.csv")
    err = run("forecast -c o3 --where site=a", table, 1)[1]
    codes = shlex.split(err.split(" pass ")[1].rstrip(".\n"))
    assert codes == ["--na-values=<1", "--na-values=it's off"]
    assert main(["forecast", "in.csv", "-c", "o3", "--where=site=a", *codes]) == 1
    err = run("forecast --where site=a", table[6:], 1)[1]
    assert "as in --where=site=a --where=kind=x, or read all with --by=kind." in err


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("forecast --stations s.csv", 1, "needs --curves"),
        ("forecast --curves --border b.json", 1, "needs --stations"),
        ("forecast --curves --stations in.csv", 1, "station,lon,lat"),
        ("forecast --curves --period 1D", 1, "leave out --period"),
        ("forecast --curves -c a", 1, "several points"),
        ("forecast -c a --quantiles 90", 2, "between 0 and 1"),
        ("forecast -c a --bounds 5 1", 1, "--bounds must have low below high"),
        ("forecast -c a --bounds 0 high", 2, "a number or none"),
        ("forecast -c a --holidays Atlantis", 1, "--holidays must be"),
        ("forecast -c a --log --bounds none 0", 1, "with --log"),
        ("forecast -c a --sheet 1", 1, "workbook"),
        ("backtest -c a --issued-at 25:00", 2, "such as 10:00"),
        ("backtest -c a --issued-at 9 --period 2D", 1, "--n-observed"),
        ("backtest -c a --n-observed 6", 1, "--n-observed must leave something"),
    ],
)
def test_a_mistake_is_one_line(run, command, status, message):
    table, err = run(command, WIDE, status)
    assert table is None
    assert message in err
    assert err.count("\n") == 1


HINT = re.compile(r"as in ((?:--\S+?=(?:'[^']*'|[^\s,]*[^\s,.]) ?)+)")


@pytest.mark.parametrize("kind", ["layouts", "exports"])
def test_following_the_hints_on_example_files(data_dir, capsys, kind):
    """It ends in a forecast at the file's own step, unless there is just one day."""
    for path in filter(lambda p: p.suffix != ".json", (data_dir / kind).iterdir()):
        command = ["forecast", str(path), "--model", "naive"]
        for _ in range(5):
            status, (out, err) = main(command), capsys.readouterr()
            if not (status and (hinted := HINT.search(err))):
                break
            command += shlex.split(hinted[1])
        if path.name == "hours-on-top.txt":
            assert "At least 2 finished periods" in err
            continue
        assert status == 0, err
        times = pd.read_csv(io.StringIO(out), parse_dates=["time"])["time"]
        longest = "1D" if path.name == "yield-table.csv" else "1h"
        assert times.diff().min() <= pd.Timedelta(longest), path.name
