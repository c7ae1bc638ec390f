"""Figures. Each function takes and returns a matplotlib axes."""

from sklfts.plotting._curves import plot_components, plot_curves
from sklfts.plotting._forecasts import plot_band, plot_errors, plot_forecast

__all__ = [
    "plot_band",
    "plot_components",
    "plot_curves",
    "plot_errors",
    "plot_forecast",
]
