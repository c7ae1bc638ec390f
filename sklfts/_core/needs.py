"""What a model needs from whoever builds its rows, and what wrappers let through."""

from dataclasses import dataclass
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, get_tags

from sklfts._core.wrappers import (
    inner_models,
    own_parameters,
    pipeline_steps,
    search_grids,
)


@dataclass(frozen=True)
class Needs:
    """What a regressor, a transformer or a scorer returns from its ``_needs()``.

    The layout is not listed: it goes to any model with the parameters ``n_lags``
    and ``exog_sizes``. A subclass amends its parent's answer with
    :func:`dataclasses.replace`.

    Attributes
    ----------
    takes_gaps : bool
        It may be given NaN, in ``X`` and in ``y``.
    real_readings : bool
        Filled-in values would bias it, so it should be given the gaps.
    passes_gaps : bool
        It is a wrapper that hands the gaps to those of its models that want them.
    fills_gaps : bool
        It is a transformer whose output is complete.
    constrains : bool
        It is a transformer whose inverse gives only valid curves, such as shares.
    same_unit : bool
        It carries values of ``X`` forward, so ``y`` must be in their unit.
    same_points : bool
        It goes on from a column of the lags to the same column of ``y``.
    point_values : bool
        Its columns must be the points of a curve, not the coefficients of a basis.
    time_order : bool
        Its rows must come oldest first.
    follows_trend : bool
        A missing curve must go on along the drift, not fade to the mean. Given all the
        rows of a series with their gaps, it sees to that itself.
    column_names : bool
        It is a transformer that reads the labels of its columns.
    distance_parameter : str or None
        The parameter that takes the number of curves from the newest lag to the
        response.
    """

    takes_gaps: bool = False
    real_readings: bool = False
    passes_gaps: bool = False
    fills_gaps: bool = False
    constrains: bool = False
    same_unit: bool = False
    same_points: bool = False
    point_values: bool = False
    time_order: bool = False
    follows_trend: bool = False
    column_names: bool = False
    distance_parameter: str | None = None


def _declares(model: Any) -> bool:
    # Asked of the class, as a frozen wrapper forwards attributes but learns nothing.
    return hasattr(type(model), "_needs")


def needs_of(model: Any) -> Needs:
    """Return what a model declares; one without the hook needs nothing."""
    return model._needs() if _declares(model) else Needs()


def _tags(model: Any) -> Tags | None:
    return get_tags(model) if hasattr(model, "__sklearn_tags__") else None


def predicts_curves(model: Any) -> bool:
    """Tell whether a regressor is known to take a ``y`` of several columns.

    The tags of scikit-learn's wrappers do not speak for the models inside them.
    """
    tags = _tags(model)
    tagged = tags is not None and tags.target_tags.multi_output
    if _declares(model):
        return tagged
    forwards = bool(pipeline_steps(model)) or search_grids(model) is not None
    return (tagged or forwards) and all(map(predicts_curves, inner_models(model)))


def _allows_nan(step: Any) -> bool:
    if steps := pipeline_steps(step):
        return all(map(_allows_nan, steps))
    tags = _tags(step)
    return bool(tags and tags.input_tags.allow_nan and not tags.target_tags.required)


def _takes_gaps(model: Any) -> bool:
    """Tell whether a regressor can be fitted and scored with NaN in X and y."""
    if steps := pipeline_steps(model):
        return all(map(_allows_nan, steps[:-1])) and _takes_gaps(steps[-1])
    if search_grids(model) is None:
        return needs_of(model).takes_gaps
    scoring = own_parameters(model).get("scoring")
    scorers = scoring.values() if isinstance(scoring, dict) else [scoring]
    scores = all(scorer is None or needs_of(scorer).takes_gaps for scorer in scorers)
    return scores and all(map(_takes_gaps, inner_models(model)))


def _gaps_arrive(model: Any) -> list[bool]:
    """For each model that needs real readings, tell whether its wrappers allow it."""
    needs = needs_of(model)
    if needs.real_readings:
        return [True]
    inside = [flag for inner in inner_models(model) for flag in _gaps_arrive(inner)]
    passes = inside and (needs.passes_gaps if _declares(model) else _takes_gaps(model))
    return inside if passes else [False] * len(inside)


def wants_gaps(template: Any) -> bool:
    """Tell whether a regressor should be fitted on rows with their gaps."""
    return any(_gaps_arrive(template))


def misses_gaps(template: Any) -> bool:
    """Tell whether a wrapper keeps the gaps from a model that needs real readings."""
    return not all(_gaps_arrive(template))


def follows_trend(template: Any) -> bool:
    """Tell whether a regressor follows a trend, or else all the models inside it do."""
    if inside := inner_models(template):
        return all(map(follows_trend, inside))
    return needs_of(template).follows_trend


def thawed(model: Any) -> Any:
    """Return the model inside a frozen wrapper, or else the model."""
    return thawed(model.estimator) if isinstance(model, FrozenEstimator) else model


def accepts_gaps(transformer: Any) -> bool:
    """Tell whether a transformer should be given curves with their gaps."""
    transformer = thawed(transformer)
    if _declares(transformer):
        return needs_of(transformer).takes_gaps
    if "steps" not in own_parameters(transformer):
        tags = _tags(transformer)
        return tags is not None and tags.input_tags.allow_nan
    for step in pipeline_steps(transformer):
        if not accepts_gaps(step):
            return False
        if needs_of(thawed(step)).fills_gaps:
            break
    return True


def takes_names(transformer: Any) -> bool:
    """Tell whether a transformer should be given the names of the points."""
    if isinstance(transformer, FrozenEstimator):
        return hasattr(transformer, "feature_names_in_")
    if steps := pipeline_steps(transformer):
        return takes_names(steps[0])
    return needs_of(transformer).column_names
