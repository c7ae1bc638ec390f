"""What the series of a panel learn from one another: global model and cold start."""

from sklfts.forecasting._cross_series._cold_start import (
    N_DATES,
    cold_start,
    cold_start_weight,
    similar_series,
)
from sklfts.forecasting._cross_series._model import CrossSeriesModel, fit_cross_series
from sklfts.forecasting._cross_series._neighbours import NeighbourGraph

__all__ = [
    "N_DATES",
    "CrossSeriesModel",
    "NeighbourGraph",
    "cold_start",
    "cold_start_weight",
    "fit_cross_series",
    "similar_series",
]
