"""The classical recipes on death rates and yields: python -m benchmarks.classical"""

import warnings
from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.base import clone

from benchmarks._files import write_table
from benchmarks.public import far
from benchmarks.public._windows import read
from sklfts import (
    FPCA,
    ColumnwiseAR,
    CurveForecaster,
    DFFMForecaster,
    NaiveRegressor,
    NelsonSiegel,
    ProductRatioRegressor,
)
from sklfts.stats import life_expectancy
from sklfts.stats._trend import warn_of_ignored_trend

MORTALITY_MODELS = {
    "no change": CurveForecaster(NaiveRegressor()),
    "drift of each age": CurveForecaster(ColumnwiseAR(differences=1)),
    "Lee-Carter": CurveForecaster(ColumnwiseAR(differences=1), transformer=FPCA(1)),
    "Hyndman-Ullah": CurveForecaster(ColumnwiseAR(), lags=3, transformer=FPCA(6)),
    "DFFM (stationary)": CurveForecaster(DFFMForecaster(), lags=2),
}
COHERENT_MODELS = {
    "Hyndman-Ullah, apart": CurveForecaster(
        ColumnwiseAR(), lags=3, transformer=FPCA(6), log=True
    ),
    "product-ratio": CurveForecaster(ProductRatioRegressor(2), lags=3, log=True),
}
SEXES, AGES, LAST_YEAR = ["female", "male"], range(101), 2006
MONTHS_AHEAD, SCORED_MATURITIES = 6, ["3", "12", "36", "60", "120"]
TRIALS = 2000


def mortality_table() -> pd.DataFrame:
    """Return the MSE of the log death rates, by years ahead."""
    windows, errors = far.mortality(), {}
    for name, model in MORTALITY_MODELS.items():
        made = [model.fit(window.history).forecast(far.STEPS) for window in windows]
        errors[name] = far._mse(windows, made)
    return pd.DataFrame(errors).T.rename_axis("model").round(4)


def both_sexes() -> pd.DataFrame:
    """Return the French death rates from 1950 on, in columns ``(sex, age)``."""
    table = read("mortality_france.csv.gz").loc[1950:]
    columns = pd.MultiIndex.from_product([SEXES, AGES])
    return table[[f"{sex}_{age}" for sex, age in columns]].set_axis(columns, axis=1)


def _fits(model: CurveForecaster, rates: pd.DataFrame) -> list[CurveForecaster]:
    """Fit a coherent model to both sexes, and any other to each."""
    together = isinstance(model.regressor, ProductRatioRegressor)
    tables = [rates] if together else [rates[[sex]] for sex in SEXES]
    return [clone(model).fit(table) for table in tables]


def by_sex(model: CurveForecaster, rates: pd.DataFrame, steps: int) -> pd.DataFrame:
    """Return the forecasts of both sexes, side by side."""
    return pd.concat([fit.forecast(steps) for fit in _fits(model, rates)], axis=1)


def log_mse(made: pd.DataFrame, rates: pd.DataFrame) -> float:
    """Return the mean squared error of the logarithms."""
    return float(np.mean(np.log(made / rates.loc[made.index]).to_numpy() ** 2))


def _ratio_range(rates: pd.DataFrame) -> dict[str, float]:
    ratios = (rates["male"] / rates["female"]).mean()
    return {"least ratio": ratios.min(), "greatest ratio": ratios.max()}


def coherent_table() -> pd.DataFrame:
    """Return the errors for both sexes, and the male over the female rates in 2056."""
    rates, rows = both_sexes(), {}
    for name, model in COHERENT_MODELS.items():
        rows[name] = {
            f"MSE from {year}": log_mse(
                by_sex(model, rates.loc[:year], LAST_YEAR - year), rates
            )
            for year in (1986, 1996)
        } | _ratio_range(by_sex(model, rates, 50)[-1:])
    rows["observed, 1997 to 2006"] = _ratio_range(rates[-10:])
    table = pd.DataFrame(rows).T.rename_axis("model")
    return table.round(4).round(dict.fromkeys(table.columns[2:], 2))


def expectancy_table() -> pd.DataFrame:
    """Return how often 90 % intervals held the life expectancy, and their width."""
    rates, cases = both_sexes(), []
    for (name, model), year in product(COHERENT_MODELS.items(), range(1976, 2002, 5)):
        steps = min(20, LAST_YEAR - year)
        fits = _fits(model, rates.loc[:year])
        samples = np.dstack([f.forecast_samples(steps, random_state=0) for f in fits])
        for sex, own in zip(SEXES, np.split(samples, 2, axis=2)):
            low, high = np.quantile(life_expectancy(own), [0.05, 0.95], axis=1)
            came = life_expectancy(rates[sex].loc[year + 1 : year + steps])
            held = 100.0 * came.between(low, high)
            cases += [(name, sex, *case) for case in zip(held, high - low)]
    table = pd.DataFrame(cases, columns=["model", "sex", "held, %", "width, years"])
    return table.groupby(["model", "sex"]).mean().round(1)


def yield_rmse(model: CurveForecaster, yields: pd.DataFrame) -> pd.Series:
    """Return Diebold and Li's RMSE over the months from 1994 on, by maturity."""
    targets, values = np.flatnonzero(yields.index >= "1994"), yields.to_numpy()
    made = [
        model.fit(values[: n + 1]).forecast(MONTHS_AHEAD)[-1]
        for n in targets - MONTHS_AHEAD
    ]
    errors = (yields.iloc[targets] - np.array(made))[SCORED_MATURITIES]
    return np.hypot(errors.mean(), errors.std())


def yields_table() -> pd.DataFrame:
    """Return the RMSE six months ahead, and print the means of the factors."""
    yields = read("diebold_li.csv.gz").loc["1985":]
    factors = NelsonSiegel(yields.columns.astype(int))
    print("factor means", factors.fit_transform(yields).mean(axis=0).round(3))
    models = {
        "no change": CurveForecaster(NaiveRegressor()),
        "Diebold-Li": CurveForecaster(ColumnwiseAR(differences=0), transformer=factors),
    }
    table = pd.DataFrame({k: yield_rmse(m, yields) for k, m in models.items()}).T
    return table.assign(mean=table.mean(axis=1)).rename_axis("model").round(3)


def _is_warned_of(curves: np.ndarray) -> bool:
    """Tell whether the mean curve, as a forecast, gets the warning of a trend."""
    forecasts = np.tile(curves.mean(axis=0), (len(curves) // 3, 1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        warn_of_ignored_trend(curves, forecasts)
    return bool(caught)


def trend_table() -> pd.DataFrame:
    """Return the percentage of simulated series that get the warning of a trend."""
    series: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
        "white noise": lambda t, e: e,
        "AR(0.9)": lambda t, e: lfilter([1], [1, -0.9], e, axis=0),
        "a season of 7": lambda t, e: 5 * np.sin(2 * np.pi * t / 7) + e,
        "one long season": lambda t, e: 5 * np.sin(2 * np.pi * t / len(t)) + e,
        "a level shift": lambda t, e: 5 * (t > np.median(t)) + e,
        "random walk": lambda t, e: e.cumsum(axis=0),
        "random walk with a drift of 1": lambda t, e: (1 + e).cumsum(axis=0),
        "a rise of 20 in noise": lambda t, e: 20 * t / len(t) + e,
    }
    rng, shares = np.random.default_rng(0), {}
    for n in (30, 100, 730):
        times = np.arange(n)[:, None] + rng.integers(n, size=(TRIALS, 1, 1))
        shocks = rng.normal(size=(TRIALS, n, 1))
        shares[f"{n} curves"] = {
            name: 100 * np.mean([_is_warned_of(make(*te)) for te in zip(times, shocks)])
            for name, make in series.items()
        }
    return pd.DataFrame(shares).rename_axis("series").round(1)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The curves (rise|fall) steadily")
    write_table("classical_mortality", mortality_table())
    write_table("classical_coherent", coherent_table())
    write_table("classical_expectancy", expectancy_table())
    write_table("classical_yields", yields_table())
    write_table("classical_trend", trend_table())
