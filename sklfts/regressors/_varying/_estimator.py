"""The varying-coefficient functional linear model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.doubts import doubt_layout
from sklfts._core.layout import Layout, joined, settle_layout
from sklfts._core.linalg import row_chunks
from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_number,
    check_option,
)
from sklfts._core.typing import Array, Seed, Table
from sklfts.regressors._base import row_weights
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor
from sklfts.regressors._varying._components import (
    ConditionalComponents,
    conditional_components,
)
from sklfts.regressors._varying._design import Modifiers
from sklfts.regressors._varying._local import Sample, Smoother
from sklfts.regressors._varying._options import read_bandwidths, read_method
from sklfts.regressors._varying._queries import read_z
from sklfts.regressors._varying._significance import variation_test
from sklfts.regressors._varying._tuning import tune
from sklfts.regressors._varying._uncertainty import bootstrap_band, left_out_residuals
from sklfts.stats._result import Verdict

#: A local fit needs this many rows in all, and for each lag, to be determined.
_LOCAL_ROWS, _LOCAL_ROWS_PER_LAG = 20, 6


class VaryingCoefficientFLM(ResidualBootstrapRegressor):
    """Functional linear model whose coefficient changes smoothly with a covariate Z.

    The model is ``Y = a(Z) + int alpha(Z, t) X(t) dt + error``, for a number or a
    curve ``Y``. At each ``z`` it is fitted to the rows whose Z is near. Z is the
    covariates that ``exog_sizes`` or the names of the columns tell, and otherwise the
    last column of a row.

    Parameters
    ----------
    method : {"spline", "pcr"}, default="spline"
        Local penalised splines, or regression on conditional principal components.
    structure : {"varying", "additive", "linear"}, default="varying"
        "additive" lets only the intercept depend on Z, and "linear" ignores Z.
    bandwidth : float, sequence of float or "cv", default="cv"
        The half-width of the window, in standard deviations of Z: one for all its
        blocks, or one for each. It is the paper's ``h`` or ``h_1``. Infinity gives
        a block no influence.
    alpha : float or "cv", default="cv"
        The splines' roughness penalty, the paper's ``l``, for curves of variance 1
        on a domain of length 1.
    n_components : int or "cv", default="cv"
        The number of conditional components of "pcr".
    x_bandwidth, y_bandwidth : as bandwidth, "shared" or "auto", default="auto"
        Those of the conditional means of the curve and of the response. "cv" gives
        each its own criterion, as the paper does. "shared" takes ``bandwidth``.
        "auto" keeps the better of the two while ``bandwidth`` is being tuned, and
        is otherwise "shared".
    cross_bandwidth : as bandwidth, "shared" or "auto", default="auto"
        That of the cross-covariance of "pcr", the paper's ``h_2``. "auto" is "cv"
        while ``bandwidth`` is being tuned, and otherwise "shared".
    n_basis : int, optional
        The number of B-splines for each curve: the interior knots plus ``degree``
        plus 1. By default 16 for one curve, 10 for two and otherwise 8, but no
        more than a curve has points.
    degree : int, default=3
        The degree of the splines: 3 is cubic.
    derivative : int, default=2
        The derivative of ``alpha(z, .)`` that is penalised.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...
    n_lags : int, optional
        The number of curves in a row, which may be of different variables. By default
        it is read from the names of the columns or from chained rows, and is otherwise
        1.
    exog_sizes : sequence of int, optional
        The widths of the blocks that end a row. All of them are Z, and each has its
        own bandwidth. ``()`` means no Z: the plain functional linear model.
    cv : int, splitter or iterable, optional
        The folds for tuning; a number means folds forward in time. By default one
        row is left out at a time, as in the paper.

    Attributes
    ----------
    bandwidth_, x_bandwidth_, y_bandwidth_, cross_bandwidth_ : float or ndarray
        The bandwidths used; an array if Z has several blocks.
    alpha_ : float or None
        The penalty of "spline".
    n_components_ : int or None
        The number of components of "pcr".
    cv_error_ : float or None
        The cross-validated squared L2 error of the chosen setting, by which to
        compare candidates for Z. None if nothing was tuned.
    z_mean_, z_min_, z_max_ : ndarray of shape (n_z,)
        The mean and the range of each column of Z in the training rows.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    ARHRegressor : A linear model in which covariates only add to the forecast.
    sklfts.plotting.plot_coefficient_surface : Draws ``alpha(z, t)``.

    References
    ----------
    Cardot and Sarda, "Varying-coefficient functional linear regression models".

    Examples
    --------
    >>> from sklfts import VaryingCoefficientFLM
    >>> from sklfts.datasets import make_varying_coefficient
    >>> X, y = make_varying_coefficient(200, random_state=0)
    >>> model = VaryingCoefficientFLM().fit(X, y)
    >>> model.coefficient_function([0.25, 0.5, 0.75]).shape
    (3, 24)
    >>> model.variation_test(random_state=0).pvalue
    0.001
    """

    def __init__(
        self,
        method: str = "spline",
        *,
        structure: str = "varying",
        bandwidth: ArrayLike | str = "cv",
        alpha: float | str = "cv",
        n_components: int | str = "cv",
        x_bandwidth: ArrayLike | str = "auto",
        y_bandwidth: ArrayLike | str = "auto",
        cross_bandwidth: ArrayLike | str = "auto",
        n_basis: int | None = None,
        degree: int = 3,
        derivative: int = 2,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
        cv: Any = None,
    ) -> None:
        self.method = method
        self.structure = structure
        self.bandwidth = bandwidth
        self.alpha = alpha
        self.n_components = n_components
        self.x_bandwidth = x_bandwidth
        self.y_bandwidth = y_bandwidth
        self.cross_bandwidth = cross_bandwidth
        self.n_basis = n_basis
        self.degree = degree
        self.derivative = derivative
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes
        self.cv = cv

    def _settle(self, X: Array, y: Array) -> tuple[Layout, Array | None]:
        """Read the layout; where nothing tells or shows it, Z is the last column."""
        n_lags, sizes = self._told_layout()
        if sizes is None and settle_layout(X, y, None, None)[1] is None:
            layout, hashes = settle_layout(X, y, n_lags, (1,))
            if n_lags is None:
                doubt_layout(type(self).__name__, X, y, layout, hashes is not None)
        else:
            layout, hashes = super()._settle(X, y)
        self._z_sizes = (1,) if sizes is None else layout.exog_sizes
        return layout, hashes

    def _split(self, lags: Array, exog: Array) -> tuple[Array, Array]:
        """Return the inputs and Z. A curve keeps its last reading if that is Z."""
        row = joined(lags, exog)
        start = row.shape[1] - sum(self._z_sizes)
        return row[:, : max(start, lags[0].size)], row[:, start:]

    def fit(self, X: Table, y: Table) -> Self:
        """Choose the bandwidths and the regularisation, and keep the rows.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            One or several curves, then Z. NaN is a gap.
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
            A number, or a curve.

        Returns
        -------
        self
        """
        check_option("structure", self.structure, ["varying", "additive", "linear"])
        rows, options = self._read_training(X, y), self.get_params()
        request = read_bandwidths(options, len(self._z_sizes))
        folds = None if self.cv is None else rows.folds(self.cv)
        weights, self._output_weights = row_weights(self.grid, rows)
        inputs, z = self._split(rows.lags, rows.exog)
        self._design, self._inverse, strengths = read_method(
            options, inputs, weights, self.n_lags_
        )
        self._weights = np.ones(inputs.shape[1])
        self._weights[: self.n_lags_ * len(weights)] = np.tile(weights, self.n_lags_)
        self._modifiers, self._level = Modifiers.of(z, self._z_sizes), rows.y.mean(0)
        self.z_mean_, self.z_min_, self.z_max_ = z.mean(0), z.min(0), z.max(0)
        sample = Sample(
            self._design.scores(inputs),
            rows.y - self._level,
            self._modifiers.standardise(z),
            self._z_sizes,
            min_rows=max(_LOCAL_ROWS, _LOCAL_ROWS_PER_LAG * self.n_lags_),
        )
        additive = self.structure == "additive"
        widths, self._strength, self.cv_error_ = tune(
            sample,
            request,
            self._inverse,
            strengths,
            output_weights=self._output_weights,
            folds=folds,
            additive=additive,
        )
        self._rows, self._smoother = rows, Smoother(sample, widths, additive)
        self.bandwidth_, self.cross_bandwidth_, self.x_bandwidth_, self.y_bandwidth_ = (
            np.array(h) if len(h) > 1 else min(h, default=np.inf) for h in widths
        )
        self.alpha_ = float(self._strength) if self.method == "spline" else None
        self.n_components_ = int(self._strength) if self.method == "pcr" else None
        return self

    def _local_fits(self, z: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield row numbers of ``z``, their intercepts and their slopes on the scores.

        Rows with the same ``z`` share one fit.
        """
        smoother = self._smoother
        matters = np.repeat(np.isfinite(smoother.widths).any(axis=0), self._z_sizes)
        z = self._modifiers.standardise(z) * matters
        distinct, group = np.unique(z, axis=0, return_inverse=True)
        group = group.ravel()
        for chunk in smoother.chunks(len(distinct)):
            eta, mu, gamma, delta = smoother.moments(distinct[chunk])
            slopes = self._inverse.coefficients(gamma, delta, self._strength)
            slopes = np.broadcast_to(slopes, (len(eta), *slopes.shape[1:]))
            intercepts = self._level + mu - np.einsum("ij,ijk->ik", eta, slopes)
            members = np.flatnonzero((group >= chunk.start) & (group < chunk.stop))
            for part in row_chunks(len(members), slopes[0].size):
                fits = group[members[part]] - chunk.start
                yield members[part], intercepts[fits], slopes[fits]

    def _predict(self, lags: Array, exog: Array) -> Array:
        inputs, z = self._split(lags, exog)
        scores = self._design.scores(inputs)
        forecasts = np.empty((len(z), len(self._level)))
        for rows, intercepts, slopes in self._local_fits(z):
            forecasts[rows] = intercepts + np.einsum("ij,ijk->ik", scores[rows], slopes)
        return forecasts

    @property
    def _response_weights(self) -> Array:  # type: ignore[override]
        return self._output_weights

    def _residuals(self) -> Array:
        return left_out_residuals(self._smoother, self._inverse, self._strength)

    def _check_z(self, z: ArrayLike | None) -> tuple[Array, tuple[int, ...]]:
        """Return ``z`` as rows, and the shape of the result before its last axes."""
        check_is_fitted(self)
        if z is None:
            if np.isfinite(self._smoother.widths).any():
                raise ValueError("z must be given, as this model depends on Z.")
            return self.z_mean_[None], ()
        labels = self._labels
        labels = None if labels is None else self._in_order(np.asarray(labels))
        return read_z(z, sum(self._z_sizes), labels)

    def coefficient_function(self, z: ArrayLike | None = None) -> Array:
        """Return ``alpha(z, t)`` at the points of the curves.

        The forecast is ``intercept_function(z)`` plus the sum over the points of
        ``alpha * curve * width``, a point's cell width being 1 without a ``grid``.

        Parameters
        ----------
        z : float or array-like of shape (n_values,) or (n_values, n_z)
            Values of Z, in its own unit; one beyond the data counts as their edge.
            A model that does not depend on Z needs none.

        Returns
        -------
        ndarray of shape (n_values, n_inputs) or (n_values, n_outputs, n_inputs)
            The inputs are the columns of ``X`` before Z. There is no first axis for
            a single ``z``, and no axis of outputs for a scalar response.
        """
        z, shape = self._check_z(z)
        functions = self._design.projector.T / self._weights
        values = np.empty((len(z), len(self._level), len(self._weights)))
        for rows, _, slopes in self._local_fits(z):
            values[rows] = slopes.swapaxes(1, 2) @ functions
        return values.reshape(*shape, *self._response_shape, len(self._weights))

    def coefficient_band(
        self, z: ArrayLike | None, *, coverage: float = 0.9, random_state: Seed = None
    ) -> tuple[Array, Array]:
        """Return a pointwise confidence band for ``alpha(z, t)``, by wild bootstrap.

        To allow for bias it lies around a less regularised fit, and is stretched to
        hold the estimate. The errors must not be correlated from row to row.

        Parameters
        ----------
        z : float or array-like of shape (n_values,) or (n_values, n_z)
            As in :meth:`coefficient_function`.
        coverage : float, default=0.9
            The nominal level at each point.
        random_state : int, Generator or RandomState, optional
            The seed.

        Returns
        -------
        lower, upper : ndarray
            Each in the shape of ``coefficient_function(z)``.
        """
        estimate = self.coefficient_function(z)
        lower, upper = bootstrap_band(
            self._smoother,
            self._inverse,
            self._strength,
            self._modifiers.standardise(self._check_z(z)[0]),
            functions=self._design.projector.T / self._weights,
            coverage=check_number("coverage", coverage, above=0, below=1),
            generator=as_generator(random_state),
        ).reshape(2, *estimate.shape)
        return np.minimum(lower, estimate), np.maximum(upper, estimate)

    def conditional_components(
        self, z: ArrayLike | None, n_components: int = 3
    ) -> ConditionalComponents:
        """Return the mean and the principal components of the curves given ``Z = z``.

        The windows are ``x_bandwidth_`` and ``bandwidth_``; the additive model uses
        the first for both. The curves of a row are joined into one of ``n_points``.

        Parameters
        ----------
        z : float or array-like of shape (n_values,) or (n_values, n_z)
            As in :meth:`coefficient_function`. A single ``z`` gives no first axis.
        n_components : int, default=3
            The number of eigenfunctions.

        Returns
        -------
        mean : ndarray of shape (n_values, n_points)
            The mean curve. It is the first field of a named tuple.
        eigenvalues : ndarray of shape (n_values, n_components)
            The variances of the scores, the largest first.
        eigenfunctions : ndarray of shape (n_values, n_components, n_points)
            Orthonormal over the grid. The largest value of each is positive.
        """
        z, shape = self._check_z(z)
        if not hasattr(self, "_rows"):
            raise ValueError(
                "This model was stored by an earlier release, which did not keep its "
                "curves. A new fit brings conditional_components."
            )
        curves = self._rows.lags.reshape(len(self._rows), -1)
        z, cells = self._modifiers.standardise(z), self._weights[: curves.shape[1]]
        parts = conditional_components(self._smoother, curves, cells, z, n_components)
        return ConditionalComponents(*(p.reshape(shape + p.shape[1:]) for p in parts))

    def intercept_function(self, z: ArrayLike | None = None) -> Array:
        """Return ``a(z)``: the forecast from a curve of zeros.

        Parameters
        ----------
        z : float or array-like of shape (n_values,) or (n_values, n_z)
            As in :meth:`coefficient_function`.

        Returns
        -------
        ndarray of shape (n_values,) or (n_values, n_outputs)
            There is no first axis for a single ``z``.
        """
        z, shape = self._check_z(z)
        zero = self._design.scores(np.zeros(len(self._weights)))
        values = np.empty((len(z), len(self._level)))
        for rows, intercepts, slopes in self._local_fits(z):
            values[rows] = intercepts + zero @ slopes
        return values.reshape((*shape, *self._response_shape))[()]

    def variation_test(
        self, *, n_resamples: int = 999, random_state: Seed = None
    ) -> Verdict:
        """Test on the training rows whether the coefficient varies with Z.

        The null is the additive model, whose residuals are resampled with random
        signs. The tuned bandwidths play no part, so they cannot bias the test.

        Parameters
        ----------
        n_resamples : int, default=999
            The number of bootstrap replicates.
        random_state : int, Generator or RandomState, optional
            The seed.

        Returns
        -------
        statistic, pvalue : float
            A named tuple. A small p-value speaks for a varying coefficient.
        """
        check_is_fitted(self)
        sample = self._smoother.sample
        return variation_test(
            sample.x,
            sample.y * np.sqrt(self._output_weights),
            sample.z,
            check_count("n_resamples", n_resamples, minimum=19),
            as_generator(random_state),
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the checks' columns are no smooth curve
        return tags
