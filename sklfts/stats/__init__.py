"""Depth of curves, and tests for series of curves and for their forecasts."""

from sklfts.stats._autocorrelation import functional_acf, white_noise_test
from sklfts.stats._comparison import diebold_mariano
from sklfts.stats._depth import depth_envelope, fraiman_muniz_depth, functional_median
from sklfts.stats._stationarity import stationarity_test

__all__ = [
    "depth_envelope",
    "diebold_mariano",
    "fraiman_muniz_depth",
    "functional_acf",
    "functional_median",
    "stationarity_test",
    "white_noise_test",
]
