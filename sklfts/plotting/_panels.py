"""Small multiples of the forecasts of many series."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from sklfts._core.parameters import check_count
from sklfts._core.typing import Array, Table
from sklfts.plotting._axes import get_grid
from sklfts.plotting._forecasts import plot_forecast

#: More series than this make a figure that nobody can read.
_MOST_SERIES = 36


def _names(name: str, table: Table) -> list[Hashable]:
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels != 2:
        raise ValueError(
            f"{name} must be a DataFrame with two-level columns, (series, point); got "
            f"a {type(table).__name__}. plot_forecast draws a single series."
        )
    return table.columns.unique(level=0).tolist()


def _chosen(series: Sequence[Hashable] | None, names: list[Hashable]) -> list[Hashable]:
    if series is None:
        if len(names) > _MOST_SERIES:
            raise ValueError(
                f"forecast has {len(names)} series, and more than {_MOST_SERIES} are "
                f"hard to read. Choose some, as with series={names[:2]!r}."
            )
        return names
    chosen: list[Hashable] = (
        [series] if isinstance(series, str) or not np.iterable(series) else list(series)
    )
    if not chosen or any(name not in names for name in chosen):
        raise ValueError(f"series must list series of the forecast; got {series!r}.")
    return chosen


def _of(name: str, table: Table, series: Hashable) -> Table:
    return (
        table[series] if table is not None and series in _names(name, table) else None
    )


def plot_panel(
    history: pd.DataFrame,
    forecast: pd.DataFrame,
    *,
    band: tuple[Table, Table] | None = None,
    actual: Table = None,
    series: Sequence[Hashable] | None = None,
    n_history: int = 3,
    axes: Array | None = None,
) -> Array:
    """Draw each series' forecast after its history, in small axes of its own.

    Parameters
    ----------
    history : DataFrame with columns ``(series, point)``
        The curves before the forecast. A series that it lacks, such as a total, is
        drawn without any.
    forecast : DataFrame with columns ``(series, point)``
        What a :class:`~sklfts.PanelForecaster` forecasts.
    band : (lower, upper), optional
        What its ``forecast_band`` returns.
    actual : DataFrame, optional
        What came, for the series for which it is known.
    series : list, optional
        Which series to draw. By default all, if there are no more than 36.
    n_history : int, default=3
        How many of the newest curves of the history to draw.
    axes : array of Axes, optional
        Where to draw, one for each series. By default a grid in a new figure.

    Returns
    -------
    ndarray of Axes, shape (n_series,)
        The axes drawn on.
    """
    names = _chosen(series, _names("forecast", forecast))
    _names("history", history)
    n_history = check_count("n_history", n_history)
    n_columns = min(math.ceil(math.sqrt(len(names))), 4)
    grid = get_grid(len(names), n_columns) if axes is None else np.ravel(axes)
    if len(grid) < len(names):
        raise ValueError(f"axes must hold {len(names)} axes; got {len(grid)}.")
    for number, (name, ax) in enumerate(zip(names, grid)):
        ahead, past = forecast[name], _of("history", history, name)
        if past is None:
            past = pd.DataFrame(np.nan, history.index, ahead.columns)
        edges = [_of("band", edge, name) for edge in band or [None]]
        plot_forecast(
            past,
            ahead,
            band=None if edges[0] is None else (edges[0], edges[1]),
            actual=_of("actual", actual, name),
            n_history=n_history,
            ax=ax,
        )
        ax.set_xlim(0, min(n_history, len(past)) + len(ahead))
        ax.set_title(str(name), fontsize="medium")
        if number or axes is None:
            ax.get_legend().remove()
        if axes is None and number // n_columns < (len(names) - 1) // n_columns:
            ax.tick_params(labelbottom=False)
    if axes is None:
        entries = grid[0].get_legend_handles_labels()
        grid[0].figure.legend(*entries, loc="outside upper center", ncols=4)
    return grid[: len(names)]
