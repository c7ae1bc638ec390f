"""The kernel of a model's operator, as a heat map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from sklfts._core.typing import Table
from sklfts._core.wrappers import fitted_steps
from sklfts.plotting._axes import draw_signed, get_axes
from sklfts.plotting._models import points_of
from sklfts.plotting._points import place_labels
from sklfts.stats._operator import find_kernel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_operator(
    model: Any, X: Table = None, *, lag: int = 1, ax: Axes | None = None
) -> Axes:
    """Draw how each point of the forecast changes with each point of one lag.

    The lag runs across and the forecast upwards, and white is zero. A scalar response
    gives a line.

    Parameters
    ----------
    model : estimator
        A fitted regressor, pipeline, search or forecaster, but no stepwise one.
    X : array-like of shape (n_rows, n_features)
        Rows as the model takes them. A forecaster needs none.
    lag : int, default=1
        The lag; for arrays, its position from the newest on.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    sklfts.stats.operator_kernel : Returns the numbers, and says what they are.

    Examples
    --------
    >>> from sklfts import ARHRegressor, make_lagged
    >>> from sklfts.datasets import load_elnino
    >>> from sklfts.plotting import plot_operator
    >>> X, y = make_lagged(load_elnino(), as_frame=True)
    >>> plot_operator(ARHRegressor().fit(X, y), X).get_xlabel()
    'lag 1'
    """
    slopes, named = find_kernel(model, X, lag)
    n_outputs, n_points = slopes.shape
    steps = fitted_steps(model)[0]
    labels, grid = points_of(steps, n_points)
    labels, ax = named if labels is None else labels, get_axes(ax)
    across = place_labels(ax, labels, n_points, grid)
    along = f": {ax.get_xlabel()}" if ax.get_xlabel() else ""
    ax.set_xlabel(f"lag {lag}{along}")
    if n_outputs == 1:
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.plot(across, slopes[0])
        ax.set_ylabel("slope of the forecast")
        return ax
    response = getattr(steps[-1], "_response_names", None)
    own = pd.Index(response.labels if response else [])
    if len(own) == n_outputs and (named is None or not own.equals(named)):
        labels, grid, along = own, None, ""
    elif n_outputs != n_points:
        labels, grid, along = None, None, ""
    upwards = place_labels(ax, labels, n_outputs, grid, upwards=True)
    draw_signed(ax, across, upwards, slopes, "slope")
    ax.set_ylabel(f"forecast{along}")
    return ax
