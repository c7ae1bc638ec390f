"""The one place that imports pyplot, so that matplotlib stays optional."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def get_axes(ax: Axes | None) -> Axes:
    """Return ``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "Figures need matplotlib: pip install 'sklfts[plot]'."
        ) from None
    return pyplot.subplots(layout="constrained")[1]
