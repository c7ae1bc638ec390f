"""A weighted mean of regressors, with weights chosen forward in time."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from sklearn.base import clone
from sklearn.utils import Bunch

from sklfts._core.folds import forward_edges
from sklfts._core.nesting import set_layout
from sklfts._core.parameters import check_count, check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor
from sklfts.regressors._naive import NaiveRegressor
from sklfts.regressors._shrinkage import FunctionalRidge
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._relative import typical_size

LOSSES = ["squared_error", "absolute_error"]


def simplex_weights(errors: Array, n_rows: int) -> Array:
    """Return ``w >= 0`` with sum one that minimises ``|w @ errors|^2``.

    Each member's own loss is added ``2 / n_rows`` times, which spreads the weight
    where few rows cannot tell the members apart.
    """
    gram = errors @ errors.T
    own = np.diagonal(gram)
    if not own.all():
        return (own == 0) / np.sum(own == 0)
    upper = cholesky((gram + (2 / n_rows + 1e-9) * np.diag(own)) / own.min())
    weights = nnls(upper, solve_triangular(upper, np.ones(len(own)), trans="T"))[0]
    return weights / weights.sum()


def blend_weights(errors: Array, loss: str) -> Array:
    """Return the weights for ``errors`` of shape ``(n_members, n_rows, n_points)``."""
    n_members, n_rows, _ = errors.shape
    if n_rows == 0:
        return np.full(n_members, 1 / n_members)
    # A few wild curves should not settle the weights alone.
    size = np.median(np.mean(errors**2, axis=2), axis=0)
    damped = errors * (size / typical_size(size) + 0.3)[:, None] ** -0.125
    weights = simplex_weights(damped.reshape(n_members, -1), n_rows)
    flat = errors.reshape(n_members, -1)
    for _ in range(12 if loss == "absolute_error" else 0):  # reweighted least squares
        size = np.abs(weights @ flat)
        weights = simplex_weights(
            flat / np.sqrt(size / typical_size(size) + 0.1), n_rows
        )
    return weights


def _forecast_in_folds(member: Any, X: Array, y: Array, n_forward: int) -> Array:
    """Forecast the last rows in blocks, each by a fit on the rows before it."""
    parts = [y[:0]]
    edges = forward_edges(len(X), n_forward, 4)
    for start, stop in zip(edges, edges[1:]):
        parts.append(clone(member).fit(X[:start], y[:start]).predict(X[start:stop]))
    return np.concatenate(parts)


class BlendRegressor(ResidualBootstrapRegressor):
    """A weighted mean of regressors, weighted by their recent forecasts.

    Each member forecasts the newest rows from the rows before them. The weights are
    not negative, sum to one, and minimise the loss of the blend of those forecasts.

    Parameters
    ----------
    estimators : list of (str, estimator), optional
        The members, which must predict whole curves. Their parameters can be set as
        ``name__parameter``. By default two :class:`FunctionalRidge`, of which one
        forgets.
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        What the weights minimise.
    window : int, default=365
        How many of the newest rows decide; at most half of them.
    n_lags : int, optional
        The number of curves in a row. It is passed on to the members.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row, passed on as well.

    Attributes
    ----------
    named_estimators_ : Bunch
        The fitted members by name.
    candidates_ : DataFrame
        Each member's ``weight``, and its own ``loss`` forward in time.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    AutoForecaster : A blend with everything chosen.

    Examples
    --------
    >>> from sklfts import ARHRegressor, BlendRegressor, NaiveRegressor, make_lagged
    >>> from sklfts.datasets import load_elnino
    >>> blend = BlendRegressor([("arh", ARHRegressor()), ("naive", NaiveRegressor())])
    >>> blend.fit(*make_lagged(load_elnino())).candidates_["weight"].idxmax()
    'arh'
    """

    def __init__(
        self,
        estimators: Sequence[tuple[str, Any]] | None = None,
        *,
        loss: str = "squared_error",
        window: int = 365,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.estimators = estimators
        self.loss = loss
        self.window = window
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _members(self) -> dict[str, Any]:
        """Return the given members by name; none if they are not valid pairs."""
        try:
            members = dict(self.estimators or [])
        except (TypeError, ValueError):
            return {}
        valid = all(
            isinstance(k, str) and hasattr(m, "fit") for k, m in members.items()
        )
        return members if valid and len(members) == len(self.estimators or []) else {}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if ``deep``, those of each member too."""
        params: dict[str, Any] = super().get_params(deep=deep)
        for name, member in self._members().items() if deep else []:
            params |= {f"{name}__{k}": v for k, v in member.get_params().items()}
            params[name] = member
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters; a member's name replaces it."""
        self.estimators = params.pop("estimators", self.estimators)
        members = self._members()
        if members.keys() & params.keys():
            self.estimators = [(k, params.pop(k, m)) for k, m in members.items()]
        super().set_params(**params)
        return self

    def _fit_member(
        self, template: Any, rows: TrainingRows, X: Array, y: Array, n_forward: int
    ) -> tuple[Any, Array]:
        """Return a fitted clone, and its forward forecasts of the last rows."""
        member = clone(template)
        set_layout(member, rows.layout, X, y)
        if isinstance(member, ShrinkageRegressor):
            member._read_like(self)
            if (forecasts := member._fit_forward(rows, n_forward)) is not None:
                return member, forecasts
        member.fit(X, y)
        if (
            isinstance(member, NaiveRegressor)
            and member.strategy == "last"
            and n_forward
        ):
            return member, member.predict(X[-n_forward:])  # it learns nothing
        return member, _forecast_in_folds(member, X, y, n_forward)

    @one_blas_thread()
    def fit(self, X: Table, y: Table) -> Self:
        """Fit the members and choose their weights.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates, oldest row first. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.

        Returns
        -------
        self
        """
        loss, members = check_option("loss", self.loss, LOSSES), self._members()
        window = check_count("window", self.window)
        if self.estimators is None:
            members = {
                "all": FunctionalRidge(),
                "recent": FunctionalRidge(half_life=90),
            }
        if not members:
            raise ValueError(
                "estimators must be a list of (name, regressor) pairs with distinct "
                f"names; got {self.estimators!r}."
            )
        rows = self._read_training(X, y)
        X, y = _joined(rows.lags, rows.exog), rows.y.reshape(-1, *self._response_shape)
        n_forward, shape = min(window, len(rows) // 2), rows.responses.shape[1:]
        fits = [self._fit_member(m, rows, X, y, n_forward) for m in members.values()]
        actual = y[len(y) - n_forward :].reshape(n_forward, *shape)
        errors = np.array([actual - made.reshape(actual.shape) for _, made in fits])
        weights = blend_weights(errors, loss)
        losses = errors**2 if loss == "squared_error" else np.abs(errors)
        self.named_estimators_ = Bunch(**{k: fit[0] for k, fit in zip(members, fits)})
        self.candidates_ = pd.DataFrame(
            {
                "weight": weights,
                "loss": losses.mean(axis=(1, 2)) if n_forward else np.nan,
            },
            index=pd.Index(list(members), name="candidate"),
        )
        self._weights, self._response_weights = weights, np.ones(shape)
        self._forward_errors = np.tensordot(weights, errors, 1)
        return self

    def _predict(self, lags: Array, exog: Array) -> Array:
        X = _joined(lags, exog)
        total = np.zeros((len(lags), len(self._response_weights)))
        for weight, member in zip(self._weights, self.named_estimators_.values()):
            if weight > 0:
                total += weight * np.reshape(member.predict(X), total.shape)
        return total

    def _residuals(self) -> Array:
        errors = self._forward_errors
        return errors if len(errors) else np.zeros((1, errors.shape[1]))


def _joined(lags: Array, exog: Array) -> Array:
    return np.hstack([lags.reshape(len(lags), -1), exog])
