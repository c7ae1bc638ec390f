"""Fit and sample a model that may lie inside a pipeline, a search or a wrapper."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import RidgeCV
from sklearn.multioutput import MultiOutputRegressor, RegressorChain
from sklearn.pipeline import Pipeline

from sklfts._core.handing import count_steps, hand_labels, set_layout
from sklfts._core.layout import Layout
from sklfts._core.needs import needs_of, predicts_curves
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.units import check_units
from sklfts._core.wrappers import all_models, is_open_stack, weight_keywords
from sklfts.exceptions import LayoutWarning


def for_each_output(regressor: Any) -> MultiOutputRegressor:
    """Wrap a clone that predicts one number, so that it is fitted for each column."""
    for stack in filter(is_open_stack, all_models(regressor)):
        stack.final_estimator = RidgeCV()  # its default, which gives it a predict now
    return MultiOutputRegressor(regressor)


def call_weighted(
    fit: Callable[..., Any], model: Any, X: Any, y: Any, sample_weight: Array | None
) -> Any:
    """Call ``fit``, with the weights for whatever takes them in ``model``."""
    if sample_weight is None:
        return fit(X, y)
    # With routing, a pipeline would refuse keywords that name its steps.
    with config_context(enable_metadata_routing=False):
        return fit(X, y, **dict.fromkeys(weight_keywords(model), sample_weight))


def _fit_any_width(
    regressor: Any, X: Array, y: Array, sample_weight: Array | None
) -> Any:
    """Fit a regressor to whole curves, or else a clone of it to each point."""
    try:
        return call_weighted(regressor.fit, regressor, X, y, sample_weight)
    except ValueError as error:
        # Many regressors take whole curves without a tag, so only a trial tells.
        if y.ndim == 1 or predicts_curves(regressor):
            raise
        refusal = error
    try:
        fit = for_each_output(regressor).fit
        return call_weighted(fit, regressor, X, y, sample_weight)
    except ValueError as error:
        raise error from None  # it is not about the shape of y, so it is the cause
    except Exception as error:
        raise refusal from error


def _warn_of_single_points(fitted: Any) -> None:
    """Warn if a model that pairs the points of X and y got one point as its y."""
    for wrapper in all_models(fitted):
        if isinstance(wrapper, MultiOutputRegressor | RegressorChain):
            for model in all_models(wrapper):
                if needs_of(model).same_points:
                    warn(
                        LayoutWarning,
                        f"{type(model).__name__} needs whole curves, but is fitted to "
                        "one point at a time inside a wrapper such as VotingRegressor, "
                        "and so goes on from the last point of a curve for all points. "
                        "Use BlendRegressor to average whole curves.",
                    )
                    return


def fit_model(
    template: Any,
    layout: Layout,
    X: Array,
    y: Array,
    *,
    distance: int | None = None,
    to_steps: bool = False,
    labels: pd.Index | None = None,
    sample_weight: Array | None = None,
) -> Any:
    """Fit a clone that is told what it needs; one for each point if it must be.

    ``distance`` is the number of curves from the newest lag to the response. With
    ``to_steps``, the transformers of a pipeline are told the layout too: all of them,
    or else as many of the first as leave a model that can be fitted. ``labels`` are
    those of the points. The caller sees to it that the model takes ``sample_weight``.
    """
    refusals = []
    for n_steps in range(count_steps(template, layout), -1, -1) if to_steps else [None]:
        regressor = clone(template)
        if labels is not None:
            hand_labels(regressor, labels)
        try:
            whole = set_layout(
                regressor, layout, X, y, distance=distance, n_steps=n_steps
            )
            fitted = _fit_any_width(regressor, X, y, sample_weight)
            break
        except ValueError as refusal:
            refusals.append(refusal)
    else:
        raise refusals[0]
    if refusals:
        warn(
            LayoutWarning,
            f"{', '.join(whole)} takes the whole row for one curve, though it holds "
            f"{layout.describe()}, as the fit failed on single lags: {refusals[0]}",
        )
    if fitted is not regressor and isinstance(fitted, MultiOutputRegressor):
        check_units(fitted.estimators_[-1], layout, X, y[:, -1])
    else:
        check_units(fitted, layout, X, y)
    if y.ndim == 2 and y.shape[1] > 1:
        _warn_of_single_points(fitted)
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
