"""One boosting model for all the points of a curve."""

from sklfts.regressors._boosting._costly import CostlyBoosting
from sklfts.regressors._boosting._estimator import PointwiseBoostingRegressor

__all__ = ["CostlyBoosting", "PointwiseBoostingRegressor"]
