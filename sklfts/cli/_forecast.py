"""``sklfts forecast``: the next curves of a file, with their band."""

import pickle
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.cli._asking import OfRows, OfTable
from sklfts.cli._csv import forecast_csv
from sklfts.cli._data import Data
from sklfts.cli._drawing import Answers, forecast_figure, spans_magnitudes
from sklfts.cli._input import load
from sklfts.cli._models import (
    BASELINES,
    Settings,
    build,
    check_pretrained_option,
    floored_by,
)
from sklfts.cli._output import check_destinations, deliver
from sklfts.cli._resume import remember, resumed
from sklfts.cli._state import load_model, locked
from sklfts.exceptions import DataWarning, FallbackWarning
from sklfts.tables import ANY, LEVELS, moment


def _unless_too_short(what: str, question: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return question(*arguments)
    except ShortHistoryError as error:
        warn(FallbackWarning, f"{what} left empty. {error}")
        return None


def _forecast(asking: OfRows | OfTable, options: Namespace) -> pd.DataFrame:
    """Return the rows; what the history is too short for is NaN."""
    levels, coverage = options.quantiles or None, options.coverage
    rows = _unless_too_short("The band is", asking.forecast, levels, coverage)
    if rows is None and levels:
        rows = _unless_too_short("The quantiles are", asking.forecast, levels, None)
    rows = asking.forecast(None, None) if rows is None else rows
    labels = [name for name in ("time", "series", "point") if name in rows]
    quantiles = [f"q{level}" for level in levels or []]
    return rows.reindex(columns=[*labels, "forecast", "lower", "upper", *quantiles])


def _with_probabilities(
    asking: OfRows | OfTable, rows: pd.DataFrame, limit: float
) -> tuple[pd.DataFrame, list[str]]:
    """Give each row the chance of its curve, and return any note on the panel's."""
    peaks = _unless_too_short(
        "The probability is", asking.statistic, "max", [0.5], limit
    )
    if peaks is None:
        return rows.assign(probability=np.nan), []
    by = ["series"] * ("series" in rows)
    starts = pd.DatetimeIndex(peaks["time"].unique())
    curves = rows[by].assign(
        time=starts[starts.searchsorted(rows["time"], "right") - 1]
    )
    chances = curves.merge(peaks, "left", on=[*by, "time"])["probability"].to_numpy()
    anywhere = (
        peaks[peaks["series"] == ANY].dropna(subset="probability") if by else peaks[:0]
    )
    each = [
        f"{p:.0%} for {moment(t)}"
        for t, p in zip(anywhere["time"], anywhere["probability"])
    ]
    note = f"The chance that any series passes the threshold: {', '.join(each[:7])}."
    return rows.assign(probability=chances), [note] * bool(each)


def _drawn(asking: OfRows | OfTable, rows: pd.DataFrame, options: Namespace) -> Answers:
    """Return the rows as curves."""
    curves = {
        name: asking.as_curves(rows, name)
        for name in rows.columns.difference(["time", "series", "point", "probability"])
        if name == "forecast" or rows[name].notna().any()
    }
    band = (curves["lower"], curves["upper"]) if "lower" in curves else None
    by_level = {
        k: curves[f"q{k}"] for k in options.quantiles or [] if f"q{k}" in curves
    }
    quantiles = None
    if by_level:
        quantiles = pd.concat(by_level, names=["quantile"]).swaplevel().sort_index()
    # The limit of a mean or a sum is none for a reading.
    limit = None if options.statistic in ("mean", "sum") else options.threshold
    return Answers(curves["forecast"], band, quantiles, limit)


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


def _as_csv(data: Data, rows: pd.DataFrame, whole_curves: bool) -> str:
    """Write the rows, with dates alone if their times say no more."""
    times = pd.DatetimeIndex(rows["time"])
    shown = data.history.index if whole_curves else times.unique()
    return forecast_csv(
        rows, times.tz is None and shown.is_normalized and len(shown) > 1
    )


def _check_model(options: Namespace) -> None:
    if options.model in BASELINES and (options.past_exog or options.future_exog):
        raise ValueError(f"The baseline {options.model} takes no covariates.")
    if options.loss and options.model != "auto":
        raise ValueError(f"--loss needs --model auto; {options.model} has no loss.")
    check_pretrained_option(options, [options.model])


def _first_fit(options: Namespace, habits: dict) -> tuple[Data, Any]:
    """Return the file, and its model; one of rows as curves is not yet fitted."""
    options.model = options.model or "auto"
    _check_model(options)
    data = load(options, habits)
    model = build(options.model, data, data.so_far, Settings.of(options))
    return data, model if data.table is None else model.fit(data.long)


def _answer(
    options: Namespace, data: Data, model: Any
) -> tuple[str, bytes | None, list[str]]:
    """Return the CSV, any figure, and the notes."""
    settings, figure = Settings.of(options), None
    asking = (OfRows if data.table is None else OfTable)(data, model, options.steps)
    suited = settings.floored(data, data.so_far)
    floor = floored_by(model, data) if options.state else suited
    if (floor & ~suited).any():
        warn(
            DataWarning,
            "Readings are now well below zero, but the stored model keeps its "
            "forecasts at zero or above. If the readings are real, begin anew with "
            "--no-nonnegative.",
        )
    notes = _notes(data, floor & suited, options)
    if options.figure or not options.statistic:
        rows = _forecast(asking, options)
    if options.figure:
        answers = _drawn(asking, rows, options)
        figure = forecast_figure(options.figure, data, model, answers)
    if options.statistic:
        levels = options.quantiles or list(LEVELS)
        rows = asking.statistic(options.statistic, levels, options.threshold)
    elif options.threshold is not None:
        rows, note = _with_probabilities(asking, rows, options.threshold)
        notes += note
    whole_curves = bool(options.statistic) or data.table is None
    return _as_csv(data, rows, whole_curves), figure, notes


def run_forecast(options: Namespace) -> list[str]:
    """Write the forecast, keep any state, and return the notes."""
    check_destinations(options)
    for name in ("refit", "replace"):
        if vars(options)[name] and options.state is None:
            raise ValueError(f"--{name} needs --state.")
    if options.state is None:
        text, figure, notes = _answer(options, *_first_fit(options, {}))
        deliver(options, text, figure)
        return notes
    if options.curves:
        raise ValueError("--state keeps a model of a table, so leave out --curves.")
    with locked(options.state) as exists:
        if exists:
            data, model, changed = resumed(options, load_model(options.state))
        else:
            habits: dict[str, Any] = {}
            (data, model), changed = _first_fit(options, habits), True
            remember(model, options, habits, data.roles)
        # The forecast fills caches, which the stored model then has for the next run.
        text, figure, notes = _answer(options, data, model)
        deliver(options, text, figure, pickle.dumps(model) if changed else None)
    return notes + [
        f"The file brings nothing new, so {options.state!r} stays as it was."
    ] * (not changed)
