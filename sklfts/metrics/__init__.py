"""Errors of curves, scores of bands and quantiles, and scorers. Gaps are left out."""

from sklfts.metrics._bands import band_coverage, band_width, brier_score, interval_score
from sklfts.metrics._besov import besov_error, besov_norm
from sklfts.metrics._distribution import crps, pinball_loss
from sklfts.metrics._errors import (
    l1_error,
    l2_error,
    mean_absolute_error,
    mean_squared_error,
    skill_score,
    sup_error,
)
from sklfts.metrics._scorers import get_scorer

__all__ = [
    "band_coverage",
    "band_width",
    "besov_error",
    "besov_norm",
    "brier_score",
    "crps",
    "get_scorer",
    "interval_score",
    "l1_error",
    "l2_error",
    "mean_absolute_error",
    "mean_squared_error",
    "pinball_loss",
    "skill_score",
    "sup_error",
]
