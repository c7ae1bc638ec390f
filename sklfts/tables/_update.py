"""Add a table to the history, and tell a forecaster what has changed."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts.exceptions import DataWarning
from sklfts.series._clock import as_stamps, wall_times
from sklfts.tables._history import TableHistory, moment
from sklfts.tables._ids import label
from sklfts.tables._layout import as_frame
from sklfts.tables._readings import Rows, distinct, merged, present, stamps_of

#: A reading this many times the history's length after its end has a mistyped date.
_MOST_LENGTHS = 10


def _on_the_calendar(history: TableHistory, readings: Array, points: Array) -> Array:
    """Refuse readings that have no place in a curve; drop those at unused points."""
    calendar, fitted = history.calendar, history.rows
    stamps = stamps_of(given := present(readings), history.newest.tz)
    if stamps.empty:
        return readings
    rows, point = calendar.locate(stamps)
    far = (rows < fitted.start) | (rows > fitted.stop + _MOST_LENGTHS * len(fitted))
    if far.any():
        raise ValueError(
            f"table has a reading at {moment(stamps[far][0])}, before the history or "
            f"far after its end, {moment(history.newest[0])}. Mend it, or fit anew."
        )
    off, sampling = point < 0, calendar.sampling
    if sampling.step.unit == "us" and not history.averaged:
        off |= ~stamps.isin(sampling.stamps(*wall_times(stamps[[0, -1]])))
    if off.any():
        raise ValueError(
            f"table has a reading at {stamps[off][0]}, which is off the fitted steps "
            f"of {sampling.step} in curves of {calendar.period}. Round its time, or "
            "fit anew with another period or freq."
        )
    used = points[given["series"], point[distinct(given["time"])[1]]]
    if used.all():
        return readings
    warn(
        DataWarning,
        f"{(~used).sum()} readings lie at points that had none in fit, and are left "
        "out. Fit anew to forecast those points too.",
    )
    kept = np.isnan(readings["value"])
    kept[~kept] = used
    return readings[kept]


def read_more(history: TableHistory, table: Table) -> Rows:
    """Read the times and ids of a later table."""
    layout = history.layout
    frame = as_frame("table", table, layout.time, *layout.columns[: not layout.ids])
    return Rows.of("table", frame, layout.time, layout.by, history.ids, history.newest)


def extended(
    history: TableHistory, given: Rows, overwrite: bool, joining: bool = True
) -> tuple[TableHistory, range]:
    """Return the history with more rows, and the finished curves from their first."""
    calendar, zone, n_known = history.calendar, history.newest.tz, len(history.ids)
    ids, new = given.readings(history.layout)
    ids = ids if joining else history.ids
    new = new[new["series"] < len(ids)]
    if history.totals and ids[n_known:]:
        warn(
            DataWarning,
            f"The new series {ids[n_known:][:5]} are in no total until you fit anew.",
            map(label, ids[n_known:]),
        )
    added = np.tile(history.points.any(axis=0), (len(ids) - n_known, 1))
    points = np.vstack([history.points, added])
    new = _on_the_calendar(history, new if overwrite else present(new), points)
    readings, changed = merged(history.readings, new)
    if len(changed) and not overwrite:
        raise ValueError(
            f"table has {len(changed)} readings that differ from those in the history, "
            f"as for {ids[changed['series'][0]]!r} at "
            f"{moment(as_stamps(changed['time'], zone)[0])}. Pass replace=True to let "
            "them take the place of those."
        )
    if not len(readings):
        raise ValueError("table would erase every reading of the history.")
    covariates = []
    for each in history.covariates:
        new = given.covariate(each.name, each.categories)
        records = merged(each.records, new[new["series"] < len(ids)])[0]
        covariates.append(replace(each, records=records))
    if calendar.sampling.step.unit == "month" and not history.averaged:
        anchor = as_stamps(readings["time"][-1:], zone)[0]  # its day may drift
        calendar = replace(calendar, sampling=replace(calendar.sampling, anchor=anchor))
    parts: dict[str, Any] = {"ids": ids, "points": points, "calendar": calendar}
    later = replace(history, readings=readings, covariates=covariates, **parts)
    later = later.finished()
    first = calendar.locate(given.stamps[:1])[0].min(initial=history.rows.stop - 1)
    return later, range(max(first, history.rows.start), later.rows.stop)


def changes(
    before: TableHistory, after: TableHistory, rows: range, refit: bool
) -> dict[str, Any] | None:
    """Return the arguments of a forecaster's ``update``, or None if it needs none.

    They hold only the curves and the series that have changed among ``rows``.
    """
    n_known, names = len(before.ids), after.layout.past + after.layout.future
    before = replace(before, ids=after.ids)
    changed = np.zeros((len(rows), len(after.ids)), dtype=bool)
    old, new = ([h.cube(rows), *h.cubes(names, rows).values()] for h in (before, after))
    for a, b in zip(old, new):
        changed |= ((a != b) & ~(np.isnan(a) & np.isnan(b))).any(axis=2)
    late = np.array(rows) < before.rows.stop
    changed[~late] = changed[-1, n_known:] = True
    changed[-1, 0] |= refit and not changed.any()
    if not changed.any():
        return None
    which, series = changed.max(axis=1), changed.max(axis=0)
    curves = after.curves(rows).loc[which, series[np.nonzero(after.points)[0]]]
    options = {"refit": refit, "replace": bool(which[late].any())}
    return {"new_curves": curves, **after.covariates_of(rows), **options}


def to_score(fitted: TableHistory, table: Table) -> tuple[TableHistory, range]:
    """Return the history with the later rows of its series, and their curves."""
    given = read_more(fitted, table)
    numbers = fitted.calendar.locate(given.stamps)[0]
    if fitted.rows.start <= numbers.min() and given.stamps[-1] <= fitted.newest[0]:
        history, rows = extended(fitted, given, False, joining=False)
        rows = range(numbers.min(), min(numbers.max() + 1, rows.stop))
        if len(rows) > 1 and history.curves(rows).equals(fitted.curves(rows)):
            return fitted, rows  # they are the history's own, for a training score
    if (numbers < fitted.rows.stop - 1).any():
        raise ValueError(
            f"The rows to score must follow the history, which ends at "
            f"{moment(fitted.newest[0])}; got {moment(given.stamps[0])}. For a search, "
            "sort the table by time and pass cv=TimeSeriesSplit()."
        )
    history, rows = extended(fitted, given, False, joining=False)
    rows = range(fitted.rows.stop, rows.stop + (history.observed is not None))
    if len(rows) < 2:
        raise ValueError(f"A score needs 2 curves after the history; got {len(rows)}.")
    return history, rows
