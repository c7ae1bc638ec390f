"""What a table may do with a panel that has only some series of a larger one."""

from dataclasses import replace
from typing import Any

import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Table
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._access import duplicate
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._data._columns import Name, check_totals
from sklfts.forecasting._prediction._request import Request
from sklfts.forecasting._prediction._totals import BottomUp
from sklfts.forecasting._state import _panel


def check_forecaster(forecaster: BaseForecaster) -> None:
    """Refuse parameters that no series could be fitted with."""
    forecaster._spec()


def fit_as_partition(
    forecaster: BaseForecaster, curves: Table, past_exog: Any, future_exog: Any
) -> None:
    """Fit a panel as ``fit`` does, even if none of its series can be fitted."""
    empty, batch = forecaster._read(curves, past_exog, future_exog)
    with forecaster._workers() as workers:
        forecaster._keep(_panel.fit(replace(empty, is_partition=True), batch, workers))


def with_series_params(forecaster: Any, series_params: Any) -> Any:
    """Return a copy of a fitted panel that has these parameters for series to come."""
    twin = duplicate(forecaster).set_params(series_params=series_params)
    twin._keep(replace(twin._state, own_specs=twin._own_specs()))
    return twin


def lack_of_fits(forecaster: BaseForecaster) -> str | None:
    """Say why no series has a fit, unless one has."""
    series = forecaster._state.series
    if any(own.model for own in series.values()):
        return None
    reasons = (f"Series {k!r}: {own.error}" for k, own in series.items() if own.error)
    return next(reasons, "")


def summed_series(totals: dict[Name, Any], names: list[Name]) -> dict[Name, list[Name]]:
    """Check some totals, and return the series of each, through any nested totals."""
    return check_totals(totals, dict.fromkeys(names, pd.RangeIndex(1)))


def answer_total(
    name: Name, sums: BottomUp, steps: int, **wanted: Any
) -> dict[str, Any]:
    """Answer a ``Request`` from the sums over all partitions' members of a total."""
    answers = sums.answers(Request(tuple(range(1, steps + 1)), **wanted))
    if error := answers.pop("error", None):
        warn(FallbackWarning, f"Series {name!r}: Its answer is NaN. {error}", [name])
    return answers
