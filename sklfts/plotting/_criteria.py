"""The table from which a factor model chose its size."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sklfts.plotting._axes import get_axes
from sklfts.plotting._models import find_step
from sklfts.regressors._dffm import DFFMForecaster

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {"ffpe": "fFPE", "bic": "BIC", "hq": "HQ", "cv": "Cross-validated error"}


def plot_criterion(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the criterion against the number of factors, a line for each order.

    Parameters
    ----------
    model : DFFMForecaster
        Fitted; or a fitted ``CurveForecaster``, pipeline or search around one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes, with a ring around the chosen pair.

    Examples
    --------
    >>> from sklfts import DFFMForecaster, make_lagged
    >>> from sklfts.datasets import make_dffm
    >>> from sklfts.plotting import plot_criterion
    >>> X, y = make_lagged(make_dffm(order=2, random_state=0), lags=3)
    >>> plot_criterion(DFFMForecaster(max_factors=8).fit(X, y)).get_ylabel()
    'fFPE'
    """
    model = find_step("model", model, DFFMForecaster)[-1]
    table = model.criterion_values_
    ax = get_axes(ax)
    for order, values in enumerate(table.T, start=1):
        tried = np.flatnonzero(np.isfinite(values))
        if len(tried):
            ax.plot(tried + 1, values[tried], marker=".", label=f"order {order}")
    ax.plot(
        model.n_factors_,
        table[model.n_factors_ - 1, model.order_ - 1],
        "ko",
        markersize=12,
        fillstyle="none",
        label=f"chosen: K = {model.n_factors_}, p = {model.order_}",
    )
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Number of factors", ylabel=_LABELS[model.criterion])
    ax.legend()
    return ax
