"""How each series of a table has fared lately, and what is wrong with it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.linalg import ROUNDING
from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array, Table
from sklfts._core.validation import has_readings
from sklfts.forecasting._access import histories_of, recent_of, statuses_of
from sklfts.forecasting._recent import COVERAGE
from sklfts.series._long import long_table
from sklfts.series._seasonal_naive import seasonal_lag, seasonal_naive
from sklfts.series._spans import as_span
from sklfts.stats._faults import is_stale, is_stuck
from sklfts.stats._shifts import level_anomalies, shifted_series
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._messages import in_table_terms
from sklfts.tables._vintages import known_vintages

#: The level is judged beside this many earlier curves, or as many cycles as the second.
_EARLIER_CURVES, _EARLIER_CYCLES = 120, 4
#: An alert on the scores needs this many curves, and this many standard errors.
_LEAST_CURVES, _STANDARD_ERRORS = 5, 2.5
#: It also needs a skill or a coverage below these, as less is nothing to act on.
_POOR_SKILL, _POOR_COVERAGE = -0.25, 0.83
_NEVER = pd.NaT.value


def _count(history: TableHistory, last: Any) -> int:
    """Return how many finished curves lie within a length of time; at least one."""
    rows = range(history.rows.start, history.rows.stop + 1)
    starts = history.axis.curves.labels(rows)
    ages = (starts[-1] - starts[:-1]) / pd.Timedelta(1, "us")
    return max(1, int(np.sum(ages <= as_span("last", last).longest)))


def _is_positive(values: Array, others: Array) -> bool:
    """Tell whether some curves' means are above zero by more than ``others`` vary."""
    own, usual = (mean_of(x, axis=1)[has_readings(x)] for x in (values, others))
    if min(len(own), len(usual)) < _LEAST_CURVES:
        return False
    return bool(own.mean() * np.sqrt(len(own)) > _STANDARD_ERRORS * usual.std(ddof=1))


def _mean(values: Array) -> float:
    return np.nan if np.isnan(values).all() else float(mean_of(values))


def _scores(actual: Array, forecasts: Array, naive: Array, hits: Array) -> dict:
    """Return the scores of some curves, and any alert. The ``hits`` begin earlier."""
    errors, recent = forecasts - actual, hits[-len(actual) :]
    own, others = np.abs(errors) + 0 * naive, np.abs(naive - actual) + 0 * errors
    ratio, coverage, alert = _mean(own) / (_mean(others) or np.nan), _mean(recent), ""
    is_worse = _mean(own) > (1 - _POOR_SKILL) * _mean(others) + ROUNDING * _mean(
        np.abs(actual)
    )
    if is_worse and _is_positive(own - others, own - others):
        alert = "worse than naive"
    elif coverage < _POOR_COVERAGE and _is_positive(COVERAGE - recent, hits):
        alert = "band too narrow"
    scores = {"mae": _mean(np.abs(errors)), "bias": _mean(errors)}
    return scores | {"seasonal_skill": 1 - ratio, "coverage": coverage, "alert": alert}


def _report(history: TableHistory, columns: dict[str, Any]) -> Table:
    """Index the rows by the ids; polars, which has no index, gets those as columns."""
    layout, order = (
        history.layout,
        history.in_order(np.arange(len(history.contents.ids))),
    )
    ids = replace(history, totals={}).id_columns() or {"series": history.contents.ids}
    schema = layout.schema and layout.schema | {
        "last_reading": layout.schema[layout.time]
    }
    table = long_table(ids, order, [(k, v[order]) for k, v in columns.items()], schema)
    return table if schema else table.set_index(list(ids))


def _readings(
    history: TableHistory, model: Any
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield each series' curves as screened and as given, and when each cell was due.

    The last two end with the unfinished curve. A cell that was not due has NaT, as have
    those before the series' first reading.
    """
    axis, histories = history.axis, histories_of(model)
    rows = range(history.rows.start, history.rows.stop + 1)
    stamps, row, point = axis.curves.due(rows)
    times = np.full((len(rows), axis.curves.n_points), _NEVER)
    stamps = np.where(stamps <= history.newest, stamps, _NEVER)
    np.maximum.at(times, (row - rows.start, point), stamps)  # an hour may come twice
    passed = times != _NEVER
    by_series = (
        axis.curve_points,
        axis.open_at(times[passed]),
        history.cube(history.ahead(1))[0],
    )
    for name, points, is_open, unfinished in zip(history.names, *by_series):
        given = np.vstack([histories[name].as_given("curves"), unfinished[points]])
        due, begun = passed.copy(), np.logical_or.accumulate(~np.isnan(given.ravel()))
        due[passed] = is_open
        due = due[:, points] & begun.reshape(given.shape)
        yield histories[name].curves, given, np.where(due, times[:, points], _NEVER)


def _arrivals(kept: Array, given: Array, times: Array, count: int) -> dict[str, Any]:
    """Tell what has come of the newest curves, and if a series is stale or stuck."""
    due, read, newest = times != _NEVER, ~np.isnan(given), slice(-count - 1, None)
    return {
        "last_reading": times[read].max(initial=_NEVER),
        "missing": _mean(1.0 * ~read[newest][due[newest]]),
        "screened": _mean(1.0 * np.isnan(kept[-count:])[read[newest][:-1]]),
        "stale": not due.any() or is_stale(given[due], given.shape[1]),
        "stuck": is_stuck(given[due], given.shape[1]),
    }


def monitor_table(fitted: FittedTable, last: Any) -> Table:
    """Return a row for each series, on the curves in the ``last`` stretch of time."""
    history, _ = fitted.around(fitted.rest.rows.stop)
    grid, count, model = history.axis.curves, _count(history, last), fitted.forecaster
    lag = seasonal_lag(grid.labels(history.rows), grid.n_points)
    reach = count + max(_EARLIER_CURVES, _EARLIER_CYCLES * lag)
    vintages = known_vintages(history, history.ahead(1), 1)
    with in_table_terms(history):
        recent = recent_of(model, count, vintages.before(-1) if vintages else {})
    statuses, rows, anomalies = statuses_of(model), [], []
    for name, (kept, given, times) in zip(history.names, _readings(history, model)):
        blank = np.nan * kept[-count:]
        forecasts, hits = recent.get(name, (blank, blank))
        naive = seasonal_naive(kept[-reach:], lag)[-count:]
        rows.append(
            {"status": statuses[name]}
            | _arrivals(kept, given, times, count)
            | _scores(kept[-count:], forecasts, naive, hits)
        )
        forecasts = np.vstack([forecasts, blank[:1]])  # none of the unfinished curve
        anomalies.append(
            level_anomalies(given[-reach - 1 :], kept[-reach:], forecasts, lag)
        )
    columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    faults = {word: columns.pop(word) for word in ("stale", "stuck")}
    faults["shifted"] = shifted_series(np.array(anomalies), count + 1)
    columns["alert"] = np.select([*faults.values()], [*faults], columns["alert"])
    columns["last_reading"] = history.contents.time.write(columns["last_reading"])
    return _report(history, columns)
