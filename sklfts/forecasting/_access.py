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
from sklfts.forecasting._recent import recent_forecasts, with_current_logs
from sklfts.forecasting._state._panel import PanelState, with_cross_series
from sklfts.forecasting._status import status
from sklfts.forecasting._usual import usual_forecasts, with_usual_past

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


def screened_next(forecaster: BaseForecaster, name: Name, curve: Array) -> Array:
    """Return the readings so far of a series' next curve, as a forecast uses them."""
    return forecaster._state.series[name].with_observed(curve).curves[-1]


def statuses_of(forecaster: BaseForecaster) -> dict[Name, str]:
    """Return the ``status`` of each series, as in a panel's ``status_``."""
    return {name: status(own) for name, own in forecaster._state.series.items()}


def fitted_until(forecaster: BaseForecaster) -> dict[Name, int]:
    """Return the number of the first curve that each series' fit has not seen."""
    series = forecaster._state.series.items()
    return {name: own.model.history.end for name, own in series if own.model}


def recent_of(
    forecaster: BaseForecaster, count: int, vintages: dict[Name, Array]
) -> dict[Name, tuple[Array, Array]]:
    """Return the one-step forecasts of the newest curves, and where a band held."""
    with forecaster._workers() as workers:
        return recent_forecasts(forecaster._state, count, vintages, workers)


def usual_of(forecaster: BaseForecaster, steps: int) -> dict[Name, Array]:
    """Return the baseline of the next curves, and what the calendar adds to it."""
    with forecaster._workers() as workers:
        made = usual_forecasts(forecaster._state, steps, workers)
    return with_totals_of(forecaster, made)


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


def caught_up(forecaster: F, steps: int = 1) -> F:
    """Return a copy whose logs hold the past forecasts of up to some steps."""
    with forecaster._workers() as workers:
        state = with_current_logs(forecaster._state, steps, workers)
    return _with_state(forecaster, state)


def after_usual_past(forecaster: F, columns: Array) -> F:
    """Return a copy in which these columns of the past covariates have been usual."""
    return _with_state(forecaster, with_usual_past(forecaster._state, columns))


def only(forecaster: F, names: list[Name], totals: dict[Name, Any]) -> F:
    """Return a copy of a panel with some series. What they borrow is learnt again."""
    state, given = forecaster._state, forecaster._state.columns.given.columns
    kept = given[given.get_level_values(0).isin(names)].remove_unused_levels()
    series = {k: own for k, own in state.series.items() if k in kept.levels[0]}
    state = replace(state, columns=Columns.of_panel(kept, totals), series=series)
    twin = _with_state(
        forecaster, with_cross_series(state, forecaster._workers().n_jobs)
    )
    return twin.set_params(totals=totals or None)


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
    vintages: dict[Name, Array] | None = None,
    threshold: Any = None,
    **wanted: Any,
) -> Answers:
    """Answer a ``Request`` in one pass, with arrays by series and total.

    ``past`` and ``vintages`` are those of ``Ahead``. Any sample paths are joined by
    date: ``(steps, n_paths, n_points)``.
    """
    given = future_exog, observed, limits_of(forecaster, threshold), None
    known = {"past": past or {}, "vintages": vintages or {}}
    answers, _ = forecaster._predict(steps, *given, known, **wanted)
    if "paths" in answers:
        answers["paths"] = with_totals_of(forecaster, joint_paths(answers["paths"]))
    return answers
