"""The state of ARBX: a row as weighted wavelet coefficients, block by block."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import ROUNDING, column_means, principal_basis
from sklfts._core.typing import Array
from sklfts._core.wavelets import WaveletBasis, embedding_weights
from sklfts._core.weights import without_negligible


@dataclass(frozen=True)
class Embedding:
    """Maps a block to coordinates whose Euclidean norm is the embedding's norm.

    A block is centred, multiplied point by point by ``point_factors``, expanded in
    ``basis``, and multiplied by the roots of the levels' weights.
    """

    mean: Array
    point_factors: Array
    basis: WaveletBasis
    level_factors: Array

    @classmethod
    def fit(
        cls,
        block: Array,
        widths: Array,
        basis: WaveletBasis,
        beta: float,
        sample_weight: Array | None,
    ) -> "Embedding":
        """Give the block a variance of 1 in L2, or of 0 if it is constant."""
        block, weights = without_negligible(block, sample_weight)
        mean = block[0] + column_means(block - block[0], weights)
        variance = column_means(np.square(block - mean), weights) @ widths
        varies = variance > ROUNDING**2 * (mean**2 @ widths)
        point_factors = np.sqrt(widths / (variance if varies else np.inf))
        return cls(mean, point_factors, basis, np.sqrt(embedding_weights(basis, beta)))

    def coordinates(self, block: Array) -> Array:
        """Return the weighted coefficients of each row."""
        standard = (block - self.mean) * self.point_factors
        return self.basis.forward(standard) * self.level_factors

    def pull_back(self, axes: Array) -> Array:
        """Return ``P`` with ``(block - mean) @ P.T = coordinates(block) @ axes.T``."""
        return self.basis.inverse(axes * self.level_factors) * self.point_factors


def compress(state: Array) -> tuple[Array, Array | None]:
    """Return a wide state on no more orthonormal axes than it has rows, and those."""
    n_rows, width = state.shape
    if width <= 2 * n_rows:
        return state, None
    axes = principal_basis(state, np.ones(width), n_rows).components
    return state @ axes.T, axes


def row_projector(embeddings: list[Embedding], axes: Array) -> tuple[Array, Array]:
    """Return the mean row, and the matrix from centred rows to scores on ``axes``."""
    edges = np.cumsum([len(embedding.mean) for embedding in embeddings])
    parts = zip(embeddings, np.split(axes, edges[:-1], axis=1))
    projector = np.hstack([embedding.pull_back(part) for embedding, part in parts])
    return np.concatenate([embedding.mean for embedding in embeddings]), projector.T
