"""Hypothesis strategies of curves, and a check of any regressor of curves."""

from __future__ import annotations

from sklfts.testing._check import check_curve_regressor
from sklfts.testing._strategies import curves, lagged_rows

__all__ = ["check_curve_regressor", "curves", "lagged_rows"]
