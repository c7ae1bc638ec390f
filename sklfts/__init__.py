"""Functional time series forecasting for scikit-learn."""

__version__ = "0.1.0"
