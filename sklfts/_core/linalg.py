"""Principal axes and least squares, without a matrix larger than the data."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk

from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array
from sklfts._core.weights import times_root, total_weight, weights_at

#: A spread below this share of the values' size is rounding error.
ROUNDING = 1e-13
#: An eigenvalue below this share of the sum of all is rounding error.
_EIGENVALUE_ROUNDING = 1e-14
#: Finding only some eigenpairs pays for a matrix larger than this, and only if it
#: has at least this many rows for each pair.
_SMALL_MATRIX, _FEW_PAIRS = 64, 6
#: Sizes of chunks, in numbers: one that stays in the processor's cache, the usual
#: one, and one for work whose every call is slow to start.
IN_CACHE, _USUAL_CHUNK, LARGE_CHUNK = 2**15, 2**18, 2**21
#: Adding fewer rows than this to a scatter matrix costs more than multiplying them.
_SCATTER_ROWS = 192
#: An eigenvalue below this share of the largest marks collinear columns.
_COLLINEAR = 1e-12
#: So many rows show the size of curves, and spare a full pass over points that vary.
_SAMPLE_ROWS = 32


def row_chunks(
    n_rows: int, row_size: int, budget: int = _USUAL_CHUNK
) -> Iterator[slice]:
    """Cut ``n_rows`` into slices that each hold about ``budget`` numbers."""
    step = max(1, budget // max(1, row_size))
    return (slice(start, start + step) for start in range(0, n_rows, step))


def gap_batches(missing: Array) -> Iterator[tuple[Array, Array]]:
    """Yield rows with equally many gaps, and the columns of each one's gaps."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for chunk in row_chunks(len(alike), count**2):
            yield alike[chunk], np.nonzero(missing[alike[chunk]])[1].reshape(-1, count)


def column_means(values: Array, sample_weight: Array | None = None) -> Array:
    """Return each column's mean, several times faster than NumPy on long tables."""
    shares = np.ones(len(values)) if sample_weight is None else sample_weight
    return shares @ values / total_weight(sample_weight, len(values))


def column_scales(values: Array, sample_weight: Array | None = None) -> Array:
    """Return each column's standard deviation, or infinity where it is constant.

    Dividing by it turns a constant column into zeros instead of amplified noise.
    """
    centred = values - values[0]
    centred -= column_means(centred, sample_weight)
    centred = times_root(centred, sample_weight)
    n_rows = total_weight(sample_weight, len(values))
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / n_rows)
    return np.where(spread > ROUNDING * np.abs(values[0]), spread, np.inf)


def level_vanishing_points(curves: Array) -> None:
    """Make the points constant, in place, that vary only by the curves' rounding error.

    Where curves vanish, as at ``sin(pi)``, that error is large beside the readings
    themselves. A model that standardises the point would take it for a signal.
    """
    sample = curves[:: max(1, len(curves) // _SAMPLE_ROWS)]
    error = ROUNDING * fast_median(np.abs(sample).max(axis=1))
    points = np.flatnonzero(np.ptp(sample, axis=0) <= error)
    points = points[np.ptp(curves[:, points], axis=0) <= error]
    curves[:, points] = curves[0, points]


def scatter(curves: Array, centre: Array, sample_weight: Array | None = None) -> Array:
    """Return the sum of ``(x - centre)(x - centre)'`` over the rows ``x``."""
    n_curves, n_points = curves.shape
    upper = np.zeros((n_points, n_points), order="F")
    # Chunks that stay in the cache are centred at no cost.
    for rows in row_chunks(n_curves, n_points, max(IN_CACHE, _SCATTER_ROWS * n_points)):
        centred = times_root(curves[rows] - centre, weights_at(sample_weight, rows))
        upper = dsyrk(1.0, centred.T, 1.0, upper, overwrite_c=True)
    return upper + np.triu(upper, 1).T


def leading_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return a covariance's largest eigenvalues, and their vectors as rows."""
    size, values = len(matrix), None
    if size > max(_SMALL_MATRIX, _FEW_PAIRS * count):
        with suppress(np.linalg.LinAlgError):
            values, vectors = eigh(
                matrix, subset_by_index=(size - count, size - 1), check_finite=False
            )
    # Where equal eigenvalues straddle the cut, LAPACK gives up or returns too few.
    if values is None or len(values) != count:
        values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values[::-1][:count], 0.0), vectors.T[::-1][:count]


def fix_signs(functions: Array) -> Array:
    """Turn each row so that its first value of largest size is positive."""
    size = np.abs(functions)
    peak = np.argmax(size >= (1 - 1e-6) * size.max(axis=1, keepdims=True), axis=1)
    signs = np.sign(functions[np.arange(len(functions)), peak])
    return np.multiply(functions, signs[:, None], order="C")


@dataclass(frozen=True)
class Basis:
    """A mean, and functions (rows) that are orthonormal under quadrature weights.

    ``variances`` and ``total_variance`` divide by the number of curves.
    """

    mean: Array
    components: Array
    weights: Array
    variances: Array
    total_variance: float

    @property
    def rounding(self) -> float:
        """The variance of a score that rounding error alone can reach."""
        of_values = ROUNDING**2 * (self.mean**2 @ self.weights)
        return float(of_values + _EIGENVALUE_ROUNDING * self.total_variance)

    @property
    def rank(self) -> int:
        """Count the components whose variance is more than rounding error."""
        return int(np.sum(self.variances > self.rounding))

    def with_cosines_beyond_rank(self, size: int) -> "Basis":
        """Return ``size`` components, without those that rounding error alone directs.

        Cosines of rising frequency take their place, each made orthogonal to all
        the functions before it.
        """
        count, root = self.rank, np.sqrt(self.weights)
        if count >= size:
            return self.truncate(size)
        n_points, variances = len(root), np.pad(self.variances, (0, size))[:size]
        axes = np.zeros((size, n_points))
        axes[:count] = self.components[:count] * root
        angles = np.pi * (np.arange(n_points) + 0.5) / n_points
        for frequency in range(n_points):
            axis = np.cos(frequency * angles)
            axis /= np.linalg.norm(axis)
            axis -= (axes[:count] @ axis) @ axes[:count]
            # Those passed over hold under half a dimension together, so enough remain.
            if axis @ axis > 0.5 / n_points:
                axis -= (axes[:count] @ axis) @ axes[:count]
                axes[count] = axis / np.linalg.norm(axis)
                count += 1
            if count == len(axes):
                break
        added = fix_signs(axes[self.rank :] / root)
        components = np.vstack([self.components[: self.rank], added])
        return replace(self, components=components, variances=variances)

    def truncate(self, count: int) -> "Basis":
        """Keep the first ``count`` components."""
        return Basis(
            self.mean,
            self.components[:count],
            self.weights,
            self.variances[:count],
            self.total_variance,
        )

    def scores(self, curves: Array) -> Array:
        """Return the inner products of centred curves (last axis) and functions."""
        projector = (self.components * self.weights).T
        flat = curves.reshape(-1, curves.shape[-1])
        scores = flat @ projector
        scores -= self.mean @ projector
        return scores.reshape(*curves.shape[:-1], len(self.components))

    def expand(self, scores: Array) -> Array:
        """Return the curves that have these scores."""
        return self.mean + scores @ self.components


def covariance_basis(
    mean: Array, covariance: Array, weights: Array, count: int
) -> Basis:
    """Return the leading ``count`` eigenfunctions of a covariance on the points."""
    root = np.sqrt(weights)
    weighted = covariance * root * root[:, None]
    variances, axes = leading_eigenpairs(weighted, count)
    return Basis(mean, fix_signs(axes / root), weights, variances, np.trace(weighted))


@one_blas_thread()
def principal_basis(
    curves: Array, weights: Array, count: int, sample_weight: Array | None = None
) -> Basis:
    """Return the mean and up to ``count`` principal components of complete curves."""
    n_curves, n_points = curves.shape
    count = min(count, n_curves, n_points)
    mean = column_means(curves, sample_weight)
    total = total_weight(sample_weight, n_curves)
    if n_points <= n_curves:
        covariance = scatter(curves, mean, sample_weight) / total
        return covariance_basis(mean, covariance, weights, count)
    root = np.sqrt(weights)
    centred = times_root(curves - mean, sample_weight)
    centred *= root
    gram = centred @ centred.T / total
    variances, mixtures = leading_eigenpairs(gram, count)
    # QR keeps the axes orthonormal where a variance is zero, too.
    axes = np.linalg.qr((mixtures @ centred).T)[0].T
    return Basis(mean, fix_signs(axes / root), weights, variances, np.trace(gram))


class GrowingBasis:
    """Principal bases of subsets of ``curves``, sharing their cross-products.

    A subset that contains the one before it costs only its new curves.
    """

    def __init__(
        self,
        curves: Array,
        weights: Array,
        count: int,
        sample_weight: Array | None = None,
    ) -> None:
        self._curves, self._weights, self._count = curves, weights, count
        self._origin, self._sample_weight = column_means(curves), sample_weight
        self._used: Array | None = None

    def of(self, ids: Array | None = None) -> Basis:
        """Return the basis of the curves numbered in ``ids``, or of all of them."""
        n_curves, n_points = self._curves.shape
        wanted = np.zeros(n_curves, dtype=bool)
        wanted[slice(None) if ids is None else ids] = True
        size, counts = int(wanted.sum()), weights_at(self._sample_weight, wanted)
        if size < n_points:
            curves = self._curves[wanted]
            return principal_basis(curves, self._weights, self._count, counts)
        if self._used is None or (self._used & ~wanted).any():
            self._used = np.zeros(n_curves, dtype=bool)
            self._sum, self._scatter = np.zeros(n_points), np.zeros((n_points,) * 2)
        new = np.flatnonzero(wanted & ~self._used)
        if len(new):
            in_a_row = new[-1] - new[0] + 1 == len(new)
            added = self._curves[slice(new[0], new[-1] + 1) if in_a_row else new]
            own = weights_at(self._sample_weight, new)
            offset = column_means(added, own) - self._origin
            self._sum += total_weight(own, len(new)) * offset
            self._scatter += scatter(added, self._origin, own)
        self._used, total = wanted, total_weight(counts, size)
        shift = self._sum / total
        covariance = self._scatter / total - np.outer(shift, shift)
        count = min(self._count, n_points)
        return covariance_basis(self._origin + shift, covariance, self._weights, count)


def unit_diagonal(gram: Array) -> tuple[Array, Array]:
    """Return a Gram matrix of rescaled columns, and the factor of each column."""
    diagonal = np.diagonal(gram)
    factor = np.zeros(len(gram))
    factor[diagonal > 0] = diagonal[diagonal > 0] ** -0.5
    return gram * factor * factor[:, None], factor


def solve_normal_equations(gram: Array, cross: Array) -> Array:
    """Return ``B`` with ``gram @ B = cross``; collinear columns share their effect."""
    scaled, factor = unit_diagonal(gram)
    values, vectors = np.linalg.eigh(scaled)
    kept = values > _COLLINEAR * values.max(initial=0.0)
    vectors = vectors[:, kept] * factor[:, None]
    return (vectors / values[kept]) @ (vectors.T @ cross)


def leave_one_out_ridge(
    X: Array, Y: Array, penalties: Array, *, centred: bool = False
) -> tuple[Array, Array]:
    """Return the leave-one-out residuals and the coefficients of the best ridge.

    If the columns were ``centred``, each row's share in the means is allowed for.
    """
    left, values, right = np.linalg.svd(X, full_matrices=False)
    projected, tried = left.T @ Y, []
    for penalty in penalties if values.any() else [1.0]:
        kept = values**2 / (values**2 + penalty)
        leverage = left**2 @ kept + centred / len(X)
        residuals = (Y - (left * kept) @ projected) / (1 - leverage[:, None])
        tried.append((np.sum(residuals**2), penalty, residuals))
    _, penalty, residuals = min(tried, key=lambda fit: fit[0])
    return residuals, (right.T * values / (values**2 + penalty)) @ projected


def fast_median(values: Array) -> float:
    """Return ``np.median(values)``, several times faster."""
    middle = values.size // 2
    parted = np.partition(values, middle, axis=None)
    return float(parted[middle] + parted[: values.size - middle].max()) / 2


def fast_quantile(values: Array, level: float) -> Array:
    """Return ``np.quantile(values, level, axis=-1)``, several times faster."""
    ordered, place = np.sort(values), level * (values.shape[-1] - 1)
    low, high = ordered[..., math.floor(place)], ordered[..., math.ceil(place)]
    return low + place % 1 * (high - low)


def typical_size(sizes: Array) -> float:
    """Return the median, or a quarter of the mean where most sizes are zero."""
    return max(fast_median(sizes), float(sizes.mean()) / 4) or 1.0
