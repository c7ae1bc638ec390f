"""The principal components of the curves given Z, from the moments (5) and (6)."""

from typing import NamedTuple

import numpy as np

from sklfts._core.linalg import principal_basis
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array
from sklfts.regressors._varying._local import Sample, Width


class ConditionalComponents(NamedTuple):
    """``eta_z``, and the eigenvalues and eigenfunctions of ``Gamma_z``."""

    mean: Array
    eigenvalues: Array
    eigenfunctions: Array


def conditional_components(
    sample: Sample,
    widths: tuple[Width, Width],
    curves: Array,
    cells: Array,
    z: Array,
    count: int,
) -> ConditionalComponents:
    """Decompose the ``curves`` at each ``z``, under the cell widths ``cells``.

    ``widths`` are those of the mean and of the covariance.
    """
    if check_count("n_components", count) > min(curves.shape):
        raise ValueError(
            f"n_components must be at most {min(curves.shape)}, as there are "
            f"{len(curves)} training rows with {len(cells)} points; got {count}."
        )
    means, values = np.empty((len(z), len(cells))), np.empty((len(z), count))
    functions = np.empty((len(z), count, len(cells)))
    for i, value in enumerate(z):
        of_mean, weights = (sample.weights(value[None], w)[0] for w in widths)
        means[i] = of_mean @ curves
        rows = np.argsort(-weights)[: max(np.count_nonzero(weights), count)]
        scaled = (curves[rows] - means[i]) * np.sqrt(len(rows) * weights[rows, None])
        # With their mirror images the rows have mean 0, so they stay centred on eta_z.
        basis = principal_basis(np.vstack([scaled, -scaled]), cells, count)
        values[i], functions[i] = basis.variances, basis.components
    return ConditionalComponents(means, values, functions)
