"""``sklfts demo``: backtest and forecast the El Nino temperatures."""

import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from sklfts.cli._backtest import as_text, rank
from sklfts.cli._data import Data
from sklfts.cli._figures import check_figure, draw_ranking, render
from sklfts.cli._models import BASELINES, MODELS, Settings, build
from sklfts.cli._output import check_destination, write_files
from sklfts.datasets import load_elnino
from sklfts.plotting import plot_forecast

_TEST_YEARS, _REFIT_YEARS, _COVERAGE = 20, 5, 0.9
_TITLE = "El Nino: monthly sea surface temperature of the Pacific, in degrees Celsius"


def _can_draw(path: str) -> bool:
    try:
        check_figure(path)
    except ImportError as error:
        warnings.warn(f"{error} Then run the demo again.", stacklevel=2)
        return False
    check_destination(path)
    return True


def run_demo(options: Namespace) -> list[str]:
    """Print the errors and next year's curve, and save a figure of both."""
    drawing, curves = _can_draw(options.figure), load_elnino()
    data, settings = Data(_TITLE, curves), Settings(nonnegative=False)
    models = {
        name: build(name, data, curves, settings) for name in ["naive", "mean", *MODELS]
    }
    ranking = rank(
        models,
        curves,
        {},
        options.quiet,
        test_size=_TEST_YEARS,
        refit_every=_REFIT_YEARS,
    )
    model = models["auto"].fit(curves)
    forecast, band = model.forecast(), model.forecast_band(coverage=_COVERAGE)
    table = pd.concat([forecast, *band]).set_axis(["forecast", "lower", "upper"])
    print(
        f"{_TITLE}.\n",
        f"Errors of one-year forecasts, {curves.index[-_TEST_YEARS]} to "
        f"{curves.index[-1]}, with a new fit every {_REFIT_YEARS} years.",
        "Skill is the share of the naive forecast's MSE that a model removes.\n",
        as_text(ranking),
        f"The auto model's forecast for {forecast.index[0]}, with its "
        f"{_COVERAGE:.0%} band:\n",
        table.to_string(float_format="{:.1f}".format),
        sep="\n",
    )
    if not drawing:
        return []

    def draw_forecast(ax: Any) -> None:
        plot_forecast(curves, forecast, band=band, ax=ax)

    panels = draw_forecast, partial(draw_ranking, ranking, BASELINES)
    write_files({options.figure: render(options.figure, _TITLE, *panels)})
    return [f"Saved the figure as {options.figure!r}."]
