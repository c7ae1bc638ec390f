"""The functional autocorrelation beside its white-noise bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from sklfts._core.typing import Table
from sklfts.plotting._axes import get_axes
from sklfts.stats import functional_acf

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_acf(
    curves: Table,
    max_lag: int | None = None,
    *,
    coverage: float = 0.95,
    grid: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the functional autocorrelation as bars, and its two bounds as lines.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Curves or forecast errors, oldest first.
    max_lag : int, optional
        The last lag. By default 20, but at most a quarter of the curves.
    coverage : float, default=0.95
        The chance that white noise stays below a bound at a given lag.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    sklfts.stats.functional_acf : The numbers.

    Examples
    --------
    >>> from sklfts.datasets import load_elnino
    >>> from sklfts.plotting import plot_acf
    >>> ax = plot_acf(load_elnino())
    """
    table = functional_acf(curves, max_lag, coverage=coverage, grid=grid)
    ax = get_axes(ax)
    ax.bar(table.index, table["acf"], width=0.5)
    level = f"{100 * coverage:g} % bound"
    ax.plot(table["bound"], "_-", color="C3", label=f"{level}, uncorrelated curves")
    ax.plot(table["iid_bound"], "_--", color="0.3", label=f"{level}, i.i.d. curves")
    ax.set(xlabel="lag", ylabel="autocorrelation")
    ax.margins(y=0.35)  # room for the legend
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend(loc="upper right")
    return ax
