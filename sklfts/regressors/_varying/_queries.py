"""Read the values of Z at which a fitted model is asked for its functions."""

import numpy as np
import pandas as pd

from sklfts._core.labels import column_labels, label_order
from sklfts._core.names import label_of
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings


def _order(z: Table, known: pd.Index) -> Array | slice:
    """Match the columns of ``z`` to those of Z, by their names or their labels."""
    given = z.index if isinstance(z, pd.Series) else column_labels(z)
    if given is not None and set(given) != set(known):
        known = known.astype(str).map(label_of)
    order = label_order("z", given, known, "of Z in fit")
    return slice(None) if order is None else order


def read_z(z: Table, width: int, labels: Array | None) -> tuple[Array, tuple[int, ...]]:
    """Return ``z`` as rows, and the shape of the result before its last axes.

    ``labels`` are those of the columns in ``fit``, which end with the ``width`` of Z.
    """
    values = as_readings("z", z)
    if width == 0:
        return np.empty((values.size, 0)), values.shape
    shape = values.shape
    if width == 1 and values.ndim < 2:
        values = values[..., None]
    if values.shape[-1:] != (width,) or np.isnan(values).any():
        raise ValueError(
            f"z must hold values of Z without NaN, in shape (n_values, {width}) "
            f"or ({width if width > 1 else 'n_values'},); got shape {shape}."
        )
    if width > 1 and labels is not None:
        values = values[..., _order(z, pd.Index(labels[-width:]))]
    return values.reshape(-1, width), values.shape[:-1]
