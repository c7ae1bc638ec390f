"""The maturities of a yield curve, and their unit."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts.exceptions import DataWarning, LayoutWarning

_MATURITY = re.compile(r"m?(\d*\.?\d+)[ _-]?(?:m|mo|months?|(y|yr|years?))?", re.I)
#: Diebold and Li's decay, the only one that is known to be a rate per month.
DEFAULT_DECAY = 0.0609
#: The decay times the maturity at which the curvature's loading peaks.
HUMP = 1.7933
#: The months between which that peak is plausible; the usual decays give about 30.
_EARLIEST_HUMP, _LATEST_HUMP = 3, 180
#: Few bonds run for more than this many years, and none for twice as long.
_LONGEST = 50
#: The days of the shortest month.
_FOUR_WEEKS = 28


def read_maturities(labels: Iterable[object]) -> Array | None:
    """Return the months of labels like 3, "m3", "6M" and "10 Yr"; None for others."""
    found = [_MATURITY.fullmatch(str(label).strip()) for label in labels]
    months = np.array([float(m[1]) * (12 if m[2] else 1) if m else 0 for m in found])
    return months if months.size and months.all() else None


def _units(numbers: Array) -> dict[str, float]:
    """Return the units that the maturities may be in, each with its months.

    Months beyond 4 come in quarters or end at a whole year, unlike 5, 7 and 10 years.
    """
    first, last = numbers.min(), numbers.max()
    like_years = last % 12 and (numbers[numbers > 4] % 3).any()
    years, days = {"years": 12.0}, {"days": 12 / (365.25 if any(numbers % 30) else 360)}
    if last <= _LONGEST and (first < 1 or like_years):
        return years if first < 1 and like_years else {"months": 1, **years}
    if first >= _FOUR_WEEKS or last > 12 * _LONGEST:
        return days if last > 24 * _LONGEST else {"months": 1, **days}
    return {"months": 1}


def _for_decay(numbers: Array, decay: float | str) -> Array:
    """Return months for the default decay; another is in the unit of the numbers."""
    if isinstance(decay, str):
        return numbers
    units, span = _units(numbers), f"{numbers.min():g} to {numbers.max():g}"
    if decay == DEFAULT_DECAY:
        taken, *others = units
        if others:
            warn(
                DataWarning,
                f"The maturities {span} are taken for months, as decay={decay:g} is a "
                f"rate per month, but they may be {others[0]}. Pass them in months, or "
                "use decay='fit'.",
            )
        return numbers * units[taken]
    humps = [HUMP / decay * months for months in units.values()]
    if numbers.max() <= _LONGEST:  # 1, 2, 3, 6, 12 may be years too, if the decay is
        humps.append(HUMP / decay * 12)
    if not any(_EARLIEST_HUMP <= hump <= _LATEST_HUMP for hump in humps):
        warn(
            DataWarning,
            f"decay={decay:g} puts the hump of the curvature at {HUMP / decay:.3g}, "
            f"which is implausible for maturities of {span} {' or '.join(units)}. Give "
            "the decay and the maturities in the same unit, or use decay='fit'.",
        )
    return numbers


def settle_maturities(
    maturities: ArrayLike | None,
    labels: pd.Index | None,
    n_points: int,
    decay: float | str,
) -> Array:
    """Return the given maturities, or else those that the labels tell."""
    if maturities is None:
        if labels is not None and (months := read_maturities(labels)) is not None:
            has_unit = re.search("[my]", "".join(map(str, labels)), re.I)
            return months if has_unit else _for_decay(months, decay)
        warn(
            LayoutWarning,
            "maturities is not given, and no column names tell them, so they are taken "
            f"to be 1 to {n_points} months. Pass each column's maturity in months.",
        )
        return np.arange(1.0, n_points + 1)
    months = as_readings("maturities", maturities).copy()
    if months.shape != (n_points,) or not (months > 0).all():
        raise ValueError(
            f"maturities must hold a positive number of months for each of the "
            f"{n_points} columns; got {maturities!r}."
        )
    return _for_decay(months, decay)
