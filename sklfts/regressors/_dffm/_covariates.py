"""Covariate curves reduced to a few regressors, as the curves themselves are."""

import numpy as np
from scipy.linalg import block_diag

from sklfts._core.linalg import principal_basis
from sklfts._core.typing import Array
from sklfts._core.weights import total_weight

#: The shares of each covariate's variance among which the criterion chooses.
SHARES = (1.0, 0.999, 0.99, 0.97, 0.9)


def _leading_axes(
    values: Array, weight: Array | None, most: int, shares: tuple[float, ...]
) -> list[Array]:
    """Return the principal axes (columns) that hold each share of the variance."""
    basis = principal_basis(values, np.ones(values.shape[1]), most, weight)
    held = np.cumsum(basis.variances) / (basis.total_variance or 1.0)
    counts = [np.sum(held < share) + 1 if share < 1 else most for share in shares]
    return [basis.components[: min(count, basis.rank)].T for count in counts]


def covariate_axes(
    exog: Array, weight: Array | None, sizes: tuple[int, ...], shares: tuple[float, ...]
) -> list[Array]:
    """Return, for each share, independent combinations (columns) of the covariates.

    They span the principal components that hold that share of each standardised
    block. If those take more than one parameter for four rows, they are in turn cut
    to that many principal components.
    """
    if not sizes:
        return [np.empty((0, 0))] * len(shares)
    blocks = np.split(exog, np.cumsum(sizes)[:-1], axis=1)
    by_block = [
        _leading_axes(block, weight, block.shape[1], shares) for block in blocks
    ]
    found, most = [], max(1, int(total_weight(weight, len(exog)) // 4))
    for parts in zip(*by_block):
        axes = block_diag(*parts)
        if axes.size:
            axes = axes @ _leading_axes(exog @ axes, weight, most, (1.0,))[0]
        found.append(axes)
    return found
