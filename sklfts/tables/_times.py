"""How a table writes its times: read them as numbers, and write numbers alike."""

import datetime
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._clock import (
    as_stamps,
    elapsed_times,
    first_moments,
    fixed_zone,
    wall_times,
)
from sklfts.series._labels import as_labels
from sklfts.series._spans import SECOND
from sklfts.series._world_zones import telling_stamps, zone_with_leads
from sklfts.series._written_dates import parse_stamps


def moment(stamp: pd.Timestamp) -> str:
    """Write a time for a message, without a midnight."""
    exact = f"{stamp:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
    return exact.removesuffix(" 00:00")


def _parsed(
    name: str, values: pd.Index, near: pd.DatetimeIndex | None
) -> tuple[pd.DatetimeIndex, Array | None]:
    """Return the stamps. Text with UTC offsets gives its clock, and its leads."""
    if values.dtype.kind == "M" or values.empty:
        return pd.DatetimeIndex(values), None
    first = values[0]
    is_written = isinstance(first, str) and not (first.isdigit() and len(first) == 4)
    zones = {getattr(value, "tzinfo", None) for value in values}
    if is_written or len(set(map(str, zones))) > 1:
        if parsed := parse_stamps(name, values, near):
            return as_stamps(parsed[0]), parsed[1]
    elif isinstance(stamps := as_labels(values, name), pd.DatetimeIndex):
        return stamps, None
    elif isinstance(stamps, pd.PeriodIndex):
        return stamps.to_timestamp(), None
    raise TypeError(
        f"{name} must have dates or times in its time column; got {first!r}. "
        "Convert them, as with pd.to_datetime."
    )


def _thinned(offsets: Array) -> Array:
    offsets = np.unique(offsets, axis=0)
    return offsets[telling_stamps(*offsets.T)]


def _zone_of(offsets: Array) -> Any:
    """Return a zone that has the leads at the moments, or None if there is none."""
    moments, leads = offsets.T
    return zone_with_leads(moments, leads) if np.ptp(leads) else fixed_zone(leads[0])


@dataclass(frozen=True)
class TimeColumn:
    """The ``zone`` and the ``unit`` of a table's times.

    Text with UTC offsets gets a zone that has those. ``offsets`` then holds rows of a
    moment in UTC and the clock's lead, enough to tell which zones do.
    """

    zone: Any
    unit: str
    offsets: Array | None = None

    @classmethod
    def of(cls, name: str, values: pd.Index) -> tuple["TimeColumn", Array]:
        """Read the distinct times of a first table."""
        stamps, leads = _parsed(name, values, None)
        times = elapsed_times(stamps)
        if leads is None:
            return cls(stamps.tz, stamps.unit), times
        offsets = _thinned(np.c_[times - leads, leads])
        if zone := _zone_of(offsets):
            return cls(zone, stamps.unit, offsets), times - leads
        warn(
            DataWarning,
            f"The UTC offsets in {name} are those of no one time zone, so each "
            "time counts as its clock shows it. If the rows share a clock, convert "
            "them with pd.to_datetime(..., utc=True) and tz_convert.",
        )
        return cls(None, stamps.unit), times

    def read(
        self, name: str, values: pd.Index, near: pd.DatetimeIndex
    ) -> tuple["TimeColumn", Array]:
        """Read those of a later table. Times ``near`` them settle dates like 04/03."""
        stamps, leads = _parsed(name, values, near)
        wall, moments = wall_times(stamps), elapsed_times(stamps)
        if stamps.empty or (self.zone is None and stamps.tz is None):
            return self, wall
        moments = moments if leads is None else wall - leads
        is_zoned = leads is not None or stamps.tz is not None
        if self.offsets is not None and is_zoned:
            return self._with_offsets(moments, wall - moments), moments
        if self.offsets is not None:
            return self, elapsed_times(first_moments(wall, self.zone))
        if not is_zoned or self.zone is None:
            raise ValueError(
                f"{name} has times in the zone {stamps.tz}, but those of fit were in "
                f"{self.zone}. Give both a zone, or neither."
            )
        return self, moments

    def read_one(self, name: str, value: Any) -> int:
        """Read an argument that is a time, by default on the table's clock."""
        stamp = pd.NaT
        if isinstance(value, str | datetime.date | np.datetime64):
            with suppress(ValueError):
                stamp = pd.to_datetime(value, format="ISO8601")
        if pd.isna(stamp) or (stamp.tz is not None and self.zone is None):
            raise ValueError(
                f"{name} must be a time such as '2024-05-01 06:00'"
                f"{', without a zone as in the table' * (self.zone is None)}; got "
                f"{value!r}."
            )
        times = elapsed_times(pd.DatetimeIndex([stamp]))
        return int(
            (times if stamp.tz else elapsed_times(first_moments(times, self.zone)))[0]
        )

    def _with_offsets(self, moments: Array, leads: Array) -> "TimeColumn":
        """Follow a change of the clock, but not times written on another clock."""
        assert self.offsets is not None
        offsets = _thinned(np.vstack([self.offsets, np.c_[moments, leads]]))
        zone = _zone_of(offsets)
        return self if zone is None else replace(self, zone=zone, offsets=offsets)

    def write(self, times: Array) -> pd.DatetimeIndex:
        """Return times as stamps. Text keeps its offset as long as it has only one."""
        stamps = as_stamps(times, self.zone)
        if self.offsets is not None and np.ptp(self.offsets[:, 1]):
            stamps = stamps.tz_localize(None)
        fits = self.unit == "ns" or not (np.asarray(times) % SECOND).any()
        return stamps.as_unit(self.unit) if fits else stamps

    def moment(self, time: Any) -> str:
        """Write one time for a message."""
        return moment(self.write(np.array([time]))[0])
