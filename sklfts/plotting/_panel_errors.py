"""The errors of a panel's backtest, on a scale that all its series share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._scores import cells_to_score
from sklfts.plotting._axes import get_axes
from sklfts.plotting._points import place_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: So many series have a colour each; of more, the middle 80 % are shaded.
_MOST_NAMED = 10
#: Each total has a style of line to itself; of more totals, the median is drawn.
_TOTAL_STYLES = ["-.", ":"]


def _relative_errors(result: BacktestResult) -> list[pd.DataFrame]:
    """Return the forecast's and the naive RMSE by (point, series), over the naive's."""
    columns = result.actual.columns
    tables = np.array([result.forecasts, result.naive], dtype=float)
    squares = (tables - result._readings) ** 2
    rank = pd.Series(0, columns).groupby(level=0).cumcount().to_numpy()
    known = ~cells_to_score(replace(result, totals=()))
    squares[:, np.isnan(squares).any(axis=0) | known] = np.nan
    made, naive = (pd.DataFrame(own, columns=columns).mean() for own in squares)
    scale = naive.groupby(level=0).transform("mean")
    names, points = columns.unique(0), columns.unique(1)
    if rank.max() + 1 == len(points):  # one series has all points, in their order
        points = result.actual[columns[rank.argmax()][0]].columns
    else:
        points = points.union(points[:1])  # sorted, where the labels allow it
    ratios = ((own / scale.where(scale > 0)) ** 0.5 for own in (made, naive))
    return [own.unstack(0).reindex(index=points, columns=names) for own in ratios]


def plot_panel_errors(
    result: BacktestResult, grid: ArrayLike | None, ax: Axes | None
) -> Axes:
    """Draw the median over the series, how they spread around it, and the totals."""
    made, naive = _relative_errors(result)
    if grid is not None and np.size(grid) == result.actual.shape[1]:
        grid = np.ravel(grid)[: len(made)]  # it runs through all series
    ax = get_axes(ax, (9.0, 4.8))  # room for the legend beside it
    x = place_labels(ax, made.index, len(made), grid)
    is_total, scored = made.columns.isin(result.totals or ()), made.notna().any()
    series, totals = made.loc[:, scored & ~is_total], made.loc[:, scored & is_total]
    usual = naive[series.columns].median(axis=1)
    lines = ax.plot(x, series.median(axis=1), "k", lw=2.5, label="forecast, median")
    lines += ax.plot(x, usual, "--", color="0.5", lw=2.5, label="naive, median")
    if totals.shape[1] > len(_TOTAL_STYLES):
        totals = totals.median(axis=1).to_frame(f"median of {totals.shape[1]} totals")
    for (name, own), style in zip(totals.items(), _TOTAL_STYLES):
        lines += ax.plot(x, own, style, color="k", lw=1.3, label=str(name))
    shades = []
    if series.shape[1] > _MOST_NAMED:
        label = f"middle 80 % of {series.shape[1]} series"
        edges = series.quantile([0.1, 0.9], axis=1).to_numpy()
        shades = [ax.fill_between(x, *edges, color="C0", alpha=0.2, lw=0, label=label)]
    else:
        for name, own in series.items():
            lines += ax.plot(x, own, lw=0.9, alpha=0.7, zorder=1, label=str(name))
    ax.set_ylabel("RMSE relative to the series' overall naive RMSE")
    ax.set_xlabel(ax.get_xlabel() or "point of the curve")
    ax.set_ylim(bottom=0)
    left_out = f"{sum(~scored)} without a naive error left out" * (not scored.all())
    entries = [*lines, *shades]
    legend = ax.legend(
        entries,
        [" "] * len(entries),  # matplotlib would drop a name that starts with "_"
        title=left_out,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        fontsize="small",
        title_fontsize="small",
    )
    for text, entry in zip(legend.get_texts(), entries):
        text.set(text=entry.get_label(), parse_math=False)
    return ax
