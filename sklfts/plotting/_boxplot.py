"""The functional boxplot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.typing import Table
from sklfts.plotting._axes import get_axes
from sklfts.plotting._curves import row_names
from sklfts.plotting._points import place_points
from sklfts.stats._boxplot import functional_boxplot
from sklfts.stats._depth import check_sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 3  # outliers in the legend; more share one colour and one entry


def plot_boxplot(
    curves: Table,
    *,
    factor: float = 1.5,
    grid: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw Sun and Genton's functional boxplot.

    It shows the deepest curve, the region that the deeper half of the curves spans,
    the envelope of all curves that are no outliers, and the outliers.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        The sample. NaN is a gap.
    factor : float, default=1.5
        What makes an outlier, as in :func:`~sklfts.stats.outlying_curves`.
    grid : array-like of shape (n_points,), optional
        Where the points lie, and so what each weighs in the depth. By default all
        weigh the same, and a frame's columns place them on the axis.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    values = check_sample("curves", curves)
    median, box, whiskers, outliers = functional_boxplot(values, factor, grid)
    ax, names, rows = get_axes(ax), row_names(curves), np.flatnonzero(outliers)
    x = place_points(ax, curves, grid)
    ax.plot(x, values[median], color="k", zorder=3, label=f"median ({names[median]})")
    ax.fill_between(x, *box, color="C0", alpha=0.3, lw=0, label="central 50 %")
    ax.plot(x, np.transpose(whiskers), color="C0", lw=1)[0].set_label("whiskers")
    if len(rows) > _MOST_NAMED:
        lines = ax.plot(x, values[rows].T, "--", color="C3", lw=0.6)
        lines[0].set_label(f"{len(rows)} outliers")
    else:
        for number, row in enumerate(rows, start=1):
            label = f"outlier ({names[row]})"
            ax.plot(x, values[row], "--", color=f"C{number}", lw=1, label=label)
    ax.legend()
    return ax
