"""Tell which columns of a table share a unit, so that they can be judged together."""

import numpy as np

from sklfts._core.typing import Array

_SAMPLE_ROWS = 128  # enough to compare two columns
_BODY = (0.1, 0.5, 0.9)  # the quantiles by which they are compared
_UNLIKE = 6.0  # times the smaller spread; adjacent hours or stations differ by less
_CURVE = 12  # this many like columns in a row are a curve


def _body(values: Array) -> Array:
    """Return a low quantile, the median and a high quantile of each column."""
    ordered = np.sort(values[:: -(-len(values) // _SAMPLE_ROWS)], axis=0)
    counts = np.count_nonzero(~np.isnan(ordered), axis=0)
    ranks = np.rint(np.outer(_BODY, counts - 1)).astype(int)
    return np.take_along_axis(ordered, ranks, axis=0)


def number_units(values: Array) -> Array:
    """Give each column a number, which rises wherever the unit seems to change."""
    low, centre, high = _body(values)
    spread = high - low
    least = np.minimum(spread[1:], spread[:-1])
    most = np.maximum(np.maximum(spread[1:], spread[:-1]), np.abs(np.diff(centre)))
    changes = most > _UNLIKE * least
    units = np.concatenate([[0], np.cumsum(changes)])
    # One curve may have a night and a dawn, which are unlike its day.
    n_curves = np.count_nonzero(np.bincount(units, spread > 0) >= _CURVE)
    if len(units) >= _CURVE and n_curves <= 1 and changes.mean() < 0.5:
        return np.zeros_like(units)
    return units
