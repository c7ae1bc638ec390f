"""The lag matrix: the rows that a regressor sees, and the names of their blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklfts._core.layout import Layout
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.series._covariates import Covariates


def _covariate_names(kind: str, covariates: Covariates) -> list[str]:
    return [
        f"{kind} {number}" if name is None else str(name)
        for number, name in enumerate(covariates.block_names)
    ]


@dataclass(frozen=True)
class LagMatrix:
    """The tables of a ``history`` without gaps, from which rows are cut.

    ``series`` is the curves after any transformer.
    """

    spec: ModelSpec
    history: History
    series: Array
    past: Array
    future: Array
    calendar: dict[str, Array]

    @property
    def layout(self) -> Layout:
        """The blocks of a row; running means count as the oldest lags."""
        spec, history = self.spec, self.history
        future = history.future.sizes * (1 + len(spec.future_exog_lags))
        calendar = [block.shape[1] for block in self.calendar.values()]
        return Layout(
            len(spec.running_means) + len(spec.lags),
            self.series.shape[1],
            (*history.past.sizes, *future, *calendar),
        )

    def columns_by_name(self) -> dict[str, Array]:
        """Return the columns of a row that each lag and each covariate fills."""
        spec, layout = self.spec, self.layout
        past = _covariate_names("past_exog", self.history.past)
        future = _covariate_names("future_exog", self.history.future)
        names = [
            *(f"mean of {length}" for length in spec.running_means),
            *(f"lag {lag}" for lag in spec.lags),
            *(f"{name} (past)" if name in future else name for name in past),
            *future * (1 + len(spec.future_exog_lags)),
            *self.calendar,
        ]
        widths = [layout.n_points] * layout.n_lags + list(layout.exog_sizes)
        owners = np.repeat(names, widths)
        return {name: np.flatnonzero(owners == name) for name in names}

    @cached_property
    def _sums(self) -> Array:
        """The cumulative sums of the distances from the first row, which round less."""
        sums = np.zeros((len(self.series) + 1, self.series.shape[1]))
        np.cumsum(self.series - self.series[0], axis=0, out=sums[1:])
        return sums

    def _running_mean(self, known: Array, ahead: list[Array], length: int) -> Array:
        forecasts, level = ahead[-length:], self.series[0]
        first = np.maximum(known - (length - len(forecasts)), 0)
        total = self._sums[known] - self._sums[first]
        total += sum(forecasts) - len(forecasts) * level
        return level + total / (known - first + len(forecasts))[:, None]

    def rows(
        self,
        origins: Array,
        horizon: int,
        ahead: list[Array],
        future: Array | None = None,
    ) -> Array:
        """Return the row that forecasts ``horizon`` steps after each of the origins.

        ``ahead`` holds the forecasts that stand in for the curves since the origin,
        when a model is applied to its own output. ``future`` may hold, by origin and
        step, future covariates to use in place of the real ones.
        """
        spec, known = self.spec, origins - self.history.first
        target = known + horizon - 1
        last = len(self.future) - 1  # rows beyond it only serve discarded forecasts
        others = [
            self.past[known - 1],
            *(
                self.future[np.minimum(target - lag, last)]
                if future is None or lag >= horizon
                else future[:, horizon - 1 - lag]
                for lag in (0, *spec.future_exog_lags[::-1])
            ),
            *(block[np.minimum(target, last)] for block in self.calendar.values()),
        ]
        back = np.minimum(len(ahead) - np.array(spec.lags), -1)
        lags = self.series.take(known[:, None] + back, axis=0)
        for position, lag in enumerate(spec.lags):
            if lag <= len(ahead):
                lags[:, position] = ahead[-lag]
        blocks = [self._running_mean(known, ahead, n) for n in spec.mean_lengths]
        blocks += [lags.reshape(len(known), -1), *(b for b in others if b.size)]
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]
