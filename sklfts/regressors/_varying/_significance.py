"""A wild bootstrap test of ``alpha(z, t) = alpha(t)``, with ``a(z)`` left free.

The additive model is fitted by least squares on the scores and on smooth functions
of Z. If ``alpha`` varies, its residuals correlate with products of the two.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from sklfts._core.errors import ShortHistoryError
from sklfts._core.linalg import column_scales, principal_basis, row_chunks
from sklfts._core.typing import Array
from sklfts._core.weights import times_root
from sklfts.regressors._varying._local import Sample
from sklfts.stats._result import Verdict

#: With fewer rows in all, or for each product tried, the bootstrap has too little to go
#: on.
_MIN_ROWS, _ROWS_PER_PRODUCT = 20, 10
#: The numbers of components of X, and of functions of Z, that are tried together.
_SIZES = np.array([1, 2, 4, 8])
#: The additive model must be rich, or what it misses passes for variation: it has this
#: many functions of Z (and as many for each Z), linear trends, and scores of X. Each
#: kind leaves this many rows for each term.
_FUNCTIONS, _TRENDS, _SCORES, _ROWS_PER_TERM = 8, 8, 48, 5
#: The bumps over Z, and the components of the residuals: more only cost time.
_BUMPS, _RESIDUAL_SCORES = 100, 8


def _leading_scores(values: Array, count: int, centre: bool = True) -> Array:
    """Return up to ``count`` principal scores, without those of rounding error."""
    rows = values if centre else np.vstack([values, -values])
    basis = principal_basis(rows, np.ones(values.shape[1]), count)
    return basis.truncate(basis.rank).scores(values)


def _orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis of the span of the columns."""
    vectors, sizes, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), False)
    return vectors[:, sizes > 1e-7 * sizes[0]]


def smooth_functions_of(z: Array, count: int) -> Array:
    """Return uncorrelated functions of Z, the smoothest first.

    They are the principal scores of Gaussian bumps over the ranks of Z, which for
    one Z look like cosines of its quantile.
    """
    ranks = rankdata(z, axis=0)
    ranks /= column_scales(ranks) * np.sqrt(z.shape[1])
    distinct = np.unique(ranks, axis=0)
    spaced = np.linspace(0, len(distinct) - 1, _BUMPS).astype(int)
    centres = distinct[np.unique(spaced)]
    bumps = np.exp(-2 * cdist(ranks, centres, "sqeuclidean"))
    return _leading_scores(bumps, count)


class _ScoreStatistics:
    """The statistics of the residuals from the orthonormal columns ``null``.

    ``products[i, j, r]`` is score ``j`` of row ``i`` times function ``r`` of its Z.
    """

    def __init__(self, null: Array, products: Array, n_rows: int) -> None:
        self._null, self._shape, self._n_rows = null, products.shape[1:], n_rows
        self._products = self.residuals(products.reshape(len(null), -1).T).T
        #: A residual's variance over that of its error: one less its leverage.
        self.shrinkage = np.maximum(1 - np.sum(null**2, axis=1), 1e-8)
        self._squares = self._products**2 / self.shrinkage[:, None]

    def residuals(self, responses: Array) -> Array:
        """Return what the additive model leaves of each response (last axis)."""
        return responses - responses @ self._null @ self._null.T

    def of(self, responses: Array) -> Array:
        """Map ``(n_samples, n_outputs, n_rows)`` to a statistic for each ``(J, R)``.

        It is the sum over ``j <= J`` and ``r <= R`` of the squared product with the
        residuals, less its expectation under the null.
        """
        residuals = self.residuals(responses.reshape(-1, len(self._null)))
        terms = (residuals @ self._products) ** 2 - residuals**2 @ self._squares
        terms = terms.reshape(len(responses), -1, *self._shape).sum(axis=1)
        j, r = np.meshgrid(*(np.unique(np.minimum(_SIZES, n)) for n in self._shape))
        tried = j * r <= self._n_rows / _ROWS_PER_PRODUCT
        return terms.cumsum(axis=1).cumsum(axis=2)[:, j[tried] - 1, r[tried] - 1]


def variation_test(
    sample: Sample,
    output_weights: Array,
    n_resamples: int,
    generator: np.random.Generator,
) -> Verdict:
    """Test whether the effect of the scores ``x`` on ``y`` depends on ``z``.

    With weights, the fits are weighted and the rows count as Kish's effective number.
    """
    z, counts = sample.z, sample.sample_weight
    x, y = (times_root(v, counts) for v in (sample.x, sample.y * output_weights**0.5))
    n_rows = round(1 / np.sum(sample.shares**2))
    if n_rows < _MIN_ROWS:
        raise ShortHistoryError(
            f"The test needs at least {_MIN_ROWS} training rows; got {n_rows}"
            f"{'' if counts is None else ' in effect, given their weights'}."
        )
    varying = np.isfinite(column_scales(z))
    if not varying.any():
        raise ValueError(
            "The test needs a Z that takes several values; the model was fitted "
            "without one. Put Z last in X, and see exog_sizes."
        )
    z, room = z[:, varying], n_rows // _ROWS_PER_TERM
    functions = smooth_functions_of(z, min(_FUNCTIONS * (1 + z.shape[1]), room))
    trends = _leading_scores(z, min(_TRENDS, room // 2))
    of_z = np.column_stack([np.ones(len(x)), functions, trends])
    of_z = _orthonormal(times_root(of_z, counts))
    centred = x - of_z @ (of_z.T @ x)
    scores = _leading_scores(centred, min(_SCORES, room), counts is None)
    null = np.hstack([of_z, scores / np.linalg.norm(scores, axis=0)])
    residuals = y - null @ (null.T @ y)
    if np.sum(centred**2) <= 1e-20 * np.sum(x**2) or (
        np.sum(residuals**2) <= 1e-20 * np.sum(y**2)
    ):
        return Verdict(0.0, 1.0)  # no effect to vary, or nothing to explain

    left, right = (v[:, : _SIZES[-1]] for v in (scores, functions))
    products = (left / left.std(0))[:, :, None] * (right / right.std(0))[:, None, :]
    statistics = _ScoreStatistics(null, products, n_rows)
    residuals = _leading_scores(residuals, _RESIDUAL_SCORES, counts is None).T
    errors = residuals / np.sqrt(statistics.shrinkage)
    rows = [statistics.of(residuals[None])]
    for chunk in row_chunks(n_resamples, errors.size):
        signs = generator.choice(
            [-1.0, 1.0], (len(range(n_resamples)[chunk]), 1, len(x))
        )
        rows.append(statistics.of(signs * errors))
    table = np.vstack(rows)
    largest = ((table - table.mean(axis=0)) / column_scales(table)).max(axis=1)
    return Verdict(float(largest[0]), float(np.mean(largest >= largest[0])))
