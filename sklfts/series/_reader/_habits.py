"""Hold a later file of a source to what its first file showed.

A day's file is too small to show much of how it is written. So each step of the reader
that decides from many rows notes its decision in ``Request.habits``, and follows the
one that it finds there. A file that shows something else is refused.
"""

from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts.exceptions import DataWarning
from sklfts.series._clock import fixed_zone
from sklfts.series._reader._cells import Table
from sklfts.series._reader._messages import listing
from sklfts.series._reader._readings import Readings
from sklfts.series._reader._request import Request


def unlike_the_first(what: str) -> ValueError:
    """Refuse a file that is not written like the first."""
    return ValueError(f"{what}. Write the file like the first one.")


def known_columns(table: Table, request: Request) -> list[str]:
    """Return those of the first file's columns that a later one has, by exact name."""
    habits = request.habits
    for name in [*habits["time"], *habits["by"]]:
        if name not in table.names:
            raise unlike_the_first(f"The file has no column {listing([name])}")
    absent = [name for name in habits["columns"] if name not in table.names]
    new = [name for name in table.names if name not in habits["header"]]
    if absent == habits["columns"] or (absent and new):
        raise unlike_the_first(
            f"The file has no column {listing(absent, 5)}, but {listing(table.names)}"
        )
    if new:
        warn(
            DataWarning,
            f"The first file had no column {listing(new, 5)}, so it is not read.",
        )
    return [name for name in habits["columns"] if name not in absent]


def on_the_first_clock(readings: Readings, habits: dict) -> tuple[Readings, Any]:
    """Return readings that no zone was asked for, and the zone to show them in."""
    own = [] if readings.leads is None else np.unique(readings.leads).tolist()
    first = habits.setdefault("offsets", own)
    if own == first:
        return readings, None
    if own and len(first) == 1:
        zone = fixed_zone(first[0])
        warn(
            DataWarning,
            f"The times are converted to {zone}, the offset of the first file. To "
            "follow summer time, begin anew with the zone, as in tz='Europe/Berlin'.",
        )
        return readings, zone
    if not own or not {*own} <= {*first}:
        raise unlike_the_first("The UTC offsets are not those of the first file")
    return readings.at(readings.wall), None
