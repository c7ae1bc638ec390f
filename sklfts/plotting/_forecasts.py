"""Figures of forecasts, their bands and their errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_count
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, check_curves
from sklfts.forecasting._result import BacktestResult
from sklfts.plotting._axes import get_axes
from sklfts.plotting._curves import place_points, row_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _like(name: str, table: Table, forecast: Array) -> Array:
    values = np.atleast_2d(as_readings(name, table))
    if values.shape != forecast.shape:
        raise ValueError(
            f"{name} must have the shape of the forecast, {forecast.shape}; got "
            f"{values.shape}."
        )
    return values.ravel()


def _draw_forecast(
    ax: Axes, x: Array, forecast: Array, band: tuple[Table, Table] | None, actual: Table
) -> None:
    ax.plot(x, forecast.ravel(), color="C0", label="forecast")
    if band is not None:
        lower, upper = (_like("band", edge, forecast) for edge in band)
        ax.fill_between(x, lower, upper, color="C0", alpha=0.2, lw=0, label="band")
    if actual is not None:
        ax.plot(x, _like("actual", actual, forecast), ".", color="C1", label="actual")
    ax.legend()


def plot_forecast(
    history: Table,
    forecast: Table,
    *,
    band: tuple[Table, Table] | None = None,
    actual: Table = None,
    n_history: int = 5,
    ax: Axes | None = None,
) -> Axes:
    """Draw a forecast after its history, as one series.

    Parameters
    ----------
    history : array-like of shape (n_curves, n_points)
        The curves before the forecast.
    forecast : array-like of shape (steps, n_points)
        The forecast curves.
    band : (lower, upper), optional
        What ``forecast_band`` returns.
    actual : array-like of shape (steps, n_points), optional
        What came, so far as it is known.
    n_history : int, default=5
        How many of the newest curves of the history to draw.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    past, ahead = check_curves("history", history), check_curves("forecast", forecast)
    if past.shape[1] != ahead.shape[1]:
        raise ValueError(
            f"forecast must have the {past.shape[1]} points of the history; got "
            f"{ahead.shape[1]}."
        )
    shown = past[-check_count("n_history", n_history) :]
    names = row_names(history)[-len(shown) :] + row_names(forecast, len(past))
    x, ax = np.arange(shown.size + ahead.size) / past.shape[1], get_axes(ax)
    ax.plot(x[: shown.size], shown.ravel(), color="0.3", label="history")
    _draw_forecast(ax, x[shown.size :], ahead, band, actual)
    every = -(-len(names) // 8)
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(names[0]) > 7 else {}
    ax.set_xticks(range(0, len(names), every), names[::every], **tilt)
    ax.grid(axis="x", alpha=0.3)
    return ax


def plot_band(
    forecast: Table,
    lower: Table,
    upper: Table,
    *,
    actual: Table = None,
    grid: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one forecast curve inside its band.

    Parameters
    ----------
    forecast, lower, upper : array-like of shape (1, n_points) or (n_points,)
        The curve and the edges of its band.
    actual : array-like of the same shape, optional
        What came, so far as it is known.
    grid : array-like of shape (n_points,), optional
        Where the points lie.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    curve = np.atleast_2d(as_readings("forecast", forecast))
    if curve.shape != (1, curve.size):
        raise ValueError(
            f"forecast must be one curve; got shape {curve.shape}. plot_forecast draws "
            "several steps."
        )
    ax = get_axes(ax)
    points = place_points(ax, forecast if np.ndim(forecast) == 2 else curve, grid)
    _draw_forecast(ax, points, curve, (lower, upper), actual)
    return ax


def plot_errors(
    result: BacktestResult, *, grid: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a backtest's root mean squared error by time of day, beside the naive one.

    Parameters
    ----------
    result : BacktestResult
        What :func:`~sklfts.backtest` returns.
    grid : array-like of shape (n_points,), optional
        Where the points lie.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    if not isinstance(result, BacktestResult):
        raise TypeError(f"result must come from backtest; got {type(result).__name__}.")
    ax = get_axes(ax)
    points = place_points(ax, result.actual, grid)
    for name, forecasts in [("forecast", result.forecasts), ("naive", result.naive)]:
        errors = np.ma.masked_invalid(np.asarray(forecasts) - np.asarray(result.actual))
        ax.plot(points, np.ma.sqrt((errors**2).mean(axis=0)), label=name)
    ax.set_ylabel("root mean squared error")
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax
