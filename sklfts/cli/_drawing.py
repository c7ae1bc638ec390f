"""The figure of a forecast: series after their history, whole curves, or maps."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklfts._core.typing import Array
from sklfts.cli._data import Data
from sklfts.cli._figures import render
from sklfts.cli._messages import printable
from sklfts.plotting import plot_fan, plot_forecast, plot_surface
from sklfts.plotting._panels import with_totals
from sklfts.tables import moment

_MOST_SERIES, _MOST_MAPS, _PAST_CURVES, _MOST_TICKS = 6, 3, 5, 12
#: A station with no reading in so many curves has closed, and bends no map.
_RECENT = 30
#: Positive curves that span this ratio, as death rates do, are better seen in logs.
_WIDE_SPAN = 300


@dataclass(frozen=True)
class Answers:
    """The ``forecast``, and what else was asked for and could be given."""

    forecast: pd.DataFrame
    band: tuple[pd.DataFrame, pd.DataFrame] | None
    quantiles: pd.DataFrame | None
    threshold: float | None


def spans_magnitudes(curve: pd.Series) -> bool:
    """Tell whether a curve is positive, and far higher at some points."""
    return bool(0 < _WIDE_SPAN * curve.min() < curve.max())


def _own(table: Any, columns: Array) -> pd.DataFrame:
    """Return the columns of one series, named by their points."""
    own = table.iloc[:, columns]
    return own.set_axis(own.columns.get_level_values(-1), axis=1)


def _draw_series(data: Data, answers: Answers, columns: Array, ax: Any) -> None:
    history, forecast = _own(data.history, columns), _own(answers.forecast, columns)
    actual = None
    if data.unfinished is not None:
        actual = np.full(forecast.shape, np.nan)
        actual[0] = data.unfinished.iloc[columns]
    if answers.quantiles is not None and len(answers.quantiles) > len(forecast):
        plot_fan(history, _own(answers.quantiles, columns), actual=actual, ax=ax)
    else:
        band: Any = answers.band and tuple(_own(edge, columns) for edge in answers.band)
        plot_forecast(history, forecast, band=band, actual=actual, ax=ax)


def _draw_curves(data: Data, answers: Answers, columns: Array, ax: Any) -> None:
    """Draw the last step over its points, among the newest curves."""
    past = _own(data.history, columns).iloc[-_PAST_CURVES:]
    x, last = np.arange(len(columns)), answers.forecast.index[-1]
    ax.plot(x, past.iloc[:-1].T, color="0.8", lw=0.8)
    ax.plot(x, past.iloc[-1], color="0.3", label=moment(past.index[-1]))
    forecast = answers.forecast.iloc[-1, columns]
    ax.plot(x, forecast, color="C0", label=f"forecast for {moment(last)}")
    if answers.band is not None:
        lower, upper = (edge.iloc[-1, columns] for edge in answers.band)
        ax.fill_between(x, lower, upper, color="C0", alpha=0.2, lw=0, label="band")
    if answers.quantiles is not None:
        lines = answers.quantiles.loc[last].iloc[:, columns].T
        ax.plot(x, lines, color="C0", lw=0.7, linestyle=":")[0].set_label("quantiles")
    if spans_magnitudes(newest := past.iloc[-1]):
        ax.set_yscale("log")
        ax.set_ylim(newest.min() / 3, newest.max() * 3)
        ax.yaxis.set_major_formatter("{x:g}")
    every = -(-len(x) // _MOST_TICKS)
    names = [printable(name)[:20] for name in past.columns[::every]]
    tilt = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 7 else {}
    ax.set_xticks(x[::every], names, **tilt)


def _draw_one(data: Data, answers: Answers, name: str, ax: Any) -> None:
    if answers.threshold is not None and name not in (data.totals or {}):
        ax.axhline(answers.threshold, color="C3", linestyle="--", label="threshold")
    if data.is_panel:
        ax.set_title(printable(name)[:80], loc="left")
    draw = _draw_curves if data.table is None else _draw_series
    draw(data, answers, data.series[name], ax)


def _surfaces(data: Data, model: Any, forecast: pd.DataFrame) -> tuple[Any, Array]:
    """Return a fitted smoother, and each step's surface at the stations."""
    if model.transformer_ is not None:
        return model.transformer_, forecast.to_numpy()
    smoother = clone(data.smoother).set_params(output="values").fit(data.history)
    reporting = data.history.iloc[-_RECENT:].notna().any().to_numpy()
    return smoother, np.asarray(
        smoother.transform(forecast * np.where(reporting, 1, np.nan))
    )


def _maps(data: Data, model: Any, answers: Answers) -> list[Any]:
    forecast = answers.forecast.iloc[:_MOST_MAPS]
    smoother, surfaces = _surfaces(data, model, forecast)
    shared = (
        {"vmin": surfaces.min(), "vmax": surfaces.max()} if len(surfaces) > 1 else {}
    )

    def draw(step: int, ax: Any) -> None:
        plot_surface(
            smoother, surfaces[step], threshold=answers.threshold, ax=ax, **shared
        )
        ax.set_title(f"forecast for {moment(forecast.index[step])}")

    return [partial(draw, step) for step in range(len(surfaces))]


def forecast_figure(path: str, data: Data, model: Any, answers: Answers) -> bytes:
    """Return the bytes of the figure's file."""
    if data.smoother is not None:
        return render(path, data.name, *_maps(data, model, answers), maps=True)
    if data.totals:
        curves, n_curves = with_totals(data.so_far, data.totals), len(data.history)
        last = None if data.unfinished is None else curves.iloc[-1]
        data = replace(data, history=curves.iloc[:n_curves], unfinished=last)
    answered = answers.forecast.notna().all().to_numpy()
    names = [name for name, own in data.series.items() if answered[own].all()]
    names.sort(key=lambda name: name not in (data.totals or {}))
    names, count = names[:_MOST_SERIES], len(data.series)
    some = f": {count - len(names)} of {count} series left out" * (len(names) < count)
    panels = [partial(_draw_one, data, answers, name) for name in names]
    return render(path, data.name[:60] + "..." * (len(data.name) > 60) + some, *panels)
