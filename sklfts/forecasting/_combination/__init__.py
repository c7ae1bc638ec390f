"""The forecast combination: its members and their weights."""

from sklfts.forecasting._combination._combine import (
    combine,
    forecasts_after,
    logged_horizons,
    past_forecasts,
)
from sklfts.forecasting._combination._members import (
    GLOBAL,
    NAMES,
    GlobalForecasts,
)
from sklfts.forecasting._combination._weights import anchor_horizons

__all__ = [
    "GLOBAL",
    "NAMES",
    "GlobalForecasts",
    "anchor_horizons",
    "combine",
    "forecasts_after",
    "logged_horizons",
    "past_forecasts",
]
