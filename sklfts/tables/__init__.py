"""Tables in, tables out: from rows of readings to curves, and from forecasts back."""

from sklfts.tables._backtest import backtest
from sklfts.tables._compare import compare
from sklfts.tables._estimator import TableForecaster, forecast_periods
from sklfts.tables._fit import preview
from sklfts.tables._history import TableHistory
from sklfts.tables._horizon import times_of_periods
from sklfts.tables._sparse import grid_curves
from sklfts.tables._statistic import ANY, LEVELS, STATISTICS
from sklfts.tables._times import moment

__all__ = [
    "ANY",
    "LEVELS",
    "STATISTICS",
    "TableForecaster",
    "TableHistory",
    "backtest",
    "compare",
    "forecast_periods",
    "grid_curves",
    "moment",
    "preview",
    "times_of_periods",
]
