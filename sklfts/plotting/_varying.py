"""The coefficient of a varying-coefficient model, as a surface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.names import label_of
from sklfts._core.parameters import check_count
from sklfts._core.quadrature import cell_widths
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts._core.wrappers import fitted_steps
from sklfts.plotting._axes import draw_signed, get_axes
from sklfts.plotting._models import find_step, on_points, points_of
from sklfts.plotting._points import MOST_TICKS, place_labels
from sklfts.preprocessing._base import CurveTransformer
from sklfts.regressors._varying import (
    VaryingCoefficientClassifier,
    VaryingCoefficientFLM,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _check_position(name: str, value: int, size: int) -> int:
    if check_count(name, value, minimum=0) >= size:
        raise ValueError(f"{name} must be below {size} for this model; got {value}.")
    return int(value)


def _levels(z: ArrayLike | None, low: float, high: float) -> Array:
    if z is None:
        return np.linspace(low, high, 60) if low < high else low + np.array([-0.5, 0.5])
    levels = as_readings("z", z)
    if levels.ndim != 1 or len(levels) < 2 or not (np.diff(levels) > 0).all():
        raise ValueError(f"z must be two or more increasing values; got {z!r}.")
    return levels


def _place_lags(ax: Axes, steps: list[Any], n_lags: int, n_points: int) -> Array:
    """Lay the points of the lags end to end, and label the axis."""
    labels, grid = points_of(steps, n_points)
    points = place_labels(ax, labels, n_points, grid)
    if n_lags == 1:
        ax.set_xlabel(ax.get_xlabel() or "t")
        return points
    widths = cell_widths(points, n_points)
    starts = (np.ptp(points) + widths[[0, -1]].mean()) * np.arange(n_lags)
    shown = slice(None, None, -(-n_points * n_lags // MOST_TICKS))
    texts = [f"{point:g}" for point in points] if labels is None else labels.astype(str)
    ax.set_xticks(np.add.outer(starts, points[shown]).ravel(), [*texts[shown]] * n_lags)
    for start in starts[1:]:
        ax.axvline(start + points[0] - widths[0] / 2, color="black", linewidth=0.8)
    ax.set_xlabel("t, curve after curve")
    return np.add.outer(starts, points).ravel()


def plot_coefficient_surface(
    model: Any,
    z: ArrayLike | None = None,
    *,
    column: int = 0,
    output: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw ``alpha(z, t)`` in colour: ``t`` across, ``z`` upwards, and white at zero.

    Several curves in a row stand side by side, oldest first. A model without a Z has
    one ``alpha(t)``, which is drawn as a line.

    Parameters
    ----------
    model : VaryingCoefficientFLM or VaryingCoefficientClassifier
        Fitted; or a fitted forecaster, pipeline or search around one. A change of
        basis before it is undone.
    z : array-like of shape (n_values,), optional
        The values of Z to show, increasing. By default its range in training.
    column : int, default=0
        Which column of Z varies, if it has several. The others stay at their means.
    output : int, default=0
        Which point of the response, if that is a curve.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklfts import VaryingCoefficientFLM
    >>> from sklfts.datasets import make_varying_coefficient
    >>> from sklfts.plotting import plot_coefficient_surface
    >>> X, y = make_varying_coefficient(100, random_state=0)
    >>> plot_coefficient_surface(VaryingCoefficientFLM().fit(X, y)).get_ylabel()
    'z'
    """
    binary = hasattr(model, "predict_proba")
    kind = VaryingCoefficientClassifier if binary else VaryingCoefficientFLM
    steps = find_step("model", model, kind)
    model, on_y = steps[-1], fitted_steps(model)[1]
    rows = model.z_mean_[None]
    if rows.size or z is not None:
        if not rows.size:
            raise ValueError("model was fitted without a Z, so leave z out.")
        column = _check_position("column", column, rows.size)
        levels = _levels(z, model.z_min_[column], model.z_max_[column])
        rows = np.tile(rows, (len(levels), 1))
        rows[:, column] = levels
    n_outputs = int(np.prod(model._response_shape))
    responses = on_points(np.eye(n_outputs), on_y)
    mixture = responses[:, _check_position("output", output, responses.shape[1])]
    rises = [
        mixture @ model.coefficient_function(z).reshape(n_outputs, -1)
        for z in (rows if rows.size else [None])
    ]
    lags = model._reader.layout.split(np.array(rises))[0]
    lags, ax = on_points(lags, steps[:-1], dual=True), get_axes(ax)
    points = _place_lags(ax, steps, *lags.shape[1:])
    if not rows.size:
        ax.plot(points.reshape(lags.shape[1:]).T, lags[0].T, color="C0")
        ax.set_ylabel(r"$\alpha(t)$")
        return ax
    draw_signed(ax, points, levels, lags.reshape(len(levels), -1), r"$\alpha(z, t)$")
    z_name = "z"
    if model._names is not None:
        z_name = label_of(model.ordered_feature_names_[column - len(model.z_mean_)])
        if not all(isinstance(step, CurveTransformer) for step in steps[:-1]):
            z_name += ", as the steps leave it"
    ax.set_ylabel(z_name)
    return ax
