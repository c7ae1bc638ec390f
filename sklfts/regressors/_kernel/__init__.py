"""Functional kernel regression."""

from sklfts.regressors._kernel._estimator import FunctionalKernelRegressor

__all__ = ["FunctionalKernelRegressor"]
