"""The maturities of a yield curve, in months."""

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
#: Decays in this range put the hump at 9 months to 15 years, so they are per month.
_MONTHLY_DECAYS = 0.01, 0.2
#: Few bonds run for more than this many years, and none for twice as long.
_LONGEST = 50
#: The days of the shortest month.
_FOUR_WEEKS = 28


def read_maturities(labels: Iterable[object]) -> Array | None:
    """Return the months of labels like 3, "m3", "6M" and "10 Yr"; None for others."""
    found = [_MATURITY.fullmatch(str(label).strip()) for label in labels]
    months = np.array([float(m[1]) * (12 if m[2] else 1) if m else 0 for m in found])
    return months if months.size and months.all() else None


def _in_months(numbers: Array, decay: float | str) -> Array:
    """Convert numbers that can only be years or days, and warn of those that may be.

    Months beyond 4 come in quarters or end at a whole year, unlike 5, 7 and 10 years.
    A decay per year or per day shows that the user means that unit.
    """
    if isinstance(decay, float) and np.clip(decay, *_MONTHLY_DECAYS) != decay:
        return numbers
    first, last = numbers.min(), numbers.max()
    like_years = last % 12 and (numbers[numbers > 4] % 3).any()
    if last <= _LONGEST and first < 1 and like_years:
        return 12 * numbers
    if last > 24 * _LONGEST:
        return numbers / (365.25 / 12 if (numbers % 30).any() else 30)
    years = last <= _LONGEST and (first < 1 or like_years)
    if decay != "fit" and (years or first >= _FOUR_WEEKS or last > 12 * _LONGEST):
        warn(
            DataWarning,
            f"The maturities {first:g} to {last:g} are taken for months, as decay="
            f"{decay:g} is a rate per month, but they may be "
            f"{'years' if years else 'days'}. Pass them in months, or use decay='fit'.",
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
            return months if has_unit else _in_months(months, decay)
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
    return months if decay == "fit" else _in_months(months, decay)
