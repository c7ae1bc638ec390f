"""The blend as an estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from sklfts._core.layout import joined
from sklfts._core.needs import Needs
from sklfts._core.parameters import check_count, check_option
from sklfts._core.rows import SAMPLED_ROWS, compact_reader
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts.regressors._blend._members import (
    Trial,
    is_costly,
    shares_rows,
)
from sklfts.regressors._blend._weights import LOSSES, blend_weights, blended, mean_loss
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor
from sklfts.regressors._shrinkage import FunctionalRidge

#: The default member that forgets does so in about a season of daily curves.
_RECENT_HALF_LIFE = 90
#: A costly member is kept if it lowers the blend's loss by this share.
_LEAST_GAIN = 0.01


class BlendRegressor(ResidualBootstrapRegressor):
    """A weighted mean of regressors, weighted by their recent forecasts.

    Each member forecasts the newest rows from the rows before them. The weights are
    not negative, sum to one, and minimise the loss of the blend of those forecasts.

    Parameters
    ----------
    estimators : list of (str, estimator), optional
        The members; one with a single output is fitted for each point. Their
        parameters can be set as ``name__parameter``. By default two
        :class:`FunctionalRidge`, of which one forgets.
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        What the weights minimise.
    window : int, default=365
        How many of the newest rows decide; at most half of them.
    weight_knots : int, default=1
        The weights are chosen at this many places along the curve, which lie closer at
        its start, and are linear in between. With 1, all points have the same.
    n_lags : int, optional
        The number of curves in a row. It is passed on to the members.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row, passed on as well.

    Attributes
    ----------
    named_estimators_ : Bunch
        The fitted members by name.
    candidates_ : DataFrame
        Each member's mean ``weight``, and its own ``loss`` forward in time.
    weights_ : ndarray of shape (n_members, n_outputs)
        Each member's weight at each point.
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
        weight_knots: int = 1,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.estimators = estimators
        self.loss = loss
        self.window = window
        self.weight_knots = weight_knots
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

    def _templates(self) -> dict[str, Any]:
        if self.estimators is None:
            recent = FunctionalRidge(half_life=_RECENT_HALF_LIFE)
            return {"all": FunctionalRidge(), "recent": recent}
        if members := self._members():
            return members
        raise ValueError(
            "estimators must be a list of (name, regressor) pairs with distinct "
            f"names; got {self.estimators!r}."
        )

    def _weigh(self, errors: dict[str, Array]) -> tuple[Array, Array]:
        """Return the weights of these members, and the errors of their blend."""
        stacked = np.array(list(errors.values()))
        weights = blend_weights(stacked, self.loss, self.weight_knots)
        return weights, blended(weights, stacked)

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
        loss, templates = check_option("loss", self.loss, LOSSES), self._templates()
        window = check_count("window", self.window)
        check_count("weight_knots", self.weight_knots)
        given = self._check_training(X, y, reset=True)
        rows = self._read_checked(*given)
        lags = rows.curves[rows.lag_ids[-SAMPLED_ROWS:]]
        self._reader = compact_reader(rows.layout, lags, rows.exog, rows.chained)
        trial = Trial(self, rows, given, min(window, len(rows) // 2))

        costly = [name for name, member in templates.items() if is_costly(member)]
        fitted, errors = {}, {}
        for name in [name for name in templates if name not in costly]:
            fitted[name], errors[name] = trial.run(templates[name])
        weights, together = self._weigh(errors)
        for name in costly:
            if templates[name]._is_promising(rows, together):
                errors[name] = trial.errors_in_folds(templates[name], 1)
                wider = self._weigh({k: errors[k] for k in [*fitted, name]})
                before, after = mean_loss(together, loss), mean_loss(wider[1], loss)
                if after < (1 - _LEAST_GAIN) * before:
                    fitted[name] = trial.fit(templates[name])
                    weights, together = wider

        light = {name: trial.lightened(fitted[name], errors[name]) for name in fitted}
        self.named_estimators_, by_name = Bunch(**light), dict(zip(fitted, weights))
        self.weights_ = np.array([by_name.get(k, 0 * weights[0]) for k in templates])
        losses = [mean_loss(errors.get(k, together[:0]), loss) for k in templates]
        self.candidates_ = pd.DataFrame(
            {"weight": self.weights_.mean(axis=1), "loss": losses},
            index=pd.Index(list(templates), name="candidate"),
        )
        self._response_weights = np.ones(together.shape[1])
        self._forget_rows(together, len(together))
        return self

    def _predict(self, lags: Array, exog: Array) -> Array:
        total = np.zeros((len(lags), self.weights_.shape[1]))
        for name, weights in zip(self.candidates_.index, self.weights_):
            if not weights.any():
                continue
            member = self.named_estimators_[name]
            if shares_rows(member):
                total += weights * member._predict(lags, exog)
            else:
                made = member.predict(joined(lags, exog))
                total += weights * np.reshape(made, total.shape)
        return total

    def _needs(self) -> Needs:
        return replace(super()._needs(), passes_gaps=True, time_order=True)


def forward_errors(blend: BlendRegressor) -> Array:
    """Return a fitted blend's errors on its newest rows, each from earlier rows."""
    return blend._forward_errors
