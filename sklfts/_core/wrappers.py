"""Look inside pipelines, searches and other wrappers, through their parameters."""

from itertools import product
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator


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

    They hold the grid's own objects, so that what is set on them reaches the search.
    """
    listed = {name: values for name, values in grid.items() if _models_in(values)}
    return [
        clone(estimator).set_params(**dict(zip(listed, chosen)))
        for chosen in (product(*listed.values()) if listed else ())
    ]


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
