"""Choose the curves of a table and their forecaster, and fit it."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core.errors import ShortHistoryError
from sklfts._core.parameters import check_count, check_flag
from sklfts._core.typing import Array, Table
from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._panel import (
    PanelForecaster,
    check_series_params,
    single_forecaster,
)
from sklfts.forecasting._partition import fit_as_partition
from sklfts.series._season import check_season, read_season
from sklfts.series._spans import DAY
from sklfts.tables._contents import Contents
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._ids import by_label
from sklfts.tables._messages import in_table_terms, warn_of_the_layout, warn_of_unused


def checked_options(params: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters of a fit as copies that later changes do not reach."""
    check_series_params(params["series_params"])
    check_flag("share", params["share"])
    params = params | {"forecaster": single_forecaster(params["forecaster"])}
    return {name: clone(value, safe=False) for name, value in params.items()}


def for_its_forecaster(history: TableHistory, options: dict[str, Any]) -> TableHistory:
    """Return the history in the curves that suit its forecaster.

    A year of months is too long a curve: there are few of them, and the newest is
    mostly unfinished. So an automatic forecaster gets readings of a day or more one by
    one. A regressor that the user chose is meant for the curves of a period.
    """
    automatic = isinstance(options["forecaster"], AutoForecaster)
    if automatic and history.axis.step.longest >= DAY and not history.coarser:
        return history.by_reading()
    return history


def laid_out(
    options: dict[str, Any], contents: Contents, all_times: Array | None = None
) -> TableHistory:
    """Return the history of a whole table, in the curves that suit its forecaster."""
    return for_its_forecaster(TableHistory.of(contents, options, all_times), options)


def first_history(contents: Contents, options: dict[str, Any]) -> TableHistory:
    """Lay out a first table, and say what of it is not used or not forecast."""
    history = laid_out(options, contents)
    warn_of_the_layout(history)
    warn_of_unused(history, history.contents.readings)
    return history


def _in_readings(history: TableHistory, params: dict[str, Any]) -> dict[str, Any]:
    """Turn the parameters that count periods into numbers of readings."""
    axis, changed = history.axis, dict[str, Any]()
    if not axis.is_by_reading:
        return params
    # The weekdays and the leap days come round in 28 years.
    rows = range(row := axis.periods.row_of(history.newest) - 28, row + 28)
    counts = np.diff(axis.curves.locate(axis.periods.starts([*rows, rows.stop]))[0])
    if (window := params.get("window")) is not None:
        changed["window"] = int(check_count("window", window, minimum=2) * counts.max())
    if params.get("season") is not None:
        longer = [cycle * counts.mean() for cycle in check_season(params["season"])]
        changed["season"] = [*read_season(axis.curves.labels(history.rows)), *longer]
    return params | changed


def forecaster_for(history: TableHistory, options: dict[str, Any]) -> BaseForecaster:
    """Return the unfitted forecaster of a history's curves."""
    model, ids = clone(options["forecaster"]), history.contents.ids
    model.set_params(**_in_readings(history, model.get_params(deep=False)))
    own = by_label(ids, options["series_params"] or {})
    own = {name: _in_readings(history, dict(params)) for name, params in own.items()}
    if history.layout.ids:
        return PanelForecaster(
            model,
            share=options["share"],
            totals=history.totals or None,
            n_jobs=options["n_jobs"],
            series_params=own or None,
        )
    if own.keys() - set(ids):
        raise ValueError(
            f"series_params names {list(own)}, but the one series is {ids[0]!r}."
        )
    return model.set_params(**own.get(ids[0], {}))


def require_curves(history: TableHistory) -> None:
    """Refuse a history that no forecaster can learn from."""
    if len(history.rows) < 2:
        grid = history.axis.curves
        raise ShortHistoryError(
            f"At least 2 finished periods of {grid.calendar.period} are needed; "
            f"got {len(history.rows)}. Give more readings or a shorter period."
        )


def fit_table(history: TableHistory, options: dict[str, Any]) -> FittedTable:
    """Fit a forecaster on the finished curves of a history."""
    require_curves(history)
    model, rows = forecaster_for(history, options), history.rows
    fit: Any = partial(fit_as_partition, model) if history.is_partition else model.fit
    with in_table_terms(history):
        fit(history.curves(rows), **history.covariates_of(rows))
    return FittedTable(model, options, rows.start, history).holding(history, rows.start)


def preview(table: Table, params: dict[str, Any]) -> TableHistory:
    """Return a table in the periods that a TableForecaster with these would cut."""
    options = checked_options(params)
    return TableHistory.of(Contents.of(table, options), options)
