"""Sample weights. A weight counts rows: 2 is the row twice, and 0 leaves it out."""

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.typing import Array
from sklfts._core.validation import as_floats

#: A row with less than this share of the largest weight has no say in a scale.
_NEGLIGIBLE = 1e-10


def check_sample_weight(sample_weight: ArrayLike | None, n_rows: int) -> Array | None:
    """Return a new array with a weight for each row, or None if each counts once.

    Weights that are all below 1, such as shares, would count for less than one row in
    all. They are scaled so that the largest is 1.
    """
    if sample_weight is None:
        return None
    weights = as_floats("sample_weight", sample_weight)
    if weights.shape not in [(), (n_rows,)]:
        raise ValueError(
            f"sample_weight must hold one weight for each of the {n_rows} rows; got "
            f"shape {weights.shape}."
        )
    weights = np.broadcast_to(weights, n_rows)
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise ValueError(
            "sample_weight must be finite and not negative; got "
            f"{weights[bad][0]:g} for row {bad.argmax()}."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero for all rows; some must be positive.")
    weights = weights / min(weights.max(), 1.0)
    return None if (weights == 1).all() else weights


def scaled_by_targets(sample_weight: Array, is_target: Array) -> Array:
    """Give the heaviest row that has a response a weight of at least 1.

    Rows that would outweigh it are left out. After an outage, weights that fall with
    age would otherwise put the mean and the basis at the mercy of missing curves.
    """
    largest = sample_weight[is_target].max(initial=0)
    if not 0 < largest < 1:
        return sample_weight
    return np.where(sample_weight > largest, 0, sample_weight) / largest


def weights_at(sample_weight: Array | None, rows: Array | slice) -> Array | None:
    """Return the weights of some rows."""
    return None if sample_weight is None else sample_weight[rows]


def fold_weights(sample_weight: Array | None, train: Array | None) -> Array | None:
    """Return the weights as a fit on only the rows ``train`` would read them."""
    if sample_weight is None or train is None:
        return sample_weight
    return sample_weight[train] / min(sample_weight[train].max(), 1.0)


def without_negligible(
    values: Array, sample_weight: Array | None
) -> tuple[Array, Array | None]:
    """Return the rows whose weights are not negligible, and those weights.

    A column that varies only in the others, as a holiday of long ago does, would be
    scaled up until rounding error decides its effect.
    """
    if sample_weight is None:
        return values, None
    rows = sample_weight > _NEGLIGIBLE * sample_weight.max()
    return values[rows], sample_weight[rows]


def total_weight(sample_weight: Array | None, n_rows: int) -> float:
    """Return how many rows ``n_rows`` rows count for."""
    return n_rows if sample_weight is None else float(sample_weight.sum())


def times_root(values: Array, sample_weight: Array | None) -> Array:
    """Scale each row so that sums of products over the rows are the weighted ones."""
    if sample_weight is None:
        return values
    return values * np.sqrt(sample_weight).reshape(-1, *[1] * (values.ndim - 1))
