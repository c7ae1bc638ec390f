"""How much each lag and covariate matters to a forecaster."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sklfts.plotting._axes import get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ["conditional", "std_error", "marginal"]
#: The axis is linear up to this rise, in per cent, and logarithmic beyond: the newest
#: lag often matters a hundred times as much as the next input.
_LINEAR_UP_TO = 10


def plot_importance(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw how much the loss rises without each input, the most important on top.

    Parameters
    ----------
    table : DataFrame
        From a forecaster's ``importance``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. A bar is what an input alone adds, with two standard errors. A ring
        counts what it shares with other inputs too.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklfts.plotting import plot_importance
    >>> rises = {"conditional": [0.8, 0.1], "std_error": 0.02, "marginal": [3.0, 0.2]}
    >>> ax = plot_importance(pd.DataFrame(rises, index=["lag 1", "wind"]))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['wind', 'lag 1']
    """
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
        raise TypeError(
            f"table must come from a forecaster's importance(), with the columns "
            f"{_COLUMNS}; got {getattr(table, 'columns', type(table).__name__)}."
        )
    percent = 100 * table[_COLUMNS].sort_values("conditional")
    ax, places = get_axes(ax), np.arange(len(table))
    if percent["marginal"].max() > _LINEAR_UP_TO**2:
        ax.set_xscale("symlog", linthresh=_LINEAR_UP_TO)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    error = 2 * percent["std_error"]
    ax.barh(places, percent["conditional"], xerr=error, label="given the other inputs")
    ax.plot(percent["marginal"], places, "C1o", fillstyle="none", label="in all")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, [str(name) for name in percent.index])
    ax.set_xlabel("Rise of the loss when shuffled, %")
    ax.legend(loc="lower right")
    return ax
