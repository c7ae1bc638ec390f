"""``sklfts forecast``: the next curves of a file, with their band."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts.cli._figures import render
from sklfts.cli._input import Data, load, moment
from sklfts.cli._models import BASELINES, build
from sklfts.cli._output import check_destinations, deliver
from sklfts.plotting import plot_forecast


def _covariates_ahead(data: Data, steps: int) -> Any:
    """Return the future covariates of the forecast, which must reach to its end."""
    if data.future is None:
        return None
    stamps = data.unroll_next(np.zeros((steps, data.history.shape[1]))).index
    ahead = data.future[data.future.index > data.history.index[-1]].iloc[:steps]
    for name in ahead.columns.unique(level=0):
        if ahead[name].notna().any(axis=1).sum() < steps:
            raise ValueError(
                f"--future-exog {name!r} is needed from {moment(stamps[0])} to "
                f"{moment(stamps[-1])}. Add rows for those times with {data.name!r} "
                "left empty, or use --past-exog."
            )
        if gaps := len(stamps) - len(
            data.unroll_next(ahead[name][data.history.columns])
        ):
            warnings.warn(
                f"--future-exog {name!r} lacks {gaps} of the {len(stamps)} times of "
                "the forecast; they are filled in from the others.",
                stacklevel=2,
            )
    return ahead.to_numpy()


def _if_history_allows(what: str, compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except ShortHistoryError as error:
        warnings.warn(f"{what} left empty. {error}", stacklevel=2)
        return None


def _as_csv(table: pd.DataFrame) -> str:
    stamps = table.index
    dates = stamps.tz is None and stamps.is_normalized and len(stamps) > 1
    times = [(stamp.date() if dates else stamp).isoformat() for stamp in stamps]
    text: str = table.set_axis(times).to_csv(
        index_label="time", float_format="%.10g", lineterminator="\n"
    )
    return text


def _draw(
    data: Data, forecast: pd.DataFrame, band: Any, threshold: float | None, ax: Any
) -> None:
    actual = None
    if data.unfinished is not None:
        actual = np.full(forecast.shape, np.nan)
        actual[0] = data.unfinished
    if threshold is not None:
        ax.axhline(threshold, color="C3", linestyle="--", label="threshold")
    plot_forecast(data.history, forecast, band=band, actual=actual, ax=ax)


def run_forecast(options: Namespace) -> list[str]:
    """Write the forecast, and return the notes on it."""
    check_destinations(options)
    if options.model in BASELINES and (options.past_exog or options.future_exog):
        raise ValueError(f"The baseline {options.model} takes no covariates.")
    data, steps = load(options), options.steps
    given = {"future_exog": _covariates_ahead(data, steps), "observed": data.unfinished}
    so_far = data.history if data.unfinished is None else data.cut.curves
    model = build(options.model, so_far, options.season, options.nonnegative)
    model.fit(data.history, past_exog=data.past, future_exog=data.future)

    forecast = model.forecast(steps, **given)
    band = _if_history_allows(
        "The band is",
        partial(model.forecast_band, steps, coverage=options.coverage, **given),
    )
    columns = {"forecast": forecast, "lower": None, "upper": None}
    columns |= {} if band is None else {"lower": band[0], "upper": band[1]}
    if options.threshold is not None:
        shares = _if_history_allows(
            "The probability is",
            partial(model.exceedance_probability, options.threshold, steps, **given),
        )
        ones = np.ones(forecast.shape[1])
        columns["probability"] = None if shares is None else np.outer(shares, ones)
    table = pd.DataFrame(
        {k: np.nan if v is None else data.unroll_next(v) for k, v in columns.items()}
    )

    draw = partial(_draw, data, forecast, band, options.threshold)
    figure = render(options.figure, data.name, draw) if options.figure else None
    deliver(options, _as_csv(table), figure)
    notes = [data.summary()]
    if data.unfinished is not None:
        notes.append(
            f"The curve of {moment(data.unfinished.name)} is unfinished, so it is the "
            f"first step, completed from its readings ({data.unfinished.count()})."
        )
    return notes
