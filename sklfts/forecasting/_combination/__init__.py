"""The forecast combination: its members and their weights."""

from sklfts.forecasting._combination._combine import combine, forecasts_after
from sklfts.forecasting._combination._members import LENT, NAMES, WALK, Lent

__all__ = ["LENT", "NAMES", "WALK", "Lent", "combine", "forecasts_after"]
