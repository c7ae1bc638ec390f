"""The forecasts of a table's series after their readings, on an axis of real time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklfts._core.typing import Array, Table
from sklfts.plotting._axes import add_legend, get_grid
from sklfts.plotting._quantiles import shade_bands
from sklfts.plotting._series_rows import (
    find_series,
    newest_of,
    read_forecast,
    read_history,
    zone_of,
)
from sklfts.series._clock import as_stamps
from sklfts.series._spans import as_span
from sklfts.tables import TableForecaster, moment
from sklfts.tables._ids import is_one_id

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Four rows of three panels fill a screen.
_MOST_SERIES, _N_ROWS = 12, 4
#: The default stretch has at least this many steps: three years, or five weeks of days.
_FEWEST_STEPS = 36
#: Readings this many steps apart have one missing between them, even in uneven months.
_GAP_STEPS = 1.5
#: The usual range of a series leaves out this share of its readings at either end. One
#: that lies so many such ranges outside it would press the rest into a flat line.
_UNUSUAL_SHARE, _FAR_RANGES = 0.01, 5
#: An axis of three days up to three months has its ticks on days.
_DAY_TICKS = 3, 90


def _broken(rows: Any, step: int) -> tuple[Any, Array]:
    """Put NaN into each gap, and mark the values that no line then reaches."""
    rows = rows.dropna(how="all").sort_index()
    before_gaps = rows.index[:-1][np.diff(rows.index) > _GAP_STEPS * step]
    rows = rows.reindex(rows.index.union(before_gaps + step))
    there = np.pad(pd.DataFrame(rows).notna().any(axis=1), 1)
    return rows, there[1:-1] & ~there[:-2] & ~there[2:]


def _dates(times: Any) -> Array:
    return np.asarray(times, dtype=np.int64).view("M8[us]")


def _draw_line(ax: Axes, values: pd.Series, step: int, **style: Any) -> None:
    values, alone = _broken(values, step)
    style |= {"marker": ".", "ms": 4, "markevery": alone} if alone.any() else {}
    ax.plot(_dates(values.index), values.to_numpy(), **style)


def _draw_forecast(ax: Axes, ahead: pd.DataFrame, step: int) -> None:
    _draw_line(ax, ahead["forecast"], step, color="navy", lw=1.2, label="forecast")
    levels = np.array([name for name in ahead if isinstance(name, float)])
    if len(levels) % 2:  # the one in the middle has no other to be shaded against
        level = levels[len(levels) // 2]
        label = f"{100 * level:g} % quantile"
        _draw_line(ax, ahead[level], step, color="navy", lw=0.8, ls=":", label=label)
    rows, alone = _broken(ahead, step)
    sides = [rows[alone].set_axis(rows.index[alone] + k * step // 3) for k in (-1, 1)]
    rows = pd.concat([rows, *sides]).sort_index()  # a lone time gets a width to shade
    shade_bands(ax, x := _dates(rows.index), rows[levels].to_numpy().T, levels)
    if "lower" in rows:
        style: dict[str, Any] = {"fc": ("C0", 0.08), "ec": ("C0", 0.6), "lw": 0.6}
        ax.fill_between(x, rows["lower"], rows["upper"], label="band", **style)


def _are_far(values: pd.Series, readings: pd.Series, ahead: pd.DataFrame) -> pd.Series:
    """Mark the values far outside both the usual readings and the forecast."""
    ends = readings.quantile([_UNUSUAL_SHARE, 1 - _UNUSUAL_SHARE], "nearest")
    usual = pd.Series([*ends, *ahead.min(), *ahead.max()])
    room = _FAR_RANGES * (usual.max() - usual.min()) or np.inf
    return (values < usual.min() - room) | (values > usual.max() + room)


def _mark(ax: Axes, values: pd.Series, colour: str, label: str) -> None:
    """Mark readings without a change of scale; those beyond it point out of an edge."""
    low, high = ax.set_ylim(ax.get_ylim())
    for marker, own, name in [
        ("x", values[values.between(low, high)], label),
        ("^", values[values > high], f"{label}, above the scale"),
        ("v", values[values < low], f"{label}, below the scale"),
    ]:
        if len(own):
            style: dict[str, Any] = {"color": colour, "ms": 4, "clip_on": False}
            ax.plot(_dates(own.index), own.clip(low, high), marker, label=name, **style)


def _draw_series(
    ax: Axes, readings: pd.Series, ahead: pd.DataFrame, stretch: slice, step: int
) -> None:
    if len(readings) > 2:  # a series may skip steps throughout
        step = max(step, int(np.diff(readings.index).min()))
    shown = readings.loc[stretch]
    far = _are_far(shown, readings, ahead)
    _draw_line(ax, shown[~far], step, color="0.3", lw=0.9, label="history")
    _draw_forecast(ax, ahead, step)
    _mark(ax, shown[far], "0.3", "reading")


def _set_time_axis(ax: Axes, stretch: slice, step: int, zone: Any) -> None:
    from matplotlib import dates

    ax.set_xlim(*_dates([stretch.start - step // 2, stretch.stop + step // 2]))
    # Ticks on round days of the month would put the 31st against the 1st.
    is_round = not _DAY_TICKS[0] <= np.ptp(ax.get_xlim()) < _DAY_TICKS[1]
    locator = dates.AutoDateLocator(zone or "UTC", 3, 7, is_round)
    formatter = dates.ConciseDateFormatter(locator, zone or "UTC")
    formatter.formats[2] = formatter.zero_formats[2] = "%d %b"
    formatter.offset_formats[2] = "%Y"
    ax.xaxis.set(major_locator=locator, major_formatter=formatter)
    ax.grid(axis="x", alpha=0.3)


def plot_series(
    model: TableForecaster,
    forecast: Table,
    *,
    series: Any = None,
    last: Any = "7D",
    ax: Axes | Array | None = None,
) -> Any:
    """Draw the forecast of a table's series after their newest readings.

    A gap breaks the line. Screened readings are red marks, and do not set the scale;
    nor does a reading far from all others. Those beyond it are marked at its edge.

    Parameters
    ----------
    model : TableForecaster
        Fitted. Its :meth:`~sklfts.TableForecaster.history` gives the readings, which
        are averaged if it has a ``freq``.
    forecast : pandas or polars DataFrame
        What its ``forecast`` returned, or some of those rows. Any band and quantiles
        are shaded. Readings that have come since are drawn over it.
    series : id or list of ids, optional
        Which series or totals to draw. An id of several columns is a tuple. A total's
        history is the sum of its members, with a gap where any has one. By default the
        first 12 of the forecast, and a new figure says how many it leaves out.
    last : str or timedelta, default="7D"
        How much history to draw. The default grows to 36 steps where a week has fewer,
        as with daily or monthly readings.
    ax : Axes or array of Axes, optional
        Where to draw, one for each series. By default a new figure.

    Returns
    -------
    Axes or ndarray of Axes
        One axes if ``series`` is one id or the table has no ids, and otherwise an
        array with one for each series.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklfts import TableForecaster
    >>> from sklfts.plotting import plot_series
    >>> times = pd.date_range("2024-01-01", "2024-02-01 09:00", freq="h")
    >>> table = pd.DataFrame({"time": times, "a": times.hour, "b": times.day})
    >>> model = TableForecaster().fit(table)
    >>> [ax.get_title() for ax in plot_series(model, model.forecast("2D"))]
    ['a', 'b']
    """
    if not isinstance(model, TableForecaster):
        raise TypeError(
            f"model must be a fitted TableForecaster; got {type(model).__name__}. "
            "plot_forecast and plot_panel draw curves."
        )
    check_is_fitted(model)
    history, span = model._history.rest, as_span("last", last)
    ids, step, zone = history.layout.ids, history.axis.step.longest, zone_of(history)
    ahead = read_forecast(forecast, history)
    held = ahead.index.unique(0).tolist()
    is_one = not ids if series is None else is_one_id(series, len(ids))
    chosen = held[:_MOST_SERIES]
    if series is not None:
        chosen = find_series([series] if is_one else list(series), history, held)
    if ax is not None and np.size(np.array(ax)) < len(chosen):
        raise ValueError(
            f"ax must hold {len(chosen)} axes, one for each series; got "
            f"{np.size(np.array(ax))}. Choose fewer with series."
        )

    readings, screened = read_history(model)
    times = ahead.index.get_level_values(1)
    length = span.longest * 7 // 5 if span.unit == "business" else span.longest
    if isinstance(last, str) and last == "7D":
        length = max(length, _FEWEST_STEPS * step)
    origin = min(times.min(), newest_of(history) + step)
    start = max(int(origin) - length, min(readings.index[0], origin))
    stretch = slice(start, times.max())

    n_columns = min(-(-len(chosen) // _N_ROWS), _MOST_SERIES // _N_ROWS)
    size = max(9 / n_columns, 4.4), max(3 / len(chosen), 1.9)
    axes = (
        get_grid(len(chosen), n_columns, size) if ax is None else np.array(ax).ravel()
    )
    axes, owners = axes[: len(chosen)], screened.index.get_level_values(0)
    for k, own in zip(chosen, axes):
        _draw_series(own, used := readings[k].dropna(), ahead.loc[k], stretch, step)
        marks = screened[owners == k].droplevel(0).sort_index().loc[stretch]
        _mark(own, marks, "C3", "screened")
        _set_time_axis(own, stretch, step, zone)
        name = history.names[k] if ids else history.layout.columns[0]
        own.set_title(str(name), fontsize="medium", parse_math=False)
        if used.loc[stretch].empty:
            before = as_stamps(used.loc[:start].index[-1:], zone)
            note = "no complete sum" if name in history.totals else "no usable reading"
            note += f"\nsince {moment(before[0])}" if len(before) else ""
            note += ", and no forecast" * bool(ahead.loc[k, "forecast"].isna().all())
            own.text(0.03, 0.4, note, color="0.3", size=9, transform=own.transAxes)
    if ax is None:
        for own in axes[:-n_columns]:
            own.tick_params(labelbottom=False)
    left_out = len(held) - len(chosen) if series is None else 0
    add_legend(axes, ax is None, left_out, len(held))
    return axes[0] if is_one else axes
