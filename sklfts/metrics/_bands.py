"""Scores of bands and of exceedance probabilities, over the observed points."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_number, check_option
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, check_threshold, has_readings
from sklfts.metrics._pairing import as_curves, average, pair


def _read_band(y_true: Table, lower: Table, upper: Table) -> list[Array]:
    arrays = pair(y_true, lower=lower, upper=upper)
    if (arrays[1] > arrays[2]).any():
        raise ValueError("lower must not exceed upper; are the two swapped?")
    return arrays


def band_coverage(
    y_true: Table,
    lower: Table,
    upper: Table,
    *,
    kind: str = "simultaneous",
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the share of curves, or of readings, that a band holds.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points)
        What came. NaN is left out.
    lower, upper : array-like of the same shape
        The band. Its edges are inside.
    kind : {"simultaneous", "pointwise"}, default="simultaneous"
        Whether to count whole curves or single readings.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The share, from 0 to 1.

    Examples
    --------
    >>> from sklfts.metrics import band_coverage
    >>> band_coverage([[1, 1], [1, 3]], [[0, 0], [0, 0]], [[2, 2], [2, 2]])
    0.5
    """
    check_option("kind", kind, ["simultaneous", "pointwise"])
    actual, low, high = _read_band(y_true, lower, upper)
    outside = (actual < low) | (actual > high)
    if kind == "pointwise":
        seen = ~np.isnan(actual)
        return 1 - average(outside[seen], seen, sample_weight)
    scored = has_readings(actual)
    return 1 - average(outside[scored].max(axis=1), scored, sample_weight)


def band_width(
    lower: Table, upper: Table, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the mean distance between the edges of a band.

    Parameters
    ----------
    lower, upper : array-like of shape (n_curves, n_points)
        The band.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The width, in the unit of the readings.
    """
    as_curves("lower", lower)  # so that an error names it
    _, low, high = _read_band(lower, lower, upper)
    scored = has_readings(low)
    return average((high - low)[scored], scored, sample_weight)


def interval_score(
    y_true: Table,
    lower: Table,
    upper: Table,
    *,
    coverage: float = 0.9,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return Winkler's interval score, averaged over the observed points.

    It is the width plus ``2 / (1 - coverage)`` times the distance by which a reading
    lies outside.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points)
        What came. NaN is left out.
    lower, upper : array-like of the same shape
        The band.
    coverage : float, default=0.9
        The level that the band claims.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The score; lower is better.

    Examples
    --------
    >>> from sklfts.metrics import interval_score
    >>> interval_score([[1, 3]], [[0, 0]], [[2, 2]], coverage=0.5)
    4.0
    """
    coverage = check_number("coverage", coverage, above=0, below=1)
    actual, low, high = _read_band(y_true, lower, upper)
    outside = np.abs(actual - np.clip(actual, low, high))
    scores, scored = high - low + 2 / (1 - coverage) * outside, has_readings(actual)
    return average(scores[scored], scored, sample_weight)


def brier_score(
    y_true: Table,
    probability: Table,
    *,
    threshold: Any,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the mean squared error of probabilities that curves pass a limit.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points)
        What came. A curve passes if any reading is above the limit; one with no
        reading is left out.
    probability : array-like of shape (n_curves,)
        The forecast probability of that.
    threshold : float or array-like of shape (n_points,)
        The limit; ``inf`` at a point that has none.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The score, from 0 (perfect) to 1.

    Examples
    --------
    >>> from sklfts.metrics import brier_score
    >>> brier_score([[1, 5], [1, 2]], [0.5, 0.0], threshold=4)
    0.125
    """
    (actual,) = pair(y_true)
    chance, scored = as_readings("probability", probability), has_readings(actual)
    if (
        chance.shape != (len(actual),)
        or not (np.abs(chance[scored] - 0.5) <= 0.5).all()
    ):
        raise ValueError(
            f"probability must hold a number from 0 to 1 for each of the {len(actual)} "
            f"curves; got {chance}."
        )
    passed = (actual > check_threshold(threshold, actual.shape[1])).any(axis=1)
    return average((chance - passed)[scored] ** 2, scored, sample_weight)
