"""Add a table to a fitted one, and tell its forecaster what has changed.

The fitted table is never changed, so an update that stops half way has done nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts.exceptions import DataWarning
from sklfts.forecasting._access import caught_up, duplicate, rolled_back, window_of
from sklfts.tables._axis import TELLING_PERIODS
from sklfts.tables._contents import Contents
from sklfts.tables._fit import fit_table, laid_out
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import label, named_members
from sklfts.tables._merge import merged, warn_of_new_categories
from sklfts.tables._messages import (
    in_table_terms,
    refuse_names_of_totals,
    warn_of,
    warn_of_moves,
    warn_of_the_layout,
    warn_of_unsummed,
    warn_of_unused,
)
from sklfts.tables._outline import Outline
from sklfts.tables._records import between, distinct, keys, present
from sklfts.tables._vintages import with_vintages

#: Lays out a whole history, given any further times that may show its step.
LayOut = Callable[[Contents, Array | None], TableHistory]


class NothingLeftError(ValueError):
    """An update would erase all readings. A partition may go, but a table may not."""


def in_the_window(fitted: FittedTable, batch: Contents) -> Contents:
    """Leave out the rows that a full window has let go."""
    rest, window = fitted.rest, window_of(fitted.forecaster)
    if window is None or rest.rows.stop - fitted.first_row < window:
        return batch
    start = rest.axis.curves.start(rest.rows.start)
    start = rest.contents.readings["time"].min(initial=start)
    old = present(between(batch.readings, stop=start))
    warn_of(rest.with_contents(batch), old, "from before the window", "It is left out.")
    return replace(batch, records=(between(batch.readings, start), *batch.records[1:]))


def _fit_the_axis(history: TableHistory, readings: Array) -> bool:
    """Tell whether readings have places in a history's curves, or in later ones."""
    axis, times = history.axis, readings["time"]
    in_time = (times >= axis.curves.start(history.rows.start)).all()
    return bool(in_time and axis.places(readings).all())


def jump_in(history: TableHistory, readings: Array) -> float:
    """Return the time of the first new reading after a wide gap, or else infinity."""
    later = between(readings, history.newest)["time"]
    after = later[np.diff(later, prepend=history.newest) > history.axis.wide_gap]
    return int(after[0]) if len(after) else np.inf


def just_goes_on(history: TableHistory, batch: Contents, overwrite: bool) -> bool:
    """Tell whether a table leaves the axis and all older readings beyond doubt."""
    axis, readings = history.axis, present(batch.readings)
    erases = overwrite and len(readings) < len(batch.readings)
    loose = axis.is_by_reading if axis.averaged else axis.step.unit == "month"
    in_doubt = erases or loose or jump_in(history, readings) < np.inf
    return not in_doubt and _fit_the_axis(history.with_contents(batch), readings)


def _refuse_second_readings(history: TableHistory) -> None:
    """Refuse two readings of a series in one of its months, which may differ in day."""
    cells, contents = history.contents.readings.copy(), history.contents
    row, point = history.axis.periods.locate(cells["time"])
    cells["time"] = row * history.axis.periods.n_points + point
    numbers = keys(cells)[0]
    if len(again := np.setdiff1d(np.arange(len(cells)), np.unique(numbers, True)[1])):
        time, series, _ = contents.readings[again[0]]
        raise ValueError(
            f"table would make two readings{contents.of_series(series)} in the month "
            f"of {contents.time.moment(time)}. Date both alike, and pass replace=True."
        )


def _laid_out_anew(kept: TableHistory, new: Array, lay_out: LayOut) -> TableHistory:
    """Lay out a whole history as ``fit`` would. Readings off its steps are refused."""
    axis, contents = kept.axis, kept.contents
    stop = kept.rows.stop
    due = axis.curves.due(range(stop - TELLING_PERIODS, stop))[0]
    try:
        all_times = np.union1d(due, distinct(contents.readings["time"])[0])
        return lay_out(contents, all_times)
    except ValueError:
        if len(off := new[~axis.on_steps(new["time"])]):
            raise ValueError(
                f"table has a reading{contents.of_series(off['series'][0])} at "
                f"{contents.time.moment(off['time'][0])}, which is off the fitted "
                f"steps of {axis.step}. Round its time, or fit anew with freq."
            ) from None
        raise


def _without_the_erased(
    before: Contents, after: Contents, totals: Any
) -> Contents | None:
    """Return the contents without the series that have lost all readings, if any."""
    had, has = (
        np.bincount(own.readings["series"], minlength=len(after.ids)) > 0
        for own in (before, after)
    )
    if had.any() and not has.any():
        raise NothingLeftError("table would erase every reading of the history.")
    if not (had & ~has).any():
        return None
    members = named_members(totals, after.ids)
    return after.only(has | ~had | [label(name) in members for name in after.ids])


def _with_totals(history: TableHistory, option: Any, refit: bool) -> TableHistory:
    """Follow the series that have moved to another group; new ones wait for a refit."""
    ids = history.contents.ids
    n_summed = len(ids) if refit else history.n_summed
    totals = history.contents.totals(option, n_summed)
    if not refit:
        warn_of_moves(history.totals, totals)
    return replace(history, totals=totals, n_summed=n_summed)


def _changes(
    fitted: FittedTable, history: TableHistory, rows: range, refit: bool
) -> dict[str, Any] | None:
    """Return the arguments of a forecaster's ``update``, or None if it needs none.

    They hold only the curves and the series that have changed among ``rows``.
    """
    layout, n_known = history.layout, len(fitted.rest.contents.ids)
    cube, blocks = history.cube(rows), history.blocks(layout.covariates, rows)
    changed = np.zeros(cube.shape[:2], dtype=bool)
    held = replace(fitted, rest=history).held(rows)
    for old, new in zip(held, [cube, *blocks.values()]):
        changed |= ((old != new) & ~(np.isnan(old) & np.isnan(new))).any(axis=2)
    late = np.array(rows) < fitted.rest.rows.stop
    changed[~late] = changed[-1, n_known:] = True
    changed[-1, 0] |= refit and not changed.any()
    if not changed.any():
        return None
    which, series = changed.max(axis=1), changed.max(axis=0)
    columns = series[np.nonzero(history.axis.curve_points)[0]]
    return {
        "new_curves": history.frame(cube, rows).loc[which, columns],
        "past_exog": history.exog({k: blocks[k] for k in layout.past}, rows),
        "future_exog": history.exog({k: blocks[k] for k in layout.future}, rows),
        "refit": refit,
        "replace": bool(which[late].any()),
    }


def _handed_on(
    fitted: FittedTable, history: TableHistory, row: int, refit: bool
) -> FittedTable:
    """Give a copy of the forecaster what has changed in a history from a row on."""
    history = _with_totals(history, fitted.options["totals"], refit)
    model, rows = duplicate(fitted.forecaster), range(row, history.rows.stop)
    if arguments := _changes(fitted, history, rows, refit):
        with in_table_terms(history):
            model.update(arguments.pop("new_curves"), **arguments)
    if history.totals != fitted.rest.totals:
        model = duplicate(model, history.totals)
    return replace(fitted, forecaster=model).holding(history, row)


def _first_row(history: TableHistory, batch: Contents) -> int:
    """Return a finished curve before which a table changes no record."""
    times = [own["time"][0] for own in batch.records if len(own)]
    row = history.axis.curves.row_of(min(times, default=history.newest))
    return min(row, history.rows.stop) - 1


def _continued(
    fitted: FittedTable, batch: Contents, overwrite: bool, outline: Outline | None
) -> tuple[TableHistory, int]:
    """Return the newest part of the history with a table, and its first whole row."""
    before, row = fitted.around(_first_row(fitted.rest, batch), batch)
    newest = present(batch.readings)["time"].max(initial=before.newest)
    newest = outline.history.newest if outline else newest
    return before.with_contents(merged(before, batch, overwrite), int(newest)), row


def _is_by_month(history: TableHistory) -> bool:
    return history.axis.step.unit == "month" and not history.axis.averaged


def revised(
    history: TableHistory, new: Array, lay_out: LayOut, refit: bool
) -> tuple[TableHistory, bool]:
    """Return a whole history with ``new`` readings, and whether its layout is new."""
    by_month, readings = _is_by_month(history), history.contents.readings
    if refit or by_month or not _fit_the_axis(history, new):
        fresh = _laid_out_anew(history, new, lay_out)
        sampling = fresh.axis.periods.calendar.sampling
        if by_month and sampling.step == history.axis.step:
            history = replace(history, axis=history.axis.with_sampling(sampling))
        unused = readings[~history.counts(readings)]
        if fresh.counts(unused).any() or (refit and not _are_alike(history, fresh)):
            return fresh, True
    return history, False


def reconsidered(
    fitted: FittedTable,
    batch: Contents,
    overwrite: bool,
    refit: bool,
    outline: Outline | None = None,
) -> FittedTable:
    """Judge the whole history with a table, and fit anew if its layout has changed."""
    before, options, new = fitted.whole(), fitted.options, present(batch.readings)
    lay_out: LayOut = outline.lay_out if outline else partial(laid_out, options)
    totals = {None: outline.members} if outline else options["totals"]
    contents = merged(before, batch, overwrite)
    if fewer := _without_the_erased(before.contents, contents, totals):
        return _fitted_anew(lay_out(fewer, None), options)
    if outline is None:
        history = before.continued(contents, options["period"])
    elif outline.is_new:
        return _fitted_anew(lay_out(contents, None), options, told=refit)
    else:
        history = before.with_contents(contents, outline.history.newest)
    if _is_by_month(history):
        _refuse_second_readings(history)
    history, is_new = revised(history, new, lay_out, refit)
    if is_new:
        return _fitted_anew(history, options, told=refit)
    if history.rows.stop < before.rows.stop:
        model = rolled_back(fitted.forecaster, history.rows.stop - fitted.first_row)
        if model is None:
            return _fitted_anew(_laid_out_anew(history, new, lay_out), options, refit)
        fitted = replace(fitted, forecaster=model)
    return _handed_on(fitted, history, history.rows.start, refit)


def _are_alike(history: TableHistory, fresh: TableHistory) -> bool:
    same_blocks = history.covariates == fresh.covariates
    return same_blocks and history.axis.is_like(fresh.axis, history.newest)


def _fitted_anew(
    history: TableHistory, options: dict, told: bool = False
) -> FittedTable:
    if not told:
        warn(
            DataWarning,
            "These rows change which series or times the history has, so the model is "
            "fitted anew.",
        )
    warn_of_the_layout(history)
    return fit_table(history, options)


def with_batch(
    fitted: FittedTable,
    batch: Contents,
    refit: bool,
    overwrite: bool,
    outline: Outline | None = None,
) -> FittedTable:
    """Return a fitted table with a batch. A partition follows an ``outline``."""
    rest, readings = fitted.rest, present(batch.readings)
    refuse_names_of_totals(batch.ids, rest.totals)
    in_doubt = outline and (outline.is_new or outline.history.newest < rest.newest)
    if not (refit or in_doubt) and just_goes_on(rest, batch, overwrite):
        history, row = _continued(fitted, batch, overwrite, outline)
        updated = _handed_on(fitted, history, row, refit)
    else:
        updated = reconsidered(fitted, batch, overwrite, refit, outline)
    after = updated.rest
    if after.contents.ids == batch.ids:
        all_rows = range(updated.first_row, after.rows.stop)  # a window may have moved
        warn_of_unused(replace(after, rows=all_rows), readings)
        jump = outline.jump if outline else jump_in(rest, readings)
        warn_of(
            after,
            between(readings, jump, after.newest + 1),
            f"after a gap since {rest.contents.time.moment(rest.newest)}",
            "The forecast now starts after them. If they are misdated, erase them "
            "with replace=True.",
        )
    warn_of_new_categories(after, batch)
    if after.totals:
        n_known = max(after.n_summed, len(rest.contents.ids))
        warn_of_unsummed(after.contents.ids[n_known:])
    return updated


def update_table(
    fitted: FittedTable, table: Table, refit: bool, overwrite: bool, vintages: Table
) -> FittedTable:
    """Return a fitted table with further rows, and with its logs up to date."""
    rest = fitted.rest
    batch = rest.read("table", table).without_the_dropped(len(rest.contents.ids))
    batch = with_vintages(rest, in_the_window(fitted, batch), vintages)
    updated = with_batch(fitted, batch, refit, overwrite)
    with in_table_terms(updated.rest):
        return replace(updated, forecaster=caught_up(updated.forecaster))
