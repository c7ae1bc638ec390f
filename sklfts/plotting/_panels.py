"""Small multiples of the forecasts of many series."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.parameters import check_count
from sklfts._core.typing import Array, Table
from sklfts.plotting._axes import add_legend, get_grid
from sklfts.plotting._forecasts import plot_forecast
from sklfts.plotting._points import runs_on_in_time
from sklfts.tables._ids import is_one_id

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
    chosen: list[Hashable] = [series] if is_one_id(series, 1) else list(series)
    if not chosen or any(name not in names for name in chosen):
        raise ValueError(f"series must list series of the forecast; got {series!r}.")
    return chosen


def _of(name: str, table: Table, series: Hashable) -> Table:
    return (
        table[series] if table is not None and series in _names(name, table) else None
    )


def with_totals(
    curves: pd.DataFrame, totals: Mapping[Any, Sequence[Hashable]]
) -> pd.DataFrame:
    """Add the sums that the curves lack; a sum has a gap where any member has one."""
    names = _names("history", curves)

    def summed(name: Hashable, within: tuple[Hashable, ...] = ()) -> pd.DataFrame:
        if name in names:
            return curves[name]
        if name not in totals or name in within:
            raise ValueError(f"totals names {name!r}, which is no series of history.")
        return sum(summed(member, (*within, name)) for member in totals[name])

    sums = {name: summed(name) for name in totals if name not in names}
    return pd.concat([curves, pd.concat(sums, axis=1)], axis=1) if sums else curves


def plot_panel(
    history: pd.DataFrame,
    forecast: pd.DataFrame,
    *,
    band: tuple[Table, Table] | None = None,
    actual: Table = None,
    series: Sequence[Hashable] | None = None,
    totals: Mapping[Hashable, Sequence[Hashable]] | None = None,
    n_history: int = 3,
    axes: Array | None = None,
) -> Array:
    """Draw each series' forecast after its history, in small axes of its own.

    Parameters
    ----------
    history : DataFrame with columns ``(series, point)``
        The curves before the forecast. A series that it lacks is drawn without any.
    forecast : DataFrame with columns ``(series, point)``
        What a :class:`~sklfts.PanelForecaster` forecasts.
    band : (lower, upper), optional
        What its ``forecast_band`` returns.
    actual : DataFrame, optional
        What came, for the series for which it is known.
    series : list, optional
        Which series to draw. By default all, if there are no more than 36. A new
        figure says how many it leaves out.
    totals : dict, optional
        The panel's ``totals``. Each is drawn after the sum of its members' histories.
    n_history : int, default=3
        How many of the newest curves of the history to draw.
    axes : array of Axes, optional
        Where to draw, one for each series. By default a grid in a new figure.

    Returns
    -------
    ndarray of Axes, shape (n_series,)
        The axes drawn on.
    """
    names = _chosen(series, all_names := _names("forecast", forecast))
    history = with_totals(history, totals or {})
    n_history = check_count("n_history", n_history)
    n_columns = min(math.ceil(math.sqrt(len(names))), 4)
    grid = get_grid(len(names), n_columns) if axes is None else np.ravel(axes)
    if len(grid) < len(names):
        raise ValueError(f"axes must hold {len(names)} axes; got {len(grid)}.")
    for number, (name, ax) in enumerate(zip(names, grid)):
        ahead, past = forecast[name], _of("history", history, name)
        if past is None:
            past = pd.DataFrame(np.nan, history.index, ahead.columns)
        overlay = not runs_on_in_time(past, past.to_numpy(float))
        edges = [_of("band", edge, name) for edge in band or [None]]
        plot_forecast(
            past,
            ahead,
            band=None if edges[0] is None else (edges[0], edges[1]),
            actual=_of("actual", actual, name),
            n_history=n_history,
            overlay=overlay,
            ax=ax,
        )
        if not overlay:  # a history of gaps keeps its room, so that the dates line up
            ax.set_xlim(0, min(n_history, len(past)) + len(ahead))
        ax.set_title(str(name), fontsize="medium")
        ax.get_legend().remove()
        in_last_row = number // n_columns == (len(names) - 1) // n_columns
        if axes is None and not overlay and not in_last_row:
            ax.tick_params(labelbottom=False)
    left_out = len(set(all_names) - set(names))
    add_legend(grid[: len(names)], axes is None, left_out, len(all_names))
    return grid[: len(names)]
