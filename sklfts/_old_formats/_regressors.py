"""Turn the state of a fitted regressor of format 1 into that of format 2.

A regressor is stored with its private parts, which format 2 names by their classes.
"""

from functools import partial
from typing import Any

import numpy as np

from sklfts.regressors._shrinkage._hinges import Hinges
from sklfts.regressors._shrinkage._predictors import Predictors


def convert_columns(state: dict[str, Any]) -> None:
    """Each covariate had one reducer, and the wide ones' last points came after all."""
    old = vars(state["_columns"])
    last_point = partial(np.take, indices=[-1], axis=1)
    ends = [(k, last_point) for k, wide in enumerate(old.pop("_ends")) if wide]
    old["_reducers"] = [*enumerate(old["_reducers"]), *ends]
    old["_hinges"] = Hinges(old.pop("_knots"), {})


def convert_kernel(state: dict[str, Any]) -> None:
    """The linear term was summed anew for each prediction."""
    del state["_kernel"]._norms
    state["_kernel"].sum_linear_term(state["dual_coef_"])


def convert_concurrent(state: dict[str, Any]) -> None:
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


def convert_blend(state: dict[str, Any]) -> None:
    """All points had the same weights."""
    errors = state["_forward_errors"]
    state["weights_"] = np.outer(state.pop("_weights"), np.ones(errors.shape[1]))
    state["_forward_errors"] = errors if len(errors) else np.zeros((1, errors.shape[1]))
