"""A weighted mean of regressors, with weights chosen forward in time."""

from sklfts.regressors._blend._estimator import BlendRegressor, forward_errors
from sklfts.regressors._blend._weights import LOSSES, simplex_weights

__all__ = ["LOSSES", "BlendRegressor", "forward_errors", "simplex_weights"]
