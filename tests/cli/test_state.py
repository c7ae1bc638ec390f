"""``--state``: the loop, its options, its failures, and ``sklfts monitor``."""

import io
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from filelock import FileLock, Timeout
from numpy.testing import assert_allclose

import sklfts
from sklfts import AutoForecaster, CurveForecaster, NaiveRegressor, TableForecaster
from sklfts._core import stored
from sklfts.cli import _forecast, main
from sklfts.cli._models import BASELINES, MODELS
from sklfts.datasets import make_arh

STAMPS = pd.date_range("2024-03-01", periods=46 * 6, freq="4h", name="time")
WIDE = pd.DataFrame(
    {k: 50 + make_arh(46, 6, random_state=s).ravel() for s, k in enumerate("abt")},
    STAMPS,
).round(3)
LONG = WIDE.melt("t", ["a", "b"], "site", "o3", ignore_index=False)
PANEL = "--by site -c o3 --model naive"
STATE = Path("s.pkl")


def days(first, stop=None, table=LONG, ahead=False):
    """Return some days; the day ``ahead`` of them has only its covariate."""
    day, stop = (table.index - STAMPS[0]).days, stop or first + 1
    table = table.assign(o3=table["o3"].where(day < stop)) if ahead else table
    return table[(day >= first) & (day < stop + ahead)]


def held():
    return joblib.load(STATE).history()


def numbers(out):
    return pd.read_csv(io.StringIO(out))[["forecast", "lower", "upper"]]


def test_daily_runs_give_the_numbers_of_the_loop_in_python(send):
    forecaster = AutoForecaster(loss="absolute_error", nonnegative=True)
    model = TableForecaster(forecaster, column="o3", by="site", future_exog="t")
    model.fit(table := days(0, 40, ahead=True))
    out, _ = send(table, "--by site -c o3 --future-exog t --loss absolute_error")
    for day in (40, 41, 42):
        assert_allclose(numbers(out), model.forecast(coverage=0.9).iloc[:, 2:], 1e-8)
        model.update(table := days(day, ahead=True), refit=day == 41)
        out, _ = send(table, "--refit" * (day == 41))
    assert_allclose(numbers(out), model.forecast(coverage=0.9).iloc[:, 2:], 1e-8)


@pytest.mark.parametrize("model", [*MODELS, *BASELINES])
def test_every_model_answers_as_without_a_state(send, run, model):
    options = f"-c a --model {model} --steps 2 --quantiles 0.2 --threshold 51"
    send(days(0, 39, WIDE), f"-c a --model {model}")
    out, _ = send(days(39, table=WIDE), f"{options} --refit")
    alone, _ = run(f"forecast {options}", days(0, 40, WIDE))
    later = pd.read_csv(io.StringIO(out), index_col=0)
    assert later.index.equals(alone.index) and later.columns.equals(alone.columns)
    assert later.notna().all(axis=None)
    assert_allclose(later["forecast"], alone["forecast"], rtol=0.02)


@pytest.mark.parametrize(
    "question", ["--statistic max --threshold 51", "--coverage .5"]
)
def test_questions_are_those_of_each_run(send, run, question):
    pytest.importorskip("matplotlib")
    send(days(0, 39), f"{PANEL} --total all --steps 3")
    table = days(0, 41)
    table = table[table.index < "2024-04-10 10:00"]
    out, _ = send(table, f"{question} --figure f.svg")
    alone, _ = run(f"forecast {PANEL} --total all {question}", table)
    later = pd.read_csv(io.StringIO(out), index_col=0)
    pd.testing.assert_frame_equal(later, alone, atol=0.05)  # The fit is a day older.
    assert ">all<" in Path("f.svg").read_text().replace("<!-- ", ">").replace(
        " -->", "<"
    )


@pytest.mark.parametrize("flag", ["", "--refit", "--replace"])
def test_the_same_file_twice_changes_nothing(send, flag):
    for table in (days(0, 40), days(40)):
        out, _ = send(table, f"--by site -c o3 --model arh {flag}")
        before = STATE.read_bytes(), STATE.stat().st_ino
        assert send(table, flag)[0] == out
        assert (STATE.read_bytes(), STATE.stat().st_ino) == before


def test_a_refit_needs_no_new_rows(send):
    send(days(0, 35), "--by site -c o3 --model arh")
    assert send(days(35, 45))[0] != send(days(35, 45), "--refit")[0]


def test_the_model_can_be_repaired_in_python(send):
    send(days(0, 40), PANEL)
    assert b"sklfts.cli" not in STATE.read_bytes()
    assert list(held()) == ["series", "time", "o3", "screened"]
    joblib.dump(joblib.load(STATE).drop(series="a").drop(after="2024-04-08"), STATE)
    out, _ = send(days(38, 40).query("site == 'b'"))
    assert out.splitlines()[1].startswith("2024-04-10T00:00:00,b,")
    assert len(held()) == 240


def test_our_columns_give_way_to_those_of_the_file(send):
    table = WIDE.rename(columns={"t": "series"})
    send(table[:240], "-c a b --past-exog series --model arh")
    send(table[240:])
    assert list(held()) == ["series_", "time", "value", "series", "screened"]


def test_small_files_of_a_panel(send):
    send(days(0, 40), f"{PANEL} --total all")
    new = days(40).query("site == 'a'").assign(site="=new")
    empty = days(41).assign(o3=np.nan, site=["a"] * 6 + ["unseen"] * 6)
    for table in (days(41)[:1], days(40), new, empty, days(41)):
        out, _ = send(table)
    assert ",'=new," in out and "unseen" not in out
    assert held().groupby("series").size().to_dict() == {"a": 252, "b": 252, "=new": 6}
    send(new, "--refit")
    assert joblib.load(STATE).forecaster_.totals == {"all": ["a", "b", "=new"]}


def test_what_the_first_file_did_not_foresee_is_warned_of(send):
    send(days(0, 40), PANEL)
    assert "well below zero" in send(days(40).assign(o3=-30), "-q")[1]
    assert "join the model: 'A'" in send(days(40)[:6].assign(site="A"), "-q")[1]
    assert "no column 'no2', so" in send(days(41).assign(no2=1), "-q")[1]


@pytest.mark.parametrize("wide", [False, True])
def test_weather_alone_and_then_readings_alone(send, wide):
    if wide:
        first = days(0, 41, WIDE)
        first = first.assign(a=first["a"][:240], b=first["b"][:240])
        send(first, "-c a b --future-exog t --model arh")
        weather, readings = days(41, table=WIDE)[["t"]], days(40, table=WIDE)[["b"]]
    else:
        send(days(0, 40, ahead=True), "--by site -c o3 --future-exog t --model arh")
        weather, readings = days(41).drop(columns="o3"), days(40).drop(columns="t")
    assert "--future-exog 't' is needed" in send(readings, status=1)[1]
    send(weather, "--replace")
    assert send(readings)[0].splitlines()[1].startswith("2024-04-11T00")


def test_replace_touches_only_the_readings_that_the_file_has(send):
    send(days(0, 42, ahead=True), "--by site -c o3 --future-exog t --model arh")
    table = days(39, ahead=True).iloc[np.r_[:12, 14:24]].copy()
    table.iloc[:2, -1] = [7, np.nan]
    assert "Pass --replace" in send(table, status=1)[1]
    send(table, "--replace")
    history = held().set_index(["series", "time"])["o3"]
    assert history.count() == 2 * 42 * 6 - 1
    assert history["a", pd.Timestamp("2024-04-09")] == 7


@pytest.mark.parametrize(
    "option",
    ["--model arh", "--column t", "--log", "--tz UTC", "--no-nonnegative", "--season 3"]
    + ["--loss absolute_error", "--stamp end", "--month-first", "--decimal ,"],
)
def test_a_contradiction_is_refused_by_name(send, option):
    send(days(0, 40).to_csv(date_format="%d/%m/%Y %H:%M"), PANEL)
    assert f"error: {option} contradicts" in send(days(40), option, status=1)[1]


@pytest.mark.parametrize("first", ["--loss absolute_error", "--model mean"])
def test_the_default_loss_can_contradict_too(send, first):
    send(days(0, 40), f"--by site -c o3 {first}")
    assert "contradicts" in send(days(40), "--loss squared_error", status=1)[1]


def test_options_may_be_repeated_and_codes_added(send):
    send(
        days(0, 40).to_csv(date_format="%d/%m/%Y %H:%M"), "--by site -c O3 --model mean"
    )
    options = "--by site -c o3 --model mean --day-first --decimal . --stamp start"
    send(days(40).assign(o3="ERR"), f"{options} --sep , --na-values ERR")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--refit", "--refit needs --state"),
        ("--replace", "--replace needs --state"),
        ("--model arh --loss absolute_error", "--loss needs --model auto"),
        ("--state s.pkl --curves", "leave out --curves"),
        ("--state in.csv", "would overwrite the input"),
        ("--state s.pkl -o s.pkl", "would overwrite the file of --state"),
        ("--state s.png --figure s.png", "would overwrite the file of --state"),
        (f"--state {os.devnull}", "must be an ordinary file"),
    ],
)
def test_refusals(run, options, words):
    assert words in run(f"forecast -c a {options}", WIDE, status=1)[1]


def test_a_bad_state_is_left_alone(send, monkeypatch, capsys):
    send(days(0, 40), PANEL)
    whole, model = STATE.read_bytes(), joblib.load(STATE)
    with monkeypatch.context() as patch:
        patch.setattr(stored, "FORMAT", 99)
        newer = pickle.dumps(model)
    for content, words in [
        (b"", "damaged"),
        (whole[: len(whole) // 2], "damaged"),
        (b"time,o3\n", "damaged"),
        (pickle.dumps({}), "of the class dict"),
        (pickle.dumps(TableForecaster()), "unfitted"),
        (newer, "newer release"),
    ]:
        STATE.write_bytes(content)
        assert words in send(days(40), status=1)[1]
        assert main(["monitor", "--state", "s.pkl"]) == 1
        assert words in capsys.readouterr().err
        assert STATE.read_bytes() == content


def test_a_failure_leaves_the_old_state(send, monkeypatch):
    send(days(0, 40), PANEL)
    before = STATE.read_bytes()

    def disk_fills(descriptor):
        raise OSError(28, "No space left on device")

    send("time,site,o3\n2024-04-10 00:00,a,1\n2024-04-10 0", status=1)
    for owner, name, broken in [(os, "fsync", disk_fills), (sys, "stdout", None)]:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, broken)
            send(days(40), status=1)
    assert STATE.read_bytes() == before
    assert not list(Path().glob(".sklfts-*"))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_kills_during_the_write_leave_the_state_and_no_pile(send):
    send(days(0, 40), PANEL)
    before = STATE.read_bytes()
    days(40).to_csv("in.csv")
    script = (
        "import os, sklfts.cli; os.replace = lambda *_: os.kill(os.getpid(), 9);"
        "sklfts.cli.main('forecast in.csv --state s.pkl -o out.csv'.split())"
    )
    env = os.environ | {"PYTHONPATH": str(Path(sklfts.__file__).parents[1])}
    done = subprocess.run([sys.executable, "-c", script], env=env)
    assert done.returncode == -signal.SIGKILL
    assert STATE.read_bytes() == before
    assert len(list(Path().glob(".sklfts-*"))) == 2
    send(days(40), "-o out.csv")
    assert len(held()) == 41 * 12
    assert not list(Path().glob(".sklfts-*"))


def test_the_lock_is_held_from_load_to_store_also_through_a_link(send, monkeypatch):
    Path("models").mkdir()
    STATE.symlink_to("models/real.pkl")
    send(days(0, 40), PANEL)
    Path("models/real.pkl").chmod(0o600)
    seen = []

    def under_the_lock(function):
        def checked(*arguments):
            result = function(*arguments)
            with pytest.raises(Timeout):
                FileLock("models/.real.pkl.lock").acquire(timeout=0)
            seen.append(function.__name__)
            return result

        return checked

    for name in ("load_model", "deliver"):
        monkeypatch.setattr(_forecast, name, under_the_lock(getattr(_forecast, name)))
    send(days(40))
    assert seen == ["load_model", "deliver"]
    assert STATE.is_symlink() and STATE.stat().st_mode & 0o777 == 0o600


def test_monitor_tells_an_alert_by_its_status(send, capsys, monkeypatch):
    table = LONG.replace({"site": {"b": "=b"}})
    send(days(0, 40, table), PANEL)
    assert main(["monitor", "--state", "s.pkl", "--last", "7D", "-o", "m.csv"]) == 0
    report, expected = (
        pd.read_csv("m.csv", index_col=0),
        joblib.load(STATE).monitor("7D"),
    )
    assert list(report) == list(expected) and list(report.index) == ["a", "'=b"]
    assert_allclose(report["bias"], expected["bias"], rtol=1e-5)
    send(days(40, 44, table).query("site == 'a'"))
    before = STATE.read_bytes()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert main(["monitor", "--state", "s.pkl", "-q"]) == 3
    out = capsys.readouterr().out
    assert "stale" in out and "," not in out
    for options in (["-o", "s.pkl"], ["--last", "soon"]):
        assert main(["monitor", "--state", "s.pkl", *options]) == 1
        assert capsys.readouterr().err.startswith("sklfts: error: --")
    assert STATE.read_bytes() == before


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_monitor_takes_a_model_from_python(send, capsys, library):
    table = LONG.reset_index().assign(**{"=line": 7}).replace({"site": {"a": "@a"}})
    table = pytest.importorskip(library).DataFrame({k: list(table[k]) for k in table})
    forecaster = CurveForecaster(NaiveRegressor())
    model = TableForecaster(forecaster, column="o3", by=["site", "=line"])
    joblib.dump(model.fit(table), STATE)
    assert main(["monitor", "--state", "s.pkl"]) == 0
    header, first, _ = capsys.readouterr().out.splitlines()
    assert header.startswith("site,'=line,status,last_reading,")
    assert first.startswith("'@a,7,") and ",2024-04-15T20:00:00," in first
    assert "not made by sklfts forecast" in send(days(40), status=1)[1]
