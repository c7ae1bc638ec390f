"""All that the tables so far have brought, and its curves."""

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.frames import is_polars
from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts.exceptions import DataWarning
from sklfts.series._calendar import Calendar
from sklfts.series._clock import as_stamps
from sklfts.series._sampling import Sampling
from sklfts.series._spans import Span
from sklfts.tables._covariates import Covariate
from sklfts.tables._cutting import cells_of, cut, cut_stamps
from sklfts.tables._ids import label, read_totals
from sklfts.tables._layout import Layout, as_frame
from sklfts.tables._readings import Rows, present, stamps_of

#: With readings in fewer curves, a series has yet to show which points it has.
_TELLING_CURVES = 7


def moment(stamp: pd.Timestamp) -> str:
    """Write a time for a message, without a midnight."""
    return f"{stamp:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def _points(seen: Array, summed: Array) -> Array:
    """Mark the points of each series: those at which it ever has a reading."""
    points, n_curves = np.asarray(seen.any(axis=0)), seen.any(axis=2).sum(axis=0)
    points[n_curves < min(_TELLING_CURVES, n_curves.max())] = points.any(axis=0)
    points[summed] = points[summed].any(axis=0)
    return points


@dataclass(frozen=True)
class TableHistory:
    """The ``readings`` of the series ``ids``, whose finished curves are ``rows``.

    Those are rows of the calendar. ``points`` marks the points of each series, and
    ``averaged`` tells that readings may come at any time, as ``freq`` was given.
    """

    layout: Layout
    calendar: Calendar
    ids: list[Any]
    totals: dict[Any, list[Any]]
    readings: Array
    covariates: list[Covariate]
    points: Array
    point_labels: pd.Index
    rows: range
    averaged: bool
    unit: str

    @classmethod
    def read(
        cls,
        table: Table,
        period: Any = None,
        offset: Any = None,
        freq: Any = None,
        **names: Any,
    ) -> "TableHistory":
        """Read a first table; ``names`` are the other options of a TableForecaster."""
        frame = as_frame("table", table)
        roles = ["column", "time", "by", "past_exog", "future_exog", "totals"]
        schema = table.schema if is_polars(table) else None
        layout = Layout.of(frame, {role: names.get(role) for role in roles}, schema)
        given = Rows.of("table", frame, layout.time, layout.by, [])
        ids, readings = given.readings(layout)
        stamps = stamps_of(readings := present(readings), given.stamps.tz)
        if len(stamps) < 3:
            raise ValueError(f"There are too few readings for curves: {len(stamps)}.")
        try:
            whole = cut_stamps(stamps, period, offset, freq)
        except ValueError:  # the empty rows may show the step that the others keep to
            whole = cut_stamps(given.stamps, period, offset, freq)
        calendar, newest = whole.calendar, readings["time"][-1]
        first, last = calendar.locate(stamps[[0, -1]])[0]
        rows, totals = range(first, last + 1), names.get("totals")
        totals = read_totals(totals, frame, layout.by, ids)
        members = {member for own in totals.values() for member in own}
        summed = np.array([label(name) in members for name in ids])
        points = _points(~np.isnan(cut(calendar, readings, rows, len(ids))), summed)
        covariates = [
            Covariate.of(name, given, calendar, rows, newest)
            for name in layout.past + layout.future
        ]
        parts = (
            layout,
            calendar,
            ids,
            totals,
            readings,
            covariates,
            points,
            whole.curves.columns,
        )
        history = cls(*parts, rows[:0], freq is not None, given.stamps.unit).finished()
        if len(history.rows) < 2:
            raise ValueError(
                f"At least 2 finished curves of {calendar.period} are needed; got "
                f"{len(history.rows)}. Give more readings or a shorter period."
            )
        if not points.all():
            warn(
                DataWarning,
                f"{(~points).sum()} of the {points.size} points of a curve never have "
                "a reading, and are left out.",
            )
        return history

    @property
    def newest(self) -> pd.DatetimeIndex:
        """The time of the newest reading of any series."""
        return as_stamps(self.readings["time"][-1:], self.calendar.sampling.anchor.tz)

    def finished(self) -> "TableHistory":
        """Return the history with all the rows of which no stamp is still to come."""
        last = int(self.calendar.locate(self.newest)[0][0])
        over = not (self.cells(range(last, last + 1)).index > self.newest[0]).any()
        stop = max(self.rows.stop, last + over)
        return replace(self, rows=range(self.rows.start, stop))

    def ahead(self, steps: int) -> range:
        """Return the rows of the next curves, of which the first may be unfinished."""
        return range(self.rows.stop, self.rows.stop + steps)

    def cells(self, rows: range) -> pd.Series:
        """Return, by stamp, the places in flattened curves that some series has."""
        cells = cells_of(self.calendar, rows)
        cells = cells[self.points[:, cells % self.calendar.n_points].any(axis=0)]
        whole = self.unit == "ns" or not cells.index.microsecond.any()
        return cells.set_axis(cells.index.as_unit(self.unit)) if whole else cells

    def labels(self, rows: range, zoned: bool = False) -> pd.DatetimeIndex:
        """Return when curves begin; without the zone, no clock change is in the way."""
        return self.calendar.labels(np.array(rows), zoned=zoned)

    @cached_property
    def names(self) -> list[Any]:
        """What the panel calls the series, and then the totals."""
        return [*map(label, self.ids), *self.totals]

    @cached_property
    def places(self) -> Array:
        """The column of each (series or total, point) in ``columns``, or -1."""
        points = dict(zip(self.names, self.points))
        for name in self.totals:  # all members of totals have the same points
            members = (m for own in self.totals.values() for m in own if m in points)
            points[name] = points[next(members, self.names[0])]
        known = np.array(list(points.values()))
        return np.where(known, known.cumsum().reshape(known.shape) - 1, -1)

    @cached_property
    def columns(self) -> pd.Index:
        """The columns of a forecast: (series, point), or the points of one series."""
        series, points = np.nonzero(self.places >= 0)
        if not self.layout.ids:
            return self.point_labels[points]
        levels = [pd.Index(self.names), self.point_labels]
        return pd.MultiIndex(levels, [series, points]).set_names(None, level=0)

    def cube(self, rows: range) -> Array:
        """Return the readings as an array of (curve, series, point)."""
        return cut(self.calendar, self.readings, rows, len(self.ids))

    def curves(self, rows: range) -> pd.DataFrame:
        """Return some curves as a forecaster takes them."""
        columns = self.columns[: self.points.sum()]
        if self.totals:
            columns = columns.remove_unused_levels()
        return pd.DataFrame(self.cube(rows)[:, self.points], self.labels(rows), columns)

    @property
    def observed(self) -> pd.DataFrame | None:
        """The unfinished curve, if there is one."""
        curve = self.curves(self.ahead(1))
        return None if np.isnan(curve.to_numpy()).all() else curve

    def cubes(self, names: list[Any], rows: range) -> dict[Any, Array]:
        """Return the cubes of some covariates; a wide table's have one series."""
        n_series = len(self.ids) if self.layout.by else 1
        return {
            each.name: each.cube(self.calendar, rows, n_series)
            for each in self.covariates
            if each.name in names
        }

    def exog(self, cubes: dict[Any, Array], rows: range) -> Any:
        """Return covariates as a forecaster takes them: a frame, or one by series."""
        if not cubes:
            return None
        own = [c.columns(self.point_labels) for c in self.covariates if c.name in cubes]
        columns, index = own[0].append(own[1:]), self.labels(rows)
        tables = np.dstack(list(cubes.values())).swapaxes(0, 1)
        if len(tables) == 1 or all(
            np.array_equal(table, tables[0], equal_nan=True) for table in tables
        ):
            return pd.DataFrame(tables[0], index, columns)
        frames = (pd.DataFrame(table, index, columns, copy=False) for table in tables)
        return dict(zip(self.names, frames))

    def covariates_of(self, rows: range) -> dict[str, Any]:
        """Return the arguments ``past_exog`` and ``future_exog`` for some curves."""
        kinds = {"past_exog": self.layout.past, "future_exog": self.layout.future}
        return {k: self.exog(self.cubes(own, rows), rows) for k, own in kinds.items()}

    def as_plain(self) -> dict[str, Any]:
        """Return all as plain data, so that a pickle names none of these classes."""
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "layout": vars(self.layout),
            "calendar": asdict(self.calendar),
            "covariates": list(map(vars, self.covariates)),
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "TableHistory":
        """Undo :meth:`as_plain`."""
        calendar, sampling = plain["calendar"], plain["calendar"]["sampling"]
        sampling = Sampling(**sampling | {"step": Span(**sampling["step"])})
        parts = {"period": Span(**calendar["period"]), "sampling": sampling}
        objects: dict[str, Any] = {
            "layout": Layout(**plain["layout"]),
            "calendar": Calendar(**calendar | parts),
            "covariates": [Covariate(**each) for each in plain["covariates"]],
        }
        return cls(**plain | objects)
