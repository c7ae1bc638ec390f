"""A weighted mean of regressors, with weights chosen forward in time."""

from sklfts.regressors._blend._estimator import BlendRegressor
from sklfts.regressors._blend._weights import LOSSES

__all__ = ["LOSSES", "BlendRegressor"]
