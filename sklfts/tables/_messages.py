"""Speak to a table's user of series and times, not of curves and columns."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import collecting, listed, warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._clock import wall_times
from sklfts.series._spans import DAY, WEEK
from sklfts.tables._grid import Grid
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import label

_NOUNS = {
    "1h": "hour",
    "1D": "day",
    "1B": "day",
    "1W": "week",
    "7D": "week",
    "1SM": "half-month",
    "1M": "month",
    "3M": "quarter",
    "12M": "year",
}
_CELL = re.compile(r"at (\d{4}-[-\d]+ [\d:.]+), column (\S+) \(")
_READINGS = re.compile(r"\b(?:new_curves|observed|curves)(?= holds| has no| \(\d)")
#: What a forecaster says of its own arguments and columns, and a table of the same.
_PHRASES = {
    r" \(the first is (?:column|number) [^)]*\)": "",
    r"(?<=\d) 00:00:00\b": "",
    r"\brows(?=, which serve| to fit on)": "curves",
    r"; see status_": "; see forecaster_.status_",
}


def noun(grid: Grid) -> str:
    """Return what the rows of a grid are called, such as "day"."""
    return _NOUNS.get(str(grid.calendar.period), "period")


def _cell(history: TableHistory, text: str, found: re.Match[str]) -> str:
    """Name the time of a curve's column, and the covariate that it belongs to."""
    grid, layout, whose = history.axis.curves, history.layout, ""
    kinds = [k for k in ("past_exog", "future_exog") if f"{k} holds" in text]
    if not kinds:
        point = list(map(str, history.point_labels)).index(found[2])
    else:
        names, point = (
            layout.past if kinds == ["past_exog"] else layout.future,
            int(found[2]),
        )
        for each in (own for own in history.covariates if own.name in names):
            if point < each.width(grid):
                point, whose = (
                    point % grid.n_points * (not each.by_curve),
                    f" in {each.name!r}",
                )
                break
            point -= each.width(grid)
    rows = grid.calendar.rows_at(wall_times(pd.DatetimeIndex([found[1]])))
    assert rows is not None
    times, _, points = grid.due(range(rows[0], rows[0] + 1))
    time = times[np.abs(points - point).argmin()]
    return f"at {history.contents.time.moment(time)}{whose} ("


def reworded(history: TableHistory, text: str) -> str:
    """Put a forecaster's message in the terms of its table."""
    if text.startswith("statistic must"):  # a function does get curves
        return text
    text = _CELL.sub(lambda found: _cell(history, text, found), text)
    text = _READINGS.sub("the table" if history.layout.ids else "The table", text)
    for phrase, words in _PHRASES.items():
        text = re.sub(phrase, words, text)
    return re.sub(
        r"(?<![\w'])curve(?=s?\b(?!'\W|\.\w))", noun(history.axis.curves), text
    )


@contextmanager
def in_table_terms(history: TableHistory) -> Iterator[None]:
    """Reword the warnings and the refusals of the forecaster's calls."""
    try:
        with collecting() as found:
            yield
    except ValueError as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (reworded(history, error.args[0]),)
        raise
    # A backtest would repeat at each origin what differs only in its numbers.
    kinds = {(re.sub(r"[-+.:\d]+", "", str(w)), *w.series): w for w in reversed(found)}
    for warning in filter(list(kinds.values()).__contains__, found):
        warn(type(warning), reworded(history, str(warning)), warning.series)


def warn_of(history: TableHistory, readings: Array, what: str, advice: str) -> None:
    """Warn of some readings, if there are any, by their number and the newest."""
    if len(readings):
        contents, (time, series, _) = history.contents, readings[-1]
        count = "1 reading" if len(readings) == 1 else f"{len(readings)} readings"
        own = np.unique(readings["series"]).tolist() if history.layout.ids else []
        warn(
            DataWarning,
            f"table has {count} {what}, as that{contents.of_series(series)} at "
            f"{contents.time.moment(time)}. {advice}",
            [label(contents.ids[k]) for k in own],
        )


def warn_of_unused(history: TableHistory, readings: Array) -> None:
    """Say why some of these readings do not count."""
    readings, axis = readings[~history.counts(readings)], history.axis
    times, newest = readings["time"], history.contents.time.moment(history.newest)
    kinds = {
        f"far from all others, which end at {newest}": history.are_far(times),
        f"off the steps of {axis.step}": ~axis.on_steps(times),
        "at times that otherwise have none": ~axis.places(readings),
        "below zero, which log=True cannot take": history.log & (readings["value"] < 0),
    }
    left = np.ones(len(times), dtype=bool)
    for what, own in kinds.items():
        warn_of(history, readings[own & left], what, "Such readings are not used.")
        left &= ~own


def warn_of_the_layout(history: TableHistory, has_members: bool = False) -> None:
    """Say which series are not forecast at every step.

    A partition has no totals of its own, so it is told if it ``has_members`` of any.
    """
    axis, ids = history.axis, history.contents.ids
    if coarser := [label(ids[k]) for k in history.coarser]:
        warn(
            DataWarning,
            f"Series {listed(coarser)}: Its readings are coarser than the table's "
            f"steps of {axis.step}. It is forecast at each time of the "
            f"{noun(axis.periods)} at which it has had one. Forecast it apart, or give "
            "freq.",
            coarser,
        )
    row = axis.periods.row_of(history.newest)
    n_periods = 7 if axis.period.longest == DAY else 1
    times = axis.periods.due(range(row - n_periods, row))[0]
    is_open = axis.open_at(times)
    lacking = ~is_open
    lacking[list(history.coarser)] = False
    _warn_of_closed(history, times, lacking, "Those times are not forecast.")
    if history.totals or has_members:
        _warn_of_closed(
            history,
            times,
            is_open & ~axis.opened_by(history.readings).open_at(times),
            "Other members of totals have, so it is estimated and counted then too. If "
            "it is closed then, give it readings of zero.",
        )


def _warn_of_closed(
    history: TableHistory, times: Array, closed: Array, advice: str
) -> None:
    """Name the series that a mask of (series, time) has, and one of their times."""
    if len(series := np.flatnonzero(closed.any(axis=1))):
        ids, grid = history.contents.ids, history.axis.periods
        names = [label(ids[k]) for k in series] if history.layout.ids else []
        first = grid.stamps(times[closed[series[0]]])[0]
        when = "%A %H:%M" if history.axis.step.longest < DAY else "%A"
        when = "%d %B" if grid.calendar.period.longest > WEEK else when
        warn(
            DataWarning,
            f"Series {listed(names)}: " * bool(names)
            + f"There is never a reading at some times, such as {first:{when}}. "
            + advice,
            names,
        )


def refuse_names_of_totals(ids: list[Any], totals: dict[Any, Any]) -> None:
    """Refuse a series that is called like a total."""
    if taken := [name for name in map(label, ids) if name in totals]:
        raise ValueError(
            f"table has a new series {taken[0]!r}, but a total has that name. Rename "
            "the series, or fit anew."
        )


def warn_of_moves(before: dict[Any, list[Any]], after: dict[Any, list[Any]]) -> None:
    """Name the totals whose members have changed."""
    if changed := [k for k in after | before if after.get(k) != before.get(k)]:
        warn(
            DataWarning,
            f"A series has moved to another group, so the totals {listed(changed)} now "
            "have other members.",
            changed,
        )


def warn_of_unsummed(ids: list[Any]) -> None:
    """Name any new series that the totals do not have yet."""
    if ids:
        message = f"The new series {ids[:5]} are in no total until a refit."
        warn(DataWarning, message, map(label, ids))
