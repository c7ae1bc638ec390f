"""Conditional moments given Z, and the two estimators that invert them.

Equation numbers are those of Cardot and Sarda, "Varying-coefficient functional linear
regression models".
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from sklfts._core.linalg import column_means, row_chunks
from sklfts._core.typing import Array
from sklfts._core.weights import times_root, weights_at

#: One bandwidth for each block of Z; infinity gives the block no influence.
Width: TypeAlias = tuple[float, ...]
#: A direction with less variance than this, in standard units, is not inverted.
NEGLIGIBLE = 1e-10
#: A row counts towards the least number within this squared share of the bandwidth;
#: further out its weight is next to nothing.
_WELL_INSIDE = 0.8
#: Summing the kernel's terms once for all windows pays only with this many windows
#: for each term, as the terms must first be made orthonormal.
_WINDOWS_PER_TERM = 4


class Bandwidths(NamedTuple):
    """The paper's ``h_1`` (or ``h``), ``h_2``, ``h_x`` and ``h_y``."""

    covariance: Width
    cross: Width
    x: Width
    y: Width


class Moments(NamedTuple):
    """``eta_z``, ``mu_z``, ``Gamma_z`` and ``Delta_z``, with a first axis for ``z``."""

    eta: Array
    mu: Array
    gamma: Array
    delta: Array


@dataclass(frozen=True)
class Sample:
    """Scores ``x``, centred responses ``y``, and standard ``z`` in blocks of ``sizes``.

    A window is widened until it holds ``min_rows`` rows, each counted by its weight.
    """

    x: Array
    y: Array
    z: Array
    sizes: tuple[int, ...]
    min_rows: int
    sample_weight: Array | None = None

    def __len__(self) -> int:
        return len(self.x)

    @property
    def counts(self) -> Array:
        """How many rows each row counts for."""
        return np.ones(len(self)) if self.sample_weight is None else self.sample_weight

    @property
    def shares(self) -> Array:
        """The ``counts`` over their sum."""
        return self.counts / self.counts.sum()

    def take(self, rows: Array) -> "Sample":
        """Keep some of the rows."""
        x, y, z = self.x[rows], self.y[rows], self.z[rows]
        counts = weights_at(self.sample_weight, rows)
        return replace(self, x=x, y=y, z=z, sample_weight=counts)

    def order(self, width: Width) -> Array:
        """Sort the rows by Z's narrowest column, so that nearby windows overlap."""
        if not self.sizes:
            return np.arange(len(self))
        return np.argsort(
            self.z[:, np.repeat(width, self.sizes).argmin()], kind="stable"
        )

    def weights(
        self, z: Array, width: Width, own: Array | None = None, copies: float = np.inf
    ) -> Array:
        """Return the ``w_i(z, h)`` of (4), with Epanechnikov's kernel.

        ``own`` numbers the row that each ``z`` leaves out, or as many ``copies`` of it.
        A ``z`` beyond the data is moved to their edge.
        """
        squares = np.zeros((len(z), len(self)))
        if np.isfinite(width).any():
            h = np.repeat(width, self.sizes)
            inside = np.clip(z, self.z.min(axis=0), self.z.max(axis=0))
            cdist(inside / h, self.z / h, "sqeuclidean", out=squares)
        if self.sample_weight is not None:
            counts = np.tile(self.sample_weight, (len(z), 1))
            if own is not None:
                counts[np.arange(len(z)), own] -= np.minimum(self.counts[own], copies)
            return _counted_kernel(squares, counts, self.min_rows)
        if own is not None:
            squares[np.arange(len(z)), own] = np.inf
        least = min(self.min_rows, len(self) - (own is not None))
        sparse = np.count_nonzero(squares < _WELL_INSIDE, axis=1) < least
        reach = np.partition(squares[sparse], least - 1, axis=1)[:, [least - 1]]
        squares[sparse] *= _WELL_INSIDE / reach
        kernel = np.maximum(np.subtract(1, squares, out=squares), 0.0, out=squares)
        return np.divide(kernel, kernel.sum(axis=1, keepdims=True), out=kernel)

    def residuals(self, values: Array, width: Width) -> Array:
        """Return ``values`` less their kernel regression on the other rows' Z.

        This is part of a fit, so a row's other copies are among those rows.
        """
        rows = np.arange(len(self))
        if len(self) == 1:
            return np.zeros_like(values)
        if np.isinf(width).all():
            total, own = self.counts.sum(), np.minimum(self.counts[:, None], 1)
            centred = values - column_means(values, self.sample_weight)
            return centred * total / (total - own)
        return values - np.vstack(
            [
                self.weights(self.z[chunk], width, rows[chunk], 1) @ values
                for chunk in row_chunks(len(self), len(self))
            ]
        )


def _counted_kernel(squares: Array, counts: Array, min_rows: int) -> Array:
    """Finish :meth:`Sample.weights`, given each window's ``counts`` of the rows."""
    least = np.minimum(counts.sum(axis=1), min_rows) * (1 - NEGLIGIBLE)
    sparse = np.einsum("zi,zi->z", counts, squares < _WELL_INSIDE) < least
    order = np.argsort(squares[sparse], axis=1)
    held = np.take_along_axis(counts[sparse], order, axis=1).cumsum(axis=1)
    last = order[np.arange(len(order)), np.argmax(held >= least[sparse, None], axis=1)]
    squares[sparse] *= _WELL_INSIDE / squares[sparse, last][:, None]
    counts *= np.maximum(1 - squares, 0.0, out=squares)
    return np.divide(counts, counts.sum(axis=1, keepdims=True), out=counts)


def weighted_products(weights: Array, x: Array, y: Array) -> Array:
    """Return ``sum_i w_i x_i y_i'`` for each row of ``weights``."""
    n_windows, n_x, n_y = len(weights), x.shape[1], y.shape[1]
    products = np.zeros((n_windows, n_x, n_y))
    for i in row_chunks(len(x), n_x * min(n_y, n_windows)):
        w, left, right = weights[:, i], x[i], y[i]
        if n_y <= n_windows:  # multiply in the order that holds less
            part = w @ np.einsum("ij,ik->ijk", left, right).reshape(len(left), -1)
        else:
            part = (w[:, None] * left.T.copy()).reshape(-1, len(left)) @ right
        products += part.reshape(products.shape)
    return products


class Windows:
    """Sums over the rows with the weights ``w_i(z, h)``, for several ``z`` at once.

    On the rows that are in all the windows, each kernel is a combination of a few
    terms: 1, ``Z / h`` and its squared norm. One sum with each term then serves all.
    Only the rows at the edges are summed for each window, and they are few if the ``z``
    lie close together.
    """

    def __init__(
        self, sample: Sample, z: Array, width: Width, own: Array | None
    ) -> None:
        weights, h = sample.weights(z, width, own), np.repeat(width, sample.sizes)
        self._edge: Array | slice = slice(None)
        self._shared = np.zeros(0, dtype=int)
        self._terms, self._mix = np.zeros((0, 0)), np.zeros((len(z), 0))
        # Each window adds about a row to either edge, so too many leave none to share.
        if _WINDOWS_PER_TERM * (np.isfinite(h).sum() + 2) <= len(z) < len(sample) / 2:
            inside = weights != 0
            shared = inside.all(axis=0)
            self._shared = np.flatnonzero(shared)
            self._edge = np.flatnonzero(inside.any(axis=0) & ~shared)
            basis = _kernel_terms((sample.z[shared] / h)[:, np.isfinite(h)])
            counts = sample.counts[shared, None]
            dual = np.zeros((len(sample), basis.shape[1]))
            dual[shared] = basis / counts
            self._terms, self._mix = (basis * counts).T, weights @ dual
        self._weights = weights[:, self._edge]

    def means(self, values: Array) -> Array:
        """Return ``sum_i w_i v_i`` for each window."""
        sums = self._terms @ values[self._shared]
        return self._weights @ values[self._edge] + self._mix @ sums

    def products(self, x: Array, y: Array, eta: Array, mu: Array) -> Array:
        """Return ``sum_i w_i (x_i - eta)(y_i - mu)'`` for each window."""
        products = weighted_products(self._weights, x[self._edge], y[self._edge])
        if len(self._shared):
            sums = weighted_products(self._terms, x[self._shared], y[self._shared])
            products += np.tensordot(self._mix, sums, 1)
        left, right = [self.means(x), eta], [mu, self.means(y) - mu]
        products -= np.stack(left, axis=2) @ np.stack(right, axis=1)
        return products


def _kernel_terms(u: Array) -> Array:
    """Return orthonormal columns that span each ``a - b |u_i - c|^2`` over the rows."""
    u = u - u[:1]
    return np.linalg.qr(np.column_stack([np.ones(len(u)), u, np.sum(u**2, axis=1)]))[0]


class Smoother:
    """Gives the moments (5) to (8) at any ``z``.

    In the ``additive`` model ``Gamma`` and ``Delta`` do not depend on ``z``: they are
    those of all rows, each centred on the conditional means at its own Z.
    """

    def __init__(self, sample: Sample, widths: Bandwidths, additive: bool) -> None:
        self.sample, self.widths, self.additive = sample, widths, additive
        if additive:
            x = sample.residuals(sample.x, widths.x)
            y = sample.residuals(sample.y, widths.y)
            left, right = (times_root(v, sample.sample_weight) for v in (x, y))
            self._centred, self._sums = (x, y), (left.T @ left, left.T @ right)

    def chunks(self, n_queries: int) -> Iterator[slice]:
        """Cut the values of ``z`` into runs whose work fits in memory."""
        (n_rows, n_scores), n_outputs = self.sample.x.shape, self.sample.y.shape[1]
        return row_chunks(n_queries, n_scores * (n_rows + n_scores + n_outputs), 2**20)

    def moments(self, z: Array, own: Array | None = None) -> Moments:
        """Return the moments at each ``z``, perhaps without its ``own`` row."""
        x, y, h = self.sample.x, self.sample.y, self.widths
        needed = {h.x, h.y} if self.additive else set(h)
        windows = {width: Windows(self.sample, z, width, own) for width in needed}
        eta, mu = windows[h.x].means(x), windows[h.y].means(y)
        if self.additive:
            return Moments(eta, mu, *self._pooled(own))
        gamma = windows[h.covariance].products(x, x, eta, eta)
        return Moments(eta, mu, gamma, windows[h.cross].products(x, y, eta, mu))

    def window(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return ``Gamma`` at one ``z``, and the weights, x and y of ``Delta``."""
        sample, (eta, mu, gamma, _) = self.sample, self.moments(z[None])
        if self.additive:
            return gamma[0], sample.shares, *self._centred
        weights = sample.weights(z[None], self.widths.cross)[0]
        return gamma[0], weights, sample.x - eta, sample.y - mu

    def _pooled(self, own: Array | None) -> list[Array]:
        counts = self.sample.counts
        if own is None:
            return [total[None] / counts.sum() for total in self._sums]
        left_out = counts[own, None, None]
        x = left_out * self._centred[0][own, :, None]
        return [
            (total - x * other[own, None, :]) / (counts.sum() - left_out)
            for total, other in zip(self._sums, self._centred)
        ]


@dataclass(frozen=True)
class Splines:
    """The penalised splines (13), ``(Gamma + l G)^-1 Delta``; a strength is ``l``."""

    roughness: Array

    def coefficients(self, gamma: Array, delta: Array, strength: float) -> Array:
        """Return the coordinates of ``alpha_z``."""
        penalty = np.diag(strength * self.roughness + NEGLIGIBLE)
        return np.linalg.solve(gamma + penalty, delta)

    def effects(self, moments: Moments, x: Array, strengths: Array) -> Array:
        """Return ``<alpha_z, x - eta_z>``, by ``z``, strength and output."""
        centred = (x - moments.eta)[..., None]
        solved = [self.coefficients(moments.gamma, centred, s) for s in strengths]
        return np.concatenate(solved, axis=2).swapaxes(1, 2) @ moments.delta


class Components:
    """The conditional principal components regression (10); a strength is ``K``."""

    @staticmethod
    def _eigenpairs(gamma: Array) -> tuple[Array, Array]:
        """Return ``1 / lambda_j`` and the ``v_j`` as rows, the largest first."""
        values, vectors = np.linalg.eigh(gamma)
        inverses = 1 / np.where(values > NEGLIGIBLE, values, np.inf)
        return inverses[:, ::-1, None], vectors.swapaxes(1, 2)[:, ::-1].copy()

    def coefficients(self, gamma: Array, delta: Array, strength: float) -> Array:
        """Return the coordinates of ``alpha_z``."""
        inverses, axes = (part[:, : int(strength)] for part in self._eigenpairs(gamma))
        return axes.swapaxes(1, 2) @ (inverses * (axes @ delta))

    def effects(self, moments: Moments, x: Array, strengths: Array) -> Array:
        """Return ``<alpha_z, x - eta_z>``, by ``z``, strength and output."""
        inverses, axes = self._eigenpairs(moments.gamma)
        terms = (
            (axes @ (x - moments.eta)[..., None]) * inverses * (axes @ moments.delta)
        )
        return terms.cumsum(axis=1)[:, strengths.astype(int) - 1]


Inverse: TypeAlias = Splines | Components
