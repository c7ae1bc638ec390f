"""``sklfts forecast``: the next curves of a file, with their band."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts.cli._csv import forecast_csv
from sklfts.cli._data import Data, moment
from sklfts.cli._drawing import Answers, forecast_figure
from sklfts.cli._input import load
from sklfts.cli._logs import as_modelled, spans_magnitudes
from sklfts.cli._models import BASELINES, Settings, build
from sklfts.cli._output import check_destinations, deliver


def _rows_ahead(
    future: pd.DataFrame, data: Data, cells: pd.DataFrame, steps: int
) -> Array:
    """Return the future covariates of some cells, which must reach to their end."""
    ahead = future[future.index > data.history.index[-1]].iloc[:steps]
    times = cells.drop_duplicates("time")
    for name in ahead.columns.unique(level=0):
        if ahead[[name]].notna().any(axis=1).sum() < steps:
            first, last = map(moment, times["time"].iloc[[0, -1]])
            raise ValueError(
                f"--future-exog {name!r} is needed from {first} to {last}. Add rows "
                f"for those times with {data.name!r} left empty, or use --past-exog."
            )
        if data.cut is None:
            continue
        known = ahead[name][data.points].to_numpy().ravel()[times["cell"]]
        if gaps := np.isnan(known).sum():
            warnings.warn(
                f"--future-exog {name!r} lacks {gaps} of the {len(times)} times of "
                "the forecast; they are filled in from the others.",
                stacklevel=2,
            )
    rows: Array = ahead.to_numpy()
    return rows


def _covariates_ahead(data: Data, cells: pd.DataFrame, steps: int) -> Any:
    if not isinstance(data.future, dict):
        return (
            None
            if data.future is None
            else _rows_ahead(data.future, data, cells, steps)
        )
    ahead = {}
    for name, own in cells.groupby("series", sort=False):
        try:
            ahead[name] = _rows_ahead(data.future[name], data, own, steps)
        except ValueError as error:
            raise ValueError(f"Series {name!r}: {error}") from None
    return ahead


def _probabilities(data: Data, shares: Any) -> Array:
    """Give each curve's probability to all of its points."""
    if data.is_panel:
        return np.asarray(shares[data.history.columns.get_level_values(0)])
    return np.outer(shares, np.ones(data.history.shape[1]))


def _ask(model: Any, options: Namespace, given: dict[str, Any]) -> Answers:
    steps, levels = options.steps, options.quantiles

    def ask(what: str, question: Callable[..., Any], **arguments: Any) -> Any:
        try:
            return question(steps=steps, **given, **arguments)
        except ShortHistoryError as error:
            warnings.warn(f"{what} left empty. {error}", stacklevel=2)
            return None

    forecast, quantiles, shares = model.forecast(steps, **given), None, None
    band = ask("The band is", model.forecast_band, coverage=options.coverage)
    if levels:
        quantiles = ask("The quantiles are", model.forecast_quantiles, quantiles=levels)
    if (limit := options.threshold) is not None:
        shares = ask(
            "The probability is", model.exceedance_probability, threshold=limit
        )
    return Answers(forecast, band, quantiles, limit, shares)


def _columns(data: Data, answers: Answers, levels: list[float]) -> dict[str, Any]:
    """Return the curves for each column of the output; None leaves it empty."""
    lower, upper = answers.band or (None, None)
    columns = {"forecast": answers.forecast, "lower": lower, "upper": upper}
    for k, level in enumerate(levels):
        made = answers.quantiles
        columns[f"q{level}"] = None if made is None else made.iloc[k :: len(levels)]
    if answers.threshold is not None:
        shares = answers.probabilities
        columns["probability"] = (
            None if shares is None else _probabilities(data, shares)
        )
    return columns


def _notes(data: Data, floor: Array, options: Namespace) -> list[str]:
    notes = [data.summary()]
    if data.unfinished is not None:
        notes.append(
            f"The curve of {moment(data.unfinished.name)} is unfinished, so it is the "
            f"first step, completed from its readings ({data.unfinished.count()})."
        )
    negative = ((data.so_far < 0) & floor).to_numpy().sum()
    if negative and not options.nonnegative:
        notes.append(
            f"The few readings that are slightly negative ({negative}) are taken for "
            "noise, and the forecast is kept at zero or above. If the quantity can be "
            "negative, give --no-nonnegative."
        )
    if options.curves and not options.log and spans_magnitudes(data.history.iloc[-1]):
        notes.append("The curves span orders of magnitude, which --log suits better.")
    return notes


def _only_dates(data: Data, times: pd.DatetimeIndex) -> bool:
    """Tell whether the times say no more than their dates."""
    shown = data.history.index if data.cut is None else times.unique()
    return bool(times.tz is None and shown.is_normalized and len(shown) > 1)


def run_forecast(options: Namespace) -> list[str]:
    """Write the forecast, and return the notes on it."""
    check_destinations(options)
    if options.model in BASELINES and (options.past_exog or options.future_exog):
        raise ValueError(f"The baseline {options.model} takes no covariates.")
    data = load(options)
    cells = data.cells(options.steps)
    ahead = _covariates_ahead(data, cells, options.steps)
    modelled, asked = as_modelled(data, options)
    settings = Settings.of(asked)
    model = build(options.model, modelled, modelled.so_far, settings)
    model.fit(modelled.history, past_exog=data.past, future_exog=data.future)

    answers = _ask(
        model, asked, {"future_exog": ahead, "observed": modelled.unfinished}
    )
    # In a panel, the model has a floor only if all series have.
    floor = settings.floored(data, data.so_far)
    answers = answers.mapped(lambda table: table.mask((table < 0) & floor, 0.0))
    if options.log:
        answers = replace(answers.mapped(np.exp), threshold=options.threshold)
    places = cells.pop("cell")
    for name, curves in _columns(data, answers, options.quantiles or []).items():
        cells[name] = np.nan if curves is None else np.ravel(curves)[places]
    text = forecast_csv(cells, _only_dates(data, pd.DatetimeIndex(cells["time"])))
    figure = options.figure and forecast_figure(options.figure, data, model, answers)
    deliver(options, text, figure)
    return _notes(data, floor, options)
