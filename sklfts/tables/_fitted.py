"""A fitted forecaster, and the rest of a table's history.

A reading is held once. The forecaster's curves hold nearly all of them. The rest are
those that a curve cannot give back: of the unfinished curve, of covariates ahead, and
those that were averaged, spread over several steps or not used.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts.forecasting._access import histories_of, window_of
from sklfts.forecasting._base import BaseForecaster
from sklfts.tables._contents import Contents
from sklfts.tables._cutting import span_ends, take_out, uncut
from sklfts.tables._history import TableHistory
from sklfts.tables._records import NO_RECORDS, between, joined
from sklfts.tables._storage import history_from_plain, history_to_plain

#: A covariate's span depends on two values on either side. So many curves with so many
#: values shield the curves before them from a change in those after them.
_SHIELD_CURVES, _SHIELD_VALUES = 4, 3


@dataclass(frozen=True)
class FittedTable:
    """The ``forecaster``, fitted with ``options``, and the ``rest`` of the history.

    Its curve 0 is the row ``first_row``. For each column, ``verbatim`` has a bit for
    each (row, series, point): whether its value is a record as it came.
    """

    forecaster: BaseForecaster
    options: dict[str, Any]
    first_row: int
    rest: TableHistory
    verbatim: tuple[Array, ...] = ()

    def held(self, rows: range, screened: bool = False) -> list[Array]:
        """Return the forecaster's cube of readings, and its blocks of each covariate.

        They are as they were given, unless they are wanted ``screened``.
        """
        rest, histories = self.rest, histories_of(self.forecaster)
        grid, points = rest.axis.curves, rest.axis.curve_points
        widths = [each.width(grid) for each in rest.covariates]
        cube = np.full((len(rows), *points.shape), np.nan)
        n_own = len(points) if rest.layout.by else 1
        exog = np.full((len(rows), n_own, sum(widths)), np.nan)
        for series, name in enumerate(rest.names[: len(points)] if rows else []):
            if name not in histories:
                continue
            own = histories[name].since(rows.start - self.first_row)
            tables = own.tables.values() if screened else map(own.as_given, own.tables)
            first = self.first_row + own.first
            curves, *others = (at_rows(table, first, rows) for table in tables)
            cube[:, series, points[series]] = curves
            if series < exog.shape[1] and widths:
                exog[:, series] = np.hstack(others)
        return [cube, *np.split(exog, np.cumsum(widths, dtype=int), axis=2)[:-1]]

    def _values(self, rows: range) -> list[Array]:
        cube, *blocks = self.held(rows)
        points = self.rest.axis.curve_points.max(axis=0)
        pairs = zip(self.rest.covariates, blocks)
        return [cube, *(each.values(own, points) for each, own in pairs)]

    def since(self, row: int) -> TableHistory:
        """Return the history with its records from a row on, or with all of them."""
        rest, grid = self.rest, self.rest.axis.curves
        rows = range(max(row, rest.rows.start), rest.rows.stop)
        start = -np.inf if row <= rest.rows.start else grid.start(row)
        records = [between(own, start) for own in rest.contents.records]
        for k, values in enumerate(self._values(rows) if rows else []):
            bits = self.verbatim[k][-len(rows) :]
            verbatim = np.unpackbits(bits, axis=2, count=grid.n_points)
            own = uncut(grid, np.where(verbatim, values, np.nan), rows)
            records[k] = joined(records[k], own)
        return replace(rest, contents=replace(rest.contents, records=tuple(records)))

    def whole(self) -> TableHistory:
        """Return the history with all its records."""
        return self.since(self.rest.rows.start)

    def around(self, row: int, new: Contents | None = None) -> tuple[TableHistory, int]:
        """Return enough of the history to cut it anew from a row on, and from which.

        That row is earlier, as ``new`` values of a covariate may lengthen older ones.
        """
        rest, grid = self.rest, self.rest.axis.curves
        if not rest.covariates:
            return self.since(row), max(row, rest.rows.start)
        edges = row - _SHIELD_CURVES * np.arange(2, -1, -1)
        if edges[0] > rest.rows.start:
            history, times = self.since(edges[0]), grid.starts(edges)
            shield = self.held(range(edges[1], row))[1:]
            news = new.records[1:] if new else [NO_RECORDS] * len(shield)
            columns = zip(history.contents.records[1:], news, shield)
            if all(_is_shielded(*column, times) for column in columns):
                return history, int(edges[1])
        return self.whole(), rest.rows.start

    def holding(self, history: TableHistory, row: int) -> "FittedTable":
        """Take out of a history what the forecaster holds of it, from a row on.

        Before that row, the rest stays as it is.
        """
        held = next(iter(histories_of(self.forecaster).values()))
        rows = range(self.first_row + held.first, self.first_row + held.end)
        grid, recut = history.axis.curves, range(max(row, rows.start), rows.stop)
        fitted = replace(self, rest=replace(history, rows=rows))
        start = -np.inf if row <= self.rest.rows.start else grid.start(row)
        records, masks = [], []
        for k, values in enumerate(fitted._values(recut)):
            own = between(history.contents.records[k], start)
            own, mask = take_out(grid, own, values, recut)
            older = between(self.rest.contents.records[k], stop=start)
            records.append(np.concatenate([older, own]))
            bits = np.packbits(mask, axis=2)
            earlier = np.zeros((len(rows) - len(recut), *bits.shape[1:]), bits.dtype)
            if len(earlier):
                old = self.verbatim[k][rows.start - self.rest.rows.start :]
                earlier[:, : old.shape[1]] = old[: len(earlier)]
            masks.append(np.vstack([earlier, bits]))
        vintages = history.contents.vintages
        if held.first:
            vintages = {
                k: between(v, grid.start(rows.start)) for k, v in vintages.items()
            }
            oldest = fitted._oldest_row_to_keep(records[0])
            records = [
                _within(history, own, oldest, k > 0) for k, own in enumerate(records)
            ]
        contents = replace(history.contents, records=tuple(records), vintages=vintages)
        rest = replace(history, contents=contents, rows=rows)
        return replace(self, rest=rest, verbatim=tuple(masks))

    def _oldest_row_to_keep(self, readings: Array) -> int:
        """Return where the window starts, or else the one before a jump in time.

        A misdated table would push all real readings out of the window. So they stay
        in the rest until half of the window has readings again.
        """
        rows, grid = self.rest.rows, self.rest.axis.curves
        window = window_of(self.forecaster) or len(rows)
        if len(older := between(readings, stop=grid.start(rows.start))):
            cube = self.held(rows[-window:])[0]
            if 2 * np.sum(~np.isnan(cube).all(axis=(1, 2))) < window:
                return grid.row_of(older["time"][-1]) - window
        return rows.start

    def as_plain(self) -> dict[str, Any]:
        """Return all but the forecaster as plain data, which names no class of ours."""
        rest = history_to_plain(self.rest)
        return {"first_row": self.first_row, "rest": rest, "verbatim": self.verbatim}

    @classmethod
    def from_plain(
        cls, plain: dict[str, Any], forecaster: BaseForecaster, options: dict[str, Any]
    ) -> "FittedTable":
        """Undo :meth:`as_plain`. Without ``verbatim``, the rest has all records."""
        history = history_from_plain(plain["rest"])
        fitted = cls(
            forecaster, options, plain["first_row"], history, plain["verbatim"]
        )
        if not fitted.verbatim:
            return fitted.holding(history, history.rows.start)
        return fitted


def _is_shielded(records: Array, new: Array, blocks: Array, edges: Array) -> bool:
    """Tell whether each series has enough values between the edges, or none at all."""
    n_series = max(blocks.shape[1], new["series"].max(initial=0) + 1)

    def count(own: Array) -> Array:
        return np.bincount(own["series"], minlength=n_series)

    first, second = (count(between(records, *own)) for own in pairwise(edges))
    in_use = count(records) + count(new) > 0
    in_use[: blocks.shape[1]] |= ~np.isnan(blocks).all(axis=(0, 2))
    return bool((np.minimum(first, second)[in_use] >= _SHIELD_VALUES).all())


def _within(history: TableHistory, records: Array, row: int, spans: bool) -> Array:
    """Let go of the records before a row, unless their ``spans`` reach into it."""
    grid = history.axis.curves
    start = grid.start(row)
    if spans and len(between(records, stop=start)):
        return records[(records["time"] >= start) | (span_ends(grid, records) > start)]
    return between(records, start).copy()
