"""Monthly, weekly and daily tables, beside the seasonal naive forecast and AutoETS.

The cases are the scorecard's. Without statsforecast, AutoETS's columns stay empty.
"""

import argparse
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.stats import gmean

from benchmarks._files import write_table
from benchmarks._low_frequency_cases import TABLE_ROWS
from benchmarks._table_runner import TableCase, table_forecast
from sklfts import AutoForecaster

_NEAR = 3


def _auto_ets(case: TableCase) -> np.ndarray:
    if find_spec("statsforecast") is None:
        return np.full(case.test_size, np.nan)
    from statsforecast.models import AutoETS

    model = AutoETS(season_length=case.cycle)
    return model.forecast(case.past, h=case.test_size)["mean"]


def scores(cases: list[TableCase]) -> dict[str, float]:
    """Return the errors of one series, and how often its quantiles hold."""
    actual = np.array([case.actual for case in cases])
    made, lower, upper = np.stack(
        [table_forecast(case, AutoForecaster, [0.1, 0.9]) for case in cases], axis=1
    )
    naive = [np.resize(case.past[-case.cycle :], case.test_size) for case in cases]
    own, seasonal, ets = (
        np.abs(actual - each) for each in (made, naive, [*map(_auto_ets, cases)])
    )
    return {
        "MAE": own.mean(),
        "seasonal naive": seasonal.mean(),
        "AutoETS": ets.mean(),
        "MAE / seasonal naive": own.mean() / seasonal.mean(),
        "MAE / AutoETS": own.mean() / ets.mean(),
        f"steps 1 to {_NEAR} / AutoETS": own[:, :_NEAR].mean() / ets[:, :_NEAR].mean(),
        "held, %": 100 * np.mean((lower <= actual) & (actual <= upper)),
    }


def with_mean(by_series: pd.DataFrame) -> pd.DataFrame:
    """Add a row with the ratios' geometric means, and the mean coverage."""
    mean = by_series.filter(like=" / ").apply(gmean)
    mean["held, %"] = by_series["held, %"].mean()
    table = pd.concat([by_series, mean.to_frame("mean").T])
    return table.round({name: 3 if " / " in name else 0 for name in mean.index})


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    tables = {}
    with warnings.catch_warnings(action="ignore"):
        for kind, load in TABLE_ROWS.items():
            by_series = {name: scores(cases) for name, cases in load().items()}
            tables[kind] = with_mean(pd.DataFrame(by_series).T)
    write_table("low_frequency", pd.concat(tables, names=["kind", "series"]))


if __name__ == "__main__":
    main()
