"""Refuse ``X`` and ``y`` in different units or bases, where a model needs one."""

from typing import Any

import numpy as np

from sklfts._core.layout import Layout, settle_layout
from sklfts._core.names import RowNames
from sklfts._core.needs import needs_of
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.wrappers import fitted_path, own_parameters
from sklfts.exceptions import LayoutWarning

#: The largest ratio of two scales that are one unit. Smoothing keeps the unit, and
#: a spline through pure noise gives 4/3.
_SCALE_TOLERANCE = 1.5
#: The largest distance of two origins, in standard deviations of ``y``. Scalers that
#: were fitted on ``X`` and on ``y`` apart differ by less.
_ORIGIN_TOLERANCE = 0.5
#: Both are this many times looser for columns that cannot be traced to their source,
#: whose means and spreads may differ in their own right.
_UNTRACED_SLACK = 4.0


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


def _beyond(shift: Any, ratio: Any, slack: float) -> bool:
    limit = slack * _SCALE_TOLERANCE
    return bool(
        abs(shift) > slack * _ORIGIN_TOLERANCE or ratio > limit or ratio < 1 / limit
    )


@np.errstate(all="ignore")  # a constant series has no scale to compare
def _unlike(lag: Array, y: Array) -> bool:
    """Tell whether a lag and the response lie too far apart to be in one unit."""
    spread = np.nanstd(y)
    shift = (np.nanmean(lag) - np.nanmean(y)) / spread
    return _beyond(shift, np.nanstd(lag) / spread, _UNTRACED_SLACK)


@np.errstate(all="ignore")
def _differ(lag: Array, y: Array, new_lag: Array, new_y: Array) -> bool:
    """Tell whether the newest lag and the response were rescaled differently."""
    if lag.shape != new_lag.shape or y.shape != new_y.shape:
        return _unlike(new_lag, new_y)
    (a, b), (c, d) = _line_back(lag, new_lag), _line_back(y, new_y)
    return _beyond((a - c + (b - d) * np.nanmean(new_y)) / np.nanstd(y), b / d, 1.0)


def gives_coefficients(step: Any) -> bool:
    """Tell whether a fitted step is one of ours that changes the basis."""
    return getattr(step, "_n_coefficients", None) is not None


def _refuse_coefficients(model: Any, source: str) -> None:
    """Refuse a model that needs its lags at the points of ``y``."""
    needs, name = needs_of(model), type(model).__name__
    if needs.same_unit or needs.same_points:
        raise ValueError(
            f"{name} carries the values of X forward, so X and y must be in one unit "
            f"and basis, but X holds the coefficients of {source}, and y is not in "
            "that same basis. Leave the change of basis out, or give it to a "
            "forecaster as its transformer, which applies one fit to both."
        )
    if own_parameters(model).get("grid") is not None:
        raise ValueError(
            f"The grid of {name} places the points of a curve, but X holds the "
            f"coefficients of {source}. Give the grid to that transformer instead."
        )


def check_named_rows(
    model: Any,
    lags: RowNames,
    response: RowNames | None,
    X: Array,
    y: Array,
    chained: bool,
) -> None:
    """Refuse rows whose names show that they do not suit a regressor."""
    needs, name = needs_of(model), type(model).__name__
    if lags.coefficients and (
        needs.real_readings or not (chained or (response and response.coefficients))
    ):
        source = f"a basis, from {lags.labels[0]!r} on"
        refuse_for_paths(model, source)
        _refuse_coefficients(model, source)
    if response is None:
        return
    if response.order is not None:
        raise ValueError("y must have its columns in the order that make_lagged gave.")
    n_paired = len(response.positions) if needs.real_readings else None
    if needs.same_points and response.positions != lags.positions[:n_paired]:
        raise ValueError(
            f"{name} needs the same points in y as in the lags of X; got "
            f"{len(response.positions)} from point {response.positions[0]} on, and "
            f"{len(lags.positions)} from point {lags.positions[0]} on. Fit it on whole "
            "curves, and select the points from its forecast."
        )
    newest = lags.layout.split(X)[0][:, -1]
    whole = newest.shape == y.shape and not np.isnan(newest).all()
    if needs.same_unit and whole and not chained and _unlike(newest, y):
        warn(
            LayoutWarning,
            f"{name} carries the level of X forward, so X and y must be in one unit, "
            "but they do not seem to be. Leave out any scaler before it.",
        )


def refuse_for_paths(model: Any, source: str) -> None:
    """Refuse a change of basis before a model that needs real readings."""
    if needs_of(model).real_readings:
        raise ValueError(
            f"{type(model).__name__} takes its columns for readings in time, but they "
            f"are the coefficients of {source}. Leave out the transformer that changes "
            "the basis."
        )


def check_units(fitted: Any, layout: Layout, X: Array, y: Array) -> None:
    """Refuse a fitted wrapper whose model carries ``X`` forward in another unit.

    Steps are judged by what they did to the rows: smoothing ``X``, scaling only the
    covariates, or taking the logarithm of both sides keeps one unit.
    """
    on_X, on_y, model = fitted_path(fitted)
    bases = [type(step).__name__ for step in on_X if gives_coefficients(step)]
    if bases:
        refuse_for_paths(model, bases[-1])
    if bases and not on_y:
        _refuse_coefficients(model, bases[-1])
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
