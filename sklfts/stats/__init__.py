"""Depth of curves, suspect readings, and tests for series and their forecasts."""

from sklfts.stats._autocorrelation import functional_acf, white_noise_test
from sklfts.stats._comparison import diebold_mariano
from sklfts.stats._depth import depth_envelope, fraiman_muniz_depth, functional_median
from sklfts.stats._stationarity import stationarity_test
from sklfts.stats._suspect import suspect_readings

__all__ = [
    "depth_envelope",
    "diebold_mariano",
    "fraiman_muniz_depth",
    "functional_acf",
    "functional_median",
    "stationarity_test",
    "suspect_readings",
    "white_noise_test",
]
