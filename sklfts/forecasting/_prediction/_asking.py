"""Ask the pretrained models about the series of a panel, outside any worker."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from sklfts._core.notices import collecting
from sklfts._core.typing import Array
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._prediction._forecast import split_at_origin
from sklfts.forecasting._pretrained import _chronos
from sklfts.forecasting._pretrained._calls import Question, ask
from sklfts.forecasting._pretrained._inputs import Series, runs_in_time
from sklfts.forecasting._pretrained._weight import N_ORIGINS
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import SeriesState
from sklfts.forecasting._state._workers import Workers

#: Gives a series' history with the rows ahead, its readings so far, and its vintages.
Known = Callable[[Name], tuple[History, Array | None, Array | None]]


def _has_just_begun(state: SeriesState) -> bool:
    """Tell a cold start whose neighbours know the curve, while the model cannot."""
    curves = state.history.curves
    return state.is_cold_start and bool(np.sum(~np.isnan(curves)) < 2 * curves.shape[1])


def _question(
    panel: PanelState, name: Name, known: Known, last_step: int, n_origins: int
) -> Question:
    state, (history, observed, vintages) = panel.series[name], known(name)
    assert state.model is not None
    to_origin, readings = split_at_origin(state.model, history, observed, last_step)
    n_missing = history.end - to_origin.end
    return Question(
        Series(history, runs_in_time(state.model.history), state.spec.window),
        origin=to_origin.end,
        readings=readings,
        n_curves=n_missing + last_step,
        n_past_curves=max(n_missing + last_step - len(readings), 1),
        n_origins=max(n_origins, N_ORIGINS),
        vintages=None if vintages is None else vintages[: -n_missing or None],
    )


def pretrained_quantiles(
    panel: PanelState,
    names: Iterable[Name],
    last_step: int,
    workers: Workers,
    known: Known | None = None,
    n_origins: int = N_ORIGINS,
) -> Callable[[Name], Array | None]:
    """Make the calls. The result gives a series any quantiles for ``Pretrained``.

    By default nothing is ``known`` of the next curves, as for the weights alone.
    """

    def nothing(name: Name) -> tuple[History, None, None]:
        return panel.series[name].modelled.with_unknown_future(last_step), None, None

    questions: dict[_chronos.Source, dict[Name, Question]] = defaultdict(dict)
    for name in names:
        source = panel.spec_of(name).pretrained
        if source and not _has_just_begun(panel.series[name]):
            # The series' own forecast gives the warnings, and any error.
            with collecting(), suppress(ValueError):
                asked = known or nothing, last_step, n_origins
                questions[source][name] = _question(panel, name, *asked)
    made: dict[Name, Callable[[], Array]] = {}
    for source, own in questions.items():
        made |= ask(_chronos.load(*source), own, panel.pretrained_calls, workers)
    return lambda name: made[name]() if name in made else None
