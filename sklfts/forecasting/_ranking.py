"""Score several backtests of the same curves on the readings that all have forecast."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning, FallbackWarning
from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._scores import (
    by_curve,
    cells_to_score,
    ratio,
    scores_of,
    values_of,
)
from sklfts.stats._comparison import diebold_mariano

BASELINE = "seasonal naive"


def _width(result: BacktestResult) -> int:
    """Count the columns of the series, after which those of the totals come."""
    if not result.totals:
        return int(values_of(result.actual).shape[1])
    return int(np.sum(~result.actual.columns.isin(result.totals, level=0)))


def _baseline(results: list[BacktestResult], width: int) -> BacktestResult:
    """Return the seasonal naive forecast as a result.

    It is made from screened curves, so it comes from the model that screened the most.
    """

    def n_kept(result: BacktestResult) -> float:
        assert result.scale is not None
        tested = np.sum(~np.isnan(result._readings[:, :width]))
        return float(tested + result.scale[1, :width].sum())

    own = min(results, key=n_kept)
    return replace(
        own,
        forecasts=own.seasonal_naive,
        coverage=None,
        levels=None,
        probabilities=None,
    )


def _alike(result: BacktestResult, base: BacktestResult, out: Array) -> BacktestResult:
    """Give a result the baselines of another, and drop its totals and ``out``."""
    forecasts, width = np.nan_to_num(values_of(result.forecasts)), out.shape[1]
    assert base.scale is not None
    naive, scale, dropped = (
        np.pad(
            own[:, :width], [(0, 0), (0, forecasts.shape[1] - width)], constant_values=1
        )
        for own in (values_of(base.naive), base.scale, out)
    )
    return replace(
        result, forecasts=forecasts, naive=naive, scale=scale, dropped=dropped
    )


def _p_values(
    losses: dict[Hashable, Array], steps: int, series: list[Hashable]
) -> list[float]:
    """Test each of the curves' losses against the first."""
    best, *others = losses.values()
    try:
        return [np.nan, *(diebold_mariano(k, best, steps=steps).pvalue for k in others)]
    except ShortHistoryError:
        warn(
            FallbackWarning,
            f"p_value is NaN, as the test needs {3 * steps} scored curves at "
            f"steps={steps}; got {np.sum(~np.isnan(best))}. Raise test_size.",
            series,
        )
        return [np.nan] * len(losses)


def ranking(results: dict[Hashable, BacktestResult]) -> pd.DataFrame:
    """Return the table of :func:`sklfts.compare`."""
    width = _width(next(iter(results.values())))
    base = _baseline(list(results.values()), width)
    results, names = results | {BASELINE: base}, pd.Index([])
    if base.totals is not None:
        names = base.actual.columns.get_level_values(0)[:width]
    errors = {
        name: np.abs(values_of(own.forecasts) - own._readings)[:, :width]
        for name, own in results.items()
    }
    out, asked = np.isnan(sum(errors.values())), cells_to_score(base)[:, :width]
    if not (counts := by_curve(base, asked & ~out).sum(axis=(0, 2))).any():
        raise ValueError("No reading of the test period has a forecast by all models.")
    real = [~np.isnan(values_of(own.actual)[:, :width]) for own in results.values()]
    lost = by_curve(base, asked & out & np.any(real, axis=0)).any(axis=0)
    unused = min((own.layout or {}).get("unused", 0) for own in results.values())
    if n_lost := lost.sum() + unused:
        warn(
            DataWarning,
            f"The scores of all models leave out {n_lost} of the test period's "
            "readings, which at least one of them screened out or did not forecast.",
            names[lost.any(axis=0)].unique() if len(names) else [],
        )
    table = pd.DataFrame(
        [scores_of(_alike(own, base, out)) for own in results.values()],
        pd.Index(list(results), name="model", tupleize_cols=False),
    )
    to_beat = table["mae"].iloc[-1]
    table["seasonal_skill"] = [1 - ratio(mae, to_beat) for mae in table["mae"]]
    table = table.sort_values("mae", kind="stable")
    losses = {
        name: by_curve(base, np.where(asked & ~out, errors[name], 0)).sum(axis=(0, 2))
        / np.where(counts, counts, np.nan)
        for name in table.index
    }
    return table.assign(
        p_value=_p_values(losses, base._steps[-1], list(names.unique()))
    )
