"""What a table may know of its fitted forecaster, and may do with it."""

from dataclasses import replace
from typing import Any, TypeVar

from sklfts._core.typing import Array
from sklfts.forecasting._base import BaseForecaster
from sklfts.forecasting._data._columns import Columns, Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._origin import STALE_AFTER, missing_at_the_end
from sklfts.forecasting._data._tables import split_threshold
from sklfts.forecasting._distribution._paths import joint_paths
from sklfts.forecasting._prediction._panel import Answers, Limits
from sklfts.forecasting._state._panel import PanelState

F = TypeVar("F", bound=BaseForecaster)


def histories_of(forecaster: BaseForecaster) -> dict[Name, History]:
    """Return the curves and covariates that the forecaster holds of each series."""
    return forecaster._state.histories


def window_of(forecaster: BaseForecaster) -> int | None:
    """Return how many of the newest curves the forecaster was fitted to keep."""
    return forecaster._state.spec.window


def idle_series(forecaster: BaseForecaster) -> list[Name]:
    """Return the series that have no fit, or have stopped."""
    return [
        name
        for name, state in forecaster._state.series.items()
        if state.model is None or missing_at_the_end(state.history) >= STALE_AFTER
    ]


def _with_state(forecaster: F, state: PanelState) -> F:
    twin = object.__new__(type(forecaster))
    twin.__dict__.update(vars(forecaster))
    twin._keep(state)
    return twin


def duplicate(forecaster: F, totals: dict[Name, Any] | None = None) -> F:
    """Return a copy to update, perhaps with other totals. A state is never changed."""
    state = forecaster._state
    if not totals:
        return _with_state(forecaster, state)
    columns = Columns.of_panel(state.columns.given.columns, totals)
    twin = _with_state(forecaster, replace(state, columns=columns))
    twin.set_params(totals=totals)
    return twin


def rolled_back(forecaster: F, end: int) -> F | None:
    """Return a copy without the curves from the number ``end`` on.

    That is None if a fit has learnt from those curves, or if a window has let go of
    some that would then be needed again.
    """
    state, series = forecaster._state, {}
    if state.axis.first and end - state.axis.first < (state.spec.window or 0):
        return None
    for name, own in state.series.items():
        if own.model is not None and own.model.history.end > end:
            return None
        dropped = {
            k: cells[cells[:, 0] < end] for k, cells in own.history.dropped.items()
        }
        history = replace(own.history.until(end), dropped=dropped)
        log = own.log and own.log.after_change(end)
        series[name] = replace(own, history=history, log=log)
    return _with_state(forecaster, replace(state, series=series))


def limits_of(forecaster: BaseForecaster, threshold: Any) -> Limits:
    """Return the checked threshold of each series and total that has one."""
    return (
        {}
        if threshold is None
        else split_threshold(threshold, forecaster._state.columns)
    )


def with_totals_of(
    forecaster: BaseForecaster, values: dict[Name, Array]
) -> dict[Name, Array]:
    """Add the sum for each total whose members all have values."""
    return forecaster._state.columns.with_totals(values)


def answer(
    forecaster: BaseForecaster,
    steps: int,
    *,
    future_exog: Any = None,
    observed: Any = None,
    past: dict[Name, Array] | None = None,
    threshold: Any = None,
    **wanted: Any,
) -> Answers:
    """Answer a ``Request`` in one pass, with arrays by series and total.

    ``past`` holds the past covariates that have come with the ``observed`` readings.
    Any sample paths are joined by date: ``(steps, n_paths, n_points)``.
    """
    known = future_exog, observed, limits_of(forecaster, threshold), None, past
    answers, _ = forecaster._predict(steps, *known, **wanted)
    if "paths" in answers:
        answers["paths"] = with_totals_of(forecaster, joint_paths(answers["paths"]))
    return answers
