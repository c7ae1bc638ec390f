"""From the readings to a frame: its index, and a column for each series."""

from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import as_stamps, fixed_zone
from sklfts.series._reader._readings import Readings
from sklfts.series._spans import DAY, HOUR

#: More cells than this, nearly all empty, come from a column that names no series.
_MOST_CELLS = 100_000_000


def _own_zone(moments: Array, leads: Array) -> Any:
    """Return the one offset of a file, or None if it changes with the season."""
    changes = np.diff(leads[np.argsort(moments, kind="stable")])
    if not changes.any():
        return fixed_zone(leads[0])
    years = 1 + np.ptp(moments) // (365 * DAY)
    if abs(changes).max() > HOUR or np.count_nonzero(changes) > 2 * years + 1:
        raise ValueError(
            "The UTC offsets of the stamps vary more than one local clock does. Pass "
            "the zone whose clock the series should follow, such as tz='UTC'."
        )
    return None


def _times(readings: Readings, zone: Any) -> tuple[Array, Any]:
    """Return the count of time by which each reading is indexed, and its zone."""
    if readings.leads is None:
        return readings.wall, None
    moments = readings.key
    zone = zone or _own_zone(moments, readings.leads)
    return (readings.wall if zone is None else moments), zone


def _index(times: Array, zone: Any) -> pd.DatetimeIndex:
    usual_unit = pd.to_datetime(["2000-01-01"]).unit
    return as_stamps(times, zone).as_unit(usual_unit).rename("time")


def as_frame(
    readings: Readings, columns: list[str], labels: list[str] | None, zone: Any
) -> pd.DataFrame:
    """Index the values by time; with ``labels`` the columns are (column, series)."""
    times, zone = _times(readings, zone)
    readings = readings.at(times).sorted()
    if labels is None:
        return pd.DataFrame(readings.values, _index(readings.wall, zone), columns)
    # The hour that a clock repeats has two rows.
    codes, keys = pd.factorize(2 * readings.wall + readings.repeated, sort=True)
    if len(keys) * len(labels) * len(columns) > max(_MOST_CELLS, 10 * len(codes)):
        raise ValueError(
            f"by gives {len(labels)} series at {len(keys)} times, a nearly empty "
            "table. It must name the column that says which series a row is of."
        )
    cells = np.full((len(keys), len(columns), len(labels)), np.nan)
    cells[codes, :, readings.series] = readings.values
    header = pd.MultiIndex.from_product([columns, labels])
    return pd.DataFrame(cells.reshape(len(keys), -1), _index(keys // 2, zone), header)
