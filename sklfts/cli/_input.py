"""From the options to curves: the history, the unfinished curve, the covariates."""

import sys
import warnings
from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Table
from sklfts.series._clock import wall_times
from sklfts.series._curves import Cut, cut_by_clock
from sklfts.series._reader import read_series
from sklfts.series._sampling import infer_sampling, skips_weekends
from sklfts.series._spans import DAY, WEEK, as_span


@dataclass(frozen=True)
class Data:
    """A file as curves. ``history`` has only the points that ever have a reading."""

    name: str
    history: pd.DataFrame
    unfinished: pd.Series | None
    past: pd.DataFrame | None
    future: pd.DataFrame | None
    cut: Cut

    def unroll_next(self, curves: Table) -> pd.Series:
        """Give real timestamps to the curves that follow the history."""
        full = pd.DataFrame(np.asarray(curves), columns=self.history.columns)
        full = full.reindex(columns=self.cut.curves.columns)
        return self.cut.unroll(full, start=len(self.history)).dropna()

    def summary(self) -> str:
        """Say what was read, so that a wrong column or period shows."""
        (count, width), calendar = self.history.shape, self.cut.calendar
        first, last = map(moment, self.history.index[[0, -1]])
        return (
            f"{self.name!r}: {count} curves of {calendar.period} with {width} points, "
            f"from {first} to {last}; {self.history.isna().mean(axis=None):.1%} of the "
            "readings are missing."
        )


def moment(stamp: pd.Timestamp) -> str:
    """Write a time for a message, without a midnight."""
    return f"{stamp:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _read_columns(options: Namespace, covariates: list[str]) -> pd.DataFrame:
    if covariates and options.column is None:
        raise ValueError("With covariates, name the column to forecast with --column.")
    where: dict[str, list[str]] = {}
    for column, label in options.where or []:
        where.setdefault(column, []).append(label)
    table = read_series(
        sys.stdin.buffer if options.file == "-" else options.file,
        [options.column, *covariates] if covariates else options.column,
        na_values=options.na_values,
        where=where,
        time=options.time,
        tz=options.tz,
        dayfirst=options.dayfirst,
        stamp=options.stamp,
        decimal=options.decimal,
        sep="\t" if options.sep in (r"\t", "tab") else options.sep,
        encoding=options.encoding,
    )
    table = pd.DataFrame(table)
    if table.shape[1] <= len(covariates):
        raise ValueError(
            "--column, --past-exog and --future-exog must name each column only once."
        )
    if len(empty := table.columns[table.isna().all()]):
        raise ValueError(f"Every reading in {empty[0]!r} is missing.")
    return table


def _usual_period(stamps: pd.DatetimeIndex, freq: str | None) -> str:
    step = infer_sampling(stamps).step if freq is None else as_span("freq", freq)
    if step.longest < DAY:
        return "1B" if skips_weekends(np.sort(wall_times(stamps))) else "1D"
    return "1W" if step.longest < WEEK else "1Y"


def _is_unfinished(cut: Cut, known: Any) -> bool:
    """Tell whether a point that has readings comes after the last curve's last one."""
    last = cut.curves.iloc[-1].to_numpy()
    to_come = known & (np.arange(len(last)) > np.flatnonzero(~np.isnan(last))[-1])
    return bool(cut.unroll([to_come], start=len(cut.curves) - 1).any())


def load(options: Namespace) -> Data:
    """Read the file and cut it as the options say."""
    past, future = options.past_exog or [], options.future_exog or []
    table = _read_columns(options, past + future)
    if len(table) < 3:
        raise ValueError(f"The file has too few readings for curves: {len(table)}.")
    period = options.period or _usual_period(table.index, options.freq)
    whole = cut_by_clock(table, period, options.offset, options.freq).without_zone()
    name, *covariates = table.columns
    cut = whole.trimmed(name)
    known = cut.curves.notna().any().to_numpy()
    curves, unfinished = cut.curves.loc[:, known], _is_unfinished(cut, known)
    history = curves.iloc[:-1] if unfinished else curves
    if len(history) < 2:
        raise ValueError(
            f"At least 2 finished curves of {cut.calendar.period} are needed, but the "
            f"file has {len(history)}. Give a longer file or a shorter --period."
        )
    if not known.all():
        warnings.warn(
            f"{(~known).sum()} of the {len(known)} points of a curve never have a "
            "reading, and are left out.",
            stacklevel=2,
        )
    return Data(
        name,
        history,
        curves.iloc[-1] if unfinished else None,
        whole.curves[covariates[: len(past)]] if past else None,
        whole.curves[covariates[len(past) :]] if future else None,
        cut,
    )
