"""Public holidays, from a country's calendar or a user's list, as columns of a row."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._labels import row_labels

_EXAMPLES = "a country or region such as 'DE' or 'US-CA', or a list of dates"
_MONDAY_TO_FRIDAY = "1111100"


@lru_cache(maxsize=512)
def _public_holidays(region: str, year: int) -> Array:
    import holidays

    country, _, subdivision = region.partition("-")
    try:
        table = holidays.country_holidays(country, subdivision or None, years=year)
    except NotImplementedError as error:
        raise ValueError(
            f"holidays must be {_EXAMPLES}; got {region!r}: {error}."
        ) from None
    return np.array(sorted(table), dtype="datetime64[D]")


def _listed_dates(given: Any) -> Array:
    listed = list(given)
    if not listed:
        return np.zeros(0, dtype="datetime64[D]")
    dates = row_labels(pd.Series(0, pd.Index(listed)))
    if not isinstance(dates, pd.DatetimeIndex) or dates.hasnans:
        raise ValueError(f"holidays must be {_EXAMPLES}; got {listed[:3]!r}.")
    return np.unique(dates.tz_localize(None).to_numpy().astype("datetime64[D]"))


@dataclass(frozen=True)
class Holidays:
    """The holidays of a ``region``, or else the listed ``dates``."""

    region: str | None = None
    dates: Any = None

    @classmethod
    def of(cls, given: Any) -> "Holidays | None":
        """Check the option ``holidays``."""
        if given is None:
            return None
        if isinstance(given, str):
            _public_holidays(given, 2000)
            return cls(region=given)
        if hasattr(given, "country"):  # such a table fills itself as it is asked
            parts = [given.country, getattr(given, "subdiv", None)]
            return cls.of("-".join(part for part in parts if part))
        if not np.iterable(given):
            raise TypeError(f"holidays must be {_EXAMPLES}; got {given!r}.")
        return cls(dates=_listed_dates(given))

    def among(self, days: Array) -> Array:
        """Return a mask of the ``days`` that are holidays."""
        if self.region is None:
            return np.isin(days, self.dates)
        years = np.unique(days.astype("datetime64[Y]").astype(int)) + 1970
        tables = [_public_holidays(self.region, int(year)) for year in years]
        return np.isin(days, np.concatenate(tables))

    def columns(self, days: Array, n_days: int) -> Array:
        """Flag the holidays of curves that start on ``days`` and last ``n_days``.

        The days before and after count too. A curve of one day also says whether it
        loses a working day, and whether the day a week before did, as a model that
        repeats last week must know.
        """
        around = self.among(days[:, None] + np.arange(-1, n_days + 1))
        if n_days > 1:
            return 1.0 * around
        working = np.is_busday(days, _MONDAY_TO_FRIDAY)
        lost = self.among(days[:, None] - np.array([0, 7])) & working[:, None]
        return 1.0 * np.hstack([around, lost])
