"""Fit, update and ask a TableForecaster that has some series of a larger table."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Table
from sklfts.forecasting._access import caught_up, duplicate
from sklfts.forecasting._partition import answer_total, with_series_params
from sklfts.forecasting._prediction._panel import Answers
from sklfts.forecasting._prediction._totals import BottomUp
from sklfts.tables._contents import Contents
from sklfts.tables._estimator import TableForecaster
from sklfts.tables._fit import fit_table, forecaster_for
from sklfts.tables._fitted import FittedTable
from sklfts.tables._forecast import Uncertainty
from sklfts.tables._horizon import Horizon, Stamps
from sklfts.tables._merge import merged
from sklfts.tables._messages import in_table_terms, warn_of_the_layout, warn_of_unused
from sklfts.tables._outline import Outline, are_members
from sklfts.tables._records import present
from sklfts.tables._update import NothingLeftError, in_the_window, with_batch


def _as_estimator(fitted: FittedTable, steps: int) -> TableForecaster:
    """Return the estimator, with the past forecasts that so many steps need."""
    with in_table_terms(fitted.rest):
        fitted = replace(fitted, forecaster=caught_up(fitted.forecaster, steps))
    return TableForecaster(**fitted.options)._keep(fitted)


def fit_partition(
    contents: Contents,
    outline: Outline,
    options: dict[str, Any],
    refit: bool,
    steps: int,
) -> TableForecaster:
    """Fit a new partition. Its series join the table as those of any update would."""
    if outline.is_new or refit:
        history = outline.lay_out(contents)
        warn_of_the_layout(history, any(are_members(contents, outline.members)))
    else:
        history = outline.lay_out(contents.mapped(lambda records: records[:0]))
        history = replace(history, contents=contents.mapped(present), n_summed=0)
    warn_of_unused(history, history.contents.readings)
    return _as_estimator(fit_table(history, options), steps)


def contents_after(
    model: TableForecaster, batch: Contents, overwrite: bool
) -> Contents:
    """Return all that a partition would hold after a batch."""
    fitted = model._history
    return merged(fitted.whole(), in_the_window(fitted, batch), overwrite)


def update_partition(
    model: TableForecaster,
    batch: Contents,
    outline: Outline,
    options: dict[str, Any],
    refit: bool,
    overwrite: bool,
    steps: int,
) -> TableForecaster | None:
    """Return a partition after a batch, or None if that erases all its readings."""
    fitted = replace(model._history, options=options)
    if options["series_params"] and len(batch.ids) > len(fitted.rest.contents.ids):
        params = forecaster_for(fitted.rest.with_contents(batch), options).get_params()
        panel = with_series_params(fitted.forecaster, params["series_params"])
        fitted = replace(fitted, forecaster=panel)
    try:
        fitted = with_batch(
            fitted, in_the_window(fitted, batch), refit, overwrite, outline
        )
    except NothingLeftError:
        return None
    return _as_estimator(fitted, steps)


def forecast_partition(
    model: TableForecaster,
    ahead: Stamps,
    asked: Uncertainty,
    future: Table,
    totals: dict[Any, list[Any]],
) -> tuple[pd.DataFrame, dict[Any, BottomUp]]:
    """Return the rows of a partition's series, and its sums for some ``totals``."""
    own, panel = Horizon.of(model._history, ahead.times, future), model.forecaster_
    answers = own.ask_with(
        duplicate(panel, totals), own.future, own.past, **asked.request
    )
    return asked.rows(own, answers), answers["partial_sums"]


def rows_of_totals(
    ahead: Stamps, asked: Uncertainty, sums: dict[Any, BottomUp | None]
) -> pd.DataFrame:
    """Return the rows of some totals on an outline; NaN for one that has no sums."""
    answers: Answers = defaultdict(dict)
    for name, own in sums.items():
        found = answer_total(name, own, ahead.n_steps, **asked.request) if own else {}
        for kind, values in found.items():
            answers[kind][name] = values
    outline, axis, last = ahead.history, ahead.history.axis, np.full(len(sums), -1)
    layout = replace(outline.layout, sorted_ids=False)
    history = replace(
        outline,
        contents=replace(outline.contents, ids=list(sums), layout=layout),
        axis=replace(axis, points=axis.points[last], weekdays=axis.weekdays[last]),
    )
    return asked.rows(Stamps(history, ahead.times), answers)
