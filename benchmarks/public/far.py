"""Many steps ahead: French death rates and Treasury yields, against simple rules."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.public._windows import Window, in_service, read, require_published

STEPS = 20
_FIRST_ORIGIN = 30
_YIELDS_EVERY = 10
#: The MSE of each age's own drift, by years ahead, when the benchmark was set.
_DRIFT = {1: 0.0108, 10: 0.0293, 20: 0.0539}


def mortality(*, development: bool = False) -> list[Window]:
    """Return women's log death rates from 1950 on, or those of 1850 to 1913."""
    table = read("mortality_france.csv.gz")
    table = table.loc[1850:1913] if development else table.loc[1950:]
    rates = np.log(table[[f"female_{age}" for age in range(90)]].to_numpy())
    origins = range(_FIRST_ORIGIN, len(rates), 2)
    return [Window(rates[:n], rates[n : n + STEPS], [], {}) for n in origins]


def yields(*, development: bool = False) -> list[Window]:
    """Return the yield curves of 2012 to 2019, or those of 2009 to 2011."""
    table = read("us_treasury.csv").dropna()
    first, end = ("2009", "2012") if development else ("2012", "2020")
    curves, start = table.loc[:end].to_numpy(), len(table.loc[:first])
    origins = range(start, len(curves) - STEPS + 1, _YIELDS_EVERY)
    return [Window(curves[:n], curves[n : n + STEPS], [], {}) for n in origins]


def no_change(history: np.ndarray) -> np.ndarray:
    """Return the last curve at every step."""
    return np.tile(history[-1], (STEPS, 1))


def drift(history: np.ndarray) -> np.ndarray:
    """Carry each point on by its mean change."""
    slope = (history[-1] - history[0]) / (len(history) - 1)
    return history[-1] + np.outer(np.arange(1, STEPS + 1), slope)


def lee_carter(history: np.ndarray) -> np.ndarray:
    """Carry the first principal component on by its mean change."""
    mean = history.mean(axis=0)
    shape = np.linalg.svd(history - mean, full_matrices=False).Vh[0]
    return drift(mean + np.outer((history - mean) @ shape, shape))


_RULES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "no change": no_change,
    "drift": drift,
    "Lee-Carter": lee_carter,
}


def _mse(windows: list[Window], forecasts: list[np.ndarray]) -> pd.Series:
    """Return the MSE at 1, 10 and 20 steps, over the windows that reach so far."""
    errors = [
        np.mean((window.actual - made[: len(window.actual)]) ** 2, axis=1)
        for window, made in zip(windows, forecasts)
    ]
    by_step = pd.DataFrame([dict(enumerate(row, start=1)) for row in errors])
    return by_step.mean()[list(_DRIFT)]


def check() -> None:
    """Stop unless the drift has the errors that it had when the benchmark was set."""
    windows = mortality()
    errors = _mse(windows, [drift(window.history) for window in windows])
    for steps, expected in _DRIFT.items():
        require_published(f"At {steps} years, the drift", errors[steps], expected, 4)


def score(windows: list[Window], *, fresh: bool) -> pd.DataFrame:
    """Return the MSE of the simple rules and ours, by steps ahead."""
    forecasts = {
        name: [rule(window.history) for window in windows]
        for name, rule in _RULES.items()
    }
    models = in_service(windows, fresh=fresh, loss="squared_error")
    forecasts["sklfts"] = [model.forecast(STEPS) for model, _ in models]
    return pd.DataFrame({name: _mse(windows, made) for name, made in forecasts.items()})


def _both(*, development: bool, fresh: bool) -> pd.DataFrame:
    scores = {
        "mortality": score(mortality(development=development), fresh=True),
        "yields": score(yields(development=development), fresh=fresh),
    }
    scores["yields"]["Lee-Carter"] = np.nan
    return pd.concat(scores, names=["series", "steps ahead"]).round(5)


def quick() -> pd.DataFrame:
    """Return the errors on earlier years."""
    return _both(development=True, fresh=False)


def table(*, fresh: bool = False) -> pd.DataFrame:
    """Return our errors beside those of the simple rules."""
    return _both(development=False, fresh=fresh)
