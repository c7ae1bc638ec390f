"""Validation errors of nested least-squares fits, from one Cholesky factor."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from sklfts._core.linalg import unit_diagonal
from sklfts._core.typing import Array

#: Added to a unit diagonal, so that collinear columns still have a Cholesky factor.
_JITTER = 1e-10


def whitener(gram: Array) -> Array:
    """Return a lower triangular ``R`` with ``R gram R' = I``.

    Its leading blocks whiten the leading blocks of ``gram``, so one factor serves
    every fit on the first columns. A collinear column ends up with no effect.
    """
    if not len(gram):
        return gram
    scaled, factor = unit_diagonal(gram)
    scaled[np.diag_indices_from(scaled)] += _JITTER
    return dtrtri(cholesky(scaled, lower=True, check_finite=False), lower=1)[0] * factor


def nested_gains(
    gram: Array,
    cross: Array,
    test_gram: Array,
    test_cross: Array,
    sizes: Sequence[tuple[int, int]],
) -> Array:
    """Return how much each nested fit lowers the test rows' sum of squares.

    ``gram = Z'Z`` and ``cross = Z'S`` come from the training rows, and ``test_*``
    from the test rows. A size ``(m, k)`` regresses the first ``k`` columns of ``S``
    on the first ``m`` of ``Z``, and predicts zero for the others.
    """
    root = whitener(gram)
    coef = root @ cross
    overlap = np.tril(root @ test_gram @ root.T)
    overlap += np.tril(overlap, -1)
    # What column i of Z adds to the fit of column j of S, given the columns before i.
    gains = coef * (2 * root @ test_cross - overlap @ coef)
    totals = np.zeros((len(gains) + 1, gains.shape[1] + 1))
    totals[1:, 1:] = gains.cumsum(axis=0).cumsum(axis=1)
    columns, outputs = np.transpose(sizes)
    return totals[columns, outputs]
