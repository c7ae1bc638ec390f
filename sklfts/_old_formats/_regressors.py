"""Bring the fitted regressors of format 1 up to date. Format 2 needs no change."""

from functools import partial
from typing import Any

import numpy as np

from sklfts.regressors._blend import BlendRegressor
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._hinges import Hinges
from sklfts.regressors._shrinkage._predictors import Predictors


def _upgrade_columns(state: dict[str, Any]) -> None:
    """Each covariate had one reducer, and the wide ones' last points came after all."""
    old = vars(state["_columns"])
    last_point = partial(np.take, indices=[-1], axis=1)
    ends = [(k, last_point) for k, wide in enumerate(old.pop("_ends")) if wide]
    old["_reducers"] = [*enumerate(old["_reducers"]), *ends]
    old["_hinges"] = Hinges(old.pop("_knots"), {})


def _upgrade_kernel(state: dict[str, Any]) -> None:
    del state["_kernel"]._norms
    state["_kernel"].sum_linear_term(state["dual_coef_"])


def _upgrade_concurrent(state: dict[str, Any]) -> None:
    """Indicators were plain summaries, and no point saw its neighbours."""
    layout, points = state["_reader"].layout, state.pop("_points")
    hinges = Hinges(state.pop("_knots"), {})
    blocks = hinges.expand([np.zeros((1, size)) for size in layout.exog_sizes])
    widths = dict(enumerate(block.shape[1] for block in blocks))
    curves = [k for k, width in widths.items() if width == layout.n_points]
    plain = [k for k, width in widths.items() if width <= 12 and k not in curves]
    state["_predictors"] = Predictors.__new__(Predictors)
    vars(state["_predictors"]).update(
        points=points,
        _hinges=hinges,
        _curves=curves,
        _plain={k: np.ones(widths[k], dtype=bool) for k in plain},
        _indicators={},
        _near=None,
        _curve_means=np.transpose(state.pop("_curve_means"))[points, :, None],
        _shared_means=state.pop("_summary_means"),
        _scales=state.pop("_scales"),
    )


def _upgrade_blend(state: dict[str, Any]) -> None:
    """All points had the same weights."""
    errors = state["_forward_errors"]
    state["weights_"] = np.outer(state.pop("_weights"), np.ones(errors.shape[1]))
    state["_forward_errors"] = errors if len(errors) else np.zeros((1, errors.shape[1]))


#: A fitted regressor of this class with this attribute is changed by this function.
_UPGRADES = [
    (ShrinkageRegressor, "_columns", _upgrade_columns),
    (ShrinkageRegressor, "_kernel", _upgrade_kernel),
    (ShrinkageRegressor, "_summary_means", _upgrade_concurrent),
    (BlendRegressor, "_weights", _upgrade_blend),
]


def from_format_1(instance: Any, state: dict[str, Any]) -> None:
    """Change the state of an object in place, if it is a regressor that needs it."""
    for kind, attribute, upgrade in _UPGRADES:
        if isinstance(instance, kind) and attribute in state:
            upgrade(state)
