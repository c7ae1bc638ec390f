"""What a forecaster is made of, checked: the regressor, and what enters its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.layout import Layout
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._season import season_columns


@dataclass(frozen=True)
class Recipe:
    """The checked options of a forecaster. Lags and windows come longest first."""

    regressor: Any
    transformer: Any
    lags: Array
    running_means: Array
    future_exog_lags: Array
    season: tuple[float, ...]
    nonnegative: bool

    @property
    def depth(self) -> int:
        """How many known curves a row can reach back."""
        return int(np.max([*self.lags, *self.running_means, *self.future_exog_lags]))

    @property
    def first_row(self) -> int:
        """How many known curves the first training row needs."""
        return int(np.max([*self.lags, *self.future_exog_lags]))

    def layout(self, n_points: int, history: History) -> Layout:
        """Describe the rows; running means count as the oldest lags."""
        future = history.future.sizes * (1 + len(self.future_exog_lags))
        seasonal = season_columns(self.season, np.zeros(1)).shape[1]
        sizes = (*history.past.sizes, *future, *([seasonal] if seasonal else []))
        return Layout(len(self.running_means) + len(self.lags), n_points, sizes)


@dataclass(frozen=True)
class Window:
    """A complete stretch of the series and its covariates, from row ``start`` on."""

    recipe: Recipe
    start: int
    series: Array
    past: Array
    future: Array

    def _running_means(self, known: Array, ahead: list[Array]) -> list[Array]:
        if not len(self.recipe.running_means):
            return []
        origin = self.series[0]
        sums = np.pad(np.cumsum(self.series - origin, axis=0), ((1, 0), (0, 0)))
        means = []
        for length in self.recipe.running_means:
            forecasts = ahead[-length:]
            first = np.maximum(known - (length - len(forecasts)), 0)
            total = sums[known] - sums[first] + sum(f - origin for f in forecasts)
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
            season_columns(recipe.season, target + self.start),
        ]
        back = np.minimum(len(ahead) - recipe.lags, -1)
        lags = self.series.take(known[:, None] + back, axis=0)
        for position, lag in enumerate(recipe.lags):
            if lag <= len(ahead):
                lags[:, position] = ahead[-lag]
        blocks = [*self._running_means(known, ahead), lags.reshape(len(known), -1)]
        blocks += [block for block in others if block.size]
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]
