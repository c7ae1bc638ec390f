"""Row labels that are dates in text or in objects: parse them, or say why not."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps, wall_times
from sklfts.series._reader._spelling import (
    ORDERS,
    interval_start,
    parse_clock,
    parse_date,
    split_stamp,
)
from sklfts.series._sampling import filled_share
from sklfts.series._spans import DAY, HOUR

_YEAR = r"(?:1[7-9]|2[01])\d\d"
_COMPACT = re.compile(rf"{_YEAR}(?:\d{{4}}|-?W\d\d(?:-?\d)?)")
_MONTH_AND_TWO_FIGURES = re.compile(r"[^\W\d]+\.?[-/ ]\d\d")
#: One order of day and month wins if it leaves this many times fewer holes.
_CLEAR_LEAD = 3
_ADVICE = "Convert them yourself, with pd.to_datetime(index, format=...)."


def _split(text: str) -> tuple[str, str]:
    """Return the date and the time of day; both are empty if the text is no stamp."""
    if _COMPACT.fullmatch(text):
        with suppress(ValueError):
            return datetime.date.fromisoformat(text).isoformat(), ""
    return split_stamp(interval_start(text) if text.count("/") == 1 else text)


def _read_clocks(clocks: Array) -> Array:
    """Return the time of day and the lead on UTC of each; NaN where there is none."""
    codes, distinct = pd.factorize(clocks)
    parsed = [parse_clock(interval_start(text)) or (None, None) for text in distinct]
    return np.array(parsed, dtype=float)[codes].T


def _read_days(dates: Array) -> Array:
    """Return the days since 1970 in each order of day, month and year, or NaN."""
    codes, distinct = pd.factorize(dates)
    days = [[parse_date(date, order) for date in distinct] for order in ORDERS]
    return np.array(days, dtype=float)[:, codes]


def _meets(wall: Array, expected: pd.DatetimeIndex | None) -> bool:
    return expected is not None and bool(np.isin(wall, wall_times(expected)).any())


def _settle_order(
    name: str, texts: list[str], walls: Array, expected: pd.DatetimeIndex | None
) -> Array:
    """Return the one of the readings ``walls`` that is meant."""
    met = [wall for wall in walls if _meets(wall, expected)]
    if len(walls) == 1 or len(met) == 1:
        return (met or walls)[0]
    shares = np.array([filled_share(np.unique(wall)) for wall in walls])
    second, best = np.argsort(shares)[-2:]
    if shares[best] >= _CLEAR_LEAD * shares[second]:
        return walls[best]
    at = (walls[best] != walls[second]).argmax()
    one, other = as_stamps(walls[[best, second], at]).date
    raise ValueError(
        f"{name} has ambiguous dates as labels: {texts[at]!r} may be {one} or {other}, "
        f"and the others do not show which. {_ADVICE}"
    )


def _with_offsets(
    wall: Array, leads: Array, expected: pd.DatetimeIndex | None, on_clock: bool
) -> pd.DatetimeIndex:
    """Return stamps that came with UTC offsets, which show a clock but not its zone."""
    moments = as_stamps(wall - leads, "UTC")
    if expected is not None:
        if expected.tz is None:
            return as_stamps(wall)
        # Labels that began in one offset go on by the clock when that changes.
        fixed = isinstance(expected.tz, datetime.timezone)
        if fixed and _meets(wall, expected) and not moments.isin(expected).any():
            return as_stamps(wall).tz_localize(expected.tz)
        return moments.tz_convert(expected.tz)
    if not np.ptp(leads):
        lead = datetime.timedelta(microseconds=int(leads[0]))
        return moments.tz_convert(datetime.timezone(lead))
    # A clock change would skip or double whole curves of an hour or less.
    short = np.diff(np.sort(wall - leads)).min() <= HOUR
    return moments if short and not on_clock else as_stamps(wall)


def _lacks_years(texts: list[str], days: Array) -> bool:
    """Tell whether labels such as "Mar 05", "Mar 06" count days, not years."""
    if not all(map(_MONTH_AND_TWO_FIGURES.fullmatch, texts)):
        return False
    return len(texts) == 1 or bool(np.nanmedian(np.abs(np.diff(days))) >= 365)


def parse_stamps(
    name: str, index: pd.Index, expected: pd.DatetimeIndex | None
) -> tuple[Array, Array | None] | None:
    """Return the times on the clock and any leads on UTC; None if most are no dates."""
    texts = [str(label).strip() for label in index]
    dates, clocks = np.array(list(map(_split, texts)), dtype=object).T
    (times, leads), days = _read_clocks(clocks), _read_days(dates)
    unread = min(np.isnan(days), key=np.sum)
    if unread.mean() > 0.5 or (expected is None and _lacks_years(texts, days[0])):
        return None
    unread = unread | np.isnan(times) | (np.isnan(leads) != np.isnan(leads[0]))
    if unread.any():
        raise ValueError(
            f"{name} has dates as labels, but {texts[unread.argmax()]!r} cannot be "
            f"read like the others. Mend or drop that row."
        )
    days = np.unique(days[~np.isnan(days).any(axis=1)], axis=0).astype(np.int64)
    wall = _settle_order(name, texts, days * DAY + times.astype(np.int64), expected)
    return wall, None if np.isnan(leads[0]) else leads.astype(np.int64)


def parse_labels(
    name: str, index: pd.Index, expected: pd.Index | None, on_clock: bool
) -> pd.Index:
    """Return text or objects as dates if most of them are, and otherwise as they are.

    Years alone become numbers.
    """
    if all(re.fullmatch(_YEAR, str(label).strip()) for label in index):
        return pd.Index([int(str(label)) for label in index], name=index.name)
    expected = expected if isinstance(expected, pd.DatetimeIndex) else None
    if (parsed := parse_stamps(name, index, expected)) is None:
        return index
    wall, leads = parsed
    if leads is None:
        return as_stamps(wall).rename(index.name)
    return _with_offsets(wall, leads, expected, on_clock).rename(index.name)
