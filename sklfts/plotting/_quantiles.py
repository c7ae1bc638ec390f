"""Figures of forecast quantiles, and of how well they hold."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.typing import Array, Table
from sklfts.forecasting._result import BacktestResult
from sklfts.metrics._quantile_tables import pair_quantiles, read_quantiles
from sklfts.plotting._axes import get_axes
from sklfts.plotting._forecasts import plot_forecast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 4  # bands in the legend; of more, only the outermost and the innermost


def shade_bands(ax: Axes, x: Array, edges: Array, levels: Array) -> None:
    """Shade between the outermost quantiles, then the next two, and so on inwards."""
    from matplotlib import colormaps

    n_bands, percent = len(levels) // 2, [f"{100 * level:g}" for level in levels]
    for band, shade in enumerate(np.linspace(0.18, 0.6, n_bands)):
        named = n_bands <= _MOST_NAMED or band in (0, n_bands - 1)
        label = f"{percent[band]} to {percent[-1 - band]} %" if named else None
        colour = colormaps["Blues"](shade)
        ax.fill_between(x, edges[band], edges[-1 - band], fc=colour, lw=0, label=label)


def plot_fan(
    history: Table,
    forecast_quantiles: Table,
    *,
    quantiles: ArrayLike | None = None,
    actual: Table = None,
    n_history: int = 5,
    overlay: bool | None = None,
    grid: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the quantiles of the next curves as a fan, after their history.

    Parameters
    ----------
    history : array-like of shape (n_curves, n_points)
        The curves before the forecast.
    forecast_quantiles : array-like of shape (steps, n_quantiles, n_points)
        What ``forecast_quantiles`` returns: such an array, or a frame whose rows are
        ``(curve, quantile)``.
    quantiles : array-like of shape (n_quantiles,), optional
        The levels. A frame carries its own. Nine quantiles without levels are taken
        for 0.1, 0.2, ..., 0.9.
    actual : array-like of shape (steps, n_points), optional
        What came, so far as it is known.
    n_history : int, default=5
        How many of the newest curves of the history to draw.
    overlay : bool, optional
        Whether to draw the curves over one another, with the fan of the last step.
        By default this is decided as in :func:`plot_forecast`.
    grid : array-like of shape (n_points,), optional
        Where the points of overlaid curves lie. By default the columns tell.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    layers, levels, labels = read_quantiles(
        "forecast_quantiles", forecast_quantiles, quantiles
    )
    middle = len(levels) // 2
    centre = pd.DataFrame(layers[:, middle], index=labels)
    ax = plot_forecast(
        history,
        centre.to_numpy() if labels is None else centre,
        actual=actual,
        n_history=n_history,
        overlay=overlay,
        grid=grid,
        ax=ax,
    )
    line = next(line for line in ax.lines[::-1] if line.get_label() == "forecast")
    edges = layers.transpose(1, 0, 2).reshape(len(levels), -1)
    x = np.asarray(line.get_xdata())
    shade_bands(ax, x, edges[:, -len(x) :], levels)
    if len(levels) % 2:
        name = "median" if levels[middle] == 0.5 else f"{100 * levels[middle]:g} %"
        line.set(color="navy", label=name)
    else:
        line.remove()
    ax.legend()
    return ax


def _shares_below(actual: Array, forecast: Array, levels: Array) -> Array:
    """Return the share of a column of readings below each column of quantiles."""
    ties = actual == forecast
    on_atom = np.isin(forecast, forecast[ties])
    sure = on_atom[:, 0] & (np.ptp(forecast, axis=1) == 0)
    if not sure.all():
        actual, forecast = actual[~sure], forecast[~sure]
        ties, on_atom = ties[~sure], on_atom[~sure]
    below = actual < forecast
    # On an atom a quantile is right if P(y < q) <= level <= P(y <= q).
    fewest = (below & on_atom).sum(axis=0)
    tied = np.clip(levels * on_atom.sum(axis=0) - fewest, 0, ties.sum(axis=0))
    shares: Array = (below.sum(axis=0) + tied) / len(below)
    return shares


def plot_calibration(
    result: BacktestResult | Table,
    forecast_quantiles: Table = None,
    *,
    quantiles: ArrayLike | None = None,
    label: str = "forecast",
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of readings below each quantile against its level.

    Calibrated quantiles lie on the diagonal. A flatter line means that they are too
    close together, and a line above the diagonal that they are too high.

    Parameters
    ----------
    result : BacktestResult or array-like of shape (n_curves, n_points)
        What :func:`~sklfts.backtest` returns when given ``quantiles``; or what came,
        with NaN left out.
    forecast_quantiles : array-like of shape (n_curves, n_quantiles, n_points), optional
        With what came: its quantiles, as for :func:`~sklfts.metrics.pinball_loss`.
    quantiles : array-like of shape (n_quantiles,), optional
        Their levels, likewise.
    label : str, default="forecast"
        The line's name in the legend, to compare forecasts on one axes.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Notes
    -----
    Readings may equal a quantile, as zeros and counts do. Where all quantiles are that
    one value, as at a solar plant's night, the point is left out. Other ties count as
    below the quantile just so far as its level asks for, so that they never make a
    right quantile look wrong.
    """
    actual = result
    if isinstance(result, BacktestResult):
        if forecast_quantiles is not None or quantiles is not None:
            raise TypeError("A backtest's result brings its quantiles; pass it alone.")
        actual, quantiles = result.actual, result.levels
        forecast_quantiles = None if quantiles is None else result._quantile_values()
    if forecast_quantiles is None:
        raise ValueError(
            "There are no quantiles to draw: pass the result of "
            "backtest(..., quantiles=...), or what came and its forecast_quantiles."
        )
    readings, forecast, levels = pair_quantiles(actual, forecast_quantiles, quantiles)
    shares, ax = _shares_below(readings, forecast, levels), get_axes(ax)
    if not any(line.get_label() == "calibrated" for line in ax.lines):
        ax.plot([0, 1], [0, 1], "--", color="0.6", lw=1, label="calibrated")
    ax.plot(levels, shares, "o-", markersize=4, clip_on=False, label=label)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set(xlabel="level of the quantile", ylabel="share of readings below it")
    ax.legend()
    return ax
