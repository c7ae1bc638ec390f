"""A weighted mean of regressors, with weights chosen forward in time."""

from sklfts.regressors._blend._estimator import BlendRegressor, forward_errors
from sklfts.regressors._blend._rows import (
    lacks_rows,
    rows_needed,
    with_rows,
    without_rows,
)
from sklfts.regressors._blend._weights import LOSSES, simplex_weights

__all__ = [
    "LOSSES",
    "BlendRegressor",
    "forward_errors",
    "lacks_rows",
    "rows_needed",
    "simplex_weights",
    "with_rows",
    "without_rows",
]
