"""Covariates with several readings in the period of one curve are cut like curves."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series import _clock as clock
from sklfts.series._calendar import Calendar
from sklfts.series._curves import cell_means
from sklfts.series._labels import describe
from sklfts.series._spans import DAY, WEEK, Span, as_span
from sklfts.series._steps import clock_times, usual_step

#: Steps below this share of a period are finer. A short month or day is above it.
_FINER = 0.75


def curve_period(labels: pd.Index) -> tuple[str, int] | None:
    """Return how long dated curves last, and when in a day they start, in us."""
    if not isinstance(labels, pd.DatetimeIndex) or labels.empty:
        return None
    if len(labels) == 1 and labels.freq is None and not labels.is_normalized:
        return None
    step, offset = usual_step(labels), int(clock_times(labels[-3:])[-1] % DAY)
    if isinstance(step, pd.offsets.BusinessDay):  # such a curve ends with its day
        return "1D", offset
    try:
        return str(as_span("step", step)), offset
    except ValueError:  # a step such as that to the next business month's end
        return f"{((labels[-1] + step) - labels[-1]).days or 1}D", offset


def shortest_step(stamps: pd.DatetimeIndex) -> float:
    """Return the shortest time between two stamps, in microseconds."""
    times = stamps.asi8 if stamps.is_monotonic_increasing else np.sort(stamps.asi8)
    steps = times[1:] - times[:-1]
    steps = steps[steps > 0]
    unit = np.timedelta64(1, stamps.unit) / np.timedelta64(1, "us")
    return float(steps.min() * unit) if len(steps) else np.inf


def is_finer(stamps: pd.DatetimeIndex, needed: pd.DatetimeIndex, period: Span) -> bool:
    """Tell whether stamps lie between the labels ``needed``, several to a period."""
    if stamps.hasnans or shortest_step(stamps) >= _FINER * period.longest:
        return False
    times, starts = clock.elapsed_times(stamps), clock.elapsed_times(needed)
    end = max(starts.max(), starts.min() + _FINER * period.longest)
    return not np.isin(times[(times > starts.min()) & (times < end)], starts).all()


def start_periods(labels: pd.DatetimeIndex, period: Span) -> bool:
    """Tell whether labels clearly start their periods.

    A Friday or a month's end may as well date a snapshot, such as a yield curve. The
    days after it would then be the future.
    """
    if period.unit == "month":
        return bool((labels.day == 1).all())
    weeks = period.count % WEEK == 0 and (labels.day_of_week == 0).all()
    return bool(period.count <= DAY or weeks)


@dataclass(frozen=True)
class Grid:
    """The ``rows`` of a covariate that lie within ``n_curves``, and their ``cells``."""

    rows: Array
    cells: Array
    n_curves: int
    points: pd.Index
    step: str

    @classmethod
    def of(
        cls,
        name: str,
        stamps: pd.DatetimeIndex,
        needed: pd.DatetimeIndex,
        length: str,
        offset: int,
        step: str | None,
    ) -> "Grid":
        """Place ``stamps`` in the curves ``needed``, by ``step`` or by their own."""
        period = as_span("period", length)
        lead = f"{name} has several rows for each curve of {period}, but cannot be cut"
        if (stamps.tz is None) != (needed.tz is None):
            raise ValueError(
                f"{lead}: it has time zone {stamps.tz}, not {needed.tz}. Use "
                "tz_localize on one of them."
            )
        stamps = stamps if stamps.tz is None else stamps.tz_convert(needed.tz)
        if (repeat := clock.unexplained_repeat(stamps)) is not None:
            raise ValueError(f"{name} must have each label once; got {repeat} twice.")
        period = replace(period, start=0) if period.unit == "month" else period
        try:
            known = None if step is None else as_span("step", step)
            calendar = Calendar.of(stamps, period, Span(offset), known)
        except ValueError as error:
            raise ValueError(
                f"{lead} like them. Cut it with to_curves, which says: {error}"
            ) from None
        calendar = calendar.starting(needed[:1])
        wanted, (rows, points) = calendar.locate(needed)[0], calendar.locate(stamps)
        if (calendar.labels(wanted) != needed).any():
            raise ValueError(
                f"{lead} like them, since {describe(needed)} are not evenly spaced. "
                "Give it one row for each curve."
            )
        if (absent := (wanted < rows.min()) | (wanted > rows.max())).any():
            raise ValueError(
                f"{name} needs readings for the curves {describe(needed)}, but lacks "
                f"{describe(needed[absent])}; it has {describe(stamps.sort_values())}. "
                "NaN stands for readings that are missing."
            )
        curves = pd.Index(wanted).get_indexer(rows)
        used = np.flatnonzero((curves >= 0) & (points >= 0))
        cells = (curves * calendar.n_points + points)[used]
        columns, own = calendar.columns(), str(calendar.sampling.step)
        return cls(used, cells, len(needed), columns, own)

    def cut(self, values: Array) -> Array:
        """Return the curves of one value for each of the ``rows``."""
        n_cells = self.n_curves * len(self.points)
        return cell_means(self.cells, values, n_cells).reshape(self.n_curves, -1)
