"""The coordinates in which the varying-coefficient model works."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from sklfts._core.linalg import column_means, column_scales, principal_basis
from sklfts._core.typing import Array


@dataclass(frozen=True)
class Design:
    """Maps the columns before Z to the scores ``<B_j, X>`` on orthonormal functions.

    The scores have no unit: each curve is divided by its overall spread, and its
    domain has length 1.
    """

    centre: Array
    projector: Array

    def scores(self, inputs: Array) -> Array:
        """Return the scores of the rows."""
        return (inputs - self.centre) @ self.projector


def _units(
    inputs: Array, weights: Array, n_lags: int, counts: Array | None
) -> tuple[Array, Array]:
    """Return each column's scale and weight; one after the curves stands alone."""
    shares, end = weights / weights.sum(), n_lags * len(weights)
    scales = column_scales(inputs, counts)
    variances = np.where(np.isfinite(scales[:end]), scales[:end] ** 2, 0.0)
    spreads = np.sqrt(variances.reshape(n_lags, -1) @ shares)
    scales[:end] = np.repeat(np.where(spreads > 0, spreads, np.inf), len(weights))
    return scales, np.append(np.tile(shares, n_lags), np.ones(len(scales) - end))


def spline_design(
    inputs: Array,
    weights: Array,
    n_lags: int,
    counts: Array | None,
    functions: Array,
    roughness: Array,
) -> tuple[Design, Array]:
    """Give each curve its own splines; return the diagonal of the whole ``G`` too.

    A column after the curves gets a middling penalty.
    """
    scales, shares = _units(inputs, weights, n_lags, counts)
    n_others = len(scales) - n_lags * len(weights)
    columns = block_diag(*[functions] * n_lags, np.eye(n_others))
    penalty = np.append(np.tile(roughness, n_lags), [np.median(roughness)] * n_others)
    projector = columns * (shares / scales)[:, None]
    return Design(column_means(inputs, counts), projector), penalty


def principal_design(
    inputs: Array, weights: Array, n_lags: int, counts: Array | None, span: int
) -> Design:
    """Span the conditional components by the leading ``span`` overall ones."""
    scales, shares = _units(inputs, weights, n_lags, counts)
    centre = column_means(inputs, counts)
    basis = principal_basis((inputs - centre) / scales, shares, span, counts)
    components = basis.components[: max(basis.rank, 1)]
    return Design(centre, (components * shares / scales).T)


@dataclass(frozen=True)
class Modifiers:
    """Standardises Z, so that each of its blocks has a total variance of 1."""

    centre: Array
    scale: Array
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, z: Array, sizes: tuple[int, ...], counts: Array | None) -> "Modifiers":
        """Learn the units of ``z``, whose blocks have the widths ``sizes``."""
        widths = np.array(sizes, dtype=int)
        scale = column_scales(z, counts) * np.sqrt(np.repeat(widths, widths))
        return cls(column_means(z, counts), scale, sizes)

    def standardise(self, z: Array) -> Array:
        """Return ``z`` in standard units."""
        return (z - self.centre) / self.scale
