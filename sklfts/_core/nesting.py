"""Fit and sample a model that may lie inside a pipeline, a search or a wrapper."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, clone
from sklearn.linear_model import RidgeCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline

from sklfts._core.layout import Layout
from sklfts._core.needs import needs_of, predicts_curves
from sklfts._core.typing import Array
from sklfts._core.units import check_units
from sklfts._core.wrappers import (
    all_models,
    inner_models,
    is_open_stack,
    own_parameters,
    pipeline_steps,
)


def _has_layout(model: Any) -> bool:
    return {"n_lags", "exog_sizes"} <= own_parameters(model).keys()


def _keeps_columns(step: Any, X: Array, y: Array) -> bool:
    """Tell whether column ``j`` of a transformer's output is column ``j`` of ``X``."""
    if isinstance(step, OneToOneFeatureMixin):
        return True
    trial = clone(step).fit(X.copy(), y)
    output = trial.transform(X.copy())
    width = np.shape(output)[1]
    if width != X.shape[1] or not hasattr(trial, "get_feature_names_out"):
        return bool(width == X.shape[1])
    try:
        names = [name.rpartition("__")[2] for name in trial.get_feature_names_out()]
    except AttributeError:  # a function inside it has no names, so go by the ranks
        before, after = (np.argsort(table, 0, "stable") for table in (X, output))
        return np.array_equal(before, after)
    numbered = [f"x{j}" for j in range(width)]
    return names == list(getattr(trial, "feature_names_in_", numbered))


def _layout_takers(model: Any, X: Array, y: Array) -> Iterator[tuple[Any, bool]]:
    """Yield the outermost models with a layout, and whether each gets X's columns."""
    if _has_layout(model):
        yield model, True
        return
    found = [pair for m in inner_models(model) for pair in _layout_takers(m, X, y)]
    earlier = pipeline_steps(model)[:-1] if found else []
    kept = all(_keeps_columns(step, X, y) for step in earlier)
    yield from ((taker, reached and kept) for taker, reached in found)


def set_layout(estimator: Any, layout: Layout, X: Array, y: Array) -> None:
    """Set ``n_lags`` and ``exog_sizes`` on every model that will get the columns of X.

    A model that is frozen, or may come behind a step that changes the columns, keeps
    what it was given.
    """
    takers = list(_layout_takers(estimator, X, y))
    blocked = {id(model) for model, reached in takers if not reached}
    for model, _ in takers:
        if id(model) not in blocked:
            model.n_lags, model.exog_sizes = layout.n_lags, layout.exog_sizes


def _set_distance(estimator: Any, distance: int) -> None:
    for model in all_models(estimator):
        if name := needs_of(model).distance_parameter:
            setattr(model, name, distance)


def for_each_output(regressor: Any) -> MultiOutputRegressor:
    """Wrap a clone that predicts one number, so that it is fitted for each column."""
    for stack in filter(is_open_stack, all_models(regressor)):
        stack.final_estimator = RidgeCV()  # its default, which gives it a predict now
    return MultiOutputRegressor(regressor)


def _fit_each_point(regressor: Any, X: Array, y: Array, refusal: ValueError) -> Any:
    """Fit a model for each point, after the fit of whole curves raised ``refusal``."""
    try:
        return for_each_output(regressor).fit(X, y)
    except ValueError as error:
        raise error from None  # it is not about the shape of y, so it is the cause
    except Exception as error:
        raise refusal from error


def fit_model(
    template: Any, layout: Layout, X: Array, y: Array, *, distance: int | None = None
) -> Any:
    """Fit a clone that is told what it needs; one for each point if it must be.

    ``distance`` is the number of curves from the newest lag to the response.
    """
    regressor = clone(template)
    set_layout(regressor, layout, X, y)
    if distance is not None:
        _set_distance(regressor, int(distance))
    try:
        fitted = regressor.fit(X, y)
    except ValueError as refusal:
        # Many regressors take whole curves without a tag, so only a trial tells.
        if y.ndim == 1 or predicts_curves(regressor):
            raise
        fitted = _fit_each_point(regressor, X, y, refusal)
        check_units(fitted.estimators_[-1], layout, X, y[:, -1])
    else:
        check_units(fitted, layout, X, y)
    return fitted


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
