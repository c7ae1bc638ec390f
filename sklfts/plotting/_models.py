"""Find a model inside its wrappers, and bring its functions to the curves' points."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError

from sklfts._core.quadrature import cell_widths
from sklfts._core.typing import Array
from sklfts._core.units import gives_coefficients
from sklfts._core.wrappers import fitted_steps


def _up_to(steps: list[Any], found: list[bool], name: str, wanted: str) -> list[Any]:
    if not any(found):
        raise TypeError(
            f"{name} must be a fitted {wanted}, or a forecaster, pipeline or search "
            f"around one; got {', '.join(type(step).__name__ for step in steps)}."
        )
    return steps[: np.flatnonzero(found)[-1] + 1]


def find_step(name: str, model: Any, kind: type) -> list[Any]:
    """Return a fitted model's steps up to the last one of this ``kind``."""
    try:
        steps = fitted_steps(model)[0] if hasattr(model, "fit") else [model]
    except NotFittedError:
        if any(isinstance(own, kind) for own in [model, *model.get_params().values()]):
            raise
        steps = [model]  # a fit would not help
    return _up_to(steps, [isinstance(own, kind) for own in steps], name, kind.__name__)


def find_functions(model: Any) -> tuple[list[Any], str, Array]:
    """Return the steps up to a model's components, their name, and the newest lag's."""
    steps = fitted_steps(model)[0]
    found = [hasattr(own, "loadings_") or hasattr(own, "components_") for own in steps]
    steps = _up_to(steps, found, "model", "model with loadings_ or components_")
    last = steps[-1]
    kind = "loading" if hasattr(last, "loadings_") else "component"
    functions = getattr(last, f"{kind}s_")
    reader = getattr(last, "_reader", None)
    if reader is not None and functions.shape[1] > reader.layout.n_points:
        functions = reader.layout.split(functions)[0][:, -1]  # they span a whole row
    return steps, kind, functions


def _basis(step: Any, width: int) -> Array | None:
    """Return the curve that each of a step's coefficients stands for, if it has any."""
    if gives_coefficients(step):
        inverse, count = step._inverse, step._n_coefficients
    elif hasattr(step, "components_") and hasattr(step, "inverse_transform"):
        inverse, count = step.inverse_transform, len(step.components_)
    else:
        return None
    if count != width:
        raise ValueError(
            f"The model works on {width} columns for a curve, but "
            f"{type(step).__name__} gives {count}, so its functions cannot be drawn on "
            "the curves' points."
        )
    return np.subtract(inverse(np.eye(width)), inverse(np.zeros((1, width))))


def on_points(functions: Array, steps: list[Any], *, dual: bool = False) -> Array:
    """Undo the steps' changes of basis, along the last axis. Scalers are not undone.

    ``dual`` functions are coefficients, to be integrated against a curve. That makes a
    difference only where a basis is not orthonormal.
    """
    for step in reversed(steps):
        if (basis := _basis(step, functions.shape[-1])) is not None:
            if dual:
                widths = cell_widths(getattr(step, "grid", None), basis.shape[1])
                basis = np.linalg.pinv(basis * widths @ basis.T) @ basis
            functions = functions @ basis
    return functions


def _if_sized(values: Any, size: int) -> Any:
    return values if np.size(values) == size else None


def points_of(steps: list[Any], n_points: int) -> tuple[pd.Index | None, Any]:
    """Return the labels and the grid of the curves that enter these steps, if known."""
    labels = grid = None
    for step in steps:
        if getattr(getattr(step, "_names", None), "coefficients", False):
            raise ValueError(
                "The model works on coefficients whose transformer is no step of its "
                "own pipeline, so they cannot be drawn on the curves' points."
            )
        if labels is None and hasattr(step, "_point_labels"):
            labels = step._point_labels(n_points)
        if hasattr(step, "maturities_"):
            labels = pd.Index(step.maturities_, name="maturity in months")
        grid = getattr(step, "grid", None) if grid is None else grid
        if gives_coefficients(step):
            break
    return _if_sized(labels, n_points), _if_sized(grid, n_points)
