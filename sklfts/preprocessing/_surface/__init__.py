"""Finite element smoothing of readings from scattered stations."""

from sklfts.preprocessing._surface._smoother import SurfaceSmoother

__all__ = ["SurfaceSmoother"]
