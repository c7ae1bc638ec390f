"""Principal components of several curves side by side."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import Basis, column_scales, principal_basis
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, require_readings
from sklfts._core.weights import total_weight
from sklfts.preprocessing._components import PrincipalComponents


def _check_sizes(sizes: Any, n_points: int) -> tuple[int, ...]:
    if isinstance(sizes, str) or not np.iterable(sizes):
        raise TypeError(
            "sizes must list the number of points of each part, such as (24, 48); got "
            f"{sizes!r}."
        )
    listed = [
        -1
        if isinstance(size, Integral) and size == -1
        else check_count("Each of sizes", size)
        for size in sizes
    ]
    if listed.count(-1) == 1:
        listed[listed.index(-1)] = max(n_points - sum(listed) - 1, 1)
    if sum(listed) != n_points or -1 in listed:
        raise ValueError(
            f"sizes must add up to the points of a curve, n_features = {n_points}; got "
            f"{sizes!r}. If a row holds lags or covariates, give n_lags and exog_sizes."
        )
    return tuple(listed)


class MultivariateFPCA(PrincipalComponents):
    """Joint principal components of several curves, in any units and on any grids.

    A row holds the parts side by side, such as a day's load and its temperature. Each
    part is scaled to a total variance of one, so that all count alike. A gap is filled
    from the rest of its part, as :class:`FPCA` does, and a wholly missing part from
    the other parts.

    Parameters
    ----------
    n_components : int, float or None, default=None
        A count, or the share of variance to explain (between 0 and 1). None keeps as
        many as there are curves or points, whichever is fewer.
    sizes : sequence of int
        The number of points of each part. One may be -1, for all the other points.
    n_lags : int, optional
        The number of lags in a row, each with all the parts. By default the names of
        ``make_lagged(..., as_frame=True)`` tell, and otherwise it is 1.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. They are passed through.

    Attributes
    ----------
    mean_ : ndarray of shape (n_points,)
        The mean curves, side by side.
    components_ : ndarray of shape (n_components, n_points)
        The eigenfunctions, each part in its own unit. They are orthonormal once each
        part is divided by its ``scale_``.
    scale_ : ndarray of shape (n_parts,)
        The square root of each part's total variance; 1 for a constant part.
    explained_variance_ : ndarray of shape (n_components,)
        The variance of each score. Those of all components add up to ``n_parts``.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Its share of the total.
    n_components_ : int
        The number of components kept.

    See Also
    --------
    FPCA : The components of one curve.

    References
    ----------
    Happ and Greven (2018), "Multivariate functional principal component analysis for
    data observed on different (dimensional) domains".

    Examples
    --------
    >>> import numpy as np
    >>> from sklfts import MultivariateFPCA
    >>> from sklfts.datasets import make_arh
    >>> load = make_arh(100, 48, random_state=0)
    >>> both = np.hstack([1000 * load, load[:, ::2]])
    >>> MultivariateFPCA(3, sizes=(48, 24)).fit_transform(both).shape
    (100, 3)
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        sizes: Sequence[int],
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.sizes = sizes
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _parts(self, curves: Array) -> list[Array]:
        return np.split(curves, np.cumsum(self._sizes)[:-1], axis=-1)

    def _fill_parts(self, curves: Array) -> Array:
        """Fill the gaps of each part that has any reading."""
        return np.hstack(
            [
                np.where(has_readings(part)[:, None], filler.fill(part), np.nan)
                for filler, part in zip(self._within, self._parts(curves))
            ]
        )

    def _fill(self, curves: Array) -> Array:
        return self._across.fill(self._fill_parts(curves))

    def _fit_basis(self, curves: Array, count: int, counts: Array | None) -> Basis:
        self._sizes, self._within = _check_sizes(self.sizes, curves.shape[1]), []
        for number, part in enumerate(self._parts(curves)):
            require_readings(name := f"Part {number} of X", part)
            self._within.append(GapFiller(part, name, counts, thorough=True))
        parts = self._fill_parts(curves)
        self._across = GapFiller(parts, None, counts, mixed_units=True)
        filled = self._across.fill(parts)
        variances = np.nan_to_num(column_scales(filled, counts), posinf=0) ** 2
        n_curves = total_weight(counts, len(curves))
        variances *= n_curves / max(1, n_curves - 1)
        self.scale_ = np.sqrt([part.sum() or 1.0 for part in self._parts(variances)])
        weights = np.repeat(self.scale_**-2, self._sizes)
        return principal_basis(filled, weights, count, counts)
