"""Errors of point forecasts, over the observed points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_option
from sklfts._core.typing import Array, Table
from sklfts._core.validation import has_readings
from sklfts.metrics._pairing import average, pair


def _absolute_errors(y_true: Table, y_pred: Table) -> tuple[Array, Array]:
    """Return the errors' sizes for the curves that have any reading, and their mask."""
    actual, predicted = pair(y_true, y_pred=y_pred)
    scored = has_readings(actual)
    return np.abs(predicted - actual)[scored], scored


def mean_squared_error(
    y_true: Table, y_pred: Table, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the mean squared error over all observed points.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came. NaN is left out.
    y_pred : array-like of the same shape
        The forecasts.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The error, in the squared unit of the readings.

    Examples
    --------
    >>> from sklfts.metrics import mean_squared_error
    >>> mean_squared_error([[0, 0], [0, float("nan")]], [[1, 7], [1, 9]])
    17.0
    """
    errors, scored = _absolute_errors(y_true, y_pred)
    return average(errors**2, scored, sample_weight)


def mean_absolute_error(
    y_true: Table, y_pred: Table, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the mean absolute error over all observed points.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came. NaN is left out.
    y_pred : array-like of the same shape
        The forecasts.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The error, in the unit of the readings.

    Examples
    --------
    >>> from sklfts.metrics import mean_absolute_error
    >>> mean_absolute_error([[0, 0], [0, float("nan")]], [[1, 7], [1, 9]])
    3.0
    """
    errors, scored = _absolute_errors(y_true, y_pred)
    return average(errors, scored, sample_weight)


def l1_error(
    y_true: Table, y_pred: Table, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the mean over the curves of each one's mean absolute error.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came. NaN is left out.
    y_pred : array-like of the same shape
        The forecasts.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The error, in the unit of the readings.

    Examples
    --------
    >>> from sklfts.metrics import l1_error
    >>> l1_error([[0, 0], [0, float("nan")]], [[1, 7], [1, 9]])
    2.5
    """
    errors, scored = _absolute_errors(y_true, y_pred)
    return average(np.nanmean(errors, axis=1), scored, sample_weight)


def l2_error(
    y_true: Table, y_pred: Table, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the mean over the curves of each one's root mean squared error.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came. NaN is left out.
    y_pred : array-like of the same shape
        The forecasts.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The error, in the unit of the readings.

    Examples
    --------
    >>> from sklfts.metrics import l2_error
    >>> l2_error([[0, 0], [0, float("nan")]], [[1, 7], [1, 9]])
    3.0
    """
    errors, scored = _absolute_errors(y_true, y_pred)
    return average(np.sqrt(np.nanmean(errors**2, axis=1)), scored, sample_weight)


def sup_error(
    y_true: Table, y_pred: Table, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return the mean over the curves of each one's largest absolute error.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came. NaN is left out.
    y_pred : array-like of the same shape
        The forecasts.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        The error, in the unit of the readings.

    Examples
    --------
    >>> from sklfts.metrics import sup_error
    >>> sup_error([[0, 0], [0, float("nan")]], [[1, 7], [1, 9]])
    4.0
    """
    errors, scored = _absolute_errors(y_true, y_pred)
    return average(np.nanmax(errors, axis=1), scored, sample_weight)


ERRORS: dict[str, Callable[..., float]] = {
    "mse": mean_squared_error,
    "mae": mean_absolute_error,
    "l1": l1_error,
    "l2": l2_error,
    "sup": sup_error,
}


def skill_score(
    y_true: Table,
    y_pred: Table,
    y_baseline: Table,
    *,
    metric: str = "mse",
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the share of a baseline's error that the forecasts remove.

    Parameters
    ----------
    y_true : array-like of shape (n_curves, n_points) or (n_curves,)
        What came. NaN is left out.
    y_pred, y_baseline : array-like of the same shape
        The forecasts, and those to beat.
    metric : {"mse", "mae", "l1", "l2", "sup"}, default="mse"
        The error.
    sample_weight : array-like of shape (n_curves,), optional
        How many times each curve counts.

    Returns
    -------
    float
        1 for perfect forecasts, 0 for the baseline's error, negative for more.
        Against a perfect baseline it is 0 or minus infinity.

    Examples
    --------
    >>> from sklfts.metrics import skill_score
    >>> skill_score([[0, 0]], [[1, 1]], [[2, 2]])
    0.75
    """
    error = ERRORS[check_option("metric", metric, list(ERRORS))]
    actual, predicted, baseline = pair(y_true, y_pred=y_pred, y_baseline=y_baseline)
    own = error(actual, predicted, sample_weight=sample_weight)
    to_beat = error(actual, baseline, sample_weight=sample_weight)
    if to_beat == 0:
        return 0.0 if own == 0 else -np.inf
    return 1 - own / to_beat
