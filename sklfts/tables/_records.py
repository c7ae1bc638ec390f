"""The values of one column as records of time, series and value, sorted in that order.

A time counts microseconds since 1970, in UTC if the table has a zone and otherwise on
its clock. Only an hour that such a clock repeats has two records for one series.
"""

from bisect import bisect_left

import numpy as np

from sklfts._core.typing import Array

RECORD = np.dtype([("time", "i8"), ("series", "i4"), ("value", "f8")])
NO_RECORDS = np.zeros(0, RECORD)
#: Values that differ by less than this share are one, as after a trip through text.
_SAME_VALUE = 1e-12


def as_records(times: Array, series: Array, values: Array) -> Array:
    """Put three arrays together."""
    records = np.empty(len(times), RECORD)
    records["time"], records["series"], records["value"] = times, series, values
    return records


def present(records: Array) -> Array:
    """Return the records that have a value."""
    empty = np.isnan(records["value"])
    return records[~empty] if empty.any() else records


def between(records: Array, start: float = -np.inf, stop: float = np.inf) -> Array:
    """Return the records from one time up to another."""
    times = records["time"]
    return records[bisect_left(times, start) : bisect_left(times, stop)]


def distinct(times: Array) -> tuple[Array, Array]:
    """Return each of some sorted times once, and where each of them is among those."""
    first = np.diff(times, prepend=times[:1] - 1) > 0
    return times[first], np.cumsum(first) - 1


def keys(*parts: Array) -> list[Array]:
    """Number the time and series of each record, alike in all parts and in order."""
    times = np.unique(np.concatenate([distinct(part["time"])[0] for part in parts]))
    width = 1 + max(part["series"].max(initial=0) for part in parts)
    return [times.searchsorted(part["time"]) * width + part["series"] for part in parts]


def is_among(records: Array, others: Array) -> Array:
    """Mark the records that have the time and the series of one of the ``others``."""
    own, other = keys(records, others)
    return np.isin(own, other)


def joined(*parts: Array) -> Array:
    """Return the records of all parts, in order."""
    if len(parts := tuple(filter(len, parts))) < 2:
        return parts[0] if parts else NO_RECORDS
    order = np.argsort(np.concatenate(keys(*parts)), kind="stable")
    return np.concatenate(parts)[order]


def in_pairs(records: Array) -> Array:
    """Sort the two records of a repeated hour by value, and keep one if they agree."""
    (numbers,) = keys(records)
    order = np.lexsort([records["value"], numbers])
    again = (np.diff(numbers[order]) == 0) & (np.diff(records["value"][order]) == 0)
    return records[np.delete(order, 1 + np.flatnonzero(again))]


def overwritten(held: Array, new: Array) -> Array:
    """Put new records in the place of held ones. A NaN erases."""
    return joined(held[~is_among(held, new)], present(new))


def differing(held: Array, new: Array) -> Array:
    """Mark the new records whose time and series are held, but not with their value."""
    if not len(held):
        return np.zeros(len(new), dtype=bool)
    old, own = keys(held, new)
    first, last = old.searchsorted(own), old.searchsorted(own, "right") - 1
    values = held["value"].take([first, last], mode="clip")
    same = np.isclose(values, new["value"], rtol=_SAME_VALUE, atol=0)
    with np.errstate(over="ignore"):  # or after one through single precision
        same |= values.astype("f4") == new["value"]
        same |= values == new["value"].astype("f4")
    return (first <= last) & ~same.any(axis=0)
