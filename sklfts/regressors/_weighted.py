"""Quantiles and ages of rows that count by their sample weights."""

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core import linalg
from sklfts._core.typing import Array
from sklfts._core.weights import check_sample_weight

#: A row of less weight is forgotten. It would cost time, its noise variance would have
#: no bound, and a column that varies only there would be magnified by standardising.
LEAST_WEIGHT = 1e-12


def without_forgotten(sample_weight: ArrayLike | None, n_rows: int) -> Array | None:
    """Check the weights, and turn those that count for next to nothing into zeros."""
    weights = check_sample_weight(sample_weight, n_rows)
    return None if weights is None else weights * (weights >= LEAST_WEIGHT)


def weight_after(sample_weight: Array) -> Array:
    """Return each row's age: how many rows those that follow it count for."""
    return np.append(np.cumsum(sample_weight[:0:-1])[::-1], 0.0)


def quantiles(values: Array, shares: ArrayLike, sample_weight: Array) -> Array:
    """Return ``np.quantile`` of all the values, with each row repeated by its weight.

    Laid end to end in rising order, each value is as long as its weight. A quantile is
    their mean over a length of one, which holds for fractions of a row too.
    """
    order = np.argsort(values, axis=None)
    ordered = values.ravel()[order]
    edges = np.append(0, np.cumsum(sample_weight[order // values[0].size]))
    length, found = np.clip(1, 1e-12 * edges[-1], edges[-1]), []
    for start in np.multiply(shares, edges[-1] - length):
        inside = np.diff(edges.clip(start, start + length))
        anchor = ordered[inside.argmax()]  # so that equal values give just that value
        found.append(anchor + inside @ (ordered - anchor) / length)
    return np.array(found)


def median(values: Array, sample_weight: Array | None) -> float:
    """Return the median of all the values of weighted rows."""
    if sample_weight is None:
        return linalg.fast_median(values)
    return float(quantiles(values, [0.5], sample_weight)[0])


def typical_size(sizes: Array, sample_weight: Array | None) -> float:
    """Return the median, or a quarter of the mean where most sizes are zero."""
    if sample_weight is None:
        return linalg.typical_size(sizes)
    mean = float(linalg.column_means(sizes, sample_weight).mean())
    return max(median(sizes, sample_weight), mean / 4) or 1.0
