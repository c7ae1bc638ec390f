"""The dynamic functional factor model."""

from sklfts.regressors._dffm._estimator import DFFMForecaster

__all__ = ["DFFMForecaster"]
