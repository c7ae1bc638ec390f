"""The varying-coefficient functional logistic regression."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, column_or_1d

from sklfts._core.layout import settle_layout
from sklfts._core.rows import TrainingRows, prepare_rows
from sklfts._core.typing import Array, Table
from sklfts._core.units import check_named_rows
from sklfts._core.validation import as_readings
from sklfts._core.weights import check_sample_weight
from sklfts.regressors._varying._base import VaryingModel
from sklfts.regressors._varying._local import Smoother, Splines
from sklfts.regressors._varying._logistic import Logistic, fit_logistic
from sklfts.regressors._varying._options import read_bandwidths, warn_of_idle
from sklfts.regressors._varying._tensor import Tensor
from sklfts.regressors._varying._tuning import open_widths, tune

#: The options of the regressor that are not open here.
_FIXED = {"method": "spline", "n_components": "cv"} | dict.fromkeys(
    ["x_bandwidth", "y_bandwidth", "cross_bandwidth"], "shared"
)
#: Greater log-odds than this would round to a probability of 1.
_MAX_LOGIT = 36.0


def _read_labels(y: Table, n_rows: int) -> tuple[Array, Array]:
    """Return the classes, and each row's number among them: NaN without a label."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    labels = y.to_numpy(object) if isinstance(y, pd.Series) else y
    labels = column_or_1d(labels, warn=True)
    if len(labels) != n_rows:
        raise ValueError(
            f"y must hold a label for each of the {n_rows} rows; got {len(labels)}."
        )
    known, numbers = ~pd.isna(labels), np.full(n_rows, np.nan)
    labels = pd.Series(labels[known]).infer_objects().to_numpy()
    if labels.dtype.kind == "f":
        as_readings("y", labels)
    classes, numbers[known] = np.unique(labels, return_inverse=True)
    if len(classes) > 2:
        raise ValueError(
            f"Only binary classification is supported. y is {type_of_target(labels)}, "
            f"with {len(classes)} values: compare it with a limit or with one class, "
            "or use VaryingCoefficientFLM."
        )
    return classes, numbers


class VaryingCoefficientClassifier(ClassifierMixin, VaryingModel):
    """Functional logistic regression whose coefficient changes with a covariate Z.

    The log-odds of the second class are ``a(Z) + int alpha(Z, t) X(t) dt``. At each
    ``z`` they are fitted to the rows whose Z is near, with a roughness penalty. Z is
    the covariates that ``exog_sizes`` or the names of the columns tell, and otherwise
    the last column of a row.

    Parameters
    ----------
    structure : {"varying", "additive", "linear"}, default="varying"
        "additive" lets only the intercept depend on Z, as a penalised spline in each
        column. "linear" ignores Z.
    bandwidth : float, sequence of float or "cv", default="cv"
        The half-width of the window, in standard deviations of Z: one for all its
        blocks, or one for each. Infinity gives a block no influence.
    alpha : float or "cv", default="cv"
        The roughness penalty, which is added to the mean deviance.
    n_basis, degree, derivative, grid, n_lags, exog_sizes
        As in :class:`VaryingCoefficientFLM`.
    cv : int, splitter or iterable, optional
        The folds for tuning by log loss; a number means folds forward in time. By
        default one row is left out at a time, approximately.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels, sorted.
    bandwidth_, alpha_ : float
        The values used. ``bandwidth_`` is an array if Z has several blocks.
    cv_error_ : float or None
        Their cross-validated log loss. None if nothing was tuned.
    z_mean_, z_min_, z_max_ : ndarray of shape (n_z,)
        The mean and the range of each column of Z in the training rows.
    n_lags_ : int
        The number of curves in a row.

    Examples
    --------
    >>> from sklfts import VaryingCoefficientClassifier
    >>> from sklfts.datasets import make_varying_coefficient
    >>> X, peak = make_varying_coefficient(300, random_state=0)
    >>> model = VaryingCoefficientClassifier().fit(X[:200], peak[:200] > 1)
    >>> model.predict_proba(X[200:]).shape
    (100, 2)
    >>> model.score(X[200:], peak[200:] > 1) > 0.9
    True
    """

    _response_shape = ()

    def __init__(
        self,
        *,
        structure: str = "varying",
        bandwidth: ArrayLike | str = "cv",
        alpha: float | str = "cv",
        n_basis: int | None = None,
        degree: int = 3,
        derivative: int = 2,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
        cv: Any = None,
    ) -> None:
        self.structure = structure
        self.bandwidth = bandwidth
        self.alpha = alpha
        self.n_basis = n_basis
        self.degree = degree
        self.derivative = derivative
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes
        self.cv = cv

    def _read_training(
        self, X: Table, y: Table, sample_weight: ArrayLike | None
    ) -> TrainingRows:
        X = np.ascontiguousarray(self._learn_columns(X, y))
        classes, y = _read_labels(y, len(X))
        weights = check_sample_weight(sample_weight, len(X))
        present = np.unique(y[~np.isnan(y) & (weights is None or weights > 0)])
        if len(present) < 2:
            raise ValueError(
                "y must hold two classes in the rows that have weight; got one class "
                f"at most: {classes[present.astype(int)].tolist()}."
            )
        n_lags, sizes = self._told_layout()
        layout = settle_layout(X, y, n_lags, (1,) if sizes is None else sizes)[0]
        if self._names is not None:
            check_named_rows(self, self._names, None, X, y, False)
        rows, self._reader = prepare_rows(X, y, layout, None, weights)
        self.classes_, self.n_lags_ = classes, layout.n_lags
        self._z_sizes = layout.exog_sizes
        return rows

    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the bandwidths and the penalty, and keep the rows.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            One or several curves, then Z. NaN is a gap.
        y : array-like of shape (n_rows,)
            Two distinct labels. A row whose label is missing is left out.
        sample_weight : array-like of shape (n_rows,), optional
            How many rows each row counts for. Leave-one-out leaves out a whole row,
            not one copy of it, so it may tune otherwise than on repeated rows.

        Returns
        -------
        self
        """
        rows = self._read_training(X, y, sample_weight)
        options, n_blocks = _FIXED | self.get_params(), len(self._z_sizes)
        request = read_bandwidths(options, n_blocks)
        sample, splines, alphas = self._read_sample(rows, options)
        assert isinstance(splines, Splines)
        warn_of_idle(options, request, [])
        folds = None if self.cv is None else rows.folds(self.cv)
        if folds and not (folds := [f for f in folds if np.ptp(sample.y[f[0]])]):
            raise ValueError("cv gave no fold with both classes to train on.")
        additive, off = self.structure == "additive", (np.inf,) * n_blocks
        limits = open_widths(request, n_blocks, True)
        limits = limits if additive else limits._replace(y=off)
        method = Logistic(Tensor.of(sample, splines.roughness, limits), additive)
        widths, alpha, self.cv_error_ = tune(
            sample,
            request,
            method,
            alphas,
            output_weights=self._output_weights,
            folds=folds,
            additive=False,
        )
        self._tensor, self._window = method.tensor.under(widths), method.window(widths)
        self._smoother, self.alpha_ = Smoother(sample, widths, False), float(alpha)
        self.bandwidth_ = (
            np.array(widths.y) if n_blocks > 1 else min(widths.y, default=np.inf)
        )
        self._theta = fit_logistic(sample, self._tensor, alpha, sample.z[:1], off, 0.0)
        return self

    def _fits_at(self, z: Array) -> tuple[Array, Array]:
        tensor, sample = self._tensor, self._smoother.sample
        if np.isinf(self._window).all():
            theta = tensor.at(z, self._theta.T)
        else:
            local = fit_logistic(
                sample, tensor, self.alpha_, z, self._window, self._theta
            )
            theta = local[:, np.argsort(tensor.of_t), None]
        return theta[:, 0], theta[:, 1:]

    def decision_function(self, X: Table) -> Array:
        """Return the log-odds of ``classes_[1]``.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Curves and Z, laid out as in ``fit``. NaN is a gap.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        check_is_fitted(self)
        return self._predict(*self._reader.read(self._check_columns(X)))[:, 0]

    def predict_proba(self, X: Table) -> Array:
        """Return the probabilities of ``classes_``, strictly between 0 and 1.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            As in :meth:`decision_function`.

        Returns
        -------
        ndarray of shape (n_rows, 2)
        """
        logits = np.clip(self.decision_function(X), -_MAX_LOGIT, _MAX_LOGIT)
        return expit(np.column_stack([-logits, logits]))

    def predict(self, X: Table) -> Array:
        """Return the more probable class of each row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            As in :meth:`decision_function`.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.classifier_tags.multi_class = False
        tags.classifier_tags.poor_score = self.structure == "linear"  # it ignores Z
        return tags
