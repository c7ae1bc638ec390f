"""The rows of a table as records of time, series and value, sorted in that order."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts.exceptions import MissingCovariateWarning
from sklfts.series._clock import as_stamps, elapsed_times, unexplained_repeat
from sklfts.series._labels import as_labels
from sklfts.tables._ids import match, read_ids
from sklfts.tables._layout import Layout, require_columns

RECORD = np.dtype([("time", "i8"), ("series", "i4"), ("value", "f8")])
#: Text with more distinct values than this is more likely numbers or names.
_MOST_CATEGORIES = 50


def present(records: Array) -> Array:
    """Return the records that have a value."""
    empty = np.isnan(records["value"])
    return records[~empty] if empty.any() else records


def distinct(times: Array) -> tuple[Array, Array]:
    """Return each of some sorted times once, and where each of them is among those."""
    first = np.diff(times, prepend=times[:1] - 1) > 0
    return times[first], np.cumsum(first) - 1


def _stamps(name: str, values: pd.Index, near: Any) -> pd.DatetimeIndex:
    """Read distinct times; in the zone of ``near``, the newest that were fitted."""
    typed = values.dtype.kind == "M" or values.empty
    stamps = pd.DatetimeIndex(values) if typed else values
    stamps = as_labels(stamps, name, expected=near, on_clock=True)
    stamps = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
    if not isinstance(stamps, pd.DatetimeIndex):
        raise TypeError(
            f"{name} must have dates or times in its time column; got {values[0]!r}. "
            "Convert them, as with pd.to_datetime."
        )
    if near is None:
        return stamps
    if stamps.empty or (near.tz is None and not typed):
        return stamps.tz_localize(None)
    if (stamps.tz is None) != (near.tz is None):
        raise ValueError(
            f"{name} has times in the zone {stamps.tz}, but those of fit were in "
            f"{near.tz}. Give both a zone, or neither."
        )
    return stamps if near.tz is None else stamps.tz_convert(near.tz)


@dataclass(frozen=True)
class Rows:
    """A table's ``frame``, and the order that sorts its rows by time and series.

    ``stamps`` are its distinct times. Sorted rows with the same ``group`` are an hour
    that the clock repeats, in times without a zone.
    """

    name: str
    frame: pd.DataFrame
    ids: list[Any]
    stamps: pd.DatetimeIndex
    order: Array
    keys: Array
    group: Array

    @classmethod
    def of(
        cls,
        name: str,
        frame: pd.DataFrame,
        time: Any,
        by: list[Any],
        ids: list[Any],
        near: pd.DatetimeIndex | None = None,
    ) -> "Rows":
        """Read the times and the ids, which are added to those that are known."""
        require_columns(name, frame, [time, *by])
        codes, values = pd.factorize(frame[time])
        if (codes < 0).any():
            raise ValueError(f"{name} has no {time!r} in row {codes.argmin()}.")
        places, stamps = _stamps(name, values, near).factorize(sort=True)
        series = np.zeros(len(frame), dtype=np.int32)
        ids, series = read_ids(name, frame, by, ids) if by else (ids, series)
        width = max(len(ids), 1)
        numbers = places[codes] * width + series
        order = np.argsort(numbers, kind="stable")
        numbers, group = distinct(numbers[order])
        keys = np.zeros(len(numbers), RECORD)
        keys["time"] = elapsed_times(stamps)[numbers // width]
        keys["series"] = numbers % width
        if len(numbers) < len(frame):
            counts, most = np.bincount(group), np.ones(len(stamps), dtype=int)
            np.maximum.at(most, numbers // width, counts)
            if (repeat := unexplained_repeat(stamps.repeat(most))) is not None:
                own = numbers // width == stamps.get_loc(repeat)
                whose = keys["series"][own][counts[own].argmax()]
                raise ValueError(
                    f"{name} has {counts[own].max()} rows for {repeat}"
                    f"{f' of series {ids[whose]!r}' if by else ''}. Keep one version "
                    "of each reading, and name the columns of the ids with by."
                )
        return cls(name, frame, ids, stamps, order, keys, group)

    def _records(self, values: Array) -> Array:
        """Sort a table of values; one with several columns has a series in each."""
        values = values[self.order]
        if len(self.keys) < len(values):
            values = pd.DataFrame(values).groupby(self.group).mean().to_numpy()
        records = self.keys.repeat(values.shape[1])
        records["value"] = values.ravel()
        return records

    def _numbers(self, columns: list[Any]) -> Array:
        require_columns(self.name, self.frame, columns)
        which = f"column {columns[0]!r}" if len(columns) == 1 else "readings"
        return as_readings(f"The {which} of {self.name}", self.frame[columns])

    def readings(self, layout: Layout) -> tuple[list[Any], Array]:
        """Return all ids, and the readings; an empty one is NaN."""
        columns = layout.readings_in(self.frame)
        if layout.by:
            return self.ids, self._records(self._numbers(columns))
        ids, places = match(self.ids, columns)
        if len(set(places)) < len(places):
            raise ValueError(f"{self.name} has two columns for one series: {columns}.")
        records = self._records(self._numbers(columns)[:, np.argsort(places)])
        records["series"] = np.tile(np.sort(places), len(self.keys))
        return ids, records

    def categories(self, column: Any, until: int) -> list[Any] | None:
        """Return the values that a covariate takes up to a time; None for numbers."""
        values = self.frame[column]
        if is_numeric_dtype(values.infer_objects()) or values.isna().all():
            return None
        early = self.order[self.keys["time"][self.group] <= until]
        found = sorted(values.iloc[early].dropna().unique().tolist(), key=str)
        if not 0 < len(found) <= _MOST_CATEGORIES:
            raise ValueError(
                f"The covariate {column!r} must hold numbers, or 1 to "
                f"{_MOST_CATEGORIES} categories; got {len(found)} of {values.dtype}."
            )
        return found

    def covariate(self, column: Any, categories: list[Any] | None) -> Array:
        """Return the values of a covariate; a category is its place in the list."""
        if categories is None:
            return present(self._records(self._numbers([column])))
        require_columns(self.name, self.frame, [column])
        codes, found = pd.factorize(self.frame[column])
        known, places = match(categories, found.tolist())
        if unseen := known[len(categories) :]:
            warn(
                MissingCovariateWarning,
                f"The covariate {column!r} has {unseen[:5]}, which the fitted history "
                f"lacks. It counts as none of {categories}.",
            )
        # The first of two rows in a repeated hour stands, as categories have no mean.
        first = np.flatnonzero(np.diff(self.group, prepend=-1))
        records = self.keys.copy()
        records["value"] = np.append(places, np.nan)[codes[self.order[first]]]
        return present(records)


def merged(held: Array, new: Array) -> tuple[Array, Array]:
    """Put new records in the place of held ones; also return those that changed.

    A NaN erases.
    """
    if not len(new):
        return held, new
    start = bisect_left(held["time"], new["time"][0])
    both = np.concatenate([held[start:], new])
    both = both[np.lexsort([both["series"], both["time"]])]
    again = (np.diff(both["time"]) == 0) & (np.diff(both["series"]) == 0)
    differs = ~np.isclose(both["value"][1:], both["value"][:-1], rtol=1e-12, atol=0)
    newest = present(both[np.append(~again, True)])
    # As bytes they are copied several times faster than field by field.
    joined = np.concatenate([held[:start].view(np.uint8), newest.view(np.uint8)])
    return joined.view(RECORD), both[:-1][again & differs]


def stamps_of(records: Array, zone: Any) -> pd.DatetimeIndex:
    """Return the distinct times of some records."""
    return as_stamps(distinct(records["time"])[0], zone)
