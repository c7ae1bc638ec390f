"""Scores of forecast quantiles and of samples, over the observed points."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.typing import Array, Table
from sklfts.metrics._pairing import as_curves, average
from sklfts.metrics._quantile_tables import as_layers, pair_layers, pair_quantiles


def _pinball(errors: Array, levels: Array) -> Array:
    return errors * (levels - (errors < 0))


def pinball_loss(
    y_true: Table,
    forecast_quantiles: Table,
    quantiles: ArrayLike | None = None,
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the pinball loss, averaged over the levels and the observed points.

    The quantile ``q`` of level ``p`` loses ``p * (y - q)`` on a reading ``y`` above
    it, and ``(1 - p) * (q - y)`` on one below it.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came: the curves, or a statistic of each. NaN is left out.
    forecast_quantiles : array-like of shape (n_curves, n_quantiles, n_points)
        The quantiles, or a frame whose rows are ``(curve, quantile)``. Those of a
        statistic have the shape ``(n_curves, n_quantiles)``, and as a frame a column
        for each level.
    quantiles : array-like of shape (n_quantiles,), optional
        The levels. A frame carries its own. Nine quantiles without levels are taken
        for 0.1, 0.2, ..., 0.9.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The loss, in the unit of the readings; lower is better.

    See Also
    --------
    crps : Twice this loss, averaged over all levels, from samples.

    Examples
    --------
    >>> from sklfts.metrics import pinball_loss
    >>> pinball_loss([[1, 6]], [[[0, 0], [2, 2]]], quantiles=[0.25, 0.75])
    1.25
    """
    actual, forecast, levels = pair_quantiles(y_true, forecast_quantiles, quantiles)
    seen = ~np.isnan(as_curves("y_true", y_true))
    return average(_pinball(actual - forecast, levels), seen, sample_weight)


def crps(
    y_true: Table, samples: Table, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the continuous ranked probability score, averaged over observed points.

    For a reading ``y`` it is ``E|X - y| - E|X - X'| / 2``, where ``X`` and ``X'`` are
    drawn independently from the samples at that point. With one sample it is the
    absolute error.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came: the curves, or a statistic of each. NaN is left out.
    samples : array-like of shape (n_curves, n_samples, n_points)
        What ``forecast_samples`` returns; ``(n_curves, n_samples)`` for a statistic.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The score, in the unit of the readings; lower is better.

    Notes
    -----
    The samples are scored as they are. If they are calibrated, they score on average
    ``1 + 1 / n_samples`` times the distribution that they come from, so compare
    forecasts on equally many.

    Examples
    --------
    >>> from sklfts.metrics import crps
    >>> crps([[1, 6]], [[[0, 0], [2, 2]]])
    2.5
    """
    layers = as_layers("samples", samples, "n_samples")
    labels = samples.index if isinstance(samples, pd.DataFrame) else None
    actual = pair_layers(y_true, "samples", layers, labels)
    seen = ~np.isnan(actual)
    # The sorted samples are the quantiles at the levels (i - 1/2) / n, and twice their
    # pinball loss is the score, without a loop over pairs.
    errors = actual[seen][:, None] - np.sort(layers.transpose(0, 2, 1)[seen], axis=1)
    levels = (np.arange(layers.shape[1]) + 0.5) / layers.shape[1]
    return 2 * average(_pinball(errors, levels), seen, sample_weight)
