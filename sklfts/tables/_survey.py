"""Find the outline of a table from surveys of when its partitions have readings."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps
from sklfts.tables._contents import Contents, for_each_series
from sklfts.tables._covariates import seen_codes
from sklfts.tables._fit import for_its_forecaster, require_curves
from sklfts.tables._frequency import clock_zone, months_differ
from sklfts.tables._history import TableHistory
from sklfts.tables._outline import Outline, are_members
from sklfts.tables._records import as_records, between, distinct, joined, present
from sklfts.tables._update import jump_in, just_goes_on, revised

#: A time that most series share is in the sample so often that it outvotes a stray one.
_COPIES_OF_SHARED = 3


def _at(times: Array, series: int = 0) -> Array:
    return as_records(times, np.array(series), np.zeros(1))


def _changes(records: Array) -> Array:
    """Return the distinct rows (time before, time, code) at which a category changes.

    The first value of a series has its own time before it.
    """
    records = records[np.argsort(records["series"], kind="stable")]
    times, codes = records["time"], records["value"].astype(np.int64)
    first = np.diff(records["series"], prepend=-1) != 0
    rows = np.c_[np.where(first, times, np.roll(times, 1)), times, codes]
    return np.unique(rows[first | (np.diff(codes, prepend=-1) != 0)], axis=0)


@dataclass(frozen=True)
class Survey:
    """When some series have readings. Two surveys add up to that of all their series.

    ``counts`` tells how many readings each of the times ``read`` has. ``empty`` has
    the times of empty readings, ``summed`` those of the members of totals, and
    ``covariates`` those of each covariate. One of categories also has its ``changes``.
    """

    read: Array
    counts: Array
    empty: Array
    summed: Array
    covariates: list[Array]
    changes: dict[Any, Array]
    once_a_month: bool

    @classmethod
    def of(cls, contents: Contents, members: list[Any]) -> "Survey":
        """Survey a partition, of which a dict of totals names some ``members``."""
        readings, records = present(contents.readings), contents.records[1:]
        times, which = distinct(readings["time"])
        stamps = as_stamps(times, clock_zone(times, contents.time.zone))
        summed = np.bincount(which, are_members(contents, members)[readings["series"]])
        return cls(
            read=times,
            counts=np.bincount(which),
            empty=np.unique(
                contents.readings["time"][np.isnan(contents.readings["value"])]
            ),
            summed=times[summed > 0],
            covariates=[distinct(own["time"])[0] for own in records],
            changes={
                name: _changes(own)
                for name, own in zip(contents.layout.covariates, records)
                if name in contents.categories
            },
            once_a_month=not len(times) or months_differ(readings, stamps, which),
        )

    def __add__(self, other: "Survey") -> "Survey":
        read, which = np.unique(np.append(self.read, other.read), return_inverse=True)
        return Survey(
            read=read,
            counts=np.bincount(which, np.append(self.counts, other.counts)),
            empty=np.union1d(self.empty, other.empty),
            summed=np.union1d(self.summed, other.summed),
            covariates=list(map(np.union1d, self.covariates, other.covariates)),
            changes={
                name: np.unique(np.vstack([own, other.changes[name]]), axis=0)
                for name, own in self.changes.items()
            },
            once_a_month=self.once_a_month and other.once_a_month,
        )

    @property
    def sample(self) -> Array:
        """Records that show the same step as all the readings would."""
        shared = 2 * self.counts > self.counts.max(initial=0)
        times = self.read.repeat(np.where(shared, _COPIES_OF_SHARED, 1))
        return as_records(times, np.arange(len(times)) * self.once_a_month, np.zeros(1))


def _with_times(outline: Contents, times: list[Array]) -> Contents:
    """Give the series of an outline the times of their readings, then of covariates."""
    count = len(outline.ids)
    readings = joined(*(_at(own, k) for k, own in enumerate(times[:count])))
    covariates = (for_each_series(_at(own), count) for own in times[2:])
    return replace(outline, records=(readings, *covariates))


def _surveyed(outline: Contents, survey: Survey) -> Contents:
    return _with_times(outline, [survey.read, survey.summed, *survey.covariates])


def _times_of(outline: Contents) -> list[Array]:
    """Undo :func:`_with_times`."""
    readings, *covariates = outline.records
    own = [readings["time"][readings["series"] == k] for k in (0, 1)]
    return own + [distinct(records["time"])[0] for records in covariates]


def with_covariate_times(outline: TableHistory, times: list[Array]) -> TableHistory:
    """Return an outline whose covariates are known at further times too."""
    held = _times_of(outline.contents)
    held[2:] = map(np.union1d, held[2:], times)
    return replace(outline, contents=_with_times(outline.contents, held))


def _lay_out(
    survey: Survey, options: dict[str, Any], contents: Contents, all_times: Array | None
) -> TableHistory:
    """Lay an outline out as the whole table would be."""
    numbers = replace(contents, categories={})
    history = TableHistory.of(
        numbers, options | {"totals": None}, all_times, survey.sample
    )
    history, covariates = for_its_forecaster(history, options), []
    for each in history.covariates:
        if (changes := survey.changes.get(each.name)) is not None:
            before, times, codes = changes[changes[:, 1] <= history.newest].T
            locate = history.axis.curves.calendar.locate
            rows = [locate(history.axis.curves.stamps(t))[0] for t in (before, times)]
            varies = ((rows[0] == rows[1]) & (before < times)).any()
            seen = seen_codes(each.name, codes, contents.categories[each.name])
            each = replace(each, codes=seen, by_curve=not varies)
        covariates.append(each)
    require_curves(history)
    return replace(history, contents=contents, covariates=covariates)


def first_outline(reader: Contents, survey: Survey, options: dict[str, Any]) -> Outline:
    """Return the outline of a first table, whose columns the ``reader`` knows."""
    ids = [None] * (1 + bool(options["totals"]))
    contents = _surveyed(replace(reader, ids=ids), survey)
    all_times = np.union1d(survey.read, survey.empty)
    return Outline(_lay_out(survey, options, contents, all_times), is_new=True)


def continued_outline(
    history: TableHistory, batch: Survey, overwrite: bool
) -> Outline | None:
    """Return the outline after a batch, unless that takes a survey of all readings."""
    new = _surveyed(history.contents, batch)
    if (overwrite and len(batch.empty)) or not just_goes_on(history, new, False):
        return None
    times = list(map(np.union1d, _times_of(history.contents), _times_of(new)))
    newest = int(batch.read.max(initial=history.newest))
    return Outline(history.with_contents(_with_times(new, times), newest))


def revised_outline(
    history: TableHistory,
    batch: Survey,
    whole: Survey,
    options: dict[str, Any],
    refit: bool,
) -> Outline:
    """Return the outline after a ``batch``, from a survey of the ``whole`` history."""
    contents, new = _surveyed(history.contents, whole), _at(batch.read)
    later = history.continued(contents, options["period"])
    later, is_new = revised(later, new, partial(_lay_out, whole, options), refit)
    return Outline(later, is_new, jump_in(history, new))


def since(outline: TableHistory, row: int) -> TableHistory:
    """Return an outline without the curves that a window has let go of."""
    if row <= outline.rows.start:
        return outline
    start, (readings, *covariates) = (
        outline.axis.curves.start(row),
        outline.contents.records,
    )
    contents = replace(
        outline.contents, records=(between(readings, start), *covariates)
    )
    return replace(outline, contents=contents, rows=range(row, outline.rows.stop))
