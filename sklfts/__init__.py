"""Functional time series forecasting for scikit-learn."""

from sklfts.regressors._arh import ARHRegressor
from sklfts.regressors._naive import NaiveRegressor
from sklfts.series._lagged import make_lagged

__version__ = "0.1.0"

__all__ = [
    "ARHRegressor",
    "NaiveRegressor",
    "make_lagged",
]
