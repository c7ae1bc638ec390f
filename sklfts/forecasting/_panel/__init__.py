"""Many series at once: a forecaster for each, and what they learn from one another."""

from sklfts.forecasting._panel._backtest import backtest_panel
from sklfts.forecasting._panel._estimator import PanelForecaster

__all__ = ["PanelForecaster", "backtest_panel"]
