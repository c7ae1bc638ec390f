"""Depth of curves, suspect readings, and tests for series and their forecasts."""

from sklfts.stats._autocorrelation import functional_acf, white_noise_test
from sklfts.stats._boxplot import outlying_curves
from sklfts.stats._comparison import diebold_mariano
from sklfts.stats._depth import (
    band_depth,
    depth_envelope,
    fraiman_muniz_depth,
    functional_median,
)
from sklfts.stats._stationarity import stationarity_test
from sklfts.stats._suspect import suspect_readings

__all__ = [
    "band_depth",
    "depth_envelope",
    "diebold_mariano",
    "fraiman_muniz_depth",
    "functional_acf",
    "functional_median",
    "outlying_curves",
    "stationarity_test",
    "suspect_readings",
    "white_noise_test",
]
