"""``sklfts demo``: forecast a year of El Nino temperatures, and a day of hours."""

from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from sklfts._core.notices import warn
from sklfts.cli._backtest import as_text, rank
from sklfts.cli._data import Data
from sklfts.cli._figures import check_figure, draw_ranking, render
from sklfts.cli._models import BASELINES, MODELS, Settings, build
from sklfts.cli._output import check_destination, show, write_files
from sklfts.datasets import load_elnino, make_load
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._auto import AutoForecaster
from sklfts.plotting import plot_forecast
from sklfts.series._curves import to_curves
from sklfts.tables import TableForecaster

_TEST_YEARS, _REFIT_YEARS, _COVERAGE = 20, 5, 0.9
_TITLE = "El Nino: monthly sea surface temperature of the Pacific, in degrees Celsius"
_HOURS_TITLE = "A simulated meter: hourly load in kW, forecast with the temperature"


def _can_draw(path: str) -> bool:
    try:
        check_figure(path)
    except ImportError as error:
        warn(FallbackWarning, f"{error} Then run the demo again.")
        return False
    check_destination(path)
    return True


def _day_of_hours() -> Any:
    """Print the forecast of a meter's last day, and return what draws it."""
    table = make_load(n_meters=1, n_days=180, random_state=0).drop(columns="meter")
    past, day = table[:-24], table[-24:]
    model = TableForecaster(AutoForecaster(holidays="US"), future_exog="temperature")
    rows = model.fit(past).forecast(future=day, coverage=_COVERAGE)
    rows["actual"] = day["load"].to_numpy()
    show(
        f"\n{_HOURS_TITLE}.\n",
        f"Its last day, from the days before, with the {_COVERAGE:.0%} band:\n",
        rows.to_string(index=False, float_format="{:.1f}".format),
    )

    def draw(ax: Any) -> None:
        curves = to_curves(rows.set_index("time"))
        band = (curves["lower"], curves["upper"])
        history = past.set_index("time")["load"]
        shown = {"band": band, "actual": curves["actual"], "ax": ax}
        plot_forecast(to_curves(history), curves["forecast"], **shown)
        ax.set_title(_HOURS_TITLE)

    return draw


def run_demo(options: Namespace) -> list[str]:
    """Print the errors and both forecasts, and save a figure of them."""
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
    show(
        f"{_TITLE}.\n",
        f"Errors of one-year forecasts, {curves.index[-_TEST_YEARS]} to "
        f"{curves.index[-1]}, with a new fit every {_REFIT_YEARS} years.",
        "Skill is the share of the naive forecast's MSE that a model removes.\n",
        as_text(ranking),
        f"The auto model's forecast for {forecast.index[0]}, with its "
        f"{_COVERAGE:.0%} band:\n",
        table.to_string(float_format="{:.1f}".format),
    )
    draw_hours = _day_of_hours()
    if not drawing:
        return []

    def draw_forecast(ax: Any) -> None:
        plot_forecast(curves, forecast, band=band, ax=ax)

    panels = draw_forecast, partial(draw_ranking, ranking, BASELINES), draw_hours
    write_files({options.figure: render(options.figure, _TITLE, *panels)})
    return [f"Saved the figure as {options.figure!r}."]
