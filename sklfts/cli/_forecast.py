"""``sklfts forecast``: the next curves of a file, with their band."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.cli._csv import forecast_csv
from sklfts.cli._data import Data
from sklfts.cli._drawing import Answers, forecast_figure, spans_magnitudes
from sklfts.cli._input import load
from sklfts.cli._models import BASELINES, Settings, build
from sklfts.cli._output import check_destinations, deliver
from sklfts.exceptions import FallbackWarning
from sklfts.series._steps import following
from sklfts.tables import Horizon, moment, statistic_rows


def _covariates_ahead(data: Data, steps: int) -> Any:
    """Return the future covariates, which must reach to the end of the forecast."""
    if data.table is not None:
        terms = "--future-exog", "use --past-exog"
        return Horizon.of_curves(data.table, steps).future_exog(terms=terms)
    if data.future is None:
        return None
    ahead = data.future[data.future.index > data.history.index[-1]].iloc[:steps]
    for name in ahead.columns[ahead.count() < steps]:
        first, last = map(moment, following(data.history.index, steps)[[0, -1]])
        raise ValueError(
            f"--future-exog {name!r} is needed from {first} to {last}. Add rows "
            f"for those times with {data.name!r} left empty, or use --past-exog."
        )
    return ahead.to_numpy()


def _probabilities(shares: Any, columns: pd.Index) -> pd.DataFrame:
    """Give each curve's probability to all of its points."""
    own = (
        columns.get_level_values(0)
        if shares.ndim == 2
        else [shares.name] * len(columns)
    )
    return pd.DataFrame(shares)[own].set_axis(columns, axis=1)


def _ask(model: Any, options: Namespace, given: dict[str, Any]) -> Answers:
    steps, levels = options.steps, options.quantiles

    def ask(what: str, question: Callable[..., Any], **arguments: Any) -> Any:
        try:
            return question(steps=steps, **given, **arguments)
        except ShortHistoryError as error:
            warn(FallbackWarning, f"{what} left empty. {error}")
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


def _tables(answers: Answers, levels: list[float]) -> dict[str, pd.DataFrame]:
    """Return the curves for each column of the output; NaN where there is no answer."""
    empty, made = answers.forecast * np.nan, answers.quantiles
    lower, upper = answers.band or (empty, empty)
    tables = {"forecast": answers.forecast, "lower": lower, "upper": upper}
    for k, level in enumerate(levels):
        tables[f"q{level}"] = empty if made is None else made.iloc[k :: len(levels)]
    if answers.threshold is not None:
        shares = answers.probabilities
        tables["probability"] = (
            empty if shares is None else _probabilities(shares, empty.columns)
        )
    return tables


def _rows(data: Data, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a row for each series and time, and for each point if that has no time."""
    forecast = tables["forecast"]
    if data.table is not None:
        series, times, values = Horizon.of_curves(data.table, len(forecast)).rows(
            tables
        )
        labels = {"time": times, "series": np.array(data.table.names)[series]}
    else:
        names, points = map(forecast.columns.get_level_values, (0, -1))
        step, column = np.indices(forecast.shape).reshape(2, -1)
        order = np.argsort(names.factorize()[0][column] * data.is_panel, kind="stable")
        step, column = step[order], column[order]
        values = {name: own.to_numpy()[step, column] for name, own in tables.items()}
        labels = {"time": forecast.index[step], "series": names[column]}
        labels["point"] = points[column]
    return pd.DataFrame(labels | values).drop(columns=[] if data.is_panel else "series")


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


def _statistics(
    data: Data, model: Any, options: Namespace, given: dict
) -> pd.DataFrame:
    """Return a row for each series and curve."""
    steps, table = options.steps, data.table
    asked = options.statistic, steps, options.quantiles, options.threshold
    rows = statistic_rows(model, table, *asked, **given)
    starts = following(data.history.index, steps)
    starts = starts if table is None else table.labels(table.ahead(steps), zoned=True)
    if data.is_panel:
        rows.insert(0, "series", rows.index.get_level_values(0))
    rows.insert(0, "time", starts[rows.index.get_level_values(1)])
    return rows


def _chance_of_any(model: Any, options: Namespace, given: dict) -> list[str]:
    """Return the note on a panel's threshold, if its history allows one."""
    with suppress(ShortHistoryError):
        limit, steps = options.threshold, options.steps
        chances = model.exceedance_probability(limit, steps, by_series=False, **given)
        each = (f"{chance:.0%} for {moment(t)}" for t, chance in chances[:7].items())
        return [f"The chance that any series passes the threshold: {', '.join(each)}."]
    return []


def _as_csv(data: Data, rows: pd.DataFrame, whole_curves: bool) -> str:
    """Write the rows, with dates alone if their times say no more."""
    times = pd.DatetimeIndex(rows["time"])
    shown = data.history.index if whole_curves else times.unique()
    return forecast_csv(
        rows, times.tz is None and shown.is_normalized and len(shown) > 1
    )


def run_forecast(options: Namespace) -> list[str]:
    """Write the forecast, and return the notes on it."""
    check_destinations(options)
    if options.model in BASELINES and (options.past_exog or options.future_exog):
        raise ValueError(f"The baseline {options.model} takes no covariates.")
    data = load(options)
    ahead = _covariates_ahead(data, options.steps)
    settings = Settings.of(options)
    model = build(options.model, data, data.so_far, settings)
    model.fit(data.history, past_exog=data.past, future_exog=data.future)

    given = {"future_exog": ahead, "observed": data.unfinished}
    floor, figure = settings.floored(data, data.so_far), None
    if data.totals or options.statistic:  # which cannot be floored after the model
        floor[:] = floor.all()
    notes = _notes(data, floor, options)
    if options.figure or not options.statistic:
        answers = _ask(model, options, given)
        if floor.any() and not floor.all():  # the model has a floor only if all have
            answers = answers.mapped(lambda own: own.mask((own < 0) & floor, 0.0))
    if options.statistic:
        text = _as_csv(data, _statistics(data, model, options, given), True)
    else:
        rows = _rows(data, _tables(answers, options.quantiles or []))
        text = _as_csv(data, rows, data.table is None)
        if data.is_panel and options.threshold is not None and not options.quiet:
            notes += _chance_of_any(model, options, given)
    if options.figure:
        if options.statistic in ("mean", "sum"):  # its limit is none for a reading
            answers = replace(answers, threshold=None)
        figure = forecast_figure(options.figure, data, model, answers)
    deliver(options, text, figure)
    return notes
