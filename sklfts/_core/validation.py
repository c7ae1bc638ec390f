"""Checks of tables of readings: float64 out, NaN allowed, infinity refused."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils.validation import check_array, validate_data

from sklfts._core.frames import without_dates
from sklfts._core.typing import Array, Table


def is_complete(values: Array) -> bool:
    """Tell whether every value is finite, in one pass and without a mask."""
    with np.errstate(all="ignore"):
        if values.ndim == 2 and values.dtype == np.float64:
            values = values @ np.ones(values.shape[1])
        return bool(np.isfinite(values.sum()))


def has_readings(curves: Array) -> Array:
    """Return a mask of the rows that are not wholly missing."""
    present = ~np.isnan(curves[:, 0])
    present[~present] = ~np.isnan(curves[~present]).all(axis=1)
    return present


def _require_real_types(name: str, values: Table) -> None:
    """Refuse dates and complex values, which NumPy would cast without a word."""
    if isinstance(values, pd.DataFrame):
        types = dict(values.dtypes.items())
    else:
        types = dict(getattr(values, "schema", {"": getattr(values, "dtype", None)}))
    for column, dtype in types.items():
        temporal = getattr(dtype, "is_temporal", bool)()
        if temporal or getattr(dtype, "kind", "f") in "mMc":
            where = f" in column {column!r}" if column != "" else ""
            raise TypeError(f"{name} must hold real numbers; got {dtype}{where}.")


def as_floats(name: str, values: Table) -> Array:
    """Return ``values`` as a float64 array, which may hold infinity."""
    if values is None or issparse(values):
        raise TypeError(f"{name} must be a dense array or a DataFrame; got {values!r}.")
    values = without_dates(values)
    _require_real_types(name, values)
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            array = values.to_numpy(dtype=np.float64, na_value=np.nan)
        elif isinstance(values, np.ma.MaskedArray):
            array = np.ma.filled(values.astype(np.float64), np.nan)
        else:
            array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold numbers, with NaN for a missing reading, in rows of "
            f"one length: {error}."
        ) from None
    return array


def as_readings(name: str, values: Table) -> Array:
    """Return ``values`` as a float64 array of any shape, which may share its memory.

    A polars frame's first column of dates is left out.
    """
    array = as_floats(name, values)
    if not is_complete(array) and np.isinf(array).any():
        position = tuple(np.argwhere(np.isinf(array))[0].tolist())
        raise ValueError(
            f"{name} holds an infinite value at position {position}; "
            "use NaN for a missing reading."
        )
    return array


def check_curves(name: str, curves: Table) -> Array:
    """Return ``curves`` as a float64 array of shape ``(n_curves, n_points)``."""
    array = as_readings(name, curves)
    if array.ndim != 2 or array.shape[1] == 0:
        raise ValueError(
            f"{name} must have shape (n_curves, n_points); got {array.shape}. "
            "Cut a series into curves with sklfts.to_curves."
        )
    if not len(array):
        raise ValueError(f"{name} must hold at least 1 curve; got 0.")
    return array


def require_readings(name: str, values: Array) -> None:
    """Refuse a table in which everything is missing."""
    if np.isnan(values.flat[0]) and np.isnan(values).all():
        raise ValueError(f"{name} holds only NaN; at least one reading is needed.")


def check_threshold(threshold: Any, n_points: int) -> Array:
    """Return a limit for the whole curve, or one for each point; it may be infinite."""
    limit = as_floats("threshold", threshold)
    if limit.shape not in [(), (n_points,)] or np.isnan(limit).any():
        raise ValueError(
            f"threshold must be a number, or one for each of the {n_points} points, "
            f"without NaN (use inf for a point with no limit); got {threshold!r}."
        )
    return limit


def _is_as_fitted(estimator: Any, X: Table) -> bool:
    """Tell whether ``X`` is an array of floats with the fitted, unnamed columns."""
    plain = type(X) is np.ndarray and X.dtype == np.float64 and X.size > 0
    width = getattr(estimator, "n_features_in_", None)
    named = hasattr(estimator, "feature_names_in_")
    return plain and X.shape[1:] == (width,) and not named


def validate_rows(estimator: Any, X: Table, *, reset: bool) -> Array:
    """Check an estimator's ``X``, and record or compare its columns."""
    options = {"dtype": np.float64, "ensure_all_finite": False}
    if not reset and _is_as_fitted(estimator, X):
        rows: Array = X  # scikit-learn's checks take as long as predicting one row
    elif isinstance(X, pd.DataFrame) and set(X.dtypes) == {np.dtype(np.float64)}:
        # scikit-learn would test each column, which can take as long as a fit.
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        rows = check_array(X.to_numpy(), estimator=estimator, **options)
    else:
        rows = validate_data(estimator, _unmask(X), reset=reset, **options)
        _require_real_types("X", X)
    as_readings("X", rows)
    if reset:
        require_readings("X", rows)
    return rows


def _unmask(X: Table) -> Table:
    return as_readings("X", X) if isinstance(X, np.ma.MaskedArray) else X
