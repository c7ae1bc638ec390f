"""Add a delivery to each series: new curves, late ones, and series that join."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._fitting._arrivals import covariate_rows
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._options import Options
from sklfts.forecasting._fitting._screening import as_given
from sklfts.forecasting._panel._columns import Name, in_order
from sklfts.forecasting._panel._delivery import Delivery
from sklfts.forecasting._panel._member import Member, new_history
from sklfts.forecasting._panel._notes import Notes
from sklfts.series._labels import describe

_ADVICE = "Pass replace=True to let them take the place of those."


def _newcomer(delivery: Delivery, name: Name, n_curves: int) -> Member:
    """Return a series without readings, with room for the covariates that it brings."""
    exog = {kind: given[name] for kind, given in delivery.exog.items()}
    points = delivery.columns.points[name]
    brought = new_history(delivery.curves[name], delivery.labels, points, exog)
    blank = {
        kind: np.full((n_curves, table.shape[1]), np.nan)
        for kind, table in brought.tables.items()
    }
    return Member(brought.with_tables(blank, index=delivery.clock.index[:n_curves]))


def _merged(history: History, curves: Array, rows: Array, labels: pd.Index) -> Array:
    """Return late ``curves`` with the readings that were there, which must stay.

    Only a series' newest curve may be corrected, while it is unfinished.
    """
    held = as_given(history, "curves")
    newest = np.flatnonzero(has_readings(held)).max(initial=-1)
    unfinished = (rows == newest) & np.isnan(held[newest, -1])
    if (changed := (np.abs(curves - held[rows]) > 0).any(axis=1) & ~unfinished).any():
        raise ValueError(
            f"new_curves has other readings for {describe(labels[changed])} than the "
            f"history does. {_ADVICE}"
        )
    return np.where(np.isnan(curves), held[rows], curves)


def _tables(
    delivery: Delivery, name: Name, history: History, rows: Array, overwrite: bool
) -> tuple[dict[str, Array], Array]:
    """Return what a series gets of a delivery, and a mask of the rows that are news."""
    exog = {kind: given[name] for kind, given in delivery.exog.items()}
    curves, news = delivery.curves.get(name), rows >= len(history)
    if curves is None:  # it keeps up with the covariates, where they are given
        if not news.any():
            return {}, news
        return covariate_rows(history, delivery.labels, exog, False), news
    required = bool(has_readings(curves)[news].any())
    if overwrite:
        news = rows >= 0
    elif (late := (rows >= 0) & ~news).any():
        curves, held = curves.copy(), as_given(history, "curves")[rows[late]]
        curves[late] = _merged(history, curves[late], rows[late], delivery.labels[late])
        news[late] = (~np.isnan(curves[late]) & (curves[late] != held)).any(axis=1)
    tables = covariate_rows(history, delivery.labels, exog, required)
    return {"curves": curves, **tables}, news


def dealt(
    delivery: Delivery,
    members: dict[Name, Member],
    n_curves: int,
    options: Options,
    overwrite: bool,
    notes: Notes,
) -> tuple[dict[Name, Member], dict[Name, History], dict[Name, Array]]:
    """Return the members with any newcomers, their longer histories, and the new rows.

    The panel held ``n_curves`` before. A series that is not delivered gets gaps.
    """
    index, joined, histories, changed = delivery.clock.index, {}, {}, {}
    for name in in_order(delivery.columns.points):
        with notes.about(name):
            member = members.get(name) or _newcomer(delivery, name, n_curves)
            start = n_curves - len(member.history)
            early = (delivery.rows >= 0) & (delivery.rows < start)
            if (
                name in delivery.curves
                and has_readings(delivery.curves[name])[early].any()
            ):
                member, start = member.unfitted(index[:n_curves]), 0
            rows = delivery.rows - start
            tables, news = _tables(delivery, name, member.history, rows, overwrite)
            tables = {kind: table[news] for kind, table in tables.items()}
            histories[name] = member.with_rows(
                index[start:], rows[news], tables, options
            )
        if overwrite and member.service is None and news.any():
            member = replace(member, due=1)  # what made it fail may have been put right
        joined[name], changed[name] = member, rows[news]
    if (
        not overwrite
        and not any(map(len, changed.values()))
        and joined.keys() == members.keys()
    ):
        raise ValueError(
            f"new_curves must come after the history, which ends at {index[-1]}, or "
            f"fill its gaps; got nothing new for {describe(delivery.labels)}."
        )
    return joined, histories, changed
