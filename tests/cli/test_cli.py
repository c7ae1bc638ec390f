import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklfts import (
    ARHRegressor,
    AutoForecaster,
    CurveForecaster,
    __version__,
    backtest,
    to_curves,
)
from sklfts.cli import _forecast, main


def readings(start="2024-01-01", days=40, freq="4h", tz=None):
    """A daily wave that follows the temperature, with persistent noise."""
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    stamps = pd.date_range(start, end, freq=freq, tz=tz, inclusive="left", name="time")
    rng = np.random.default_rng(0)
    temp = rng.normal(size=days)[(stamps.tz_localize(None) - pd.Timestamp(start)).days]
    noise = np.convolve(rng.normal(size=len(stamps)), np.ones(3), "same")
    o3 = 50 + 10 * np.sin(stamps.hour.to_numpy() / 4) + 8 * temp + noise
    return pd.DataFrame({"o3": o3, "temp": temp}, stamps).round(3)


TABLE = readings()
O3 = TABLE["o3"]


def test_the_default_is_the_auto_forecaster_with_a_90_percent_band(run):
    table, err = run("forecast")
    model = AutoForecaster(nonnegative=True).fit(to_curves(O3))
    expected = np.vstack([model.forecast(), *model.forecast_band(coverage=0.9)])
    assert [table.index.name, *table] == ["time", "forecast", "lower", "upper"]
    assert list(table.index) == [f"2024-02-10T{h:02}:00:00" for h in range(0, 24, 4)]
    assert_allclose(table.T, expected, rtol=1e-9)
    assert "'o3': 40 periods of 1D with 6 points" in err


def test_steps_coverage_and_threshold(run):
    options = "--model arh --steps 2 --coverage 0.8 --threshold 62 --quiet"
    table, err = run(f"forecast {options}")
    model = CurveForecaster(ARHRegressor(), [1, 7], season=7).fit(to_curves(O3))
    assert_allclose(table["upper"], np.ravel(model.forecast_band(2, coverage=0.8)[1]))
    assert_allclose(table["probability"], model.exceedance_probability(62, 2).repeat(6))
    assert err == ""


def test_an_unfinished_day_is_completed_from_its_readings(run):
    high = O3[:-3].copy()
    high.iloc[-3:] += 20
    table, err = run("forecast --model arh", high)
    assert table.index[0] == "2024-02-09T00:00:00"
    assert_allclose(table[:3], np.tile(high[-3:], (3, 1)).T)
    unrevised, _ = run("forecast --model arh", O3[:-6])
    assert (table["forecast"] > unrevised["forecast"] + 5).all()
    assert "completed from its readings (3)" in err


def test_the_day_after_an_unfinished_one(run):
    table, _ = run("forecast --model arh --steps 2", O3[:-3])
    assert (len(table), table.index[-1]) == (12, "2024-02-10T20:00:00")
    assert (table["lower"] < table["upper"])[3:].all()


def test_a_short_history_gets_its_forecast_and_a_warning(run):
    table, err = run("forecast --threshold 60 --quiet", O3[:24])
    assert table["forecast"].between(20, 90).all()
    assert table[["lower", "upper", "probability"]].isna().all(axis=None)
    assert "warning: The band is left empty" in err
    assert "the file needs at least" in err


@pytest.mark.parametrize(("start", "hours"), [("2024-03-21", 23), ("2024-10-17", 25)])
def test_the_day_of_a_clock_change_has_its_real_hours(run, start, hours):
    series = readings(start, 10, "h", "Europe/Berlin")["o3"]
    table, _ = run("forecast --model naive --tz Europe/Berlin", series)
    stamps = pd.to_datetime(table.index, utc=True)
    assert list(stamps) == list(
        pd.date_range(series.index[-1], None, hours + 1, "h")[1:]
    )
    wall = [int(stamp[11:13]) for stamp in table.index]
    assert_allclose(table["forecast"], series[-24:].iloc[wall])


@pytest.mark.parametrize(
    ("freq", "count", "options", "first", "length"),
    [
        ("D", 70, "", "2024-03-11", 7),
        ("B", 50, "", "2024-03-11", 5),
        ("MS", 48, "", "2028-01-01", 12),
        ("D", 121, "--period 1M --steps 2", "2024-05-01", 61),
        ("5min", 120, "--period 30min", "2024-01-01T10:00:00", 6),
        ("h", 24 * 5 + 18, "--offset 18h --freq 2h", "2024-01-06T18:00:00", 12),
        ("bh", 8 * 15, "", "2024-01-22T09:00:00", 8),
    ],
)
def test_periods(run, freq, count, options, first, length):
    series = pd.Series(1.5, pd.date_range("2024", periods=count, freq=freq), name="v")
    table, _ = run(f"forecast --model naive {options}", series)
    assert (table.index[0], len(table)) == (first, length)
    assert_allclose(table["forecast"], 1.5)


@pytest.mark.parametrize(
    ("zone", "period", "first"),
    [
        ("America/Santiago", "1D", "2024-09-08T01:00:00-03:00"),
        ("America/Santiago", "2h", "2024-09-08T08:00:00-03:00"),
    ],
)
def test_a_clock_that_skips_midnight(run, zone, period, first):
    series = readings("2024-08-10", 31, "h", zone)["o3"][:"2024-09-08 08:00"]
    options = f"--model seasonal-naive --tz {zone} --period {period} --quiet"
    table, err = run(f"forecast {options}", series)
    assert (table.index[0], err) == (first, "")


def test_a_future_covariate_comes_from_the_rows_ahead(run):
    table = TABLE.copy()
    table.iloc[-6:] = [np.nan, 2.5]
    options = "forecast -c o3 --model arh --future-exog temp"
    got, _ = run(options, table)
    curves = to_curves(table)
    model = CurveForecaster(ARHRegressor(), [1, 7], season=7)
    model.fit(curves["o3"][:-1], future_exog=curves["temp"])
    assert got.index[0] == "2024-02-09T00:00:00"
    assert_allclose(got["forecast"], np.ravel(model.forecast(future_exog=[[2.5] * 6])))
    assert "lacks 2 of the 6 times" in run(options, table[:-2])[1]


def test_a_past_covariate(run):
    table, _ = run("forecast -c o3 --model arh --past-exog temp", TABLE)
    model = CurveForecaster(ARHRegressor(), [1, 7], season=7)
    model.fit(to_curves(O3), past_exog=to_curves(TABLE["temp"]))
    assert_allclose(table["forecast"], np.ravel(model.forecast()))


def test_a_series_without_negative_readings_gets_no_negative_band(run):
    series = (O3 - 50).clip(lower=0)
    assert run("forecast --model mean", series)[0]["lower"].min() == 0
    assert run("forecast --model mean --no-nonnegative", series)[0]["lower"].min() < 0
    assert run("forecast --model mean", series - 0.1)[0]["lower"].min() < -1


def test_messages_name_the_options_that_settle_them(run):
    stations = pd.concat([O3.to_frame().assign(site=s) for s in ("It's $A", "B")])
    assert """--where='site=It'"'"'s $A'""" in run("forecast", stations, 1)[1]
    assert len(run("forecast --model naive --where site=B", stations)[0]) == 6
    days = pd.Series(1, [f"{day}/1/2024" for day in range(1, 13)], name="v")
    assert "Pass --day-first or --month-first." in run("forecast", days, 1)[1]
    assert len(run("forecast --model naive --day-first --period 2D", days)[0]) == 2
    coded = O3.mask(O3.index.day == 5, -999)
    assert "pass --na-values=-999" in run("forecast --model mean", coded)[1]
    assert run("forecast --model mean --na-values -999", coded)[0].min(axis=None) > 10


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("forecast", 1, "Choose one, as in --column=o3."),
        ("forecast -c no2", 1, "'no2' is not in the file"),
        ("forecast -c o3 --steps 0", 2, "--steps: must be a whole number"),
        ("forecast -c o3 --coverage 90", 2, "between 0 and 1"),
        ("forecast -c o3 --threshold nan", 2, "must be a number"),
        ("forecast -c o3 --model best", 2, "invalid choice"),
        ("forecast -c o3 --where Graz", 2, "COLUMN=LABEL"),
        ("forecast -c o3 --period daily", 1, "length of time"),
        ("forecast -c o3 --period 1Y", 1, "At least 2 finished periods"),
        ("forecast -c o3 --period 1W --model seasonal-naive", 1, "52"),
        ("forecast -c o3 --tz Mars", 1, "time zone"),
        ("forecast -c o3 --future-exog temp", 1, "needed from 2024-02-10"),
        ("forecast -c o3 --future-exog O3", 1, "only once"),
        ("forecast --past-exog temp", 1, "--column"),
        ("forecast -c o3 --model mean --past-exog temp", 1, "no covariates"),
        ("forecast -c o3 --figure f.doc", 1, ".png, .svg or .pdf"),
        ("forecast -c o3 --figure none/f.png", 1, "folder does not exist"),
        ("forecast -c o3 -o .", 1, "names a folder"),
        ("forecast -c o3 -o in.csv", 1, "would overwrite the input"),
        ("forecast -c o3 -o f.png --figure f.png", 1, "would overwrite"),
        ("backtest -c o3 --test-size 40", 1, "leaves 0 of the 40 curves"),
    ],
)
def test_a_mistake_is_one_line(run, folder, command, status, message):
    name, _, options = command.partition(" ")
    table, err = run(f"{name} -o out.csv {options}", TABLE, status)
    assert table is None
    assert err.startswith("sklfts: error: ")
    assert message in err
    assert err.count("\n") == 1
    assert os.listdir(folder) == ["in.csv"]


def test_a_file_that_is_not_there(capsys):
    assert main(["forecast", "no\nsuch.csv"]) == 1
    assert capsys.readouterr().err.endswith("directory: 'no\\nsuch.csv'.\n")


def test_text_from_the_file_stays_text(run):
    name = "$\\frac{$ <b> \x1b[2J"
    _, err = run("forecast --model naive --figure f.svg -o out.csv", O3.rename(name))
    assert "\x1b" not in err
    assert "$\\frac{$ &lt;b&gt;" in Path("f.svg").read_text()
    assert len(pd.read_csv("out.csv")) == 6


def test_a_failed_write_leaves_the_old_files(run, folder, monkeypatch):
    Path("out.csv").write_text("old")

    def disk_fills(descriptor):
        if os.fstat(descriptor).st_size > len(b"a figure"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_fills)
    monkeypatch.setattr(_forecast, "forecast_figure", lambda *_: b"a figure")
    _, err = run("forecast --model naive -o out.csv --figure f.png", status=1)
    assert err == "sklfts: error: No space left on device: 'out.csv'.\n"
    assert sorted(os.listdir(folder)) == ["in.csv", "out.csv"]
    assert Path("out.csv").read_text() == "old"


def test_backtest_ranks_models_beside_the_baselines(run):
    options = "-c o3 --model arh --future-exog temp --coverage 0.8 --figure f.png"
    table, err = run(f"backtest {options} --refit-every 5", TABLE)
    model = CurveForecaster(ARHRegressor(), [1, 7], season=7)
    curves = to_curves(O3)
    scores = backtest(
        model,
        curves,
        test_size=10,
        refit_every=5,
        coverage=0.8,
        future_exog=to_curves(TABLE["temp"]),
    ).scores()
    assert list(table) == ["mse", "mae", "skill", "coverage", "width"]
    scores["skill"] = round(scores["skill"], 4)
    assert_allclose(table.iloc[0], scores[list(table)], rtol=1e-5)
    assert table["mse"].is_monotonic_increasing
    for name, lag in {"naive": 1, "seasonal-naive": 7}.items():
        mse = (curves.diff(lag)[-10:] ** 2).mean(axis=None)
        assert table.loc[name, "mse"] == pytest.approx(mse, rel=1e-5)
    assert "0/4" not in err
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


def test_backtest_of_every_model_on_a_short_file(run):
    table, err = run("backtest --test-size 1 --quiet", O3[:42])
    assert set(table.index) == {
        "auto",
        "arh",
        "arbx",
        "dffm",
        "kernel",
        "naive",
        "mean",
    }
    assert np.isfinite(table).all(axis=None)
    assert "warning: seasonal-naive is left out" in err


def test_demo(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert "2.5074" in next(line for line in out.splitlines() if line[:5] == "naive")
    assert "forecast for 2011" in out
    hours = np.array([line.split()[2:] for line in out.splitlines()[-24:]], dtype=float)
    assert_allclose(hours[:, 0], hours[:, 3], rtol=0.25)
    assert Path("sklfts-demo.png").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib(run, folder, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr("sklfts.cli._demo.MODELS", ["auto"])
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert "forecast for 2011" in out
    assert "pip install matplotlib" in err
    assert "pip install matplotlib" in run("forecast --figure f.png", status=1)[1]
    assert os.listdir(folder) == ["in.csv"]


def test_help_and_version(capsys):
    for command in ("forecast", "backtest", "demo"):
        assert main([command, "--help"]) == 0
        assert "--figure" in capsys.readouterr().out
    assert main(["--version"]) == 0
    assert __version__ in capsys.readouterr().out
    assert main([]) == 2


def test_as_a_module_on_standard_input():
    done = subprocess.run(
        [sys.executable, "-m", "sklfts", "forecast", "-", "--model", "naive", "-q"],
        input=O3.to_csv().encode("utf-16"),
        capture_output=True,
        cwd=Path(__file__).parents[2],
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert_allclose(pd.read_csv(io.BytesIO(done.stdout))["forecast"], O3[-6:])
