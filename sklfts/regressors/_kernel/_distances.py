"""Distances between curves and between rows, as maps into Euclidean coordinates."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.interpolate import BSpline

from sklfts._core.layout import joined
from sklfts._core.linalg import (
    ROUNDING,
    column_scales,
    leading_eigenpairs,
    principal_basis,
    solve_normal_equations,
)
from sklfts._core.parameters import check_option
from sklfts._core.quadrature import cell_widths
from sklfts._core.rows import TrainingRows
from sklfts._core.splines import spline_gram
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts._core.wavelets import WaveletBasis, wavelet_basis

#: A linear map from curves (rows) to coordinates whose Euclidean distance is theirs.
CurveMap: TypeAlias = Callable[[Array], Array]
#: A derivative amplifies noise, so its spline has at most this many functions by
#: default, and two points for each.
_DEFAULT_BASIS = 20
#: This many rows give a median that is good enough to centre by.
_MEDIAN_ROWS = 256


def _apply(matrix: Array, curves: Array) -> Array:
    return curves @ matrix


def l2_map(weights: Array) -> CurveMap:
    """Measure ``d^2 = integral of (x - z)^2``."""
    return partial(np.multiply, np.sqrt(weights))


def fpca_map(
    curves: Array, weights: Array, count: int, sample_weight: Array | None
) -> CurveMap:
    """Measure the L2 distance along the first ``count`` principal components."""
    basis = principal_basis(curves, weights, count, sample_weight)
    return partial(_apply, (basis.components[: max(basis.rank, 1)] * weights).T)


def _weigh_levels(basis: WaveletBasis, root: Array, curves: Array) -> Array:
    return basis.forward(curves * root) * 2.0 ** (-basis.levels / 2)


def wavelet_map(weights: Array, wavelet: str) -> CurveMap:
    """Measure ``d^2 = sum of 2^-j (x_jk - z_jk)^2``; level j has 2^j wavelets."""
    basis = wavelet_basis(len(weights), wavelet)
    return partial(_weigh_levels, basis, np.sqrt(weights))


def derivative_map(points: Array, order: int, n_basis: int | None) -> CurveMap:
    """Measure ``d^2 = integral of (x^(m) - z^(m))^2`` between least-squares splines."""
    n_points = len(points)
    if n_points <= order:
        raise ValueError(
            f"derivative={order} needs curves of more than {order} points; a curve in "
            f"X has n_features = {n_points}."
        )
    degree = min(max(3, order + 1), n_points - 1)
    n_basis = n_basis or max(degree + 1, min(n_points // 2, _DEFAULT_BASIS))
    if not degree < n_basis <= n_points:
        raise ValueError(
            f"n_basis must be from {degree + 1} to the {n_points} points of a curve; "
            f"got {n_basis}."
        )
    length = points[-1] - points[0]
    shares = (points - points[0]) / length
    # Equally spaced knots would swing wildly over an uneven grid, and at the ends.
    sites = np.quantile(shares, np.linspace(0, 1, n_basis))
    inner = [sites[j : j + degree].mean() for j in range(1, n_basis - degree)]
    knots = np.pad([0.0, *inner, 1.0], degree, mode="edge")
    basis = BSpline(knots, np.eye(n_basis), degree)
    design = basis(shares)
    weighted = design.T * cell_widths(points, n_points)
    values, vectors = leading_eigenpairs(spline_gram(basis, order), n_basis - order)
    root = vectors.T * np.sqrt(values) * length ** (0.5 - order)
    return partial(_apply, solve_normal_equations(weighted @ design, weighted).T @ root)


def _centre(values: Array) -> Array:
    """Return medians over a spread of the rows; an outlier does not move them."""
    return np.median(values[:: 1 + len(values) // _MEDIAN_ROWS], axis=0)


class RowSpace:
    """Coordinates of whole rows, in which each block has a total variance of one.

    A block is a lag or a covariate. Each covariate column is standardised, so its
    unit and the block's width do not matter. ``unit`` is the curve distance that has
    length one. ``blocks`` numbers each coordinate's block, and ``ranks`` gives its
    place within a curve, or -1 for a covariate.
    """

    def __init__(self, rows: TrainingRows, curve_map: CurveMap) -> None:
        self._map, self._centre = curve_map, _centre(rows.curves)
        coordinates = curve_map(rows.curves - self._centre)
        mean = np.average(coordinates, axis=0, weights=rows.curve_weight)
        variances = np.average((coordinates - mean) ** 2, 0, rows.curve_weight)
        spread = float(np.sqrt(variances.sum()))
        self.unit = spread if spread > ROUNDING * np.abs(coordinates).max() else 1.0
        self.n_lags, sizes = rows.layout.n_lags, rows.layout.exog_sizes
        self.n_blocks, width = self.n_lags + len(sizes), coordinates.shape[1]
        self.blocks = np.repeat(range(self.n_blocks), (width,) * self.n_lags + sizes)
        self.ranks = np.append(np.tile(range(width), self.n_lags), [-1] * sum(sizes))

        exog_blocks = self.blocks[self.ranks < 0]
        scales = column_scales(rows.exog, rows.sample_weight)
        n_varying = np.bincount(exog_blocks, np.isfinite(scales))[exog_blocks]
        self._exog_centre = _centre(rows.exog)
        self._exog_scale = scales * np.sqrt(np.maximum(n_varying, 1))

    def locate(self, lags: Array, exog: Array) -> Array:
        """Return a new array with the coordinates of each row."""
        curves = self._map((lags - self._centre).reshape(-1, lags.shape[2]))
        curves /= self.unit
        covariates = (exog - self._exog_centre) / self._exog_scale
        return joined(curves, covariates)

    def check_weights(self, block_weights: Any, tuning: bool) -> Array | None:
        """Return the weight of each block, or None if they are to be chosen."""
        if isinstance(block_weights, str):
            word = check_option("block_weights", block_weights, ["auto", "cv"])
            chosen = self.n_blocks > 1 and (tuning or word == "cv")
            return None if chosen else np.ones(self.n_blocks)
        weights = as_readings("block_weights", block_weights)
        valid = (weights >= 0).all() and weights.any()
        if weights.shape != (self.n_blocks,) or not valid:
            raise ValueError(
                f"block_weights must give each of the {self.n_lags} lags and "
                f"{self.n_blocks - self.n_lags} covariates a weight of at least 0, not "
                f"all of them 0; got {block_weights!r}."
            )
        return weights.copy()

    def factors(self, block_weights: Array, n_components: int | None) -> Array:
        """Return what multiplies each coordinate; 0 for those that are left out."""
        used = True if n_components is None else self.ranks < n_components
        return np.sqrt(block_weights)[self.blocks] * used


def rescale(points: Array, factors: Array) -> Array:
    """Multiply each coordinate by its factor, and drop those with none."""
    scaled = points.compress(factors > 0, axis=1)
    scaled *= factors[factors > 0]
    return scaled
