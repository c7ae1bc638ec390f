"""The parts of a long table of results, in pandas or in polars."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts.series._clock import elapsed_times, first_moments
from sklfts.series._steps import regular_step


def _zone_name(zone: Any) -> str | None:
    """Name a zone for polars, which knows a fixed offset only in whole hours."""
    if not isinstance(zone, datetime.timezone):
        return None if zone is None else str(zone)
    hours, rest = divmod(zone.utcoffset(None), datetime.timedelta(hours=1))
    return "UTC" if rest or not hours else f"Etc/GMT{-hours:+}"


def _in_polars(name: Any, values: Any, dtype: Any) -> Any:
    """Return a polars column, of the type ``dtype`` if its values allow."""
    import polars

    if isinstance(values, pd.DatetimeIndex):
        if not (dtype and dtype.is_temporal()):
            dtype = polars.Datetime("us", _zone_name(values.tz))
        return polars.Series(name, elapsed_times(values).view("M8[us]")).cast(dtype)
    if values.dtype.kind in "iufb":
        column = polars.Series(name, np.asarray(values), nan_to_null=True)
    else:
        texts = [None if pd.isna(value) else str(value) for value in values]
        column = polars.Series(name, texts, polars.String)
    with suppress(polars.exceptions.PolarsError):
        column = column.cast(dtype or column.dtype)
    return column


def require_distinct(columns: list[Any]) -> None:
    """Refuse a result in which a column of ours is called like one of the user's."""
    if (names := pd.Index(columns, tupleize_cols=False)).has_duplicates:
        raise ValueError(
            f"The result needs the name {names[names.duplicated()][0]!r} for a column "
            "of its own. Rename that column of the table."
        )


def long_table(
    ids: dict[Any, list[Any]],
    series: Array,
    columns: list[tuple[Any, Any]],
    schema: dict[Any, Any] | None,
) -> Table:
    """Put the ids of each row's series before some columns; in polars with a schema."""
    require_distinct([*ids, *(name for name, _ in columns)])
    if schema is None:
        named = {name: pd.Index(own).take(series) for name, own in ids.items()}
        return pd.DataFrame(named | dict(columns))
    import polars

    made = [_in_polars(k, pd.Index(own), schema.get(k)) for k, own in ids.items()]
    rest = [_in_polars(k, own, schema.get(k)) for k, own in columns]
    return polars.DataFrame([column.gather(series) for column in made] + rest)


def with_earlier_labels(index: pd.Index, count: int) -> pd.Index:
    """Put ``count`` labels before an index; missing ones if it keeps to no step."""
    step = index.freq if isinstance(index, pd.PeriodIndex) else regular_step(index)
    if step is None:
        return pd.Index([None] * count + list(index))
    zone = getattr(index, "tz", None)
    if by_clock := zone and index[0] + step > index[0] + pd.Timedelta("1h"):
        index = index.tz_localize(None)
    index = pd.Index([*(index[0] - k * step for k in range(count, 0, -1)), *index])
    return first_moments(elapsed_times(index), zone) if by_clock else index
