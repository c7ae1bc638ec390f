"""A table's readings and forecasts, series by series, with times in microseconds."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts.forecasting._access import with_totals_of
from sklfts.series._clock import elapsed_times
from sklfts.tables import TableForecaster, TableHistory
from sklfts.tables._ids import match, read_ids
from sklfts.tables._layout import as_frame

_QUANTILE = re.compile(r"q(0\.\d+|\d(\.\d+)?e-\d+)")


def _rows(name: str, table: Table, history: TableHistory) -> pd.DataFrame:
    """Index a table's values by the number of the series or total, and by time."""
    ids, time = history.layout.ids, history.layout.time
    frame = as_frame(name, table, time, ids=ids)
    needed = [*ids, time, *[name] * (name == "forecast")]
    if frame.empty or not set(needed) <= set(frame) or frame[time].dtype.kind != "M":
        raise ValueError(
            f"{name} must come from the model's {name} method, with the columns "
            f"{needed} and times in {time!r}; got {len(frame)} rows of "
            f"{list(frame.columns[:15])}."
        )
    series = np.zeros(len(frame), int)
    if ids:
        parts = zip(*history.id_columns().values())
        known = [own if len(ids) > 1 else own[0] for own in parts]
        found, series = read_ids(name, frame, ids, known)
        if unknown := found[len(known) :]:
            raise ValueError(f"{name} has series that the model lacks: {unknown[:5]}.")
    stamps = pd.DatetimeIndex(frame[time])
    if (stamps.tz is None) != (zone_of(history) is None):
        raise ValueError(
            f"{name} has times in the zone {stamps.tz}, but the model's are in "
            f"{zone_of(history)}. Give both a zone, or neither."
        )
    index = pd.MultiIndex.from_arrays([series, elapsed_times(stamps)])
    return frame.drop(columns=[*ids, time]).set_axis(index)


def zone_of(history: TableHistory) -> Any:
    """Return the zone of the times in a model's answers."""
    return history.contents.time.write(np.array([history.newest])).tz


def newest_of(history: TableHistory) -> int:
    """Return the time of the newest reading, on the clock of a model's answers."""
    return int(_as_written(history, np.array([history.newest]))[0])


def _as_written(history: TableHistory, times: Array) -> Array:
    return elapsed_times(history.contents.time.write(times))


def read_forecast(forecast: Table, history: TableHistory) -> pd.DataFrame:
    """Return the forecasts, any band, and then the quantiles under their levels."""
    rows = _rows("forecast", forecast, history)
    if rows.index.has_duplicates:
        raise ValueError(
            "forecast must have one row for each series and time; got several. Draw "
            "one forecast at a time."
        )
    levels = {c: float(c[1:]) for c in rows if _QUANTILE.fullmatch(str(c))}
    band = ["lower", "upper"] * ({"lower", "upper"} <= set(rows))
    columns = ["forecast", *band, *sorted(levels, key=levels.__getitem__)]
    return rows[columns].rename(columns=levels).astype(float)


def read_history(model: TableForecaster) -> tuple[pd.DataFrame, pd.Series]:
    """Return the used readings, a column for each series or total, and the screened.

    With a ``freq``, the used readings are averaged to the steps of the forecast.
    """
    history = model._history.rest
    axis, layout = history.axis, history.layout
    rows = _rows("history", model.history(), history)
    values = rows["value" if layout.ids and not layout.by else layout.columns[0]]
    used = values[~rows["screened"]].dropna()
    if axis.averaged:  # the readings of an unfinished step have no mean yet
        used = used[used.index.get_level_values(1) <= newest_of(history)]
    series, times = (used.index.get_level_values(level) for level in (0, 1))
    screened = values[rows["screened"]]
    if axis.averaged:
        begun = range(history.rows.start, history.rows.stop + 1)
        steps = np.unique(_as_written(history, axis.curves.due(begun)[0]))
        times = steps[(steps.searchsorted(times, "right") - 1).clip(0)]
    wide = used.groupby([times, series]).mean().unstack()
    wide = wide.reindex(columns=range(len(history.contents.ids)))
    own = with_totals_of(model.forecaster_, dict(zip(history.names, wide.to_numpy().T)))
    columns = {k: own.get(name, np.nan) for k, name in enumerate(history.names)}
    return pd.DataFrame(columns, wide.index), screened


def find_series(asked: list[Any], history: TableHistory, held: list[int]) -> list[int]:
    """Return the numbers of some series or totals, which must be among the ``held``."""
    if not history.layout.ids:
        raise ValueError(f"The table has no ids, so leave series out; got {asked!r}.")
    known = [*history.contents.ids, *history.totals]
    numbers: list[int] = match(known, asked)[1].tolist()
    absent = [name for name, k in zip(asked, numbers) if k not in held]
    if absent or not asked:
        raise ValueError(
            "series must name series of the forecast, such as "
            f"{[known[k] for k in held[:3]]}; got {absent[:5]}."
        )
    return numbers
