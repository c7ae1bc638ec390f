"""Figures of forecasts, their bands and their errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_count, check_flag
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, check_curves
from sklfts.forecasting._result import BacktestResult
from sklfts.plotting._axes import get_axes
from sklfts.plotting._curves import row_names
from sklfts.plotting._panel_errors import plot_panel_errors
from sklfts.plotting._points import place_points, runs_on_in_time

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
    """Draw the last ``len(x)`` values of the forecast, of its band and of what came."""
    last = slice(-len(x), None)
    ax.plot(x, forecast.ravel()[last], color="C0", label="forecast")
    if band is not None:
        lower, upper = (_like("band", edge, forecast)[last] for edge in band)
        ax.fill_between(x, lower, upper, color="C0", alpha=0.2, lw=0, label="band")
    if actual is not None:
        came = _like("actual", actual, forecast)[last]
        ax.plot(x, came, ".", color="C1", label="actual")
    ax.legend()


def _draw_earlier(
    ax: Axes, x: Array, past: Array, ahead: Array, names: list[str]
) -> None:
    """Draw the history and the steps before the last, one curve over the other."""
    if len(past) > 1:
        ax.plot(x, past[:-1].T, color="0.8", lw=0.8)
    ax.plot(x, past[-1], color="0.3", label="history")
    if len(ahead) > 1:
        lines = ax.plot(x, ahead[:-1].T, color="C0", lw=0.6, alpha=0.3)
        lines[0].set_label("earlier steps")
    ax.set_title(f"Forecast for {names[-1]}, from {names[len(past) - 1]}")


def plot_forecast(
    history: Table,
    forecast: Table,
    *,
    band: tuple[Table, Table] | None = None,
    actual: Table = None,
    n_history: int = 5,
    overlay: bool | None = None,
    grid: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a forecast with its history.

    Curves that follow one another in time, such as days of hours, are joined into one
    series. Curves over age or maturity are drawn over one another on that axis, with
    the band and the actual values of the last step.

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
    overlay : bool, optional
        Whether to draw the curves over one another. By default they are if ``grid``
        is given, if the columns name ages or maturities, or if the columns name no
        times and each curve starts far from where the one before it ended.
    grid : array-like of shape (n_points,), optional
        Where the points of overlaid curves lie. By default the columns tell.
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
    if overlay is None:
        overlay = grid is not None or not runs_on_in_time(history, past)
    elif not check_flag("overlay", overlay) and grid is not None:
        raise ValueError(
            "grid places overlaid curves; leave out overlay=False or grid."
        )
    ax = get_axes(ax)
    if overlay:
        x = place_points(ax, history, grid)
        _draw_earlier(ax, x, shown, ahead, names)
        _draw_forecast(ax, x, ahead, band, actual)
        return ax
    x = np.arange(shown.size + ahead.size) / past.shape[1]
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
    points = place_points(ax, forecast, grid)
    _draw_forecast(ax, points, curve, (lower, upper), actual)
    return ax


def plot_errors(
    result: BacktestResult, *, grid: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a backtest's root mean squared error at each point, beside the naive one.

    In a panel, each series' error is divided by its naive one over all points, so that
    large and small series compare. The figure shows the medians over the series, each
    of up to ten series or else their middle 80 %, and the totals apart from those. As
    in the scores, it leaves out dropped readings and points that were known.

    Parameters
    ----------
    result : BacktestResult
        What :func:`~sklfts.backtest` returns.
    grid : array-like of shape (n_points,), optional
        Where the points lie; in a panel, those of one series.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    if not isinstance(result, BacktestResult):
        raise TypeError(f"result must come from backtest; got {type(result).__name__}.")
    if result.totals is not None and len(result.actual.columns.unique(0)) > 1:
        return plot_panel_errors(result, grid, ax)
    ax = get_axes(ax)
    points = place_points(ax, result.actual, grid)
    for name, forecasts in [("forecast", result.forecasts), ("naive", result.naive)]:
        errors = np.ma.masked_invalid(np.asarray(forecasts) - np.asarray(result.actual))
        ax.plot(points, np.ma.sqrt((errors**2).mean(axis=0)), label=name)
    ax.set_ylabel("root mean squared error")
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax
