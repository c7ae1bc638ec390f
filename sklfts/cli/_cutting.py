"""From a table of readings to curves: the history, and the unfinished curve."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklfts.cli._data import Data
from sklfts.series._clock import wall_times
from sklfts.series._curves import Cut, cut_by_clock
from sklfts.series._sampling import infer_sampling, skips_weekends
from sklfts.series._spans import DAY, WEEK, as_span

#: Rows that fill less of their grid than this are not on one, and stay as they are.
_LEAST_FILLED = 0.5


def for_each(covariates: Any, change: Callable[[pd.DataFrame], Any]) -> Any:
    """Change a table of covariates, or that of each series."""
    if isinstance(covariates, dict):
        return {name: change(own) for name, own in covariates.items()}
    return None if covariates is None else change(covariates)


def _usual_period(stamps: pd.DatetimeIndex, freq: str | None) -> str:
    step = infer_sampling(stamps).step if freq is None else as_span("freq", freq)
    if step.longest < DAY:
        return "1B" if skips_weekends(np.sort(wall_times(stamps))) else "1D"
    return "1W" if step.longest < WEEK else "1Y"


def _read_rows(curves: pd.DataFrame) -> slice:
    """Return the rows from the first reading to the last."""
    first, last = np.flatnonzero(curves.notna().any(axis=1))[[0, -1]]
    return slice(first, last + 1)


def _is_unfinished(cut: Cut, known: Any) -> bool:
    """Tell whether a point that has readings comes after the last curve's last one."""
    last = cut.curves.iloc[-1].to_numpy()
    to_come = known & (np.arange(len(last)) > np.flatnonzero(last)[-1])
    return bool(cut.unroll([to_come], start=len(cut.curves) - 1).any())


def cut_series(
    name: str, readings: Any, past: Any, future: Any, options: Namespace
) -> Data:
    """Cut a series, or a frame with a column for each, by the clock."""
    if len(readings) < 3:
        raise ValueError(f"The file has too few readings for curves: {len(readings)}.")
    period = options.period or _usual_period(readings.index, options.freq)

    def cut(table: Any) -> Cut:
        return cut_by_clock(table, period, options.offset, options.freq).without_zone()

    whole = cut(readings)
    rows = _read_rows(whole.curves)
    curves, points = whole.curves.iloc[rows], whole.calendar.columns()
    # Where any series has a reading.
    seen = curves.notna().to_numpy().reshape(len(curves), -1, len(points)).any(axis=1)
    frame = pd.DataFrame(seen, curves.index, points)
    calendar = Cut(frame, whole.calendar, whole.first_row + rows.start)
    unfinished, known = _is_unfinished(calendar, seen.any(axis=0)), curves.notna().any()
    curves = curves.loc[:, known.to_numpy()]
    history = curves.iloc[:-1] if unfinished else curves
    if len(history) < 2:
        raise ValueError(
            f"At least 2 finished curves of {whole.calendar.period} are needed, but "
            f"the file has {len(history)}. Give a longer file or a shorter --period."
        )
    if not known.all():
        warnings.warn(
            f"{(~known).sum()} of the {len(known)} points of a curve never have a "
            "reading, and are left out.",
            stacklevel=2,
        )
    past, future = (for_each(k, lambda own: cut(own).curves) for k in (past, future))
    last = curves.iloc[-1] if unfinished else None
    return Data(name, history, last, past, future, calendar)


def _on_their_grid(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Add the dates that a file leaves out, so that a lag is a length of time."""
    with suppress(ValueError):
        sampling, wall = infer_sampling(stamps), wall_times(stamps)
        if _LEAST_FILLED * np.ptp(wall) <= len(stamps) * sampling.step.longest:
            grid = sampling.stamps(wall[0], wall[-1]).as_unit(stamps.unit)
            if stamps.isin(grid).all():
                return grid[(grid >= stamps[0]) & (grid <= stamps[-1])]
    return stamps


def rows_as_curves(name: str, curves: pd.DataFrame, past: Any, future: Any) -> Data:
    """Take each row for a curve; an hour that a clock repeats is averaged."""
    stamps = _on_their_grid(curves.index.unique())

    def regular(table: pd.DataFrame) -> pd.DataFrame:
        return table.groupby(level=0).mean().reindex(stamps)

    curves = regular(curves)
    history = curves.iloc[_read_rows(curves)]
    if len(history) < 2:
        raise ValueError("At least 2 curves are needed, but the file has one row.")
    return Data(name, history, None, for_each(past, regular), for_each(future, regular))
