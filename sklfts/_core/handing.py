"""Hand the layout of unnamed rows down to the models inside a wrapper."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, clone

from sklfts._core.layout import Layout
from sklfts._core.needs import needs_of
from sklfts._core.notices import collecting, warn
from sklfts._core.typing import Array
from sklfts._core.wrappers import (
    all_models,
    flat_steps,
    inner_models,
    own_parameters,
)
from sklfts.exceptions import LayoutWarning


def _has_layout(model: Any) -> bool:
    return {"n_lags", "exog_sizes"} <= own_parameters(model).keys()


def _is_told(model: Any) -> bool:
    return model.n_lags is not None or model.exog_sizes is not None


def _takers(model: Any, before: tuple[Any, ...] = ()) -> Iterator[tuple[Any, tuple]]:
    """Yield the outermost models and steps with a layout, and the steps before each."""
    if _has_layout(model):
        yield model, before
        return
    *steps, last = flat_steps(model)
    for step in steps:
        if _has_layout(step):
            yield step, before
        before = (*before, step)
    for inner in [last] if last is not model else inner_models(model):
        yield from _takers(inner, before)


def transformer_steps(model: Any) -> list[Any]:
    """Return the transformers in a model's pipelines that can be told a layout."""
    return [taker for taker, _ in _takers(model) if hasattr(taker, "transform")]


def hand_labels(model: Any, labels: pd.Index) -> None:
    """Show the labels of the points to the steps that get curves at those points."""
    for step, before in _takers(model):
        if hasattr(step, "_read_labels") and all(
            isinstance(own, OneToOneFeatureMixin)
            or getattr(own, "output", None) == "values"
            for own in before
        ):
            step._read_labels(labels)


def count_steps(model: Any, layout: Layout) -> int:
    """Return the most transformers in a row that wait to be told the layout."""
    if layout.is_one_curve:
        return 0
    counts = [
        1 + sum(map(_has_layout, before))
        for taker, before in _takers(model)
        if hasattr(taker, "transform") and not _is_told(taker)
    ]
    return max(counts, default=0)


def keeps_columns(step: Any, X: Array, output: Array) -> bool:
    """Tell whether column ``j`` of a fitted step's output is column ``j`` of ``X``."""
    width = np.shape(output)[1]
    if width != np.shape(X)[1] or not hasattr(step, "get_feature_names_out"):
        return bool(width == np.shape(X)[1])
    try:
        names = [name.rpartition("__")[2] for name in step.get_feature_names_out()]
    except AttributeError:  # a function inside it has no names, so go by the ranks
        before, after = (np.argsort(table, 0, "stable") for table in (X, output))
        return np.array_equal(before, after)
    numbered = [f"x{j}" for j in range(width)]
    return names == list(getattr(step, "feature_names_in_", numbered))


def _follows(step: Any, before: tuple, layout: Layout, n_steps: int | None) -> bool:
    """Tell whether a transformer is to apply itself to each lag of this layout."""
    if not _is_told(step):
        return sum(map(_has_layout, before)) < (n_steps or 0)
    sizes = layout.exog_sizes if step.exog_sizes is None else step.exog_sizes
    return step.n_lags in (None, layout.n_lags) and np.sum(sizes) == sum(
        layout.exog_sizes
    )


def _obstacle(
    steps: tuple, layout: Layout, X: Array, y: Array, n_steps: int | None
) -> Any:
    """Return the first step whose output has lost the layout, or None."""
    passed: list[Any] = []
    for number, step in enumerate(steps):
        trial = clone(step)
        if _has_layout(step) and _follows(step, steps[:number], layout, n_steps):
            trial.n_lags, trial.exog_sizes = layout.n_lags, layout.exog_sizes
        elif not isinstance(step, OneToOneFeatureMixin):
            with collecting():  # the real fit gives the same warnings
                for own in [*passed, trial]:
                    rows, X = X, own.fit(X.copy(), y).transform(X.copy())
            if not keeps_columns(trial, rows, X):
                return step
            passed = []
            continue
        passed.append(trial)
    return None


def set_layout(
    estimator: Any,
    layout: Layout,
    X: Array,
    y: Array,
    *,
    distance: int | None = None,
    n_steps: int | None = None,
) -> list[str]:
    """Set ``n_lags`` and ``exog_sizes`` on every model that will get rows like ``X``.

    A model that is frozen, or may come behind a step that changes the columns, keeps
    what it was given. Of a pipeline's transformers, the first ``n_steps`` are told, and
    the others are set to take the whole row; their names are returned. With None they
    are left as they are. ``distance`` goes to the models that ask for it.
    """
    takers, settings, whole = list(_takers(estimator)), [], []
    lost = {
        id(model): step
        for model, before in takers
        if (step := _obstacle(before, layout, X, y, n_steps)) is not None
    }
    for model, before in takers:
        name, step = type(model).__name__, lost.get(id(model))
        is_step = hasattr(model, "transform")
        if step is None and (not is_step or _follows(model, before, layout, n_steps)):
            settings.append((model, layout.n_lags, layout.exog_sizes))
        elif layout.is_one_curve or _is_told(model) or _has_layout(step):
            continue
        elif step is None and n_steps is not None:
            settings.append((model, 1, ()))
            whole.append(name)
        else:
            _warn_of_lost_layout(name, step, layout)
    for model, n_lags, exog_sizes in settings:
        model.n_lags, model.exog_sizes = n_lags, exog_sizes
    for model in all_models(estimator) if distance is not None else []:
        if parameter := needs_of(model).distance_parameter:
            setattr(model, parameter, distance)
    return whole


def _warn_of_lost_layout(name: str, step: Any, layout: Layout) -> None:
    cause, cure = "the wrapper around its pipeline tells only regressors", ""
    if step is not None:
        cause = f"{type(step).__name__} changes the columns before it"
        cure = "Keep the columns in their order, with the lags first, or give"
    warn(
        LayoutWarning,
        f"{name} is not told the layout of a row, which holds {layout.describe()}, as "
        f"{cause}. {cure or 'Give'} it n_lags and exog_sizes.",
    )
