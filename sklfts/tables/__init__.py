"""Tables in, tables out: from rows of readings to curves, and from forecasts back."""

from sklfts.tables._estimator import TableForecaster
from sklfts.tables._history import TableHistory, moment
from sklfts.tables._horizon import Horizon
from sklfts.tables._statistic import ANY, STATISTICS, statistic_rows

__all__ = [
    "ANY",
    "STATISTICS",
    "Horizon",
    "TableForecaster",
    "TableHistory",
    "moment",
    "statistic_rows",
]
