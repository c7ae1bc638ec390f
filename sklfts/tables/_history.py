"""The contents of a table on their time axis, and the curves that they make."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts.forecasting._data._columns import SINGLE, Name
from sklfts.series._alignment import aligned_columns
from sklfts.series._clock import as_stamps
from sklfts.series._long import long_table
from sklfts.series._spans import DAY, as_span
from sklfts.tables._axis import Axis
from sklfts.tables._contents import Contents
from sklfts.tables._covariates import Covariate
from sklfts.tables._cutting import cut
from sklfts.tables._frequency import believed_span
from sklfts.tables._grid import Grid, calendar_of_periods
from sklfts.tables._ids import label, members_of
from sklfts.tables._layout import Layout
from sklfts.tables._records import between, distinct, present

#: Curves with this many cells in all, and for each reading, have a mistyped date.
_MOST_CELLS, _MOST_CELLS_A_READING = 20_000_000, 100


def believed(readings: Array, period: Any) -> Array:
    """Return the readings without any strays before or after them."""
    if len(times := distinct(readings["time"])[0]) < 3:
        raise ValueError(f"There are too few readings to forecast from: {len(times)}.")
    length = DAY if period is None else as_span("period", period).longest
    first, last = believed_span(times, length)
    return between(readings, first, last + 1)


def summed_alike(
    axis: Axis, members: list[int], coarser: dict, ids: list[Any], like: list[int]
) -> Axis:
    """Give the members of totals the points of those ``like``, if their steps agree."""
    points, weekdays = axis.points.copy(), axis.weekdays.copy()
    if len(steps := {coarser.get(k, 1): ids[k] for k in members}) > 1:
        (few, fine), (many, coarse) = min(steps.items()), max(steps.items())
        raise ValueError(
            f"totals needs series with the same step, but {coarse!r} has a reading "
            f"only every {many} steps of {axis.step}, and {fine!r} every {few}. Sum "
            "the finer readings first, or average them with freq."
        )
    points[members] = points[like].any(axis=0)
    weekdays[members] = weekdays[like].any(axis=0)
    return replace(axis, points=points, weekdays=weekdays)


@dataclass(frozen=True)
class TableHistory:
    """Some ``contents``, whose finished curves are the ``rows`` of an ``axis``.

    The ``newest`` reading that counts is where a forecast starts. The first
    ``n_summed`` series may be in ``totals``. The ``coarser`` ones skip steps. The
    forecaster may model the ``log`` of the readings.
    """

    contents: Contents
    axis: Axis
    point_labels: pd.Index
    covariates: list[Covariate]
    totals: dict[Any, list[Any]]
    n_summed: int
    coarser: dict[int, int]
    log: bool
    rows: range
    newest: int

    @classmethod
    def of(
        cls,
        contents: Contents,
        options: dict[str, Any],
        all_times: Array | None = None,
        sample: Array | None = None,
    ) -> "TableHistory":
        """Lay contents out in periods, by the ``options`` of a TableForecaster.

        ``all_times`` may show the step, where the readings do not. A ``sample`` of
        records shows it in their place.
        """
        if all_times is None:
            all_times = distinct(contents.readings["time"])[0]
        contents = contents.mapped(present)
        readings, ids = believed(contents.readings, options["period"]), contents.ids
        shown = readings if sample is None else believed(sample, options["period"])
        calendar = calendar_of_periods(shown, contents.time.zone, all_times, **options)
        axis = Axis.of(Grid(calendar), readings, len(ids), options["freq"] is not None)
        readings = readings[axis.places(readings)]
        if not len(readings):
            raise ValueError("No reading falls on a business day. Use another period.")
        totals = contents.totals(options["totals"])
        summed = members_of(totals)
        members = [k for k, name in enumerate(ids) if label(name) in summed]
        coarser = axis.coarser_series(readings) if len(ids) > 1 else {}
        times = distinct(readings["time"])[0]
        plain = axis.averaged or calendar.sampling.offset is not None
        history = cls(
            contents=contents,
            axis=summed_alike(axis, members, coarser, ids, members),
            point_labels=calendar.columns()
            if plain
            else aligned_columns(calendar, axis.periods.stamps(times)),
            covariates=[],
            totals=totals,
            n_summed=len(ids),
            coarser=coarser,
            log=bool(options["forecaster"].log),
            rows=range(0),
            newest=axis.known_until(times),
        )
        return history._starting(int(times[0]))

    def by_reading(self) -> "TableHistory":
        """Return the history in which each reading is a curve."""
        axis, labels = self.axis.by_reading(self.readings), pd.Index([0])
        if not axis.is_by_reading:
            return self
        newest = axis.known_until(self.readings["time"])
        own = replace(self, axis=axis, point_labels=labels, newest=newest)
        return own._starting(int(self.readings["time"][0]))

    def _starting(self, oldest: int) -> "TableHistory":
        """Find the curves from a time on, and learn how to encode their covariates."""
        grid, contents = self.axis.curves, self.contents
        rows = range(grid.row_of(oldest), self.axis.finished(grid, self.newest))
        most = max(_MOST_CELLS, _MOST_CELLS_A_READING * len(contents.readings))
        if len(rows) * grid.n_points > most:
            first, last = map(contents.time.moment, (oldest, self.newest))
            raise ValueError(
                f"table has only {len(contents.readings)} readings in steps of "
                f"{self.axis.step} from {first} to {last}. Check those two times."
            )
        begun = range(rows.start, grid.row_of(self.newest) + 1)
        covariates = [
            Covariate.of(
                name, own, contents.categories.get(name), grid, begun, self.newest
            )
            for name, own in zip(self.layout.covariates, contents.records[1:])
        ]
        return replace(self, rows=rows, covariates=covariates)

    def with_contents(
        self, contents: Contents, newest: int | None = None
    ) -> "TableHistory":
        """Return the history of other contents on this axis, perhaps up to a time."""
        axis, newest = (
            self.axis.with_series(len(contents.ids)),
            self.newest if newest is None else newest,
        )
        if contents.time.zone != self.contents.time.zone:
            axis = axis.in_zone(contents.time.zone)
        rows = range(self.rows.start, axis.finished(axis.curves, newest))
        return replace(self, contents=contents, axis=axis, rows=rows, newest=newest)

    def continued(self, contents: Contents, period: Any) -> "TableHistory":
        """Return the history of whole contents, to the newest reading that counts."""
        axis = self.with_contents(contents).axis
        readings = believed(contents.readings, period)
        times = readings["time"][axis.places(readings)]
        newest = axis.known_until(times) if len(times) else self.newest
        return self.with_contents(contents, newest)

    @property
    def near(self) -> pd.DatetimeIndex:
        """The stamps around the newest reading, which settle dates like 04/03."""
        grid = self.axis.periods
        row = grid.row_of(self.newest)
        return as_stamps(grid.due(range(row - 1, row + 2))[0], self.contents.time.zone)

    def read(self, name: str, table: Table) -> Contents:
        """Read a later table, or the future covariates."""
        return self.contents.read(name, table, self.near, self.axis.may_repeat_an_hour)

    @property
    def layout(self) -> Layout:
        """The roles of the table's columns."""
        return self.contents.layout

    @property
    def is_partition(self) -> bool:
        """Whether it has only some of the series of a larger table."""
        return self.axis.elsewhere is not None

    def are_far(self, times: Array) -> Array:
        """Mark the times that lie beyond a wide gap before or after the history."""
        oldest = self.axis.curves.start(self.rows.start)
        outside = np.maximum(times - self.newest, oldest - times)
        return np.asarray(outside > self.axis.wide_gap)

    def counts(self, readings: Array) -> Array:
        """Mark the readings that have a place in the curves."""
        times, oldest = readings["time"], self.axis.curves.start(self.rows.start)
        used = (times >= oldest) & (times <= self.newest) & self.axis.places(readings)
        has_others = len(self.contents.ids) > 1 or self.is_partition
        if self.log and has_others:  # one series must not stop the rest
            used &= readings["value"] >= 0
        return used

    @cached_property
    def readings(self) -> Array:
        """The readings that count."""
        used = self.counts(readings := self.contents.readings)
        return readings if used.all() else readings[used]

    @cached_property
    def last_point(self) -> int:
        """The point of the newest reading in the unfinished curve, or else -1."""
        (row,), (point,) = self.axis.curves.locate(np.array([self.newest]))
        return int(point) if row == self.rows.stop else -1

    def ahead(self, steps: int) -> range:
        """Return the rows of the next curves, of which the first may be unfinished."""
        return range(self.rows.stop, self.rows.stop + steps)

    @cached_property
    def names(self) -> list[Name]:
        """What the forecaster calls the series, and then the totals."""
        return (
            [*map(label, self.contents.ids), *self.totals]
            if self.layout.ids
            else [SINGLE]
        )

    def with_totals(self, points: Array) -> Array:
        """Add to a mask of each series' points that of each total."""
        members = members_of(self.totals)
        first = next((k for k, name in enumerate(self.names) if name in members), 0)
        return np.vstack([points, np.tile(points[first], (len(self.totals), 1))])

    @cached_property
    def places(self) -> Array:
        """The column of each (series or total, point) in a forecast's curves, or -1."""
        known = self.with_totals(self.axis.curve_points)
        return np.where(known, known.cumsum().reshape(known.shape) - 1, -1)

    def cube(self, rows: range) -> Array:
        """Return the readings as an array of (curve, series, point)."""
        return cut(self.axis.curves, self.readings, rows, len(self.contents.ids))

    def frame(self, cube: Array, rows: range) -> pd.DataFrame:
        """Label a cube of readings as a forecaster takes them."""
        series, points = np.nonzero(used := self.axis.curve_points)
        columns = self.point_labels[points]
        if self.layout.ids:
            levels = [pd.Index(self.names[: len(used)]), self.point_labels]
            columns = pd.MultiIndex(levels, [series, points]).set_names(None, level=0)
        return pd.DataFrame(cube[:, used], self.axis.curves.labels(rows), columns)

    def curves(self, rows: range) -> pd.DataFrame:
        """Return some curves as a forecaster takes them."""
        return self.frame(self.cube(rows), rows)

    @property
    def observed(self) -> pd.DataFrame | None:
        """The unfinished curve, if there is one."""
        cube = self.cube(self.ahead(1))
        return None if np.isnan(cube).all() else self.frame(cube, self.ahead(1))

    def blocks(self, names: list[Any], rows: range) -> dict[Any, Array]:
        """Return the blocks of some covariates; a wide table's have one series."""
        grid, n_series = (
            self.axis.curves,
            len(self.contents.ids) if self.layout.by else 1,
        )
        return {
            each.name: each.blocks(grid, records, rows, n_series, self.newest)
            for each, records in zip(self.covariates, self.contents.records[1:])
            if each.name in names
        }

    def exog(self, blocks: dict[Any, Array], rows: range) -> Any:
        """Return covariates as a forecaster takes them: a frame, or one by series."""
        if not blocks:
            return None
        own = [
            each.columns(self.contents.categories.get(each.name), self.point_labels)
            for each in self.covariates
            if each.name in blocks
        ]
        columns, index = own[0].append(own[1:]), self.axis.curves.labels(rows)
        tables = np.dstack(list(blocks.values())).swapaxes(0, 1)
        if all(
            np.array_equal(table, tables[0], equal_nan=True) for table in tables[1:]
        ):
            return pd.DataFrame(tables[0], index, columns)
        frames = (pd.DataFrame(table, index, columns, copy=False) for table in tables)
        return dict(zip(self.names, frames))

    def covariates_of(self, rows: range) -> dict[str, Any]:
        """Return the arguments ``past_exog`` and ``future_exog`` for some curves."""
        kinds = {"past_exog": self.layout.past, "future_exog": self.layout.future}
        return {k: self.exog(self.blocks(own, rows), rows) for k, own in kinds.items()}

    def past_columns(self, point: int) -> Array:
        """Mark the columns of the past covariates that are known at a point's stamp."""
        grid, past = self.axis.curves, self.covariates[: len(self.layout.past)]
        return np.concatenate([each.known_at(grid, point) for each in past])

    def id_columns(self, *more: Any) -> dict[Any, list[Any]]:
        """Return the id columns, with a row for each series, total and ``more``."""
        names = [*self.contents.ids, *self.totals, *more]
        return {
            column: [name[k] if isinstance(name, tuple) else name for name in names]
            for k, column in enumerate(self.layout.ids)
        }

    def in_order(self, series: Array) -> Array:
        """Return the order in which a result lists the rows of some series."""
        ids = self.contents.ids
        ranks = np.arange(max(len(ids), series.max(initial=0) + 1))
        if self.layout.sorted_ids:
            ranks[: len(ids)] = pd.factorize(
                pd.Index(ids, tupleize_cols=False), sort=True
            )[0]
        return np.argsort(ranks[series], kind="stable")

    def table(self, series: Array, times: Array, values: dict, *more: Any) -> Table:
        """Return rows in the user's library, with the series in their order."""
        layout, order = self.layout, self.in_order(series)
        columns = [(layout.time, self.contents.time.write(times[order]))]
        columns += [(name, own[order]) for name, own in values.items()]
        return long_table(self.id_columns(*more), series[order], columns, layout.schema)
