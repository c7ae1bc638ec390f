"""What a model's parameters say of the inputs and the invariants that suit it."""

from typing import Any

import numpy as np

#: Levels have a unit at any value, and amounts at any but zero.
_LEVELS = {"mean", "level_edges"}
_AMOUNTS = {"bandwidth", "radius", "sigma", "threshold", "tolerance"}
#: In these packages a penalty is added to a loss of unscaled readings. Elsewhere
#: ``alpha`` is as often a share, or is relative to the variance.
_PENALISED = ("sklearn.linear_model", "sklearn.svm", "sklearn.kernel_ridge")
_PENALTIES = {"alpha", "alphas", "alpha_1", "C"}


def parts_of(model: Any) -> list[Any]:
    """Return a model, and the estimators inside it at any depth."""
    values = [model, *model.get_params().values()]
    return [v for v in values if hasattr(v, "get_params") and not isinstance(v, type)]


def _has_unit(owner: Any, name: str, value: Any) -> bool:
    penalised = any(c.__module__.startswith(_PENALISED) for c in type(owner).__mro__)
    named = name in _LEVELS | _AMOUNTS or (penalised and name in _PENALTIES)
    if not named or np.asarray(value).dtype.kind not in "iuf":
        return False
    return name in _LEVELS or bool(np.any(value))


def has_parameter_with_unit(model: Any) -> bool:
    """Tell whether a parameter ties the model to the unit of its readings."""
    return any(
        _has_unit(part, name, value)
        for part in parts_of(model)
        for name, value in part.get_params(deep=False).items()
    )


def stated_points(model: Any) -> int | None:
    """Return the number of points that the first grid in the model fixes, if any."""
    for name, value in model.get_params().items():
        if name.rpartition("__")[2] in ("grid", "maturities") and np.iterable(value):
            return len(list(value))
    return None
