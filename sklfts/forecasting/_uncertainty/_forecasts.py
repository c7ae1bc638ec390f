"""The forecasts of a fit in service, and those of the record that are like them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._uncertainty._record import DEPTH, Fit, Record
from sklfts.forecasting._uncertainty._track import Track


@dataclass(frozen=True)
class Forecasts:
    """An ``engine``, with the ``record`` of the fits before it.

    A backtest makes forecasts for many origins at once. It hands them over as
    ``ready``, by origin and horizon, and gives the record its ``reach``.
    """

    engine: Engine
    record: Record
    fit: Fit
    depth: int = DEPTH
    ready: Mapping[tuple[int, int], Array] = field(default_factory=dict)
    reach: History | None = None

    def after(self, history: History, horizons: Sequence[int], real: History) -> Array:
        """Forecast the curves after a history, as ``(len(horizons), n_points)``.

        ``real`` is that history without the curves that were only assumed.
        """
        keys = [(history.end, horizon) for horizon in horizons]
        if history is real and all(key in self.ready for key in keys):
            return np.array([self.ready[key] for key in keys])
        return self.engine.forecast(history, np.array([len(history)]), horizons)[:, 0]

    def tracks(self, history: History, horizons: Sequence[int]) -> dict[int, Track]:
        """Return the past forecasts at these horizons whose outcomes have come."""
        return self.record.tracks(history, horizons, self.fit, self.depth, self.reach)
