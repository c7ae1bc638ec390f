"""Hourly electricity meters, with weather, holidays and gaps."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.linalg import row_chunks
from sklfts._core.parameters import as_generator, check_count, check_number
from sklfts._core.typing import Array, Seed

_HOURS = np.arange(24)
#: Degrees Celsius below which buildings are heated, and above which they are cooled.
_HEATING_BELOW, _COOLING_ABOVE = 14.0, 20.0
_MEAN_GAP_HOURS = 6


def _autoregression(shocks: Array, memory: float) -> Array:
    """Turn independent shocks (last axis) into an AR(1) of the same variance."""
    from scipy.signal import lfilter  # slow to import

    scale = np.sqrt(1 - memory**2)
    shocks[..., 0] /= scale
    return lfilter([scale], [1, -memory], shocks)


def _bump(hour: float, width: float) -> Array:
    """Return a daily profile that rises to 1 at this hour."""
    return np.exp(-0.5 * (((_HOURS - hour + 12) % 24 - 12) / width) ** 2)


def _temperature(days: pd.DatetimeIndex, generator: np.random.Generator) -> Array:
    """Return a yearly and a daily cycle, and spells of warm and cold weather."""
    year = 12 - 10 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 20) / 365.25)
    day = 4 * np.cos(2 * np.pi * (_HOURS - 15) / 24)
    spells = _autoregression(generator.standard_normal(24 * len(days)), 0.99)
    return (year[:, None] + day).ravel() + 3.5 * spells


def _days_off(days: pd.DatetimeIndex, country: str | None) -> Array:
    """Mark the weekends and the public holidays."""
    import holidays

    off = days.day_of_week.to_numpy() > 4
    if country is None:
        return off
    try:
        code, _, region = country.partition("-")
        years = set(days.year.tolist())
        dates = holidays.country_holidays(code, subdiv=region or None, years=years)
    except (AttributeError, NotImplementedError):
        raise ValueError(
            "holidays must be a country or a region, such as 'DE' or 'US-CA', or None; "
            f"got {country!r}."
        ) from None
    return off | days.isin(pd.to_datetime(list(dates)))


def _patterns(off: Array, temperature: Array) -> Array:
    """Return the hourly use of a home, an office, heating and cooling, as rows."""
    home = 0.5 + 0.5 * _bump(7.5, 1.2) + _bump(19, 2.2)
    home_off = 0.5 + 0.7 * _bump(11, 2.5) + _bump(19, 2.4)
    office = 0.45 + 1.2 * np.minimum(1.6 * _bump(13, 3.2), 1)
    return np.array(
        [
            np.where(off[:, None], home_off, home).ravel(),
            np.where(off[:, None], 0.45 + 0.1 * _bump(13, 4), office).ravel(),
            0.03 * np.maximum(_HEATING_BELOW - temperature, 0),
            0.06 * np.maximum(temperature - _COOLING_ABOVE, 0),
        ]
    )


def _readings(patterns: Array, count: int, generator: np.random.Generator) -> Array:
    """Mix the patterns for each meter, and add its own slow and fast noise."""
    n_hours, offices = patterns.shape[1], generator.beta(0.7, 0.7, count)
    weather = generator.uniform(0.3, 1.5, (2, count))
    sizes = generator.lognormal(np.log(40), 0.5, count)
    load = (sizes * np.vstack([1 - offices, offices, weather])).T @ patterns
    slow = _autoregression(generator.standard_normal((count, n_hours // 24)), 0.9)
    fast = _autoregression(generator.standard_normal((count, n_hours)), 0.7)
    return load * np.exp(0.05 * slow.repeat(24, axis=1) + 0.04 * fast)


def _cut_gaps(load: Array, share: float, generator: np.random.Generator) -> None:
    """Blank runs of hours in place, but never in a meter's last day."""
    n_meters, n_hours = len(load), load.shape[1] - 24
    count = generator.poisson(-np.log1p(-share) * n_meters * n_hours / _MEAN_GAP_HOURS)
    meters, hours = generator.integers([n_meters, max(n_hours, 1)], size=(count, 2)).T
    lengths = np.minimum(
        generator.geometric(1 / _MEAN_GAP_HOURS, count), n_hours - hours
    )
    for step in range(lengths.max(initial=0)):
        lasting = lengths > step
        load[meters[lasting], hours[lasting] + step] = np.nan


def _days(start: Any, n_days: int) -> pd.DatetimeIndex:
    first = pd.to_datetime(str(start), errors="coerce")
    if pd.isna(first) or first.tz is not None or first != first.normalize():
        raise ValueError(
            f"start must be a date without a time or a zone, such as '2023-01-01'; got "
            f"{start!r}."
        )
    return pd.date_range(first, periods=n_days)


def make_load(
    n_meters: int = 3,
    n_days: int = 365,
    *,
    start: Any = "2023-01-01",
    holidays: str | None = "US",
    gaps: float = 0.01,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Simulate the hourly electricity load of buildings in one town.

    Each meter serves its own mix of homes and offices, which follow the time of day
    and rest on weekends and public holidays. Cold and hot weather raise the load.

    Parameters
    ----------
    n_meters : int, default=3
        The number of meters. Each reading takes about 26 bytes.
    n_days : int, default=365
        The number of days.
    start : str or date, default="2023-01-01"
        The first day. The times have no zone, so every day has 24 hours.
    holidays : str or None, default="US"
        The country or region whose public holidays are days off, as in the
        forecasters' option of that name.
    gaps : float, default=0.01
        The expected share of missing loads. They come in runs of six hours on
        average, and spare the last day.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    DataFrame of shape (n_meters * n_days * 24, 4)
        A row for each meter and hour, in that order. ``meter`` is a category, ``time``
        the start of the hour, ``load`` in kW with NaN for a gap, and ``temperature``
        in degrees Celsius, the same for all meters.

    Examples
    --------
    >>> from sklfts.datasets import make_load
    >>> table = make_load(n_meters=2, n_days=30, random_state=0)
    >>> table.shape, list(table.columns)
    ((1440, 4), ['meter', 'time', 'load', 'temperature'])
    """
    n_meters = check_count("n_meters", n_meters)
    days = _days(start, check_count("n_days", n_days))
    share = check_number("gaps", gaps, at_least=0, below=1)
    generator = as_generator(random_state)
    temperature = _temperature(days, generator).round(1)
    patterns = _patterns(_days_off(days, holidays), temperature)
    load = np.empty((n_meters, len(temperature)))
    for block in row_chunks(*load.shape):
        load[block] = _readings(patterns, len(load[block]), generator).round(2)
    _cut_gaps(load, share, generator)
    names = [f"meter_{k + 1:0{len(str(n_meters))}}" for k in range(n_meters)]
    hours = pd.date_range(days[0], periods=len(temperature), freq="h")
    columns = {
        "meter": pd.Categorical(names).repeat(len(hours)),
        "time": np.tile(hours.to_numpy(), n_meters),
        "load": load.ravel(),
        "temperature": np.tile(temperature, n_meters),
    }
    return pd.DataFrame(columns, copy=False)
