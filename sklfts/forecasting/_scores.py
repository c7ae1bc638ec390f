"""The scores of a backtest: of each step and series, and pooled over them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sklfts import metrics
from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.exceptions import DataWarning
from sklfts.metrics._errors import ERRORS

if TYPE_CHECKING:
    from sklfts.forecasting._result import BacktestResult

#: These follow the band's scores. ``size``, the mean absolute reading, is not shown.
_LAST = ["bias", "mase", "wape", "size"]


def values_of(table: Table) -> Array:
    """Return a result's table as an array."""
    return check_curves("A result's table", table)


def ratio(above: float, below: float) -> float:
    """Divide by a positive number; any other gives NaN."""
    return above / below if below > 0 else np.nan


def _answered(table: Table) -> Array:
    """Return a mask of the curves for which a table holds an answer."""
    values = np.asarray(table if np.ndim(table) != 2 else values_of(table), float)
    return ~np.isnan(values.reshape(len(values), -1)).any(axis=1)


def _band_scores(
    result: BacktestResult, actual: Array, points: slice
) -> dict[str, float]:
    assert result.coverage is not None
    rows = _answered(result.lower)
    if np.isnan(actual := actual[rows]).all():
        return {}
    band = [values_of(edge)[rows, points] for edge in (result.lower, result.upper)]
    tested = actual
    if result.idle is not None:
        tested = np.where(result.idle[rows, points] & (actual == 0), np.nan, actual)
        tested = actual if np.isnan(tested).all() else tested
    return {
        "coverage": metrics.band_coverage(tested, *band, kind=result.kind),
        "width": metrics.band_width(*band),
        "interval_score": metrics.interval_score(
            actual, *band, coverage=result.coverage
        ),
    }


def _error_scores(
    result: BacktestResult, actual: Array, points: slice
) -> dict[str, float]:
    rows = _answered(result.forecasts)
    actual = actual[rows]
    forecasts = values_of(result.forecasts)[rows, points]
    naive = values_of(result.naive)[rows, points]
    scores = {name: f(actual, forecasts) for name, f in ERRORS.items()}
    # A point's very first reading has no naive forecast to be compared with.
    comparable = np.where(np.isnan(naive), np.nan, actual)
    scores["naive_mse"] = scores["skill"] = np.nan
    if not np.isnan(comparable).all():
        scores["naive_mse"] = metrics.mean_squared_error(comparable, naive)
        scores["skill"] = metrics.skill_score(comparable, forecasts, naive)
    scale = np.nan if result.scale is None else ratio(*result.scale.sum(axis=1))
    size = float(np.nanmean(np.abs(actual)))
    return scores | {
        "bias": np.nanmean(forecasts - actual),
        "mase": ratio(scores["mae"], scale),
        "wape": ratio(scores["mae"], size),
        "size": size,
    }


def _unknown_points(result: BacktestResult) -> slice:
    return slice(result.n_observed if result.steps == 1 else 0, None)


def _scores(result: BacktestResult) -> dict[str, float]:
    """Score one series at one step."""
    points, whole = _unknown_points(result), result._readings
    actual = whole[:, points]
    scores = _error_scores(result, actual, points)
    if result.coverage is not None:
        scores |= _band_scores(result, actual, points)
    if result.levels is not None:
        rows = _answered(made := result._quantile_values())
        if not np.isnan(actual[rows]).all():
            scores["pinball"] = metrics.pinball_loss(
                actual[rows], made[rows][..., points], result.levels
            )
    if result.probabilities is not None:
        rows = _answered(chances := np.asarray(result.probabilities))
        if not np.isnan(whole[rows]).all():
            scores["brier"] = metrics.brier_score(
                whole[rows], chances[rows], threshold=result.threshold
            )
    return scores


def _of_step(result: BacktestResult, split: bool) -> pd.DataFrame:
    """Return a step's scores and ``count`` of readings, perhaps ``split`` by series."""
    names, parts = pd.RangeIndex(1), iter([result])
    if split:
        columns = getattr(result.actual, "columns", None)
        if not isinstance(columns, pd.MultiIndex) or columns.nlevels != 2:
            raise ValueError(
                "by_series=True needs the backtest of a frame with two-level columns, "
                "(series, point); this one is of a single series."
            )
        codes, names = columns.get_level_values(0).factorize()
        parts = (result._of_series(name, codes == k) for k, name in enumerate(names))
    rows = []
    for own in parts:
        errors = (own._readings - values_of(own.forecasts))[:, _unknown_points(own)]
        count = np.sum(~np.isnan(errors))
        scores = _scores(own) if count or not split else {"mse": np.nan}
        rows.append(scores | {"count": count})
    table = pd.DataFrame(rows, names.rename("series"))
    return table.reindex(columns=[*table.columns.drop(_LAST, "ignore"), *_LAST])


def _pooled(table: pd.DataFrame) -> pd.Series:
    """Average rows of scores by their counts of readings, and form the ratios anew."""
    counts = table["count"]
    means = table.mul(counts, axis=0).sum() / table.notna().mul(counts, axis=0).sum()
    means["skill"] = 1 - ratio(means.get("mse"), means.get("naive_mse", np.nan))
    means["wape"] = ratio(means.get("mae"), means["size"])
    means["count"] = counts.sum()
    return means


def _of_panel(table: pd.DataFrame, totals: tuple) -> pd.Series:
    counts = table["count"].mask(table.index.isin(totals), 0)
    if not counts.any():
        raise ValueError("No series has a reading where it has a forecast.")
    return _pooled(table.assign(count=counts))


def scores_of(
    result: BacktestResult, by_series: bool = False, by_step: bool = False
) -> pd.Series | pd.DataFrame:
    """Do the work of :meth:`BacktestResult.scores`, without its warning."""
    totals, tables = result.totals, {}
    for step in result._steps:
        own = _of_step(result.at_step(step), by_series or totals is not None)
        pool = totals is not None and not by_series
        tables[step] = _of_panel(own, totals or ()).to_frame().T if pool else own
    table = pd.concat(tables, names=["step"])
    if by_step:
        table = table if by_series else table.droplevel(1)
    elif len(tables) == 1:
        (table,) = tables.values()
    else:
        table = table.groupby(level=1, sort=False).apply(_pooled)
    table = table[[*table.columns.drop([*_LAST, "count"]), *_LAST[:-1]]]
    return table if by_series or by_step else table.iloc[0].rename(None)


def cells_to_score(result: BacktestResult) -> Array:
    """Mark the cells of the tables that belong to no total, and were not known."""
    n_rows, width = values_of(result.actual).shape
    names = pd.Index(np.zeros(width))
    if result.totals is not None:
        names = result.actual.columns.get_level_values(0)
    points = pd.Series(names).groupby(np.asarray(names)).cumcount().to_numpy()
    steps = np.repeat(result._steps, n_rows // len(result._steps))
    known = (steps == 1)[:, None] & (points < result.n_observed)
    return ~known & ~names.isin(result.totals or ())


def by_curve(result: BacktestResult, cells: Array) -> Array:
    """Give an array of a result's rows the shape (n_steps, test_size, n_points)."""
    return cells.reshape(len(result._steps), -1, cells.shape[1])


def warn_of_the_unscored(result: BacktestResult) -> None:
    """Count the readings that were dropped, or lack a forecast at any step."""
    real = cells_to_score(result) & ~np.isnan(values_of(result.actual))
    dropped = real & np.isnan(result._readings)
    unanswered = real & ~dropped & np.isnan(values_of(result.forecasts))
    counts = {
        "dropped as suspect": by_curve(result, dropped).any(axis=0).sum(),
        "without a forecast": by_curve(result, unanswered).any(axis=0).sum()
        + (result.layout or {}).get("unused", 0),
    }
    if total := sum(counts.values()):
        warn(
            DataWarning,
            f"The scores have left out {total} of the test period's readings: "
            f"{' and '.join(f'{n} {why}' for why, n in counts.items() if n)}."
            + " With suspect='keep' those count."
            * bool(dropped.any()),
        )
