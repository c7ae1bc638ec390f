"""R-squared over the observed points, which every estimator's ``score`` returns."""

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.typing import Array
from sklfts._core.weights import check_sample_weight


def observed_r2(
    actual: Array, predicted: Array, sample_weight: ArrayLike | None = None
) -> float:
    """Return the mean over the points of R-squared, each over its observed rows.

    Without gaps this is :func:`sklearn.metrics.r2_score`.
    """
    actual = actual.reshape(len(actual), -1)
    predicted = predicted.reshape(len(predicted), -1)
    if actual.shape != predicted.shape:
        raise ValueError(
            f"y must have the shape of the forecasts, {predicted.shape}; "
            f"got {actual.shape}."
        )
    weights = (~np.isnan(actual)).astype(float)
    if (own := check_sample_weight(sample_weight, len(actual))) is not None:
        weights *= own[:, None]
    scored = (weights > 0).sum(axis=0) > 1
    if not scored.any():
        raise ValueError(
            "R-squared needs a point that is observed in at least two curves; "
            f"got n_samples = {len(actual)} with no such point."
        )
    weights, values = weights[:, scored], np.nan_to_num(actual[:, scored])
    mean = np.average(values, axis=0, weights=weights)
    total = np.sum(weights * (values - mean) ** 2, axis=0)
    residual = np.sum(weights * (values - predicted[:, scored]) ** 2, axis=0)
    # A constant point scores 1 if it is met and 0 if not, up to rounding.
    rounding = weights.sum(axis=0) * (1e-12 * mean) ** 2
    varies = total > rounding
    unexplained = (residual > rounding).astype(float)
    unexplained[varies] = residual[varies] / total[varies]
    return float(1 - unexplained.mean())
