"""What the calendar says of a curve: its place in the season, and its special days."""

import numpy as np
import pandas as pd

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.series._holidays import holiday_columns, warn_of_uncovered_years
from sklfts.series._season import places, season_columns
from sklfts.series._spans import DAY
from sklfts.series._timeline import Timeline, is_dated, local_times
from sklfts.series._working_days import WorkingDays

_LONGEST_MONTH = 31
#: Special days enter with an effect of this many standard errors, and this many cases.
_CLEAR_EFFECT, _LEAST_CASES = 4.0, 4


def _length_of_a_curve(history: History) -> int:
    if not is_dated(history.index):
        raise ValueError(
            "holidays needs curves that are labelled by date, as to_curves gives them; "
            f"got labels of type {history.index.dtype}."
        )
    distances = np.diff(local_times(history.index))
    length = int(np.median(distances)) if len(distances) else DAY
    if (n_days := round(length / DAY)) > _LONGEST_MONTH:
        raise ValueError(
            f"holidays needs curves of a month or less; got curves of {n_days} days."
        )
    return length


def _days(index: pd.Index, length: int = DAY) -> Array:
    """Return the day on which most of each curve lies; a long one's first day."""
    middles = local_times(index) + (min(length, DAY) - 1) // 2
    return (middles // DAY).astype("datetime64[D]")


def _month_ends(index: pd.Index) -> Array:
    """Flag the first and the last day of each month."""
    months = (_days(index)[:, None] + np.arange(-1, 2)).astype("datetime64[M]")
    return months[:, 1:] != months[:, :-1]


def _is_clear(effects: Array, noise: Array) -> bool:
    effects, noise = effects[~np.isnan(effects)], noise[~np.isnan(noise)]
    if len(effects) < _LEAST_CASES:
        return False
    error = np.mean(np.abs(noise)) * np.pi / 2 / np.sqrt(len(effects))  # of a median
    return bool(abs(np.median(effects)) > _CLEAR_EFFECT * error)


def has_month_end_effect(history: History) -> bool:
    """Tell whether daily curves stand out on the first or the last of the month."""
    if not is_dated(history.index) or len(history) < _LEAST_CASES * _LONGEST_MONTH:
        return False
    if np.median(np.diff(local_times(history.index))) != DAY:
        return False
    curves = history.curves
    anomalies = curves[7:-7] - (curves[:-14] + curves[14:]) / 2
    flags = _month_ends(history.index[7 : len(history) - 7])
    # A quarter of the curve at a time shows an effect that lasts only some hours too.
    parts = [p.mean(axis=1) for p in np.array_split(anomalies, 4, axis=1) if p.size]
    return any(_is_clear(part[flag], part) for part in parts for flag in flags.T)


def _weekdays(index: pd.Index) -> Array:
    """Number the weekday of each day in curves of a month."""
    return (_days(index).astype(int)[:, None] + np.arange(_LONGEST_MONTH)) % 7


def _by_weekday(history: History) -> tuple[Array, Array]:
    """Return each day's distance from its month's mean curve of a day, and weekday."""
    days = history.curves.reshape(len(history), _LONGEST_MONTH, -1)
    anomalies = days - mean_of(days, axis=1)[:, None]
    return anomalies, _weekdays(history.index[: len(history)])


def has_weekday_effect(history: History) -> bool:
    """Tell whether these are curves of a month, whose days follow the week."""
    if history.curves.shape[1] % _LONGEST_MONTH:
        return False
    if (timeline := Timeline.of(history.index)) is None or timeline.months != 1:
        return False
    anomalies, weekdays = _by_weekday(history)
    means = anomalies.mean(axis=2)
    return any(_is_clear(means[weekdays == day], means) for day in range(7))


class Calendar:
    """Counts from the first curve of a training history: by date, or else by row."""

    def __init__(self, spec: ModelSpec, history: History) -> None:
        self._cycles, self._holidays = spec.season or (), spec.holidays
        self._first = history.first
        self._timeline = Timeline.of(history.index) if self._cycles else None
        self._length = DAY if spec.holidays is None else _length_of_a_curve(history)
        if spec.holidays is not None:
            days = _days(history.index[: len(history)], self._length)
            self._working = WorkingDays(spec.holidays, history.curves, days)
            self._last_year = days[-1].astype("datetime64[Y]")
            warn_of_uncovered_years(spec.holidays, days)
        self._month_ends, self._week = spec.month_ends, None
        if spec.weekdays:
            anomalies, weekdays = _by_weekday(history)
            self._week = np.array(
                [mean_of(anomalies[weekdays == k], 0) for k in range(7)]
            )

    @property
    def reads_dates(self) -> bool:
        """Whether the columns depend on the labels of the curves."""
        special = (
            self._holidays is not None or self._month_ends or self._week is not None
        )
        return special or self._timeline is not None

    def blocks(self, history: History) -> dict[str, Array]:
        """Return the columns of each row of a history, with the rows to forecast."""
        blocks, labels = {}, history.index
        if self._cycles:
            rows = history.first - self._first + np.arange(len(labels))
            counts = [
                rows if self._timeline is None else places(c, self._timeline, labels)
                for c in self._cycles
            ]
            blocks["season"] = np.hstack(season_columns(self._cycles, counts))
        if self._holidays is not None:
            days = _days(labels, self._length)
            n_days = max(1, round(self._length / DAY))
            warn_of_uncovered_years(self._holidays, days[days >= self._last_year + 1])
            working = self._working.at(days)
            blocks["holidays"] = holiday_columns(self._holidays, days, n_days, working)
        if self._month_ends:
            blocks["month ends"] = 1.0 * _month_ends(labels)
        if self._week is not None:
            effects = self._week[_weekdays(labels)]
            blocks["weekdays"] = effects.reshape(len(labels), -1)
        return blocks

    def special_days(self, history: History) -> Array:
        """Return a mask of the rows at or beside a holiday, or at a month's end."""
        flags = [np.zeros((len(history.index), 1))]
        if self._holidays is not None or self._month_ends:
            blocks = self.blocks(history)
            flags = [blocks[k] for k in ("holidays", "month ends") if k in blocks]
        return np.hstack(flags).sum(axis=1) > 0
