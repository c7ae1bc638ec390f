"""The days of a meter's channel, brought to one unit and one step."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.notices import warn
from sklfts.exceptions import DataWarning
from sklfts.series._reader._cells import Column, Table
from sklfts.series._reader._messages import listing, quote
from sklfts.series._reader._parse_numbers import parse_numbers
from sklfts.series._reader._request import Request

#: NEM12 ignores the case of a unit, and has no milli.
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6}
#: Power, voltage, current and power factor are averaged over a step; energy adds up.
_RATES = ("w", "va", "var", "v", "a", "pf")


@dataclass(frozen=True)
class Day:
    """The ``values`` on one ``line``, each for a ``step`` of so many minutes."""

    line: int
    date: str
    unit: str
    step: int
    values: list[str]


def _scale(unit: str) -> tuple[float, str]:
    """Split kWh into 1000 and "wh"."""
    base = re.sub("^[km]", "", unit.lower())
    return _PREFIXES[unit.lower().removesuffix(base)], base


def _written(value: float) -> str:
    """Spell a number without a decimal mark, so that it fits that of any file."""
    return "" if math.isnan(value) else f"{value * 1e12:.0f}e-12"


def made_alike(days: list[Day], name: str, sep: str, request: Request) -> list[Day]:
    """Give the days the latest unit, and the shortest step that all can fill."""
    if len({(day.unit.lower(), day.step) for day in days}) == 1:
        return days
    kinds = listing(dict.fromkeys(f"{day.unit} per {day.step} min" for day in days))
    unit = max(days, key=lambda day: day.date).unit
    step, (size, base) = math.lcm(*(day.step for day in days)), _scale(unit)
    if other := next((day for day in days if _scale(day.unit)[1] != base), None):
        raise ValueError(
            f"Line {other.line} has {name} in {quote(other.unit)}, which cannot be "
            f"converted to the {quote(unit)} of its latest day. Split the file there."
        )
    counts = [len(day.values) for day in days]
    cells = Column("value", np.array([v.encode() for day in days for v in day.values]))
    table = Table({"value": cells}, np.repeat([day.line for day in days], counts))
    marks = {} if sep == ";" else {".": "."}
    numbers = parse_numbers(table, "value", request.missing, request.decimal, marks)
    join = np.mean if base in _RATES else np.sum
    alike = []
    for day, own in zip(days, np.split(numbers, np.cumsum(counts))):
        own = join(own.reshape(-1, step // day.step), 1) * _scale(day.unit)[0] / size
        alike.append(replace(day, unit=unit, step=step, values=[*map(_written, own)]))
    warn(
        DataWarning,
        f"The readings of {name} come in {kinds}. All are given in "
        f"{quote(f'{unit} per {step} min')}.",
    )
    return alike
