"""All that a fitted forecaster holds. One series is a panel of one."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

from sklfts.exceptions import FallbackWarning, StaleSeriesWarning
from sklfts.forecasting._cross_series import CrossSeriesModel, fit_cross_series
from sklfts.forecasting._data._batch import Batch
from sklfts.forecasting._data._columns import Columns, Name, in_order, spelt, under_name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._state._series import (
    COLD_START_CURVES,
    SeriesState,
    after_failure,
    fit_series,
    receive,
    with_history,
)
from sklfts.forecasting._state._workers import Workers


@dataclass(frozen=True)
class PanelState:
    """The state of each series, and the ``cross_series`` models if they ``share``.

    Only its caches ever change, so a call that fails changes no answer. The ``series``
    are in the order of their names, and their histories all span the same curves.
    ``own_specs`` has, by the text of its name, any series' exception to the ``spec``.
    ``pretrained_calls`` is a cache that the copies of a state share.

    A panel that ``is_partition`` has only some of the series of a larger one. It is no
    error if none of them has a fit, and it sums only its own members of a total.
    """

    spec: ModelSpec
    share: bool
    columns: Columns
    series: dict[Name, SeriesState]
    cross_series: tuple[CrossSeriesModel, ...] = ()
    own_specs: dict[str, ModelSpec] = field(default_factory=dict)
    pretrained_calls: dict[Name, Any] = field(default_factory=dict)
    is_partition: bool = False

    def spec_of(self, name: Name) -> ModelSpec:
        """Return what the user asked for one series."""
        return self.own_specs.get(spelt(name), self.spec)

    @property
    def histories(self) -> dict[Name, History]:
        """The history of each series."""
        return {name: state.history for name, state in self.series.items()}

    @property
    def axis(self) -> History:
        """Any of the histories, for the labels and the curve numbers of all."""
        return next(iter(self.series.values())).history


def _received(
    panel: PanelState, batch: Batch, overwrite: bool, workers: Workers
) -> dict[Name, SeriesState]:
    """Return the states with the batch in their histories."""
    held = panel.axis if panel.series else next(iter(batch.newcomers.values()))
    index, states = batch.index[held.first - batch.first :], dict(panel.series)
    for name in batch.newcomers.keys() - states.keys():
        empty = replace(batch.newcomers[name], first=held.first)
        states[name] = SeriesState(
            panel.spec_of(name), empty.placed(held.index, batch.rows[:0], {})
        )
    names = in_order(states)
    jobs = (
        (
            states[name].history,
            states[name].spec if states[name].model else None,
            *(index, batch.rows, batch.tables.get(name, {}), overwrite),
        )
        for name in names
    )
    received = {}
    for name, value, error in workers.map(receive, names, jobs, "update"):
        if error is not None:
            raise under_name(error, name)
        history, rows = value
        history = replace(history, index=index)  # all share one, not a copy each
        received[name] = with_history(states[name], history, rows, overwrite)
    return received


def with_batch(
    panel: PanelState, batch: Batch, workers: Workers, overwrite: bool = False
) -> PanelState:
    """Return the panel with a batch in its histories, and with the series it brings."""
    series = _received(panel, batch, overwrite, workers)
    if panel.spec.window is not None:
        first = min(state.oldest_curve_needed for state in series.values())
        series = {
            name: replace(state, history=state.history.since(first))
            for name, state in series.items()
        }
    return replace(panel, columns=batch.columns, series=series)


def _fitted(panel: PanelState, names: list[Name], workers: Workers) -> PanelState:
    longest = max(state.n_curves for state in panel.series.values())
    if panel.is_partition:  # the longest series may be in another one
        longest = len(panel.axis.tail(panel.spec.window))
    cold_below = min(COLD_START_CURVES, longest / 2) if panel.share else 0
    series = dict(panel.series)
    jobs = ((panel.series[name], panel.spec_of(name), cold_below) for name in names)
    for name, state, error in workers.map(fit_series, names, jobs, "fit"):
        series[name] = state if error is None else after_failure(series[name], error)
        if error is not None:
            kept = "Its earlier fit stays" if series[name].model else "It is NaN"
            workers.warn(name, FallbackWarning, f"The fit failed. {kept}. {error}")
    return replace(panel, series=series)


def fit_due(panel: PanelState, workers: Workers) -> PanelState:
    """Fit the series that are new, or have outgrown their first few curves."""
    due = [name for name, state in panel.series.items() if state.is_due]
    return _fitted(panel, due, workers) if due else panel


def with_cross_series(panel: PanelState, n_jobs: int | None) -> PanelState:
    """Learn what the series with as many points can borrow from one another."""
    groups: dict[int, dict[Name, FittedModel]] = defaultdict(dict)
    for name, state in panel.series.items() if panel.share else []:
        if state.model is not None and not state.is_cold_start:
            groups[state.history.curves.shape[1]][name] = state.model
    models = [
        fit_cross_series(
            {name: model.history for name, model in group.items()},
            [model.spec for model in group.values()],
            n_jobs,
        )
        for group in groups.values()
        if len(group) > 1
    ]
    return replace(panel, cross_series=tuple(filter(None, models)))


def fit_all(panel: PanelState, workers: Workers) -> PanelState:
    """Fit every series, and then what they borrow."""
    names = [name for name, state in panel.series.items() if state.n_curves]
    if not names and not panel.is_partition:
        raise ValueError("curves holds only NaN; at least one reading is needed.")
    panel = _fitted(panel, names, workers)
    for name in in_order(panel.series.keys() - set(names)):
        workers.warn(
            name, StaleSeriesWarning, "It has no reading, so its forecasts are NaN."
        )
    errors = [error for name in names if (error := panel.series[name].error)]
    if len(errors) == len(names) and not panel.is_partition:
        raise under_name(errors[0], names[0])
    return with_cross_series(panel, workers.n_jobs)


def fit(empty: PanelState, batch: Batch, workers: Workers) -> PanelState:
    """Return the state after a first batch."""
    return fit_all(with_batch(empty, batch, workers), workers)


def update(
    panel: PanelState,
    batch: Batch,
    workers: Workers,
    *,
    refit: bool = False,
    overwrite: bool = False,
) -> PanelState:
    """Return the state after a further batch."""
    before, panel = panel, with_batch(panel, batch, workers, overwrite)
    has_a_purpose = refit or overwrite or batch.newcomers
    if not has_a_purpose and panel.axis.end == before.axis.end:
        held = before.histories
        if all(now.same_readings(held[k]) for k, now in panel.histories.items()):
            raise ValueError(
                "New curves must come after the history, which ends at "
                f"{batch.index[-1]}, or fill its gaps; got nothing new."
            )
    return fit_all(panel, workers) if refit else fit_due(panel, workers)
