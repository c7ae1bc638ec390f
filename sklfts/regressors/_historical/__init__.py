"""Forecasts from a historical matrix."""

from sklfts.regressors._historical._estimator import HistoricalMatrixRegressor

__all__ = ["HistoricalMatrixRegressor"]
