"""Reach the model inside a pipeline or a wrapper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline

from sklfts._core.layout import Layout
from sklfts._core.typing import Array

_WANTS_NUMBERS = ("should be a 1d array", "For multi-task outputs")


def _inner_estimators(estimator: Any) -> list[Any]:
    if isinstance(estimator, Pipeline):
        return [estimator[-1]]
    params = estimator.get_params(deep=False)
    members = params.get("estimators") or ()
    values = [*params.values(), *(m[1] for m in members if isinstance(m, tuple))]
    return [value for value in values if isinstance(value, BaseEstimator)]


def _has_layout(estimator: Any) -> bool:
    return {"n_lags", "exog_sizes"} <= estimator.get_params(deep=False).keys()


def holds(estimator: Any, is_wanted: Callable[[Any], bool]) -> bool:
    """Tell whether the estimator, or any model inside it, is of the wanted kind."""
    return is_wanted(estimator) or any(
        holds(inner, is_wanted) for inner in _inner_estimators(estimator)
    )


def _keeps_columns(step: Any, X: Array, y: Array) -> bool:
    """Tell whether column ``j`` of a transformer's output is column ``j`` of ``X``."""
    if step in (None, "passthrough") or isinstance(step, OneToOneFeatureMixin):
        return True
    trial = clone(step)
    width = np.shape(trial.fit_transform(X, y))[1]
    if width != X.shape[1] or not hasattr(trial, "get_feature_names_out"):
        return bool(width == X.shape[1])
    names = [name.rpartition("__")[2] for name in trial.get_feature_names_out()]
    return names == [f"x{j}" for j in range(width)]


def set_layout(estimator: Any, layout: Layout, X: Array, y: Array) -> None:
    """Set ``n_lags`` and ``exog_sizes`` on every model that will get the columns of X.

    A model behind a step that changes the columns keeps what it was given.
    """
    if not holds(estimator, _has_layout):
        return
    if _has_layout(estimator):
        estimator.n_lags, estimator.exog_sizes = layout.n_lags, layout.exog_sizes
        return
    earlier = estimator.steps[:-1] if isinstance(estimator, Pipeline) else []
    if all(_keeps_columns(step, X, y) for _, step in earlier):
        for inner in _inner_estimators(estimator):
            set_layout(inner, layout, X, y)


def fit_model(template: Any, layout: Layout, X: Array, y: Array) -> Any:
    """Fit a clone; one for each point if the regressor predicts only numbers."""
    regressor = clone(template)
    set_layout(regressor, layout, X, y)
    try:
        return regressor.fit(X, y)
    except ValueError as error:
        # Tags do not tell: pipelines and searches hide their model's.
        if not any(words in str(error) for words in _WANTS_NUMBERS):
            raise
        return MultiOutputRegressor(regressor).fit(X, y)


def sample_from(estimator: Any, X: Array, n_samples: int, random_state: Any) -> Array:
    """Call ``sample`` on a fitted model, also at the end of a pipeline or a search."""
    if isinstance(estimator, Pipeline):
        rows = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return sample_from(estimator[-1], rows, n_samples, random_state)
    if hasattr(estimator, "best_estimator_"):
        return sample_from(estimator.best_estimator_, X, n_samples, random_state)
    if not hasattr(estimator, "sample"):
        raise TypeError(
            "Bootstrap replicates need a regressor with a sample method, such as "
            f"ARHRegressor; {type(estimator).__name__} has none. The conformal band "
            "works with any regressor."
        )
    return np.asarray(estimator.sample(X, n_samples, random_state))
