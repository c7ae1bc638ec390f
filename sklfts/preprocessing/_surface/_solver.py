"""The smoothing problem (2) of Gleim and Salish, for all days and penalties at once.

A *site* is a place with readings. The minimiser is fixed by its values at the N
sites, so after one sparse solve everything happens in N dimensions.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, polar, solve_triangular
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from sklfts._core.linalg import gap_batches, row_chunks
from sklfts._core.typing import Array
from sklfts.preprocessing._surface._elements import Elements

#: A mode with less gain than this is rounding error: the stations do not see it.
_UNSEEN = 1e-12


def unit_responses(elements: Elements, probes: csr_array, alpha: float) -> Array:
    """Return, in columns, the nodal values that smooth a reading of 1 at each site.

    This is the block system (3), with ``D = probes' probes``. Eliminating its second
    unknown would form ``B A^-1 B``, which loses digits on thin triangles.
    """
    (n_sites, n_nodes), A, B = probes.shape, elements.mass, elements.stiffness
    system = block_array([[probes.T @ probes, B], [B, -A / alpha]], format="csc")
    factors, responses = splu(system), np.empty((n_nodes, n_sites))
    for sites in row_chunks(n_sites, n_nodes):
        loads = probes[sites].T.toarray()
        loads = np.vstack([loads, np.zeros_like(loads)])
        solution = factors.solve(loads)
        solution += factors.solve(loads - system @ solution)
        responses[:, sites] = solution[:n_nodes]
    return responses


def blocks(matrix: Array, gaps: Array) -> Array:
    """Return the rows and columns ``gaps[i]`` of a matrix, for each i."""
    return matrix.take(gaps[:, :, None] * len(matrix) + gaps[:, None, :])


class Spectrum:
    """The hat matrix as ``modes @ diag(1 / (1 + alpha * roughness)) @ modes.T``.

    The first modes are the constants on each piece of the mesh, which have no
    roughness. Only the first ``rank`` belong to a surface: more sites in a triangle
    than a quadratic can follow leave modes that are always residual. ``unit`` is a
    moderate penalty, at which the system is solved.
    """

    def __init__(self, elements: Elements, probes: csr_array) -> None:
        self._mass, self._sites = elements.mass, probes @ elements.nodes
        self.unit = 2 * float(elements.areas.mean())
        on_piece = elements.pieces[:, None] == np.unique(elements.pieces)
        self._members = probes @ on_piece > 0.5
        sizes, n_pieces = self._members.sum(axis=0), on_piece.shape[1]
        levels = self._members / np.sqrt(sizes)

        responses = unit_responses(elements, probes, self.unit)
        hat = probes @ responses
        hat -= levels @ (levels.T @ hat)
        hat -= (hat @ levels) @ levels.T
        # Lifting the constants clear of the other modes keeps them exact.
        gains, modes = np.linalg.eigh((hat + hat.T) / 2 + 2 * levels @ levels.T)
        gains, self.modes = (
            np.clip(gains[::-1], 1e-30, 1 - 1e-15),
            modes[:, ::-1].copy(),
        )
        gains[:n_pieces], self.modes[:, :n_pieces] = 1.0, levels
        self.roughness = (1 - gains) / (self.unit * gains)
        self.rank = int(np.sum(gains > _UNSEEN))
        self._functions = responses @ (self.modes / gains)[:, : self.rank]
        self._functions[:, :n_pieces] = on_piece / np.sqrt(sizes)

    def residual_weights(self, alpha: float) -> Array:
        """Return the eigenvalues of ``R = I - S``, at a penalty just above 0 for 0."""
        penalty = max(alpha, 1e-10 * self.unit) * self.roughness
        return penalty / (1 + penalty)

    def matrix(self, weights: Array) -> Array:
        """Return the N x N matrix with these non-negative eigenvalues."""
        half = self.modes * np.sqrt(weights)
        return half @ half.T

    def centre(self, readings: Array) -> tuple[Array, Array, Array]:
        """Return each day's mean, the deviations (0 in a gap), and the mask of gaps.

        Nothing fixes the level of a piece of the mesh on a day when all its sites
        are silent, so one of them borrows the nearest reading.
        """
        missing = np.isnan(readings)
        level = np.nanmean(readings, axis=1, keepdims=True)
        deviations = np.where(missing, 0.0, readings - level)
        borrowed = []
        for members in map(np.flatnonzero, self._members.T):
            silent = np.flatnonzero(missing[:, members].all(axis=1))
            if len(silent):
                distances = KDTree(self._sites[members]).query(self._sites)[0]
                order = np.argsort(distances)
                nearest = order[missing[silent][:, order].argmin(axis=1)]
                borrowed.append((silent, members[0], deviations[silent, nearest]))
        for days, site, values in borrowed:
            deviations[days, site], missing[days, site] = values, False
        return level, deviations, missing

    def smooth(self, readings: Array, alpha: float) -> Array:
        """Return the surfaces' scores on the modes; NaN for a day without readings.

        Leaving out the sites ``m`` is the same as giving them the readings that
        have no residual, ``y_m = -R_mm^-1 R_mo y_o``.
        """
        scores = np.full((len(readings), self.rank), np.nan)
        present = ~np.isnan(readings).all(axis=1)
        level, filled, missing = self.centre(readings[present])
        if missing.any():
            weights = self.residual_weights(alpha)
            residual = self.matrix(weights)
            for days, gaps in gap_batches(missing):
                pull = np.take_along_axis(filled[days] @ residual, gaps, axis=1)
                guess = np.linalg.solve(blocks(residual, gaps), -pull[..., None])
                filled[days[:, None], gaps] = guess[..., 0]
        modes, n_pieces = self.modes[:, : self.rank], self._members.shape[1]
        kept = filled @ modes / (1 + alpha * self.roughness[: self.rank])
        kept[:, :n_pieces] += level * modes[:, :n_pieces].sum(axis=0)
        scores[present] = kept
        return scores

    def at_sites(self, scores: Array) -> Array:
        """Return the values of surfaces at the sites."""
        return scores @ self.modes[:, : self.rank].T

    def at_nodes(self, scores: Array) -> Array:
        """Return the values of surfaces at the nodes."""
        return scores @ self._functions.T

    @cached_property
    def orthonormal(self) -> tuple[Array, Array]:
        """The matrices from scores to L2-orthonormal coefficients, and back.

        Of all orthonormal bases this is the nearest to the surfaces that are 1 at
        one site and 0 at the others, so it does not depend on the modes' signs.
        """
        gram = self._functions.T @ (self._mass @ self._functions)
        root = cholesky(gram, lower=True)
        complete = self.rank == len(self.modes)
        turn = polar(self.modes @ root if complete else root)[0]
        return root @ turn.T, solve_triangular(root.T, turn.T).T
