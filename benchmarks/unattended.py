"""The daily job from the command line: thirty days, twenty kills, two runs at once.

    python -m benchmarks.unattended

Each run is a process of its own, on the ten water districts. A day's file has that
day's readings and the next day's temperature. Half of the kills come at a random moment
of the run, and half as soon as the draft of the state appears.
"""

import io
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from benchmarks._files import ROOT, data_path
from sklfts import AutoForecaster, TableForecaster

DISTRICTS = [f"dma{k}" for k in range(1, 11)]
#: The thirty days pass the end of summer time.
FIRST, START, ZONE = "2022-06-01", "2022-10-15", "Europe/Rome"
DAYS, KILLS, PAIRS, REFIT_EVERY = 30, 20, 5, 7
ANSWERS = ["forecast", "lower", "upper"]


def tables(count):
    """Return the history, and then the table of each day."""
    wide = pd.read_csv(data_path("water_districts.csv.gz"))
    wide["time"] = pd.to_datetime(wide["time"], utc=True).dt.tz_convert(ZONE)
    long = wide.melt(["time", "temperature"], DISTRICTS, "district", "inflow")
    edges = [
        pd.Timestamp(FIRST, tz=ZONE),
        *pd.date_range(START, periods=count + 2, tz=ZONE),
    ]
    for start, end, ahead in zip(edges, edges[1:], edges[2:]):
        own = long[long["time"].between(start, ahead, "left")]
        yield own.assign(inflow=own["inflow"].where(own["time"] < end))


def start(file, state, *options):
    words = [sys.executable, "-m", "sklfts", "forecast", file, "--state", state, "-q"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*words, *options], cwd=ROOT, text=True, **pipes)


def finish(process):
    out, err = process.communicate()
    if process.returncode:
        raise RuntimeError(err)
    return pd.read_csv(io.StringIO(out))[ANSWERS].to_numpy()


def difference(written, rows):
    """Return the largest relative difference; the CSV has ten significant digits."""
    rows = rows.sort_values(
        "district", key=lambda k: k.map(DISTRICTS.index), kind="stable"
    )
    expected = rows[ANSWERS].to_numpy()
    return np.max(np.abs(written - expected) / np.maximum(np.abs(expected), 1e-12))


def readings(model):
    history = model.history()
    return sorted(history.iloc[:, :3].dropna().itertuples(index=False, name=None))


def drafts(state):
    return list(state.parent.glob(".sklfts-*"))


def kill(file, state, delay):
    """Kill a run after a delay, or else once it writes; tell if it left a draft."""
    old = [(path, path.stat().st_mtime_ns) for path in drafts(state)]
    process = start(file, state)
    time.sleep(delay or 0)
    while delay is None and process.poll() is None and not drafts(state):
        time.sleep(1e-4)
    process.kill()
    process.communicate()
    return [(path, path.stat().st_mtime_ns) for path in drafts(state)] != old


def run(folder):
    state, results, rng = folder / "state.pkl", {}, np.random.default_rng(0)
    days = list(tables(DAYS + KILLS + 2 * PAIRS))
    files = [folder / f"{k}.csv" for k in range(len(days))]
    for table, file in zip(days, files):
        table.to_csv(file, index=False)
    model = TableForecaster(
        AutoForecaster(nonnegative=True),
        column="inflow",
        by="district",
        future_exog="temperature",
    ).fit(days[0])
    options = f"--by district -c inflow --future-exog temperature --tz {ZONE}".split()
    written = finish(start(files[0], state, *options))
    worst, seconds = difference(written, model.forecast(coverage=0.9)), []

    for k in range(1, DAYS + 1):
        refit, began = k % REFIT_EVERY == 0, time.perf_counter()
        written = finish(start(files[k], state, *["--refit"] * refit))
        seconds.append(time.perf_counter() - began)
        rows = model.update(days[k], refit=refit).forecast(coverage=0.9)
        worst = max(worst, difference(written, rows))
    results["Daily runs"] = DAYS
    results["Largest relative difference from the loop in Python"] = f"{worst:.1e}"
    results["Median seconds of a run"] = f"{np.median(seconds):.1f}"
    results["Megabytes of the state"] = f"{state.stat().st_size / 1e6:.1f}"

    in_the_write = damaged = worst = left = 0
    for k in range(DAYS + 1, DAYS + KILLS + 1):
        before, delay = state.read_bytes(), rng.uniform(0, np.median(seconds))
        in_the_write += kill(files[k], state, delay if k % 2 else None)
        rows = model.update(days[k]).forecast(coverage=0.9)
        if state.read_bytes() != before:
            damaged += readings(joblib.load(state)) != readings(model)
        worst = max(worst, difference(finish(start(files[k], state)), rows))
        left += len(drafts(state))
    results["Kills"] = KILLS
    results["Kills during the write"] = in_the_write
    results["States that were neither the old nor the new one"] = damaged
    results["Drafts left after the next run"] = left
    results["Largest relative difference after the next run"] = f"{worst:.1e}"

    for k in range(DAYS + KILLS + 1, len(days), 2):
        for process in [start(files[k], state), start(files[k + 1], state)]:
            finish(process)
        model.update(days[k]).update(days[k + 1])
    results["Pairs of runs at once"] = PAIRS
    lost = set(readings(model)) ^ set(readings(joblib.load(state)))
    results["Readings lost or changed in all"] = len(lost)
    return pd.Series(results, name="result").rename_axis("measure").to_frame()


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        print(run(Path(folder)).to_string())


if __name__ == "__main__":
    main()
