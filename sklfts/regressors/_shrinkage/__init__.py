"""The regressors that shrink the parts of a row instead of cutting them."""

from sklfts.regressors._shrinkage._concurrent import ConcurrentRegressor
from sklfts.regressors._shrinkage._kernel_ridge import FunctionalKernelRidge
from sklfts.regressors._shrinkage._ridge import FunctionalRidge

__all__ = ["ConcurrentRegressor", "FunctionalKernelRidge", "FunctionalRidge"]
