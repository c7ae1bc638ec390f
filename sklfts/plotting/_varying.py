"""The coefficient of a varying-coefficient model, as a surface."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_count
from sklfts._core.quadrature import check_grid
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings
from sklfts.plotting._axes import get_axes
from sklfts.regressors._varying import VaryingCoefficientFLM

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


def plot_coefficient_surface(
    model: VaryingCoefficientFLM,
    z: ArrayLike | None = None,
    *,
    column: int = 0,
    output: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw ``alpha(z, t)`` in colour: ``t`` across, ``z`` upwards, and white at zero.

    Several curves in a row stand side by side, oldest first.

    Parameters
    ----------
    model : VaryingCoefficientFLM
        A fitted model.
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
    if not isinstance(model, VaryingCoefficientFLM):
        raise TypeError(
            f"model must be a VaryingCoefficientFLM; got {type(model).__name__}. For a "
            "forecaster, pass its regressor_."
        )
    check_is_fitted(model)
    if not len(model.z_mean_):
        raise ValueError(
            "model was fitted without a Z, so its coefficient is no surface; plot "
            "model.coefficient_function() as a line."
        )
    column = _check_position("column", column, len(model.z_mean_))
    levels = _levels(z, model.z_min_[column], model.z_max_[column])
    rows = np.tile(model.z_mean_, (len(levels), 1))
    rows[:, column] = levels
    n_outputs = np.size(model.intercept_function(model.z_mean_))
    output = _check_position("output", output, n_outputs)
    surface = np.array(
        [model.coefficient_function(row).reshape(n_outputs, -1)[output] for row in rows]
    )
    on_grid = model.grid is not None and np.size(model.grid) == surface.shape[1]
    points = check_grid(model.grid if on_grid else None, surface.shape[1])
    ax, limit = get_axes(ax), np.abs(surface).max() or 1.0
    mesh = ax.pcolormesh(
        points,
        levels,
        surface,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        shading="nearest",
    )
    ax.figure.colorbar(mesh, ax=ax, label=r"$\alpha(z, t)$")
    ax.set(xlabel="t" if model.n_lags_ == 1 else "t, curve after curve", ylabel="z")
    return ax
