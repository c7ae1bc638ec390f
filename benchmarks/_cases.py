"""A backtest as plain data, and ways to make such cases from a series."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._files import data_path, manifest
from sklfts import to_curves

#: The codes by which two of the files mark a missing reading.
_CODES = {"fev/jena": -9999, "fev/uci_air_quality": -200}


@dataclass(frozen=True, eq=False)
class Case:
    """Forecasts of the last ``test_size`` curves; the last ``counted`` are scored.

    ``options`` are for the forecaster, and ``exog`` holds the covariates by the name of
    their argument. The simple rules take the ``cycle`` for their season. A panel has
    the options ``panel``, and its series ``scored`` count, or else all.
    """

    curves: pd.DataFrame
    test_size: int
    refit_every: int | None
    steps: int = 1
    counted: int | None = None
    options: dict[str, Any] = field(default_factory=dict)
    exog: dict[str, list[pd.DataFrame]] = field(default_factory=dict)
    cycle: int | None = 7
    panel: dict[str, Any] | None = None
    scored: tuple[str, ...] = ()

    @property
    def power(self) -> int:
        """The power of the errors' sizes in the loss that the case asks for."""
        return 1 if self.options.get("loss") == "absolute_error" else 2


#: The options of a forecaster of medians that cannot be negative.
MEDIANS = {"loss": "absolute_error", "nonnegative": True}


@cache
def table_of(name: str) -> pd.DataFrame:
    """Return a data file, indexed by the time on its local clock."""
    file = f"{name}.csv" if f"{name}.csv" in manifest() else f"{name}.csv.gz"
    table = pd.read_csv(data_path(file), index_col=0)
    on_the_clock = pd.to_datetime(table.index.str[:16].str.replace("T", " "))
    table = table.set_axis(on_the_clock).replace(_CODES.get(name, np.nan), np.nan)
    table = table.groupby(level=0).mean()
    table.attrs["file"] = name
    return table


def days(
    name: str,
    column: str | list[str],
    end: str,
    length: int | None = None,
    freq: str | None = None,
    period: str = "1D",
) -> pd.DataFrame:
    """Return a column, or a panel of several, as curves up to a date.

    They start at the first reading, and last a ``period``. ``freq`` averages readings.
    """
    readings = table_of(name)[column][:end]
    readings = readings if freq is None else readings.resample(freq).mean()
    curves = to_curves(readings[readings.first_valid_index() :], period=period)[
        -(length or 0) :
    ]
    curves.attrs["file"] = name
    return curves


def with_end(curves: pd.DataFrame, end: np.ndarray) -> pd.DataFrame:
    """Return a copy of the curves with other readings in its last rows."""
    changed = curves.copy()
    changed.iloc[-len(end) :] = end
    return changed


def planted_breaks(curves: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the curves with the last 14 halved, doubled, or three hours later."""
    last = curves[-14:].to_numpy()
    later = np.roll(last, 3 * last.shape[1] // 24, axis=1)
    ends = {"halved": last / 2, "doubled": last * 2, "later": later}
    return {name: with_end(curves, end) for name, end in ends.items()}


def short_histories(
    curves: pd.DataFrame, length: int, origins: range, **fields: Any
) -> Iterator[Case]:
    """Yield a case for each origin at which the ``length`` curves before have readings.

    The origins count from the end of the curves.
    """
    for origin in origins:
        day = len(curves) + origin
        if (short := curves[day - length : day + 1]).count(axis=1).all():
            yield Case(short, 1, None, **fields)


def thinned(counts: pd.DataFrame, share: float) -> pd.DataFrame:
    """Keep each of the counted events with this chance."""
    events = counts.fillna(0).to_numpy(int)
    return counts * 0 + np.random.default_rng(0).binomial(events, share)


def timetable(seed: int, n_days: int = 330) -> pd.DataFrame:
    """Simulate hourly counts of departures that keep to a weekly timetable.

    A few are cancelled, and many on the odd stormy day. Every twelve weeks a tenth of
    the timetable changes, and weekends have fewer departures.
    """
    rng = np.random.default_rng(seed)
    rates = rng.uniform(2, 20) * np.sin(np.linspace(0, np.pi, 19))[1:-1] ** 0.5
    rates, plans = np.pad(rates, (6, 1)), []
    week = rng.poisson(rates) + rng.poisson(rates / 20, (7, 24))
    week[5:] = rng.binomial(week[5:], 0.7)
    for day in range(n_days):
        if day % 84 == 42:
            week = np.where(rng.random(24) < 0.1, rng.poisson(rates), week)
        plans.append(week[day % 7])
    cancelled = np.where(rng.random((n_days, 1)) < 0.04, 0.4, 0.015)
    index = pd.date_range("2021-01-04", periods=n_days)
    return pd.DataFrame(rng.binomial(plans, 1 - cancelled), index, dtype=float)
