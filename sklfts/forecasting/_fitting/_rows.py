"""The rows that a forecaster hands to its regressor, and the names of their blocks."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.layout import Layout
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.series._covariates import Covariates


def _covariate_names(kind: str, covariates: Covariates) -> list[str]:
    return [
        f"{kind} {number}" if name is None else str(name)
        for number, name in enumerate(covariates.block_names)
    ]


@dataclass(frozen=True)
class Stretch:
    """A complete stretch of the series and its covariates, from row ``start`` on."""

    recipe: Recipe
    start: int
    series: Array
    past: Array
    future: Array
    calendar: dict[str, Array]

    def layout(self, history: History) -> Layout:
        """Describe the rows; running means count as the oldest lags."""
        recipe = self.recipe
        future = history.future.sizes * (1 + len(recipe.future_exog_lags))
        calendar = [block.shape[1] for block in self.calendar.values()]
        return Layout(
            len(recipe.running_means) + len(recipe.lags),
            self.series.shape[1],
            (*history.past.sizes, *future, *calendar),
        )

    def columns_by_name(self, history: History) -> dict[str, Array]:
        """Return the columns of a row that each lag and each covariate fills."""
        recipe, layout = self.recipe, self.layout(history)
        past = _covariate_names("past_exog", history.past)
        future = _covariate_names("future_exog", history.future)
        names = [
            *(f"mean of {length}" for length in recipe.running_means),
            *(f"lag {lag}" for lag in recipe.lags),
            *(f"{name} (past)" if name in future else name for name in past),
            *future * (1 + len(recipe.future_exog_lags)),
            *self.calendar,
        ]
        widths = [layout.n_points] * layout.n_lags + list(layout.exog_sizes)
        owners = np.repeat(names, widths)
        return {name: np.flatnonzero(owners == name) for name in names}

    def _running_means(self, known: Array, ahead: list[Array]) -> list[Array]:
        if not len(self.recipe.running_means):
            return []
        origin = self.series[0]
        sums = np.zeros((len(self.series) + 1, len(origin)))
        np.cumsum(self.series - origin, axis=0, out=sums[1:])
        means = []
        for length in self.recipe.mean_lengths:
            forecasts = ahead[-length:]
            first = np.maximum(known - (length - len(forecasts)), 0)
            total = sums[known] - sums[first] + sum(forecasts) - len(forecasts) * origin
            means.append(origin + total / (known - first + len(forecasts))[:, None])
        return means

    def rows(self, known: Array, horizon: int, ahead: list[Array]) -> Array:
        """Return the row that forecasts ``horizon`` steps after ``known`` curves.

        ``ahead`` holds the forecasts that stand in for the curves after the known
        ones, when a model is applied to its own output.
        """
        recipe, known = self.recipe, known - self.start
        target = known + horizon - 1
        last = len(self.future) - 1  # rows beyond it only serve discarded forecasts
        others = [
            self.past[known - 1],
            *(
                self.future[np.minimum(target - lag, last)]
                for lag in (0, *recipe.future_exog_lags[::-1])
            ),
            *(block[np.minimum(target, last)] for block in self.calendar.values()),
        ]
        back = np.minimum(len(ahead) - recipe.lags, -1)
        lags = self.series.take(known[:, None] + back, axis=0)
        for position, lag in enumerate(recipe.lags):
            if lag <= len(ahead):
                lags[:, position] = ahead[-lag]
        blocks = [*self._running_means(known, ahead), lags.reshape(len(known), -1)]
        blocks += [block for block in others if block.size]
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]
