"""The functional autocorrelation, and the test that all of it is zero.

With ``G[s, t]`` the inner product of two centred curves, ``n^2 ||C_h||^2`` is the sum
of ``G[s, t] G[s - h, t - h]``. For white noise its terms with ``s = t`` give its mean,
and the others have mean zero and are uncorrelated, so their squares give its variance.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, chdtri

from sklfts._core.parameters import check_count, check_number
from sklfts._core.typing import Array, Table
from sklfts.stats._result import Verdict
from sklfts.stats._scores import principal_scores

#: The multiplications spent on a variance, beyond which it is taken from a sample.
_BUDGET = 2**31


def _lagged_sums(values: Array, max_lag: int) -> Array:
    """Return the sum of ``values[t] values[t - h]`` for h from 1 to ``max_lag``."""
    return np.correlate(np.append(values, np.zeros(max_lag)), values)[1:]


class _InnerProducts:
    """``G``, never held whole, scaled so that a curve's mean square norm is 1.

    Centring makes ``G[s, t]`` negative on average, which would pass for dependence
    in short series of rough curves. ``left @ right.T`` is ``G[s, t] + a[s] + a[t]``,
    whose rows sum to zero off the diagonal. A missing curve is zero in all of them.
    """

    def __init__(self, curves: Table, grid: ArrayLike | None) -> None:
        scores, present = principal_scores(curves, grid)
        self.size = n = len(scores)
        self.variance = float(np.sum(scores**2) / n)
        self.scores = np.zeros((len(present), scores.shape[1]))
        self.scores[present] = scores / np.sqrt(self.variance)
        self.norms = np.sum(self.scores**2, axis=1)
        shifts = present * (self.norms - n / (2 * (n - 1))) / (n - 2)
        self.present = present.astype(float)
        self.left = np.column_stack([self.scores, shifts, present])
        self.right = np.column_stack([self.scores, present, shifts])

    def sums(self, lag: int) -> tuple[float, float]:
        """Sum ``G[s, t] G[s - h, t - h]``: all of it, and corrected with ``s != t``."""
        end = len(self.left) - lag
        moments = self.left[lag:].T @ self.left[:end]
        swapped = np.r_[: len(moments) - 2, -1, -2]  # gives the moments of ``right``
        own = self.norms + 2 * self.left[:, -2]
        corrected = np.sum(moments * moments[np.ix_(swapped, swapped)])
        return np.sum(moments[:-2, :-2] ** 2), corrected - own[lag:] @ own[:end]

    def diagonals(self) -> Iterator[tuple[Array, float]]:
        """Yield corrected diagonals of ``G``, and for how many each stands."""
        n = len(self.left)
        offsets = np.arange(1, n)
        count = min(n - 1, max(256, 2 * _BUDGET // (n * (self.left.shape[1] + 20))))
        sample = np.random.default_rng(0).choice(offsets, count, replace=False)
        weight = 2 * np.sum(n - offsets) / np.sum(n - sample)
        for offset in sample:
            yield (
                np.einsum("ij,ij->i", self.left[offset:], self.right[:-offset]),
                weight,
            )

    def check_max_lag(self, max_lag: Any, default: int) -> int:
        """Return ``max_lag``, or else the default or a quarter of the curves."""
        max_lag = check_count("max_lag", max_lag, words=[None])
        if max_lag is not None and max_lag > self.size - 3:
            raise ValueError(
                f"max_lag must be at most {self.size - 3} for {self.size} curves with "
                f"readings; got {max_lag}."
            )
        return int(max_lag or min(default, self.size // 4))


def _match_chi_squared(mean: Any, variance: Any) -> tuple[Any, Any]:
    """Return the ``beta`` and ``nu`` that give ``beta chi^2(nu)`` these moments."""
    mean = np.maximum(mean, 1e-12)
    scale = np.maximum(variance, 1e-12 * mean**2) / (2 * mean)
    return scale, mean / scale


def functional_acf(
    curves: Table,
    max_lag: int | None = None,
    *,
    coverage: float = 0.95,
    grid: ArrayLike | None = None,
) -> pd.DataFrame:
    """Measure how much each curve has in common with those before it.

    The autocorrelation at lag ``h`` is ``||C_h|| / trace(C_0)``: the Hilbert-Schmidt
    norm of the autocovariance operator over the total variance. It lies between 0
    and 1 and has no sign.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Oldest first. Gaps are filled from the rest of their curve. A wholly missing
        curve keeps its place in time and adds nothing to any sum.
    max_lag : int, optional
        The last lag. By default 20, but at most a quarter of the curves.
    coverage : float, default=0.95
        The chance that white noise stays below the bound at a given lag.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    DataFrame indexed by lag, from 1
        ``acf``; its ``bound`` for uncorrelated curves, whose variance may come in
        spells; and its ``iid_bound`` for independent, identically distributed ones.

    See Also
    --------
    white_noise_test : Tests all the lags at once.
    sklfts.plotting.plot_acf : Draws this table.

    Examples
    --------
    >>> from sklfts.datasets import make_arh
    >>> from sklfts.stats import functional_acf
    >>> table = functional_acf(make_arh(random_state=0), max_lag=3)
    >>> (table["acf"] > table["bound"]).tolist()
    [True, True, True]
    """
    coverage = check_number("coverage", coverage, above=0, below=1)
    products = _InnerProducts(curves, grid)
    n, max_lag = products.size, products.check_max_lag(max_lag, 20)
    whole, off_diagonal = np.transpose([products.sums(h) for h in range(max_lag + 1)])
    squares = sum(w * _lagged_sums(g**2, max_lag) for g, w in products.diagonals())
    means = _lagged_sums(products.norms, max_lag)
    n_pairs = _lagged_sums(products.present, max_lag)
    squared_norm = off_diagonal[0] / (n * (n - 3))  # ||C_0||^2, without bias
    centring = whole[1:] - off_diagonal[1:] - means

    def bound(mean: Array, variance: Any) -> Array:
        scale, freedom = _match_chi_squared(mean, variance)
        limit = scale * chdtri(freedom, 1 - coverage) + centring
        return np.where(n_pairs > 1, np.sqrt(np.maximum(limit, 0.0)) / n, np.nan)

    table = {
        "acf": np.where(n_pairs > 0, np.sqrt(whole[1:]) / n, np.nan),
        "bound": bound(means, 2 * squares),
        "iid_bound": bound(n_pairs, 2 * (n_pairs * squared_norm) ** 2),
    }
    return pd.DataFrame(table, index=pd.RangeIndex(1, max_lag + 1, name="lag"))


def white_noise_test(
    curves: Table, max_lag: int | None = None, *, grid: ArrayLike | None = None
) -> Verdict:
    """Test whether curves, such as a model's errors, are uncorrelated in time.

    The statistic is ``n`` times the sum of ``||C_h||^2`` over the lags. Its null is a
    scaled chi-squared with the fourth-moment mean and variance of Kokoszka, Rice and
    Shang, so calm and wild spells do not pass for correlation.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Oldest first; gaps are treated as in :func:`functional_acf`. Prefer a
        backtest's one-step errors: a fit makes its own residuals look whiter than
        they are, and errors several steps ahead are correlated by construction.
    max_lag : int, optional
        The last lag tested. By default 10, but at most a quarter of the curves.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...

    Returns
    -------
    statistic, pvalue : float
        As a named tuple. A small p-value says that something is left to forecast.

    See Also
    --------
    functional_acf : Shows at which lags.

    Examples
    --------
    >>> from sklfts.datasets import make_arh
    >>> from sklfts.stats import white_noise_test
    >>> white_noise_test(make_arh(random_state=0)).pvalue < 0.01
    True
    """
    products = _InnerProducts(curves, grid)
    max_lag = products.check_max_lag(max_lag, 10)
    if _lagged_sums(products.present, max_lag).sum() < 2:
        raise ValueError(
            f"curves must hold at least two pairs with readings within max_lag="
            f"{max_lag} of each other; raise max_lag or drop the missing curves."
        )
    whole, off_diagonal = np.sum([products.sums(h + 1) for h in range(max_lag)], axis=0)
    mean, window = _lagged_sums(products.norms, max_lag).sum(), np.ones(max_lag)
    squares = sum(
        weight * np.sum((g[1:] * np.convolve(g, window)[: len(g) - 1]) ** 2)
        for g, weight in products.diagonals()
    )
    scale, freedom = _match_chi_squared(mean, 2 * squares)
    pvalue = chdtrc(freedom, max(mean + off_diagonal, 0.0) / scale)
    return Verdict(float(whole * products.variance**2 / products.size), float(pvalue))
