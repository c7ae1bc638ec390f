"""Read forecast quantiles, in any of their layouts, and pair them with outcomes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklfts._core.labels import column_labels, in_label_order
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.metrics._pairing import as_curves, pair

_DECILES = np.arange(1, 10) / 10


def as_layers(name: str, table: Table, middle: str) -> Array:
    """Return an array of three dimensions; two mean one number for each curve."""
    array = as_readings(name, table)
    if array.ndim not in (2, 3) or array.size == 0:
        raise ValueError(
            f"{name} must have shape (n_curves, {middle}, n_points) or (n_curves, "
            f"{middle}); got {array.shape}."
        )
    return np.atleast_3d(array)


def pair_layers(y_true: Table, name: str, layers: Array, labels: Any = None) -> Array:
    """Return ``y_true``, once ``layers`` is seen to cover all its readings."""
    shape = as_curves("y_true", y_true).shape
    if layers.shape[::2] != shape:
        raise ValueError(
            f"{name} must be for the {shape[0]} curves of {shape[1]} points in y_true; "
            f"got {layers.shape[0]} curves of {layers.shape[2]} points."
        )
    # A gap in any layer is a gap in the maximum.
    peaks = pd.DataFrame(layers.max(axis=1), labels, column_labels(y_true))
    return pair(y_true, **{name: peaks})[0]


def _as_levels(name: str, levels: Any) -> Array:
    array = np.atleast_1d(as_readings(name, levels))
    inside = array.ndim == 1 and ((array > 0) & (array < 1)).all()
    if not inside or len(np.unique(array)) < len(array):
        raise ValueError(
            f"{name} must be distinct numbers above 0 and below 1; got {array}."
        )
    return array


def _unstack(name: str, frame: pd.DataFrame) -> tuple[Array, Array, pd.Index]:
    """Read a frame whose rows are (curve, quantile)."""
    column = frame.index.get_level_values(-1)
    levels = _as_levels(f"The levels in the rows of {name}", column.unique())
    size = len(levels)
    curves = frame.index.droplevel(-1)
    if not (
        np.array_equal(column, np.tile(levels, len(frame) // size))
        and curves.equals(curves[::size].repeat(size))
    ):
        raise ValueError(
            f"{name} must have a row for each of the levels {levels}, curve by curve; "
            "sort its index, or restore the missing rows."
        )
    layers = as_readings(name, frame).reshape(-1, size, frame.shape[1])
    return layers, levels, curves[::size]


def _column_levels(frame: pd.DataFrame) -> Array | None:
    try:
        return _as_levels("columns", frame.columns)
    except (TypeError, ValueError):
        return None


def read_quantiles(
    name: str, table: Table, quantiles: ArrayLike | None
) -> tuple[Array, Array, pd.Index | None]:
    """Return the quantiles, their rising levels, and the curves' labels if any.

    The quantiles have the shape ``(n_curves, n_quantiles, n_points)``.
    """
    own: Array | None = None
    labels = table.index if isinstance(table, pd.DataFrame) else None
    if isinstance(labels, pd.MultiIndex) and len(labels):
        layers, own, labels = _unstack(name, table)
    else:
        layers = as_layers(name, table, "n_quantiles")
        own = None if labels is None else _column_levels(table)
    if quantiles is None:
        levels = _DECILES if own is None else own
    else:
        levels = _as_levels("quantiles", quantiles)
    if len(levels) != layers.shape[1]:
        raise ValueError(
            f"quantiles must give the level of each of the {layers.shape[1]} quantiles "
            f"in {name}; got {quantiles!r}."
        )
    if own is not None and not np.allclose(own, levels, rtol=0):
        raise ValueError(
            f"quantiles must be the levels of {name}, {own}; got {levels}."
        )
    order = levels.argsort()
    return layers[:, order], levels[order], labels


def pair_quantiles(
    y_true: Table, forecast_quantiles: Table, quantiles: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """Return the readings as a column, a row of quantiles for each, and the levels."""
    name = "forecast_quantiles"
    layers, levels, labels = read_quantiles(name, forecast_quantiles, quantiles)
    if isinstance(getattr(forecast_quantiles, "index", None), pd.MultiIndex):
        points = column_labels(y_true)
        layers = in_label_order(name, layers, forecast_quantiles, points, "of y_true")
    actual = pair_layers(y_true, name, layers, labels)
    seen = ~np.isnan(actual)
    return actual[seen][:, None], layers.transpose(0, 2, 1)[seen], levels
