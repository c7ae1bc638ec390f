"""The simulations of Alvarez-Liebana, Bosq and Ruiz-Medina, and the federal funds rate.

Run ``python -m benchmarks.ornstein_uhlenbeck [tables] [long] [fed_funds]``; all three
by default. As in the paper there are 1000 paths from 0, with ``dt = 0.02``, ``h = 1``,
``sigma = 1`` and a known mean of 0. A shorter path is the start of the longest, and
all values of ``theta`` share their random numbers.
"""

import sys
import time
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from benchmarks._files import data_path, write_table
from sklfts import ARHRegressor, OUFunctionalPredictor, make_lagged
from sklfts._core.typing import Array
from sklfts.datasets._ou import step_law
from sklfts.regressors._ou._likelihood import PairSums, estimate_drift
from sklfts.regressors._ou._process import error_factor

DT, N_PATHS = 0.02, 1000
BLOCK = 50  # units of time over which the sums are kept
THETAS = (0.1, 0.4, 0.7, 1.0, 2.0, 5.0)
PAPER_TABLE_1 = {
    12000: (0.998, 1, 0.998, 0.998, 1, 0.998),
    13000: (0.997, 0.998, 0.998, 1, 0.995, 1),
    14000: (0.998, 0.997, 1, 0.997, 1, 0.998),
    15000: (0.998, 0.997, 0.998, 0.998, 1, 0.998),
    16000: (0.997, 0.995, 0.997, 0.998, 1, 1),
    17000: (0.993, 0.998, 1, 0.997, 0.995, 1),
    18000: (0.997, 0.997, 0.995, 1, 1, 0.998),
}
RATE_DURATIONS = (50, 300, 1050, 3050, 6050)


def autoregress(noise: Array, start: float, slope: float, spread: float) -> Array:
    """Return ``x[i] = slope * x[i - 1] + spread * noise[i]``, after ``start``.

    Only every 20th value is filtered and the rest are one matrix product, which is
    several times faster than filtering all.
    """
    powers = slope ** np.arange(21)
    response = np.triu(toeplitz(spread * powers[:-1]))
    runs = noise.reshape(-1, 20).copy()
    shocks = np.append(start, runs[:-1] @ response[:, -1])
    runs[:, 0] += slope / spread * lfilter([1.0], [1.0, -powers[-1]], shocks)
    return (runs @ response).ravel()


def simulate(
    laws: Sequence[tuple[float, float]], duration: int, seed: int
) -> tuple[Array, Array, Array]:
    """Return, for each law and block, ``sum x^2``, ``sum x x_next`` and the last ``x``.

    The sums run from the start of the path. It is made in pieces that fit the cache.
    """
    generator, steps, per_piece = np.random.default_rng(seed), round(BLOCK / DT), 10
    squares, products, ends = np.zeros((3, len(laws), duration // BLOCK))
    last = np.zeros(len(laws))
    for first in range(0, duration // BLOCK, per_piece):
        noise = generator.standard_normal(per_piece * steps)
        blocks = slice(first, first + per_piece)
        for i, law in enumerate(laws):
            path = np.append(last[i], autoregress(noise, last[i], *law))
            before, after = path[:-1].reshape(-1, 1, steps), path[1:].reshape(-1, steps)
            squares[i, blocks] = (before @ before.swapaxes(1, 2)).ravel()
            products[i, blocks] = (before @ after[..., None]).ravel()
            ends[i, blocks], last[i] = after[:, -1], path[-1]
    return squares.cumsum(axis=1), products.cumsum(axis=1), ends


def estimate(
    square: float, product: float, end: float, duration: int, method: str
) -> float:
    """Return the library's estimate of ``theta`` from the sums of a path from 0."""
    change = product - square
    # With a known mean the plain sum of x, here 0, has no effect.
    fields = DT, duration / DT, 0.0, end, square, change, end**2 - 2 * change
    sums = PairSums(*np.array(fields)[:, None])
    return estimate_drift(sums, method, False, 1 if method == "continuous" else None)[0]


def share_inside(errors: pd.DataFrame) -> pd.Series:
    """Mark the errors within three times ``sqrt(2 theta / T)``."""
    return errors["error"].abs() <= 3 * np.sqrt(2 * errors["theta"] / errors["T"])


def tables() -> None:
    """Redo Table 1 and Figure 3, and cross the ways to simulate and to estimate."""
    designs = [(steps, theta) for steps in ("euler", "exact") for theta in THETAS]
    laws = [step_law(theta, DT, steps) for steps, theta in designs]
    records = []
    for seed in range(N_PATHS):
        sums = np.array(simulate(laws, max(PAPER_TABLE_1), seed))
        for i, (steps, theta) in enumerate(designs):
            cases = {(18000, method) for method in ("euler", "exact", "continuous")}
            if steps == "euler":
                cases |= {(T, "euler") for T in (*RATE_DURATIONS, *PAPER_TABLE_1)}
            for T, method in cases:
                square, product, end = sums[:, i, T // BLOCK - 1]
                error = estimate(square, product, end, T, method) - theta
                records.append((steps, method, theta, T, error))
    errors = pd.DataFrame(records, columns=["steps", "method", "theta", "T", "error"])
    errors["inside"] = share_inside(errors)
    errors["ratio"] = errors["error"] ** 2 / (2 * errors["theta"] / errors["T"])

    def spread(rows: pd.DataFrame, index: list[str], value: str) -> pd.DataFrame:
        return rows.pivot_table(value, index, "theta").rename(columns="θ = {:g}".format)

    paper = errors.query("steps == 'euler' and method == 'euler'")
    ours = spread(paper[paper["T"].isin(PAPER_TABLE_1)], ["T"], "inside")
    theirs = pd.DataFrame(PAPER_TABLE_1.values(), ours.index, ours.columns)
    both = ours.map("{:.3f}".format) + theirs.map(" ({:.3f})".format)
    write_table("ou_table_1", both)
    print(f"mean share: {ours.mean(axis=None):.4f} ({theirs.mean(axis=None):.4f})")
    rate = spread(paper[paper["T"].isin(RATE_DURATIONS)], ["T"], "ratio")
    write_table("ou_rate", rate.round(2))
    longest = errors[errors["T"] == 18000]
    write_table("ou_methods", spread(longest, ["steps", "method"], "inside"))


def long() -> None:
    """Redo the first rows of Tables 2 and 3, at T = 200000."""
    thetas, duration = np.array([0.4, 0.7, 1.0]), 200_000
    laws = [step_law(theta, DT, "euler") for theta in thetas]
    errors, last = np.empty((2, N_PATHS, len(thetas)))
    for path in range(N_PATHS):
        sums = np.array(simulate(laws, duration, N_PATHS + path))[:, :, -1].T
        estimates = [estimate(a, b, end, duration, "euler") for a, b, end in sums]
        errors[path], last[path] = np.abs(estimates - thetas), np.abs(sums[:, 2])
    bounds = {n: last * errors * error_factor(0.0, 1.0, n) for n in ("hilbert", "sup")}
    rows = {
        "Table 2: error within 3 √(2θ/T)": (
            errors <= 3 * np.sqrt(2 * thetas / duration),
            (1, 1, 1),
        ),
        "Table 3: Hilbert bound within 0.008": (
            bounds["hilbert"] <= 0.008,
            (0.980, 0.980, 0.980),
        ),
        "Table 3: sup bound within 0.008": (
            bounds["sup"] <= 0.008,
            (0.987, 0.991, 0.987),
        ),
    }
    cells = {
        name: [f"{a:.3f} ({b:.3f})" for a, b in zip(inside.mean(axis=0), paper)]
        for name, (inside, paper) in rows.items()
    }
    table = pd.DataFrame(cells, index=[f"θ = {theta:g}" for theta in thetas]).T
    write_table("ou_tables_2_3", table.rename_axis("T = 200000"))


def fed_funds() -> None:
    """Fit Vasicek's model to the daily rate, and forecast it four weeks at a time."""
    rate = pd.read_csv(data_path("fed_funds.csv"), index_col="date")["rate"]
    rows, n_days = {}, 28
    for first, last in [(1954, 1979), (1980, 1999), (2000, 2025), (1954, 2025)]:
        values = rate[str(first) : str(last + 1)].to_numpy()
        X, y = make_lagged(values[: len(values) // n_days * n_days].reshape(-1, n_days))
        model, errors = OUFunctionalPredictor(dt=1 / 365.25), []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model.fit(X, y)
            row = {
                "θ per year": round(model.theta_, 2),
                "standard error": round(model.theta_stderr_, 2),
                "mean": round(model.mean_, 2),
                "σ": round(model.sigma_, 2),
                "warns": "yes" if caught else "no",
            }
            sparse = OUFunctionalPredictor(dt=n_days / 365.25).fit(X[:, -1:], y[:, -1])
            row["θ from every 28th day"] = round(sparse.theta_, 2)
            for n in range(len(X) // 2, len(X)):
                fits = [m.fit(X[:n], y[:n]) for m in (model, ARHRegressor())]
                forecasts = [fit.predict(X[[n]])[0] for fit in fits] + [X[n, -1]]
                errors.append([np.mean((y[n] - guess) ** 2) for guess in forecasts])
        names = ["MSE, OU", "MSE, ARH", "MSE, last reading"]
        rows[f"{first}-{last}"] = row | dict(zip(names, np.mean(errors, 0).round(3)))
    write_table("ou_fed_funds", pd.DataFrame(rows).T.rename_axis("years"))


if __name__ == "__main__":
    studies = {"tables": tables, "long": long, "fed_funds": fed_funds}
    for name in sys.argv[1:] or studies:
        if name not in studies:
            raise SystemExit(f"Choose among {', '.join(studies)}; got {name!r}.")
        started = time.process_time()
        studies[name]()
        print(f"{name}: {time.process_time() - started:.0f} s of CPU time")
