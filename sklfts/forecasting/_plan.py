"""What a backtest asks at each origin, and how its answers become a result."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.gaps import carry_forward
from sklfts._core.typing import Array
from sklfts._core.validation import check_threshold
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._questions import chances
from sklfts.forecasting._replay import Question
from sklfts.forecasting._result import BacktestResult
from sklfts.forecasting._tables import label_numbers, label_quantiles
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import depth_for


@dataclass(frozen=True)
class Plan:
    """The checked arguments of a backtest; None for what is not wanted."""

    test_size: int
    stride: int
    steps: int
    coverage: float | None
    kind: str
    levels: Array | None
    threshold: Any
    n_observed: int

    @property
    def question(self) -> Question:
        """What the outlook at each origin is about."""
        depth = depth_for(self.coverage, self.steps)
        return Question(self.steps, self.n_observed, depth)

    def check(self, n_points: int, threshold: Any) -> None:
        """Refuse what does not suit the curves of a series."""
        if self.n_observed > n_points - (self.steps == 1):
            raise ValueError(
                f"n_observed must leave something to forecast of curves with "
                f"{n_points} points; got {self.n_observed} at steps={self.steps}."
            )
        if threshold is not None:
            check_threshold(threshold, n_points)

    def first_origin(self, n_curves: int) -> int:
        """Return how many of all the curves precede the first forecast."""
        return n_curves - self.test_size - self.steps + 1

    def require_first_fit(self, n_curves: int, needed: int) -> int:
        """Return the first origin, if it leaves the ``needed`` curves for a fit."""
        if (first := self.first_origin(n_curves)) < needed:
            raise ShortHistoryError(
                f"test_size={self.test_size} at steps={self.steps} leaves "
                f"{max(first, 0)} of the {n_curves} curves for the first fit, which "
                f"needs {needed}."
            )
        return first

    def early(self, n_points: int) -> Array:
        """Return a mask of the points that are known of the curve after an origin."""
        return np.arange(n_points) < self.n_observed

    def uncertain_answers(self, outlook: Outlook, threshold: Any) -> dict[str, Any]:
        """Return what is wanted of an outlook's distribution."""
        made: dict[str, Any] = {}
        if self.coverage is not None:
            band = outlook.distributions[0].band(self.coverage, self.kind)
            made |= {"lower": band[0], "upper": band[1], "idle": outlook.resting}
        if self.levels is not None:
            made["quantiles"] = outlook.distributions[0].quantiles(self.levels)
        if threshold is not None:
            made["probabilities"] = chances(outlook, threshold, None)[0]
        return made

    def answers(self, outlook: Outlook, threshold: Any) -> dict[str, Any]:
        """Return all that is wanted of an outlook, by the name of its table."""
        forecast = {"forecasts": outlook.forecasts[0]}
        return forecast | self.uncertain_answers(outlook, threshold)

    def result(
        self,
        history: History,
        made: dict[str, Array],
        early: Array,
        totals: tuple[Hashable, ...] | None = None,
    ) -> BacktestResult:
        """Label the answers at all origins, and put them beside what came."""
        origins = self.first_origin(len(history)) + np.arange(self.test_size)
        carried = carry_forward(history.curves)
        made = made | {
            "actual": history.curves[-self.test_size :].copy(),
            "naive": np.where(early, carried[origins], carried[origins - 1]),
        }
        index, levels, tables = history.index[-self.test_size :], self.levels, {}
        for name, values in made.items():
            if name == "quantiles" and levels is not None:
                tables[name] = label_quantiles(values, levels, history, index)
            elif name == "probabilities":
                tables[name] = label_numbers(values, history, index)
            else:
                tables[name] = (
                    values if name == "idle" else history.labeller.frame(values, index)
                )
        return BacktestResult(
            **tables,
            steps=self.steps,
            coverage=self.coverage,
            kind=self.kind,
            threshold=self.threshold,
            levels=None if levels is None else tuple(levels.tolist()),
            n_observed=self.n_observed,
            totals=totals,
        )
