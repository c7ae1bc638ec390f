"""What is asked of a forecaster, and what the user knows of the next curves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import listed, warn
from sklfts._core.typing import Array, Table
from sklfts.exceptions import MissingCovariateWarning
from sklfts.forecasting._data._batch import labels_of, read_covariate_rows
from sklfts.forecasting._data._columns import SINGLE, Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._tables import for_each_series, split_curves
from sklfts.forecasting._distribution._conformal import errors_needed
from sklfts.forecasting._distribution._distribution import WINDOW
from sklfts.forecasting._model._log import DEPTH
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._series import SeriesState, require_positive
from sklfts.series._labels import describe, is_default
from sklfts.series._steps import appended, following, regular_step

KINDS = ["simultaneous", "pointwise"]
#: Gives one number for each of some curves.
CurveStatistic = Callable[[Array], Array]


@dataclass(frozen=True)
class Request:
    """The ``steps`` after the history to forecast, and what else is wanted of them.

    A ``coverage`` asks for a band of a ``kind``. It is a bootstrap band if there is a
    ``generator`` for ``n_replicates``. ``levels`` ask for quantiles, and a ``limit``
    for the probability of passing it; both are of a ``statistic``, if there is one.
    Some steps may have their own in ``statistics``. ``paths`` asks for sample paths,
    and ``for_others`` for the past errors, which a cold start or a total needs.
    """

    steps: tuple[int, ...]
    coverage: float | None = None
    kind: str = "simultaneous"
    levels: Array | None = None
    statistic: CurveStatistic | None = None
    statistics: Mapping[int, CurveStatistic] = field(default_factory=dict)
    limit: Array | None = None
    paths: bool = False
    for_others: bool = False
    generator: np.random.Generator | None = None
    n_replicates: int = 0

    @property
    def needs_distribution(self) -> bool:
        """Whether the answer rests on past errors."""
        conformal = self.coverage is not None and self.generator is None
        others = self.levels is not None or self.limit is not None
        return conformal or others or self.paths or self.for_others

    def statistic_at(self, step: int) -> CurveStatistic | None:
        """Return the statistic of one step."""
        return self.statistics.get(step, self.statistic)

    @property
    def max_errors(self) -> int:
        """How many of the newest errors count."""
        return max(WINDOW, errors_needed(self.coverage or 0.0))

    @property
    def depth(self) -> int:
        """How many past origins the answer needs, with room for gaps."""
        needed = errors_needed(self.coverage or 0.0)
        return max(DEPTH, 2 * (needed + max(self.steps)))


@dataclass(frozen=True)
class Ahead:
    """What is known of the curves after the history, by series.

    ``index`` labels the history and those curves. ``future`` holds their future
    covariates, and ``observed`` the readings so far of the first of them. ``past``
    holds the past covariates of that one, as far as they are known. ``vintages`` has
    the future covariates as they were forecast at the origins before today's, by
    origin, lead and column, with NaN where no forecast is known.
    """

    index: pd.Index
    future: dict[Name, Array]
    observed: dict[Name, Array]
    past: dict[Name, Array] = field(default_factory=dict)
    vintages: dict[Name, Array] = field(default_factory=dict)


def _read_observed(panel: PanelState, observed: Table, label: Any) -> dict[Name, Array]:
    axis = panel.axis
    _, curves = split_curves("observed", observed, panel.columns, may_join=False)
    if (count := len(next(iter(curves.values())))) != 1:
        raise ValueError(f"observed must be one curve; got {count}.")
    readings = {k: rows[0] for k, rows in curves.items() if not np.isnan(rows).all()}
    labels = labels_of("observed", observed, axis.index) if readings else None
    if labels is None or is_default(labels) or not panel.columns.given.labelled:
        repeats = SINGLE in readings and np.array_equal(
            readings[SINGLE], axis.curves[-1], equal_nan=True
        )
        labels = axis.index[-1:] if repeats else pd.Index([label])
    repeats = labels[0] == axis.index[-1]
    if repeats or (labels[0] != label and regular_step(axis.index) is not None):
        advice = "Call update with the curves in between."
        if repeats:
            advice = (
                "That is the last curve of the history, so the unfinished curve was "
                "fitted, and counts as observed already."
            )
        raise ValueError(
            f"observed must be the {'one ' * panel.columns.is_panel}curve after the "
            f"history, {label}; got {listed(map(str, labels))}. {advice}"
        )
    return readings


def read_ahead(
    panel: PanelState, steps: int, future_exog: Any, observed: Table
) -> Ahead:
    """Check the arguments ``future_exog`` and ``observed`` of a question."""
    labels = following(panel.axis.index, steps)
    given = for_each_series("future_exog", future_exog, panel.columns.points)
    fitted = {k: s.history.future for k, s in panel.series.items() if s.model}
    labelled = panel.columns.given.labelled
    future = read_covariate_rows("future_exog", given, fitted, labels, labelled)
    readings = {} if observed is None else _read_observed(panel, observed, labels[0])
    return Ahead(appended(panel.axis.index, labels), future, readings)


def _warn_of_missing_covariates(history: History) -> None:
    gaps = np.isnan(history.future.values[len(history) :])
    starts = np.cumsum([0, *history.future.sizes[:-1]])
    for mask, what in [
        (np.logical_and.reduceat(gaps, starts, axis=1), "is all NaN"),
        (np.add.reduceat(gaps, starts, axis=1) * 2 > history.future.sizes, "has gaps"),
    ]:
        if mask.any():
            labels = history.index[len(history) :][mask.any(axis=1)]
            warn(
                MissingCovariateWarning,
                f"future_exog holds a covariate that {what} for {describe(labels)}; it "
                "is filled in from what is known, and the bands allow for that.",
            )
            return


def looking_ahead(
    state: SeriesState,
    index: pd.Index,
    future: Array,
    observed: Array | None,
    past: Array | None,
) -> tuple[History, Array | None]:
    """Return a series' history with the rows ahead, and its readings so far.

    Both are screened, and on the scale that is modelled.
    """
    spec, history = state.spec, state.history
    values = np.vstack([history.future.values, future])
    history = replace(
        history, future=replace(history.future, values=values), index=index
    )
    if future.size:
        _warn_of_missing_covariates(history)
        rows = history.end + np.arange(len(future))
        history = spec.screen(history, rows, future_exog="future_exog")
    if observed is not None:
        longer, names = history.assuming(observed[None], history.end), {}
        if past is not None:
            longer.past.values[-1], names = past, {"past_exog": "past_exog"}
        today = np.array([history.end])
        longer = spec.screen(longer, today, curves="observed", **names)
        history = replace(history, past=longer.past) if names else history
        if spec.log:
            require_positive("observed", longer.curves[-1])
        observed = spec.to_model_scale(longer).curves[-1]
    return spec.to_model_scale(history), observed
