"""The arguments of the reader, checked."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.parameters import check_flag, check_option
from sklfts.series._reader._numbers import MissingCodes


def _as_names(argument: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else [] if value is None else value
    names = list(names) if np.iterable(names) else [names]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"{argument} must be a column name or a list of them; got {value!r}."
        )
    return names


def _as_zone(argument: str, zone: Any) -> Any:
    if zone is None or isinstance(zone, datetime.tzinfo):
        return zone
    try:
        return pd.DatetimeTZDtype(tz=zone.strip()).tz
    except (AttributeError, LookupError, OSError, TypeError, ValueError):
        raise ValueError(
            f"{argument} must be a time zone such as 'Europe/Berlin'; got {zone!r}."
        ) from None


def _as_selection(where: Any) -> dict[str, list[str]]:
    if not isinstance(where := {} if where is None else where, Mapping):
        raise TypeError(f"where must be a dict of columns and labels; got {where!r}.")
    return {
        str(name): list(map(str, v if isinstance(v, list | tuple | set) else [v]))
        for name, v in where.items()
    }


def _check_separator(sep: Any) -> None:
    if not (sep is None or isinstance(sep, str) and re.fullmatch(r"[\t -!#-~]", sep)):
        raise ValueError(f"sep must be one character, such as ';'; got {sep!r}.")


def _check_sheet(sheet: Any) -> None:
    if isinstance(sheet, bool) or not isinstance(sheet, str | Integral | None):
        raise TypeError(f"sheet must be a name or a position from 0; got {sheet!r}.")


@dataclass(frozen=True)
class Request:
    """What a user asks of a file; see :func:`read_series` for the fields.

    With ``as_curves`` the rows are curves: they are not unfolded, a name takes all the
    columns that it fits, and without ``columns`` every column of readings is read.
    ``habits`` is what earlier files of the same source have shown, as plain data.
    Reading follows it, and adds what this file shows.
    """

    columns: list[str]
    by: list[str]
    time: list[str]
    where: dict[str, list[str]]
    missing: MissingCodes
    tz: Any
    file_tz: Any
    dayfirst: bool | None
    stamp: str | None
    decimal: str | None
    sep: str | None
    encoding: str | None
    sheet: str | int | None
    as_curves: bool = False
    habits: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, **given: Any) -> "Request":
        """Check the arguments of :func:`read_series`; one that is left out is None."""
        get = given.get
        check_option("stamp", get("stamp"), ["start", "end", None])
        check_option("decimal", get("decimal"), [".", ",", None])
        _check_separator(get("sep"))
        _check_sheet(get("sheet"))
        dayfirst = get("dayfirst")
        return cls(
            columns=_as_names("column", get("column")),
            by=_as_names("by", get("by")),
            time=_as_names("time", get("time")),
            where=_as_selection(get("where")),
            missing=MissingCodes.of(get("na_values")),
            tz=_as_zone("tz", get("tz")),
            file_tz=_as_zone("file_tz", get("file_tz")),
            dayfirst=None if dayfirst is None else check_flag("dayfirst", dayfirst),
            stamp=get("stamp"),
            decimal=get("decimal"),
            sep=get("sep"),
            encoding=get("encoding"),
            sheet=get("sheet"),
        )

    @property
    def is_later(self) -> bool:
        """Whether another file of the source has been read."""
        return "columns" in self.habits

    @property
    def names(self) -> list[str]:
        """The column names that the user gave."""
        return [*self.columns, *self.by, *self.time, *self.where]

    @property
    def labels(self) -> list[str]:
        """The labels of rows that the user gave."""
        return [label for labels in self.where.values() for label in labels]
