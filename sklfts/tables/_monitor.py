"""How each series of a table has fared lately, and what is wrong with it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.rolling import mean_of
from sklfts._core.typing import Array, Table
from sklfts._core.validation import has_readings
from sklfts.forecasting._access import histories_of, recent_of, statuses_of
from sklfts.forecasting._recent import COVERAGE
from sklfts.series._long import long_table
from sklfts.series._seasonal_naive import seasonal_lag, seasonal_naive
from sklfts.series._spans import as_span
from sklfts.stats._faults import has_shifted, is_stale, is_stuck
from sklfts.tables._cutting import cell_times
from sklfts.tables._fitted import FittedTable
from sklfts.tables._history import TableHistory
from sklfts.tables._messages import in_table_terms
from sklfts.tables._vintages import known_vintages

#: The level is judged beside this many earlier curves, or as many cycles as the second.
_EARLIER_CURVES, _EARLIER_CYCLES = 120, 4
#: An alert on the scores needs this many curves, and this many standard errors.
_LEAST_CURVES, _STANDARD_ERRORS = 5, 2.0
#: It also needs a skill or a coverage below these, as less is nothing to act on.
_POOR_SKILL, _POOR_COVERAGE = -0.25, 0.7


def _count(history: TableHistory, last: Any) -> int:
    """Return how many finished curves lie within a length of time; at least one."""
    rows = range(history.rows.start, history.rows.stop + 1)
    starts = history.axis.curves.labels(rows)
    ages = (starts[-1] - starts[:-1]) / pd.Timedelta(1, "us")
    return max(1, int(np.sum(ages <= as_span("last", last).longest)))


def _is_positive(values: Array) -> bool:
    """Tell whether the curves' means of some values are clearly above zero."""
    means = mean_of(values, axis=1)[has_readings(values)]
    if len(means) < _LEAST_CURVES:
        return False
    return bool(
        means.mean() * np.sqrt(len(means)) > _STANDARD_ERRORS * means.std(ddof=1)
    )


def _mean(values: Array) -> float:
    return np.nan if np.isnan(values).all() else float(mean_of(values))


def _scores(actual: Array, forecasts: Array, naive: Array, hits: Array) -> dict:
    """Return the scores of some curves, and any alert that they give."""
    errors = forecasts - actual
    own, others = np.abs(errors) + 0 * naive, np.abs(naive - actual) + 0 * errors
    skill, coverage = 1 - _mean(own) / (_mean(others) or np.nan), _mean(hits)
    alert = ""
    if _mean(own) > (1 - _POOR_SKILL) * _mean(others) and _is_positive(own - others):
        alert = "worse than naive"
    elif coverage < _POOR_COVERAGE and _is_positive(COVERAGE - hits):
        alert = "band too narrow"
    scores = {"mae": _mean(np.abs(errors)), "bias": _mean(errors)}
    return scores | {"seasonal_skill": skill, "coverage": coverage, "alert": alert}


def _fault(given: Array, due: Array, forecasts: Array, lag: int) -> str:
    """Say what is wrong with some readings. The last curve is the unfinished one."""
    if not due.any() or is_stale(given[due], given.shape[1]):
        return "stale"
    if is_stuck(given[due], given.shape[1]):
        return "stuck"
    forecasts = np.vstack([forecasts, np.nan * given[-1]])
    recent = given[-len(forecasts) - max(_EARLIER_CURVES, _EARLIER_CYCLES * lag) :]
    return "shifted" * has_shifted(recent, forecasts, lag)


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


def monitor_table(fitted: FittedTable, last: Any) -> Table:
    """Return a row for each series, on the curves in the ``last`` stretch of time."""
    history, _ = fitted.around(fitted.rest.rows.stop)
    axis, count, model = history.axis, _count(history, last), fitted.forecaster
    rows = range(history.rows.start, history.rows.stop + 1)
    times, passed = cell_times(axis.curves, rows)
    passed &= times <= history.newest
    is_open = axis.open_at(times[passed])
    lag = seasonal_lag(axis.curves.labels(history.rows), axis.curves.n_points)
    vintages = known_vintages(history, history.ahead(1), 1)
    with in_table_terms(history):
        recent = recent_of(model, count, vintages.before(-1) if vintages else {})
    statuses, histories = statuses_of(model), histories_of(model)
    unfinished, report = history.cube(history.ahead(1))[0], []
    for series, (name, points) in enumerate(zip(history.names, axis.curve_points)):
        own, due = histories[name], passed.copy()
        kept, given = own.curves, own.as_given("curves")
        given = np.vstack([given, unfinished[series, points]])
        due[passed] = is_open[series]
        due, read = due[:, points], ~np.isnan(given)
        due &= np.logical_or.accumulate(read.ravel()).reshape(read.shape)
        blank = np.nan * kept[-count:]
        forecasts, hits = recent.get(name, (blank, blank))
        naive = seasonal_naive(kept[-count - _EARLIER_CYCLES * lag :], lag)[-count:]
        newest = slice(-count - 1, None)
        row = {
            "status": statuses[name],
            "last_reading": times[:, points][read].max(initial=pd.NaT.value),
            "missing": _mean(1.0 * ~read[newest][due[newest]]),
            "screened": _mean(1.0 * np.isnan(kept[-count:])[read[newest][:-1]]),
        } | _scores(kept[-count:], forecasts, naive, hits)
        fault = _fault(given, due, forecasts, lag)
        report.append(row | {"alert": fault or row["alert"]})
    columns = {k: np.array([row[k] for row in report]) for k in report[0]}
    columns["last_reading"] = history.contents.time.write(columns["last_reading"])
    return _report(history, columns)
