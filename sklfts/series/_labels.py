"""Row labels: read them, extend them, and put them back on results."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.frames import date_column, is_polars, without_dates
from sklfts._core.typing import Array, Table
from sklfts.series import _clock as clock
from sklfts.series._steps import (
    appended,
    following,
    is_ordered_kind,
    regular_step,
    with_freq,
)
from sklfts.series._written_dates import parse_labels


def _polars_index(dates: Any) -> pd.Index:
    index = pd.Index(dates.to_numpy(), name=dates.name)
    zone = getattr(dates.dtype, "time_zone", None)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def as_labels(
    index: pd.Index,
    name: str = "curves",
    *,
    expected: pd.Index | None = None,
    on_clock: bool = False,
) -> pd.Index:
    """Return an index with its dates parsed; labels that are no dates stay.

    ``expected`` labels, such as the next ones of a history, settle whether the day
    or the month comes first, and the zone. ``on_clock`` keeps to the local clock
    when UTC offsets change, even if an hour then comes twice.
    """
    if isinstance(index, pd.CategoricalIndex) and index.categories.dtype.kind in "OM":
        index = pd.Index(list(index), name=index.name)
    if is_ordered_kind(index) or index.nlevels > 1 or index.empty:
        return index
    if index.inferred_type in ("date", "datetime", "datetime64"):
        with suppress(TypeError, ValueError):  # their UTC offsets differ
            return pd.DatetimeIndex(index)
    return parse_labels(name, index, expected, on_clock)


def row_labels(
    table: Table,
    name: str = "curves",
    *,
    expected: pd.Index | None = None,
    on_clock: bool = False,
) -> pd.Index | None:
    """Return the index of a pandas object or the dates of a polars frame, or None.

    The options are those of :func:`as_labels`.
    """
    if isinstance(table, pd.DataFrame | pd.Series):
        return as_labels(table.index, name, expected=expected, on_clock=on_clock)
    if (dates := date_column(table)) is None:
        return None
    index = as_labels(_polars_index(dates), name, expected=expected, on_clock=on_clock)
    if not isinstance(index, pd.DatetimeIndex):
        raise ValueError(
            f"{name} must hold numbers, after a first column of dates if it has one; "
            f"got {index[0]!r} in column {dates.name!r}."
        )
    return index


def curve_labels(
    curves: Table, name: str = "curves", *, expected: pd.Index | None = None
) -> pd.Index | None:
    """Return the labels of a frame of curves, or the name of one curve's Series."""
    if not isinstance(curves, pd.Series):
        return row_labels(curves, name, expected=expected)
    if curves.name is None:
        return None
    labels = as_labels(pd.Index([curves.name]), name, expected=expected)
    return None if isinstance(labels[0], str) else labels


def clear_dates(table: Table) -> pd.DatetimeIndex | None:
    """Return a table's dates if they can be read, where rows go by position anyway."""
    with suppress(ValueError):
        labels = row_labels(table)
        return labels if isinstance(labels, pd.DatetimeIndex) else None
    return None


def is_default(index: pd.Index) -> bool:
    """Tell whether an index is just pandas' own 0, 1, 2, ..."""
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


def describe(labels: pd.Index) -> str:
    """Name a few labels, or the first and last of many."""
    if len(labels) <= 3:
        return ", ".join(map(str, labels))
    return f"{labels[0]} to {labels[-1]} ({len(labels)} rows)"


def require_oldest_first(name: str, index: pd.Index) -> None:
    """Refuse dates or numbers that repeat or run backwards."""
    if is_ordered_kind(index) and len(index) > 1:
        wrong = np.flatnonzero(~np.asarray(index[1:] > index[:-1]))
        if len(wrong):
            backwards = len(wrong) == len(index) - 1 and index.is_unique
            advice = "Use [::-1], or sort" if backwards else "Sort"
            raise ValueError(
                f"{name} must come oldest first, each label once; got "
                f"{index[wrong[0] + 1]} after {index[wrong[0]]}. {advice} the rows "
                "with sort_index()."
            )


def _skipping(name: str, index: pd.Index, labels: pd.Index) -> pd.Index:
    """Continue a regular index up to the last of ``labels``, which must lie on it."""
    count = len(labels)
    while (ahead := following(index, count))[-1] < labels[-1]:
        count *= 2
        if count > 10 * (len(index) + len(labels)) + 1000:
            raise ValueError(
                f"{name} lies far beyond the history, which ends at {index[-1]}; got "
                f"{describe(labels)}. Fit the model anew."
            )
    off_step = labels[~labels.isin(ahead)]
    if len(off_step):
        raise ValueError(
            f"{name} must keep the step of the history, which goes on with {ahead[0]}; "
            f"got {describe(off_step)}."
        )
    return ahead[ahead <= labels[-1]]


def extend_index(
    name: str, index: pd.Index, labels: pd.Index | None, count: int
) -> tuple[pd.Index, Array]:
    """Append ``count`` rows; return the index and their positions after its old end.

    Where a regular index is continued with a jump, the skipped labels are added too.
    """
    if labels is None or is_default(labels):
        labels = following(index, count)
    elif is_ordered_kind(index):
        require_oldest_first(name, labels)
        try:
            later = bool(labels[0] > index[-1])
        except TypeError:
            later = False
        if not later:
            raise ValueError(
                f"{name} must come after the history, which ends at {index[-1]}; got "
                f"{describe(labels)}."
            )
        if isinstance(labels, pd.DatetimeIndex) and labels.tz is not None:
            labels = labels.tz_convert(index.tz)
        step = regular_step(index)
        if step is not None and not _leaves_own_calendar(index, labels):
            index = with_freq(index, step)  # so that it need not be inferred again
            ahead = _skipping(name, index, labels)
            return _joined(index, ahead), ahead.get_indexer(labels)
    return _joined(index, labels), np.arange(count)


def _leaves_own_calendar(index: pd.Index, labels: pd.Index) -> bool:
    """Tell whether a label falls on a day that the user's calendar has as closed."""
    custom = isinstance(getattr(index, "freq", None), pd.offsets.CustomBusinessDay)
    return custom and not all(map(index.freq.is_on_offset, labels))


def _joined(index: pd.Index, later: pd.Index) -> pd.Index:
    freq = getattr(index, "freq", None)
    # Checking the few later labels mostly saves checking them all.
    return with_freq(appended(index, with_freq(later, freq)), freq).rename(index.name)


def _polars_labels(index: pd.Index, name: str, dtype: Any) -> list[Any]:
    """Return the dates as a polars column, and any further level as another."""
    import polars

    stamps, *others = map(index.get_level_values, range(index.nlevels))
    if dtype == polars.String:
        whole_days = stamps.tz is None and stamps.is_normalized
        dates = polars.Series(
            name, list(map(str, stamps.date if whole_days else stamps))
        )
    else:
        moments = clock.elapsed_times(stamps).view("M8[us]")
        dates = polars.Series(name, moments).cast(dtype)
    return [dates, *(polars.Series(level.name, level.to_numpy()) for level in others)]


@dataclass(frozen=True)
class Labeller:
    """Returns results in the kind of table that the curves came in.

    ``dates`` is the name and the type of a polars frame's first column, if that
    holds dates. It is not among the ``columns``.
    """

    library: str
    columns: Any
    dates: tuple[str, Any] | None = None

    @property
    def labelled(self) -> bool:
        """Whether the rows carry the user's labels."""
        return self.library == "pandas" or self.dates is not None

    @classmethod
    def of(cls, table: Table) -> "Labeller":
        """Note the library and the columns of ``table``."""
        if isinstance(table, pd.DataFrame):
            return cls("pandas", table.columns)
        if is_polars(table):
            first = date_column(table)
            dates = None if first is None else (first.name, first.dtype)
            return cls("polars", without_dates(table).columns, dates)
        return cls("numpy", None)

    def frame(self, values: Array, index: pd.Index | None) -> Table:
        """Label an array of curves."""
        if self.library == "pandas":
            return pd.DataFrame(values, index=index, columns=self.columns)
        if self.library == "polars":
            import polars

            frame = polars.DataFrame(values, schema=self.columns, orient="row")
            if self.dates is None or index is None:
                return frame
            return polars.DataFrame(_polars_labels(index, *self.dates)).hstack(frame)
        return values

    def require_same_columns(self, name: str, table: Table) -> None:
        """Refuse a frame whose columns are not those of the fitted curves."""
        columns = Labeller.of(table).columns
        if self.columns is None or columns is None:
            return
        for got, fitted in zip(columns, self.columns):
            if got != fitted:
                raise ValueError(
                    f"{name} must have the columns seen in fit, in their order; got "
                    f"{got!r} where {fitted!r} was."
                )
