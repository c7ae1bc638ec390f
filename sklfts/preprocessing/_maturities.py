"""The maturities of a yield curve, in months."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts.exceptions import LayoutWarning

_MATURITY = re.compile(r"m?(\d*\.?\d+)[ _-]?(?:m|mo|months?|(y|yr|years?))?", re.I)


def read_maturities(labels: Iterable[object]) -> Array | None:
    """Return the months of labels like 3, "m3", "6M" and "10 Yr"; None for others."""
    found = [_MATURITY.fullmatch(str(label).strip()) for label in labels]
    months = np.array([float(m[1]) * (12 if m[2] else 1) if m else 0 for m in found])
    return months if months.size and months.all() else None


def settle_maturities(
    maturities: ArrayLike | None, labels: Iterable[object] | None, n_points: int
) -> Array:
    """Return the given maturities, or else those that the labels tell."""
    if maturities is None:
        if labels is not None and (months := read_maturities(labels)) is not None:
            return months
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
    return months
