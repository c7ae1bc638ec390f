"""Refuse wrappers that put ``X`` and ``y`` in different units, where that matters."""

from typing import Any

import numpy as np

from sklfts._core.layout import Layout, settle_layout
from sklfts._core.needs import needs_of
from sklfts._core.typing import Array
from sklfts._core.wrappers import own_parameters, pipeline_steps

#: The largest ratio of two scales that are one unit. Smoothing keeps the unit, and
#: a spline through pure noise gives 4/3.
_SCALE_TOLERANCE = 1.5
#: The largest distance of two origins, in standard deviations of ``y``. Scalers that
#: were fitted on ``X`` and on ``y`` apart differ by less.
_ORIGIN_TOLERANCE = 0.5
#: Both are this many times looser for columns that cannot be traced to their source,
#: whose means and spreads may differ in their own right.
_UNTRACED_SLACK = 4.0


def _path(model: Any) -> tuple[list[Any], list[Any], Any]:
    """Return a fitted wrapper's steps on ``X``, its steps on ``y``, and its model."""
    on_X: list[Any] = []
    on_y: list[Any] = []
    while own_parameters(model):
        if steps := pipeline_steps(model):
            on_X, model = on_X + steps[:-1], steps[-1]
        elif hasattr(model, "best_estimator_"):
            model = model.best_estimator_
        elif hasattr(model, "regressor_"):
            on_y += [model.transformer_] if hasattr(model, "transformer_") else []
            model = model.regressor_
        else:
            break
    return on_X, on_y, model


def _through(steps: list[Any], values: Any) -> Array:
    for step in steps:
        values = step.transform(values.copy())
    return np.ascontiguousarray(values, dtype=np.float64)


def _line_back(before: Array, after: Array) -> tuple[float, float]:
    """Return the intercept and slope that best turn ``after`` back into ``before``."""
    seen = ~np.isnan(before + after)
    before, after = before[seen], after[seen]
    centred = after - after.mean()
    slope = (before @ centred) / (centred @ centred)
    return before.mean() - slope * after.mean(), slope


def _differ(lag: Array, y: Array, new_lag: Array, new_y: Array) -> bool:
    """Tell whether the newest lag and the response were rescaled differently."""
    with np.errstate(all="ignore"):  # a constant series has no scale to compare
        if lag.shape == new_lag.shape and y.shape == new_y.shape:
            (a, b), (c, d) = _line_back(lag, new_lag), _line_back(y, new_y)
            shift = (a - c + (b - d) * np.nanmean(new_y)) / np.nanstd(y)
            ratio, slack = b / d, 1.0
        else:
            shift = (np.nanmean(new_lag) - np.nanmean(new_y)) / np.nanstd(new_y)
            ratio = float(np.nanstd(new_lag) / np.nanstd(new_y))
            slack = _UNTRACED_SLACK
    limit = slack * _SCALE_TOLERANCE
    return bool(
        abs(shift) > slack * _ORIGIN_TOLERANCE or ratio > limit or ratio < 1 / limit
    )


def check_units(fitted: Any, layout: Layout, X: Array, y: Array) -> None:
    """Refuse a fitted wrapper whose model carries ``X`` forward in another unit.

    Steps are judged by what they did to the rows: smoothing ``X``, scaling only the
    covariates, or taking the logarithm of both sides keeps one unit.
    """
    on_X, on_y, model = _path(fitted)
    if not (on_X or on_y) or not needs_of(model).same_unit:
        return
    y = y.reshape(len(y), -1)
    new_X, new_y = _through(on_X, X), _through(on_y, y).reshape(len(y), -1)
    seen = settle_layout(new_X, new_y, model.n_lags, model.exog_sizes)[0]
    if _differ(layout.split(X)[0][:, -1], y, seen.split(new_X)[0][:, -1], new_y):
        steps = ", ".join(type(step).__name__ for step in on_X + on_y)
        raise ValueError(
            f"{model!r} carries the level of X forward, so X and y must be in one "
            f"unit, but they are not after {steps}. Give the scaler to the forecaster "
            "as its transformer, which applies it to both, or leave it out."
        )
