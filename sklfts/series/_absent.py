"""Find the rows that are absent from a labelled table."""

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series import _clock as clock
from sklfts.series._spans import DAY, WEEK
from sklfts.series._steps import is_ordered_kind, regular_step
from sklfts.series._timeline import Timeline, is_dated, local_times

#: Holidays close a market for at most this many working weeks in a row, as at the
#: Chinese New Year, and for at most this share of the other working days.
_HOLIDAY_WEEKS, _HOLIDAY_SHARE = 1.5, 0.15
#: A step is plain if this share of the distances is this near a whole number of steps.
#: That allows for the lengths of months, and for a release that came early.
_PLAIN_SHARE, _SLACK = 0.8, 0.25


def _skipped_steps(times: Array, year: float) -> Array:
    """Count the steps that are left out after each time; none if no step is plain."""
    distances = np.diff(times)
    usual = np.median(distances)
    if (np.abs(distances - usual) >= min(usual, year) / 2).any():
        for step in usual, distances.min(), year:
            steps = np.round(distances / step)
            plain = np.mean(np.abs(distances / step - steps) < _SLACK) >= _PLAIN_SHARE
            if plain and distances.min() > step / 2 and steps.max() > 1:
                return steps - 1
    return 0 * distances


def _skipped_dates(index: pd.DatetimeIndex) -> Array:
    """Count the dates that are left out after each, but for weekends and holidays."""
    times, timeline = local_times(index), Timeline.of(index)
    if timeline and timeline.slots is not None and timeline.step < WEEK:
        skipped, per_week = np.diff(timeline.count(index)) - 1, len(timeline.slots)
    elif np.diff(times).min() == DAY and (index.day_of_week < 5).all():
        days = (times // DAY).astype("datetime64[D]")  # too few to show their week
        skipped, per_week = np.busday_count(days[:-1], days[1:]) - 1, 5
    else:  # curves may keep to the local clock or run through its changes
        clocks = [clock.elapsed_times(index), times][: 1 + (np.diff(times) > 0).all()]
        return min((_skipped_steps(own, 365.25 * DAY) for own in clocks), key=np.sum)
    skipped, longest = skipped.clip(0), _HOLIDAY_WEEKS * per_week
    holidays = skipped * (skipped <= longest)
    return skipped - holidays * (
        holidays.sum() <= longest + _HOLIDAY_SHARE * len(index)
    )


def _skipped(index: pd.Index) -> Array:
    if index.dtype.kind in "iu":  # 202412 and 202501 are consecutive
        for form, year in ("%Y%m", 100), ("%Y%m%d", 10_000):
            if 1800 * year <= index[0] and index[-1] < 2200 * year:
                dates = pd.to_datetime(index.astype(str), format=form, errors="coerce")
                return _skipped_dates(dates) if dates.notna().all() else np.zeros(1)
    if isinstance(index, pd.PeriodIndex) and index.freqstr[0] in "YQMB":
        return _skipped_steps(index.asi8, 1)
    if is_dated(index):
        return _skipped_dates(
            index if index.dtype.kind == "M" else index.to_timestamp()
        )
    if isinstance(index, pd.TimedeltaIndex):
        return _skipped_steps(index.asi8, np.inf)
    return _skipped_steps(index.to_numpy(float), 1 if index[-1] < 10**4 else np.inf)


def warn_of_absent_rows(name: str, index: pd.Index, start: int = 0) -> None:
    """Warn if increasing labels jump over rows, from the label at ``start`` on."""
    if len(index) < 3 or not is_ordered_kind(index) or regular_step(index) is not None:
        return
    skipped = _skipped(index)
    holes = np.flatnonzero(skipped)
    if len(holes := holes[holes + 1 >= start]):
        warn(
            DataWarning,
            f"The rows of {name} skip {skipped[holes].sum():.0f} of their "
            f"{'dates' if is_dated(index) else 'labels'}, first between "
            f"{index[holes[0]]} and {index[holes[0] + 1]}. A lag of one step or of one "
            "season counts rows, so these pass for consecutive. Use reindex or asfreq "
            "to make the absent rows into rows of NaN.",
        )
