"""The varying-coefficient functional linear model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklfts._core.doubts import doubt_layout
from sklfts._core.layout import Layout, settle_layout
from sklfts._core.linalg import column_means
from sklfts._core.parameters import as_generator, check_count, check_number
from sklfts._core.typing import Array, Seed, Table
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor
from sklfts.regressors._varying._base import VaryingModel
from sklfts.regressors._varying._components import (
    ConditionalComponents,
    conditional_components,
)
from sklfts.regressors._varying._local import Inverse, Smoother, Splines
from sklfts.regressors._varying._options import read_bandwidths, warn_of_idle
from sklfts.regressors._varying._significance import variation_test
from sklfts.regressors._varying._tensor import Tensor
from sklfts.regressors._varying._tuning import open_widths, tune
from sklfts.regressors._varying._uncertainty import bootstrap_band, left_out_residuals
from sklfts.stats._result import Verdict


class VaryingCoefficientFLM(VaryingModel, ResidualBootstrapRegressor):
    """Functional linear model whose coefficient changes smoothly with a covariate Z.

    The model is ``Y = a(Z) + int alpha(Z, t) X(t) dt + error``, for a number or a
    curve ``Y``. At each ``z`` it is fitted to the rows whose Z is near. Z is the
    covariates that ``exog_sizes`` or the names of the columns tell, and otherwise the
    last column of a row.

    Parameters
    ----------
    method : {"spline", "pcr", "tensor"}, default="spline"
        Local penalised splines, regression on conditional principal components, or one
        fit of tensor product splines in z and t, with a term for each column of Z.
    structure : {"varying", "additive", "linear"}, default="varying"
        "additive" lets only the intercept depend on Z, and "linear" ignores Z.
    bandwidth : float, sequence of float or "cv", default="cv"
        The half-width of the window, in standard deviations of Z: one for all its
        blocks, or one for each. It is the paper's ``h`` or ``h_1``. Infinity gives
        a block no influence. "tensor" has no windows: the roughness of ``alpha`` in z
        gets the penalty ``(bandwidth / 2.5) ** 4``, which smooths about as much.
    alpha : float or "cv", default="cv"
        The splines' roughness penalty in t, the paper's ``l``, for curves of variance
        1 on a domain of length 1.
    n_components : int or "cv", default="cv"
        The number of conditional components of "pcr".
    x_bandwidth, y_bandwidth : as bandwidth, "shared" or "auto", default="auto"
        Those of the conditional means of the curve and of the response. "cv" gives
        each its own criterion, as the paper does. "shared" takes ``bandwidth``.
        "auto" keeps the better of the two while ``bandwidth`` is being tuned, and
        is otherwise "shared". For "tensor", ``y_bandwidth`` smooths ``a(z)``,
        ``x_bandwidth`` serves only :meth:`conditional_components`, and "auto" tunes
        both along with ``bandwidth``.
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
        The penalty of "spline" or "tensor".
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
    VaryingCoefficientClassifier : The same model for a binary response.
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

    _inverse: Inverse | Tensor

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

    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the bandwidths and the regularisation, and keep the rows.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            One or several curves, then Z. NaN is a gap.
        y : array-like of shape (n_rows,) or (n_rows, n_outputs)
            A number, or a curve.
        sample_weight : array-like of shape (n_rows,), optional
            How many rows each row counts for. Leave-one-out leaves out a whole row,
            not one copy of it, so it may tune otherwise than on repeated rows.

        Returns
        -------
        self
        """
        rows, options = self._read_training(X, y, sample_weight), self.get_params()
        request = read_bandwidths(options, len(self._z_sizes))
        folds = None if self.cv is None else rows.folds(self.cv)
        sample, self._inverse, strengths = self._read_sample(rows, options)
        self._level = column_means(sample.y, sample.sample_weight)
        sample = replace(sample, y=sample.y - self._level)
        additive = self.structure == "additive"
        if self.method == "tensor" and isinstance(self._inverse, Splines):
            warn_of_idle(options, request, ["n_components", "cross_bandwidth"])
            limits = open_widths(request, len(sample.sizes), additive)
            self._inverse = Tensor.of(sample, self._inverse.roughness, limits)
        widths, self._strength, self.cv_error_ = tune(
            sample,
            request,
            self._inverse,
            strengths,
            output_weights=self._output_weights,
            folds=folds,
            additive=additive,
        )
        if isinstance(self._inverse, Tensor):
            self._inverse, additive = self._inverse.under(widths), False
            self._theta = self._inverse.solve(sample, self._strength)
        self._rows, self._smoother = rows, Smoother(sample, widths, additive)
        self.bandwidth_, self.cross_bandwidth_, self.x_bandwidth_, self.y_bandwidth_ = (
            np.array(h) if len(h) > 1 else min(h, default=np.inf) for h in widths
        )
        self.alpha_ = float(self._strength) if self.method != "pcr" else None
        self.n_components_ = int(self._strength) if self.method == "pcr" else None
        return self

    def _fits_at(self, z: Array) -> tuple[Array, Array]:
        if isinstance(self._inverse, Tensor):
            theta = self._inverse.at(z, self._theta)
            return self._level + theta[:, 0], theta[:, 1:]
        eta, mu, gamma, delta = self._smoother.moments(z)
        slopes = self._inverse.coefficients(gamma, delta, self._strength)
        slopes = np.broadcast_to(slopes, (len(eta), *slopes.shape[1:]))
        return self._level + mu - np.einsum("ij,ijk->ik", eta, slopes), slopes

    @property
    def _response_weights(self) -> Array:  # type: ignore[override]
        return self._output_weights

    def _residuals(self) -> Array:
        return left_out_residuals(self._smoother, self._inverse, self._strength)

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

        The windows are ``x_bandwidth_`` and ``bandwidth_``; the additive model and
        "tensor" use the first for both. A row's curves are joined into one of
        ``n_points``.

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
        smoother, h = self._smoother, self._smoother.widths
        local = not (smoother.additive or isinstance(self._inverse, Tensor))
        widths = h.x, h.covariance if local else h.x
        parts = conditional_components(
            smoother.sample, widths, curves, cells, z, n_components
        )
        return ConditionalComponents(*(p.reshape(shape + p.shape[1:]) for p in parts))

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
        return variation_test(
            self._smoother.sample,
            self._output_weights,
            check_count("n_resamples", n_resamples, minimum=19),
            as_generator(random_state),
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the checks' columns are no smooth curve
        return tags
