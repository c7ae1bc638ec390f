"""Size and power of the tests in ``sklfts.stats``, by simulation at the 5 % level.

It also dates Auckland's first lockdown.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks._files import data_path, write_table
from sklfts import to_curves
from sklfts.datasets import make_arh, make_dffm
from sklfts.stats import (
    change_points,
    diebold_mariano,
    functional_acf,
    stationarity_test,
    white_noise_test,
)

N_POINTS, BURN_IN, LEVEL = 24, 100, 0.05
LENGTHS = (50, 100, 365)
Process = Callable[[Generator, int], np.ndarray]


def brownian(rng: Generator, n: int) -> np.ndarray:
    """Independent Brownian motions on [0, 1]."""
    return rng.normal(size=(n, N_POINTS)).cumsum(axis=1) / np.sqrt(N_POINTS)


def autoregression(phi: float, shocks: Process = brownian) -> Process:
    return lambda rng, n: lfilter([1], [1, -phi], shocks(rng, n + BURN_IN), 0)[-n:]


def spells(rng: Generator, n: int) -> np.ndarray:
    """Uncorrelated curves whose log scale is an AR(1) with coefficient 0.9."""
    log_scale = lfilter([0.25], [1, -0.9], rng.normal(size=n + BURN_IN))[-n:]
    return brownian(rng, n) * np.exp(log_scale)[:, None]


def with_gaps(process: Process) -> Process:
    """Lose 5 % of the readings and 5 % of the curves."""

    def gappy(rng: Generator, n: int) -> np.ndarray:
        lost = (rng.random((n, N_POINTS)) < 0.05) | (rng.random((n, 1)) < 0.05)
        return np.where(lost, np.nan, process(rng, n))

    return gappy


def drifting(shape: Callable[[np.ndarray], np.ndarray]) -> Process:
    """AR(0.6) around a mean that moves as the time runs from 0 to 1."""
    noise = autoregression(0.6)
    return lambda rng, n: noise(rng, n) + shape(np.linspace(0, 1, n))[:, None]


def switching(size: float, *times: float) -> Process:
    """AR(0.6) around a mean that goes up by ``size`` and back at these times."""
    return drifting(lambda time: size * (np.searchsorted(times, time) % 2))


def losses(errors: Process, steps: int = 1, ratio: float = 1.0) -> Process:
    """The squared errors of two forecasts that share half their error variance."""

    def pair(rng: Generator, n: int) -> np.ndarray:
        shared, *own = (errors(rng, n + steps) for _ in range(3))
        summed = lfilter(np.ones(steps), [1], shared + np.array(own), axis=1)[:, -n:]
        return np.mean(summed**2, axis=2) * [[1.0], [ratio]]

    return pair


WHITE_NOISE: dict[str, Process] = {
    "size: Brownian motions": brownian,
    "size: 171 independent points": lambda rng, n: rng.normal(size=(n, 171)),
    "size: heavy tails, t(3)": lambda r, n: brownian(r, n) * r.standard_t(3, (n, 1)),
    "size: calm and wild spells": spells,
    "size: gaps": with_gaps(brownian),
    "power: AR(0.2)": autoregression(0.2),
    "power: AR(0.4)": autoregression(0.4),
}
STATIONARITY: dict[str, Process] = {
    "size: Brownian motions": brownian,
    "size: calm and wild spells": spells,
    "size: AR(0.6)": autoregression(0.6),
    "size: AR(0.6) with gaps": with_gaps(autoregression(0.6)),
    "size: AR(0.8)": autoregression(0.8),
    "size: AR(0.8) under noise": lambda rng, n: (
        autoregression(0.8)(rng, n) + 1.5 * brownian(rng, n)
    ),
    "size: AR(0.9)": autoregression(0.9),
    "size: AR(0.97)": autoregression(0.97),
    "power: AR(0.6), a step of 1": drifting(lambda time: 1.0 * (time > 0.5)),
    "power: AR(0.6), a trend of 2": drifting(lambda time: 2 * time),
    "power: random walk": autoregression(1.0),
}
COMPARISON: dict[str, tuple[Process, int]] = {
    "size: one step": (losses(brownian), 1),
    "size: three steps": (losses(brownian, 3), 3),
    "size: seven steps": (losses(brownian, 7), 7),
    "size: AR(0.6) errors": (losses(autoregression(0.6)), 1),
    "size: calm and wild spells": (losses(spells), 1),
    "power: 25 % more MSE": (losses(brownian, ratio=1.25), 1),
    "power: 50 % more MSE": (losses(brownian, ratio=1.5), 1),
}
#: Each process with its number of changes.
CHANGES: dict[str, tuple[Process, int]] = {
    "Brownian motions": (brownian, 0),
    "AR(-0.5)": (autoregression(-0.5), 0),
    "AR(0.3)": (autoregression(0.3), 0),
    "AR(0.8)": (autoregression(0.8), 0),
    "AR(0.8) under noise": (STATIONARITY["size: AR(0.8) under noise"], 0),
    "AR(0.5), independent points": (
        autoregression(0.5, lambda rng, n: rng.normal(size=(n, N_POINTS))),
        0,
    ),
    "AR(0.5), heavy tails, t(3)": (
        autoregression(0.5, WHITE_NOISE["size: heavy tails, t(3)"]),
        0,
    ),
    "make_arh": (lambda rng, n: make_arh(n, random_state=rng), 0),
    "make_dffm": (lambda rng, n: make_dffm(n, random_state=rng), 0),
    "AR(0.6), a step of 1": (switching(1, 0.4), 1),
    "AR(0.6), a step of 3": (switching(3, 0.4), 1),
    "AR(0.6), an episode of 3 for a tenth": (switching(3, 0.45, 0.55), 2),
    "AR(0.6), four steps of 3": (switching(3, 0.2, 0.4, 0.6, 0.8), 4),
}
#: The number of series of each length.
CHANGE_RUNS = {60: 300, 250: 200, 1000: 100}
LOCKDOWN = pd.Timestamp("2020-03-26")
LOCKDOWN_SPANS = {
    "February to April": ("2020-02", "2020-04"),
    "January to June": ("2020-01", "2020-06"),
    "2020": ("2020", "2020"),
    "2019 to 2025": ("2019", "2025"),
}


def rates(
    rejects: Callable[[np.ndarray], float], process: Process, n_runs: int
) -> dict[str, float]:
    """Return the percentage of rejections at each length of series."""
    rng = np.random.default_rng(0)
    return {
        f"n = {n}": round(
            100 * float(np.mean([rejects(process(rng, n)) for _ in range(n_runs)])), 1
        )
        for n in LENGTHS
    }


def above(bound: str) -> Callable[[np.ndarray], float]:
    """Return the share of five lags at which the ACF passes this bound."""

    def share(curves: np.ndarray) -> float:
        table = functional_acf(curves, 5)
        return float((table["acf"] > table[bound]).mean())

    return share


def compare(steps: int) -> Callable[[np.ndarray], float]:
    return lambda pair: diebold_mariano(*pair, steps=steps).pvalue < LEVEL


def save(name: str, rows: dict[str, dict[str, float]]) -> None:
    write_table(f"diagnostics_{name}", pd.DataFrame(rows).T.rename_axis("process"))


def changes() -> None:
    """Count the series with too many changes, and those with all the true ones."""
    rows: dict[str, dict[str, float]] = {}
    for name, (process, n_true) in CHANGES.items():
        rng = np.random.default_rng(0)
        for n, n_runs in CHANGE_RUNS.items():
            series = (process(rng, n) for _ in range(n_runs // 2 if n_true else n_runs))
            found = np.array([len(change_points(x, random_state=rng)) for x in series])
            shares = {"power": found >= n_true, "too many": found > n_true}
            for kind, share in shares.items() if n_true else [("size", found > 0)]:
                row = rows.setdefault(f"{kind}: {name}", {})
                row[f"n = {n}"] = round(100 * share.mean(), 1)
    save("changes", rows)


def lockdown() -> None:
    """Date the lockdown by each sensor that ran in 2019 and 2020, and by their sum."""
    counts = pd.read_csv(
        data_path("auckland_pedestrians.csv.gz"), index_col="time", parse_dates=True
    )
    counts = counts.loc[:, counts.loc["2019":"2020"].notna().mean() > 0.95]
    counts.insert(0, "sum", counts.sum(axis=1, skipna=False))
    rows: dict[str, dict[str, str]] = {sensor: {} for sensor in counts}
    for sensor, row in rows.items():
        curves = to_curves(counts[sensor], "D")
        for name, (first, last) in LOCKDOWN_SPANS.items():
            found = change_points(curves.loc[first:last], random_state=0)
            days = min((found - LOCKDOWN).days, key=abs, default=None)
            row[name] = "none" if days is None else f"{days:+d} ({len(found)})"
    write_table(
        "diagnostics_changes_auckland", pd.DataFrame(rows).T.rename_axis("sensor")
    )


def main() -> None:
    bounds = {
        f"{bound}: {name}": rates(above(bound), process, 400)
        for bound in ("bound", "iid_bound")
        for name, process in [
            ("Brownian motions", brownian),
            ("calm and wild spells", spells),
        ]
    }
    save("acf", bounds)
    for name, test, processes in [
        ("white_noise", white_noise_test, WHITE_NOISE),
        ("stationarity", stationarity_test, STATIONARITY),
    ]:

        def rejects(curves: np.ndarray, test: Callable = test) -> bool:
            return bool(test(curves).pvalue < LEVEL)

        save(name, {key: rates(rejects, p, 1000) for key, p in processes.items()})
    save(
        "comparison",
        {key: rates(compare(h), p, 2000) for key, (p, h) in COMPARISON.items()},
    )
    changes()
    lockdown()


if __name__ == "__main__":
    main()
