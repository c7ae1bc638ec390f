"""Figures. Each function takes and returns a matplotlib axes."""

from sklfts.plotting._acf import plot_acf
from sklfts.plotting._boxplot import plot_boxplot
from sklfts.plotting._criteria import plot_criterion
from sklfts.plotting._curves import plot_components, plot_curves
from sklfts.plotting._forecasts import plot_band, plot_errors, plot_forecast
from sklfts.plotting._importance import plot_importance
from sklfts.plotting._maps import (
    plot_loadings,
    plot_mesh,
    plot_surface,
    plot_surface_forecast,
)
from sklfts.plotting._operator import plot_operator
from sklfts.plotting._panels import plot_panel
from sklfts.plotting._quantiles import plot_calibration, plot_fan
from sklfts.plotting._series import plot_series
from sklfts.plotting._varying import plot_coefficient_surface

__all__ = [
    "plot_acf",
    "plot_band",
    "plot_boxplot",
    "plot_calibration",
    "plot_coefficient_surface",
    "plot_components",
    "plot_criterion",
    "plot_curves",
    "plot_errors",
    "plot_fan",
    "plot_forecast",
    "plot_importance",
    "plot_loadings",
    "plot_mesh",
    "plot_operator",
    "plot_panel",
    "plot_series",
    "plot_surface",
    "plot_surface_forecast",
]
