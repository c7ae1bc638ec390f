"""Dates that are given as a year, an ISO week and maybe a day of that week."""

import datetime

import numpy as np

from sklfts._core.notices import warn
from sklfts.exceptions import DataWarning
from sklfts.series._reader import _names as names
from sklfts.series._reader import _vocabulary as words
from sklfts.series._reader._cells import Column, Table, Texts, mostly, plain
from sklfts.series._reader._layouts._parts import YEARS, calendar_parts, lies_within
from sklfts.series._reader._messages import quote
from sklfts.series._reader._spelling import full_year, split_week, whole_number
from sklfts.series._reader._stamps import Dates

_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miercoles jueves viernes sabado domingo",
    "lunedi martedi mercoledi giovedi venerdi sabato domenica",
    "maandag dinsdag woensdag donderdag vrijdag zaterdag zondag",
    "segunda terca quarta quinta sexta sabado domingo",
)
#: Beside a month, numbers up to this may count the weeks of that month.
_WEEKS_A_MONTH = 6


def _week_of(cell: str) -> int:
    return int(split_week(plain(cell))[1] or 0)


def _holds_weeks(column: Column) -> bool:
    """Tell 2020-W01 by itself, and 2020-01, 202001 or 1 by the name above it."""
    if names.is_word(words.WEEK, names.main_words(column.name)) and column.name != "kW":
        return mostly(_week_of, column.specimens)
    return mostly(lambda c: "w" in c.lower() and split_week(c)[0], column.specimens)


def _guessed_week(table: Table, named: bool) -> str | None:
    """Find weeks among the columns of time, by a word of the name or their range."""
    for name in table.names[:2] if named else filter(names.names_time, table.names):
        cells, text = table[name].specimens, names.main_words(name)
        fits = mostly(lambda cell: split_week(cell)[1 if named else 0], cells)
        if not fits or names.calendar_part(name) or names.is_word(words.WEEKDAY, text):
            continue
        weeks = set(map(_week_of, table[name].texts.distinct))
        fills_a_year = len(weeks) > 12 and max(weeks) in (52, 53)
        if fills_a_year or names.has_word(words.WEEK, text):
            return name
    return None


def _weekdays(column: Column) -> Texts | None:
    """Number the days from Monday as 1, if the column has their numbers or names."""
    if lies_within(column, 0, 7):
        return column.texts.mapped(lambda cell: f"{whole_number(cell):.0f}")
    texts = column.texts
    starts = [names.all_words(cell).partition(" ")[0] for cell in texts.distinct[:50]]
    for week in map(str.split, _WEEKDAYS):
        found = [[k for k, d in enumerate(week, 1) if d.startswith(s)] for s in starts]
        if len(found) == len(texts.distinct) and all(len(own) == 1 for own in found):
            return Texts(texts.codes, [str(own[0]) for own in found])
    return None


def _year_column(table: Table, named: bool) -> str | None:
    """Return the column of years, and that of ISO years if there are two."""
    years = [
        name
        for name, column in table.columns.items()
        if names.calendar_part(name) == "year"
        or (named or names.has_word(words.WEEK_YEAR, names.main_words(name)))
        and lies_within(column, *YEARS)
    ]
    return min(years, key=lambda name: "iso" not in name.lower(), default=None)


def week_columns(table: Table, named: bool) -> dict[str, str]:
    """Return the column of the "week", and any of its "year", "month" and "day"."""
    week = next((n for n in table.names if _holds_weeks(table[n])), None)
    if not (week := week or _guessed_week(table, named)):
        return {}
    rest, found = table.without([week]), {"week": week}
    if not any(split_week(cell)[0] for cell in table[week].specimens):
        if (year := _year_column(rest, named)) is None:
            return {}
        found = {"year": year, **found}
    if month := calendar_parts(rest.names).get("month"):
        if not named and max(map(_week_of, table[week].specimens)) <= _WEEKS_A_MONTH:
            return {}
        found["month"] = month
    for name in rest.without(found.values()).names:
        said = names.is_word(words.WEEKDAY, names.main_words(name))
        said = said or (names.calendar_part(name) == "day" and not month)
        if (said or (named and not names.names_step(name))) and _weekdays(rest[name]):
            return found | {"day": name}
    return found


def _date(week: str, year: str, day: str) -> str:
    own_year, week, own_day = split_week(plain(week))
    try:
        year = own_year or full_year(f"{whole_number(year):02}")
        fields = map(int, (year, week, own_day or day))
        return str(datetime.date.fromisocalendar(*fields))
    except ValueError:
        return ""


def week_dates(table: Table, parts: dict[str, str]) -> Dates:
    """Return the Monday of each row's week, or the day of it that the row gives."""
    columns, ones = list(parts.values()), Texts(np.zeros(len(table), int), ["1"])
    years = table[parts["year"]].texts if "year" in parts else ones
    days = _weekdays(table[parts["day"]]) if "day" in parts else None
    dates = Texts.joined(_date, table[parts["week"]].texts, years, days or ones)
    if (unread := ~dates.each(bool, bool)).any():
        raise ValueError(
            f"{table.point_at(unread, columns)}, which is not in the ISO calendar. Its "
            "weeks run from 1 to 52, in some years to 53, and its days from Monday as "
            "1 to Sunday as 7. Mend the line, or give the file a column of dates."
        )
    if not _holds_weeks(table[parts["week"]]):
        warn(
            DataWarning,
            f"Column {quote(parts['week'])} is read as ISO weeks, which start on "
            "Monday. If that is right, rename it to 'week'; if not, add the dates.",
        )
    return Dates(dates.mapped(str), None, columns)
