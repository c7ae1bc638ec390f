"""Depth of curves, and tests for series of curves and for their forecasts."""

from sklfts.stats._depth import depth_envelope, fraiman_muniz_depth, functional_median

__all__ = [
    "depth_envelope",
    "fraiman_muniz_depth",
    "functional_median",
]
