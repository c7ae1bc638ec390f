"""Depth, suspect readings, tests, change points, life tables, and a model's kernel."""

from sklfts.stats._autocorrelation import functional_acf, white_noise_test
from sklfts.stats._boxplot import outlying_curves
from sklfts.stats._changes import change_points
from sklfts.stats._comparison import diebold_mariano
from sklfts.stats._depth import (
    band_depth,
    depth_envelope,
    fraiman_muniz_depth,
    functional_median,
)
from sklfts.stats._life_table import life_expectancy
from sklfts.stats._long_run import long_run_covariance
from sklfts.stats._operator import operator_kernel
from sklfts.stats._stationarity import stationarity_test
from sklfts.stats._suspect import suspect_readings

__all__ = [
    "band_depth",
    "change_points",
    "depth_envelope",
    "diebold_mariano",
    "fraiman_muniz_depth",
    "functional_acf",
    "functional_median",
    "life_expectancy",
    "long_run_covariance",
    "operator_kernel",
    "outlying_curves",
    "stationarity_test",
    "suspect_readings",
    "white_noise_test",
]
