"""Look inside pipelines, searches and other wrappers, through their parameters."""

from inspect import getfullargspec, unwrap
from itertools import product
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted, has_fit_parameter


def has_method(model: Any, name: str) -> bool:
    """Tell whether a model has a method, or will have it once it is fitted."""
    if hasattr(model, name):
        return True
    return name == "predict" and any(map(is_open_stack, all_models(model)))


def is_open_stack(model: Any) -> bool:
    """Tell whether this is a stack that chooses its final estimator only in ``fit``.

    Until then neither it nor a pipeline or a search around it has ``predict``.
    """
    return own_parameters(model).get("final_estimator", False) is None


def own_parameters(model: Any) -> dict[str, Any]:
    """Return what can be set on a model: nothing on a frozen one or a placeholder."""
    if isinstance(model, FrozenEstimator | type) or not hasattr(model, "get_params"):
        return {}
    return dict(model.get_params(deep=False))


def pipeline_steps(model: Any) -> list[Any]:
    """Return the steps of a pipeline that do something; none for any other model."""
    steps = own_parameters(model).get("steps")
    return _models_in(steps) if isinstance(steps, list | tuple) else []


def search_grids(model: Any) -> list[dict[str, Any]] | None:
    """Return the grids of a search, or None for any other model."""
    parameters = own_parameters(model)
    grids = parameters.get("param_grid", parameters.get("param_distributions"))
    if grids is None:
        return None
    listed = grids if isinstance(grids, list | tuple) else [grids]
    return [grid for grid in listed if isinstance(grid, dict)]


def _models_in(value: Any) -> list[Any]:
    """Return the estimators in a parameter's value, such as a list of named pairs."""
    if isinstance(value, list | tuple | np.ndarray):
        nested = not isinstance(value, np.ndarray) or value.dtype == object
        return [model for item in value for model in _models_in(item)] if nested else []
    return [value] if hasattr(value, "fit") and not isinstance(value, type) else []


def _candidates(estimator: Any, grid: dict[str, Any]) -> list[Any]:
    """Return the estimator with each combination of the models that a grid lists.

    They hold the grid's own objects and the pipeline's other steps, so that what is
    set on them reaches the search.
    """
    listed = {name: values for name, values in grid.items() if _models_in(values)}
    changed, candidates = {name.partition("__")[0] for name in listed}, []
    for chosen in product(*listed.values()) if listed else ():
        candidate = clone(estimator)
        if pipeline_steps(estimator):
            pairs = zip(candidate.steps, estimator.steps)
            candidate.steps = [new if new[0] in changed else own for new, own in pairs]
        candidates.append(candidate.set_params(**dict(zip(listed, chosen))))
    return candidates


def inner_models(model: Any) -> list[Any]:
    """Return the regressors to which a wrapper hands its rows."""
    if steps := pipeline_steps(model):
        return steps[-1:]
    parameters = own_parameters(model)
    if (grids := search_grids(model)) is not None:
        estimator = parameters["estimator"]
        return [estimator, *(c for grid in grids for c in _candidates(estimator, grid))]
    # A stack's final estimator gets the members' forecasts, not the rows.
    parameters.pop("final_estimator", None)
    models = _models_in(list(parameters.values()))
    return [inner for inner in models if has_method(inner, "predict")]


def all_models(model: Any) -> list[Any]:
    """Return the model and every regressor inside it."""
    return [model, *(m for inner in inner_models(model) for m in all_models(inner))]


def flat_steps(model: Any) -> list[Any]:
    """Return the steps of a pipeline and of those nested in it, or else the model."""
    steps = pipeline_steps(model)
    return [own for step in steps for own in flat_steps(step)] if steps else [model]


def weight_keywords(model: Any) -> list[str]:
    """Return the keywords of ``fit`` that take sample weights to all that can use them.

    There are none if a regressor inside would learn without them.
    """
    if pipeline_steps(model):
        steps = [(name, step) for name, step in model.steps if _models_in(step)]
        keywords = [
            [f"{name}__{k}" for k in weight_keywords(own)] for name, own in steps
        ]
        unweighted = has_method(model, "predict") and not keywords[-1]
        return [] if unweighted else sum(keywords, [])
    inside = [weight_keywords(inner) for inner in inner_models(model)]
    if has_fit_parameter(model, "sample_weight"):
        return ["sample_weight"] if all(inside) else []
    # A search or a like wrapper hands its keywords on, the same to each candidate.
    alike = inside and all(own == inside[0] for own in inside)
    return inside[0] if alike and getfullargspec(unwrap(model.fit)).varkw else []


def fitted_path(model: Any) -> tuple[list[Any], list[Any], Any]:
    """Return a fitted wrapper's steps on ``X``, its steps on ``y``, and its model."""
    on_X: list[Any] = []
    on_y: list[Any] = []
    while own_parameters(model):
        if pipeline_steps(model):
            *steps, model = flat_steps(model)
            on_X += steps
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "regressor_") and not hasattr(model, "forecast"):
            on_y += (
                flat_steps(model.transformer_) if hasattr(model, "transformer_") else []
            )
            model = model.regressor_
        else:
            break
    return on_X, on_y, model


def fitted_steps(model: Any) -> tuple[list[Any], list[Any]]:
    """Return all that a fitted model's lags pass, in order, and the steps on ``y``.

    A forecaster stands first, and its transformer is among both.
    """
    check_is_fitted(model)
    on_X, on_y, last = fitted_path(model)
    if not hasattr(last, "forecast"):
        return [*on_X, last], on_y
    last = getattr(last, "forecaster_", last)
    if not hasattr(last, "regressor_"):
        raise TypeError(
            "A forecaster of many series holds a model for each. Fit a forecaster on "
            "the one series to look at."
        )
    both = [] if last.transformer_ is None else flat_steps(last.transformer_)
    on_X, on_y, regressor = fitted_path(last.regressor_)
    return [last, *both, *on_X, regressor], [*both, *on_y]
