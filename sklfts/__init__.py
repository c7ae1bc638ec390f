"""Functional time series forecasting for scikit-learn."""

from sklfts.forecasting._backtest import backtest
from sklfts.forecasting._forecaster import CurveForecaster
from sklfts.forecasting._result import BacktestResult
from sklfts.preprocessing._fpca import FPCA
from sklfts.preprocessing._spline import SplineSmoother
from sklfts.regressors._arh import ARHRegressor
from sklfts.regressors._dffm import DFFMForecaster
from sklfts.regressors._naive import NaiveRegressor
from sklfts.series._curves import to_curves
from sklfts.series._lagged import make_lagged

__version__ = "0.1.0"

__all__ = [
    "ARHRegressor",
    "BacktestResult",
    "CurveForecaster",
    "DFFMForecaster",
    "FPCA",
    "NaiveRegressor",
    "SplineSmoother",
    "backtest",
    "make_lagged",
    "to_curves",
]
