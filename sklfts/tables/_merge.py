"""Add the records of a later table to those that are held."""

from dataclasses import replace

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import MissingCovariateWarning
from sklfts.series._spans import DAY, HOUR
from sklfts.series._world_zones import clocks_go_back
from sklfts.tables._contents import Contents
from sklfts.tables._cutting import superseded
from sklfts.tables._frequency import believed_span
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import Groups
from sklfts.tables._messages import warn_of
from sklfts.tables._records import (
    NO_RECORDS,
    between,
    differing,
    distinct,
    in_pairs,
    is_among,
    joined,
    keys,
    overwritten,
    present,
)

#: A forecast of a covariate for readings within a day has steps of at most this length.
_LONGEST_STEP = 12 * HOUR


def _repeated_hours(history: TableHistory, readings: Array) -> Array:
    """Mark the readings at times that the table's clock may show twice."""
    axis, zone = history.axis, history.contents.time.zone
    if zone is not None or not axis.may_repeat_an_hour:
        return np.zeros(len(readings), dtype=bool)
    times, which = distinct(readings["time"])
    return np.array(list(map(clocks_go_back, times.tolist())), dtype=bool)[which]


def _added(history: TableHistory, new: Array) -> tuple[Array, Array]:
    """Return the readings with new ones, and those of them that repeat an hour.

    Any other that contradicts a held one is refused, unless that was not believed.
    """
    held, contents = history.contents.readings, history.contents
    known = between(held, stop=history.newest + 1)
    others = new[differing(known, new)]
    both = joined(known[is_among(known, others)], others)
    _, counts = np.unique(keys(both)[0], return_counts=True)
    if (counts > 2).any() or not (repeats := _repeated_hours(history, others)).all():
        first = others[[0 if (counts > 2).any() else int(repeats.argmin())]]
        (time, series, value), old = first[0], known[is_among(known, first)]["value"][0]
        raise ValueError(
            f"table has {len(others)} readings that differ from those in the history, "
            f"as {value} does from {old} for {contents.ids[series]!r} at "
            f"{contents.time.moment(time)}. Pass replace=True to let them take the "
            "place of those."
        )
    warn_of(
        history,
        others,
        "for an hour that has one already",
        "Clocks go back then, so both count. To correct the first, pass replace=True.",
    )
    return joined(overwritten(held, new[~is_among(new, known)]), others), others


def _is_a_forecast(history: TableHistory, values: Array) -> bool:
    """Tell values that mostly keep to a step from scattered corrections."""
    gaps = np.diff(distinct(values["time"])[0])
    if len(gaps) < 2 or history.axis.step.longest < DAY and gaps.max() > _LONGEST_STEP:
        return False
    return bool(2 * np.sum(gaps[1:] == gaps[:-1]) >= len(gaps) - 1)


def _covariate(history: TableHistory, held: Array, new: Array, always: bool) -> Array:
    """Put new values in the place of held ones.

    A revised forecast takes the place of all older values within its spans, since it
    may be coarser than they are. It does so ``always``, if that is asked for.
    """
    ahead = new if always else between(new, history.newest + 1)
    if not always and not _is_a_forecast(history, ahead):
        ahead = NO_RECORDS
    elif not always:
        ahead = ahead[np.isin(ahead["series"], ahead["series"][differing(held, ahead)])]
    if len(ahead) and len(later := between(held, ahead["time"][0])):
        gone = superseded(history.axis.curves, later, ahead)
        held = np.concatenate([held[: len(held) - len(later)], later[~gone]])
    # A value that comes again must not put out the other one of a repeated hour.
    again = is_among(new, held) & ~is_among(new, new[differing(held, new)])
    return overwritten(held, new[~again])


def _groups(history: TableHistory, new: Groups, readings: Array) -> Groups:
    """Let a series move to the group of a newer row, up to the newest real reading."""
    groups = {column: dict(own) for column, own in history.contents.groups.items()}
    newest, period = history.newest, history.axis.period.longest
    if groups and len(readings):
        newest = max(newest, believed_span(distinct(readings["time"])[0], period)[1])
    for column, own in new.items():
        for series, (time, group) in own.items():
            since = groups[column].get(series, (None,))[0]
            if since is None or min(since, history.newest) <= time <= newest:
                groups[column][series] = time, group
    return groups


def merged(history: TableHistory, batch: Contents, overwrite: bool) -> Contents:
    """Return the contents of a history with those of a later table.

    To ``overwrite`` lets its readings correct and erase those that are held.
    """
    held, groups = history.contents.records, history.contents.groups
    history = history.with_contents(replace(batch, records=held, groups=groups))
    if overwrite:
        readings, repeats = overwritten(held[0], batch.readings), NO_RECORDS
    else:
        readings, repeats = _added(history, present(batch.readings))
    # The covariates in the row of a stray date go with its reading.
    strays = batch.readings[np.isnan(batch.readings["value"]) & overwrite]
    strays = strays[history.are_far(strays["time"]) & is_among(strays, held[0])]
    records = [in_pairs(readings) if len(repeats) else readings]
    for old, new in zip(held[1:], batch.records[1:]):
        old = old[~is_among(old, strays)] if len(strays) else old
        if len(repeats):  # the hour's first covariates stay beside its first reading
            new = in_pairs(joined(old[is_among(old, repeats)], new))
        new = new[~is_among(new, strays)] if len(strays) else new
        records.append(_covariate(history, old, new, always=False))
    groups = _groups(history, batch.groups, readings)
    return replace(batch, records=tuple(records), groups=groups)


def with_future(history: TableHistory, future: Contents) -> TableHistory:
    """Return the history with the values of ``future`` in the place of its own."""
    held = history.contents.records
    records = [
        _covariate(history, old, new[new["series"] < len(history.contents.ids)], True)
        for old, new in zip(held[1:], future.records[1:])
    ]
    contents = replace(history.contents, records=(held[0], *records))
    return replace(history, contents=contents)


def warn_of_new_categories(history: TableHistory, contents: Contents) -> None:
    """Warn of the categories in some contents that the forecaster has no block for."""
    for each, records in zip(history.covariates, contents.records[1:]):
        if each.codes is not None:
            names = contents.categories[each.name]
            codes = np.setdiff1d(records["value"], each.codes).astype(int)
            if unseen := [names[code] for code in codes]:
                warn(
                    MissingCovariateWarning,
                    f"The covariate {each.name!r} has {unseen[:5]}, which the fitted "
                    "history lacks. Until a refit it counts as none of "
                    f"{[names[code] for code in each.codes]}.",
                )
