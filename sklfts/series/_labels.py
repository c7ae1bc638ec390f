"""Row labels: read them, carry them forward, and put them back on results."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table


def row_labels(table: Table) -> pd.Index | None:
    """Return the index of a pandas object; other tables have none."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        return None
    index = table.index
    return pd.DatetimeIndex(index) if index.inferred_type == "date" else index


def is_default(index: pd.Index) -> bool:
    """Tell whether an index is just pandas' own 0, 1, 2, ..."""
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


def _is_ordered_kind(index: pd.Index) -> bool:
    in_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    return in_time or index.dtype.kind in "iuf"


def describe(labels: pd.Index) -> str:
    """Name a few labels, or the first and last of many."""
    if len(labels) <= 3:
        return ", ".join(map(str, labels))
    return f"{labels[0]} to {labels[-1]} ({len(labels)} rows)"


def require_oldest_first(name: str, index: pd.Index) -> None:
    """Refuse dates or numbers that repeat or run backwards."""
    if _is_ordered_kind(index) and len(index) > 1:
        wrong = np.flatnonzero(~np.asarray(index[1:] > index[:-1]))
        if len(wrong):
            raise ValueError(
                f"{name} must come oldest first, each label once; got "
                f"{index[wrong[0] + 1]} after {index[wrong[0]]}. Sort the rows with "
                "sort_index()."
            )


def _wall_clock(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return local times; midnight also for a day whose clock skipped it."""
    local = index.tz_localize(None)
    if index.tz is None:
        return local
    days = local.normalize()
    return days if np.mean(days == local) > 0.6 and days.is_unique else local


def regular_step(index: pd.Index) -> Any:
    """Return the step from each label to the next, or None if there is no one step."""
    if isinstance(index, pd.DatetimeIndex):
        if index.freq is not None:
            return index.freq
        if len(index) < 3:
            return None
        inferred = pd.DatetimeIndex(index, freq="infer").freq
        return inferred or pd.DatetimeIndex(_wall_clock(index), freq="infer").freq
    if isinstance(index, pd.RangeIndex):
        return index.step
    if not _is_ordered_kind(index) or len(index) < 2:
        return None
    places = pd.Index(index.asi8) if isinstance(index, pd.PeriodIndex) else index
    steps = (places[1:] - places[:-1]).unique()
    return steps[0] if len(steps) == 1 else None


def _usual_step(index: pd.Index) -> Any:
    """Return the step to go on with after labels that are not evenly spaced."""
    if isinstance(index, pd.PeriodIndex):
        return 1
    if len(index) < 2:
        return pd.Timedelta(days=1) if index.dtype.kind in "mM" else 1
    step = pd.Series(index[1:] - index[:-1]).mode()[0]
    if not isinstance(index, pd.DatetimeIndex):
        return step
    days = step / pd.Timedelta(days=1)
    if days == 1 and len(index) > 7 and (index.day_of_week < 5).all():
        return pd.offsets.BDay()
    if days >= 28 and ((index.day == index[0].day).all() or index.is_month_end.all()):
        months = round(days / 30.44)
        at_end = index.is_month_end.all()
        return pd.offsets.MonthEnd(months) if at_end else pd.DateOffset(months=months)
    return pd.offsets.Day(int(days)) if days == int(days) else step


def following(index: pd.Index, count: int) -> pd.Index:
    """Return the ``count`` labels that come after ``index``.

    Labels that are neither times nor numbers are continued by row number.
    """
    if not _is_ordered_kind(index):
        return pd.RangeIndex(len(index), len(index) + count)
    step = regular_step(index)
    step = _usual_step(index) if step is None else step
    if isinstance(index, pd.RangeIndex):
        start = index[-1] + step
        return pd.RangeIndex(start, start + step * count, step, name=index.name)
    if not isinstance(index, pd.DatetimeIndex):
        labels = [index[-1] + step * k for k in range(1, count + 1)]
        return pd.Index(labels, dtype=index.dtype, name=index.name)
    fixed = isinstance(step, pd.offsets.Tick | pd.Timedelta)
    fixed = fixed and not isinstance(step, pd.offsets.Day)
    on_local_clock = index.tz is not None
    if on_local_clock and fixed:
        # Six-hour curves keep to the local clock; an hourly index runs through.
        local_steps = np.unique(np.diff(index.tz_localize(None).asi8))
        on_local_clock = (
            pd.Timedelta(step) > pd.Timedelta(hours=1) and len(local_steps) < 2
        )
    last = _wall_clock(index[-10:])[-1] if on_local_clock else index[-1]
    stamps = pd.date_range(last, periods=count + 1, freq=step, name=index.name)[1:]
    if on_local_clock:
        first = np.ones(count, dtype=bool)
        stamps = stamps.tz_localize(
            index.tz, ambiguous=first, nonexistent="shift_forward"
        )
    return stamps.as_unit(index.unit)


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
    elif _is_ordered_kind(index):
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
        if regular_step(index) is not None:
            ahead = _skipping(name, index, labels)
            return _joined(index, ahead), ahead.get_indexer(labels)
    return _joined(index, labels), np.arange(count)


def _joined(index: pd.Index, later: pd.Index) -> pd.Index:
    joined = index.append(later).rename(index.name)
    if isinstance(index, pd.DatetimeIndex) and len(joined) < 3:
        joined.freq = index.freq  # too short to infer it again
    return joined


@dataclass(frozen=True)
class Labeller:
    """Returns results in the kind of table that the curves came in."""

    library: str
    columns: Any

    @classmethod
    def of(cls, table: Table) -> "Labeller":
        """Note the library and the columns of ``table``."""
        if isinstance(table, pd.DataFrame):
            return cls("pandas", table.columns)
        polars = sys.modules.get("polars")
        if polars is not None and isinstance(table, polars.DataFrame):
            return cls("polars", table.columns)
        return cls("numpy", None)

    def frame(self, values: Array, index: pd.Index | None) -> Table:
        """Label an array of curves."""
        if self.library == "pandas":
            return pd.DataFrame(values, index=index, columns=self.columns)
        if self.library == "polars":
            import polars

            return polars.DataFrame(values, schema=self.columns, orient="row")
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
