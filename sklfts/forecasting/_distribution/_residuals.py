"""Past forecasts at one horizon, beside the curves that came.

Each member's forecasts are out of sample, but they are combined with today's weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._model._log import CALIBRATION_SIZE

#: With fewer errors than this, a quantile or a probability says next to nothing.
MIN_ERRORS = 3


@dataclass(frozen=True)
class Residuals:
    """Past ``forecasts`` at a ``horizon``, oldest first, and the ``actual`` curves.

    There is a row for each origin, NaN where no forecast was made, and the last row's
    outcome is the newest whole curve. So a row's *age*, the number of curves from its
    origin to today's, ends at the horizon. Rows of one age aim at the same date in all
    series. The first ``n_calibration`` forecasts come from calibration fits.

    Both tables are of shape ``(n_origins, n_points)``. ``signals`` may tell how large
    an error is, as covariates can. Each has one more row, for today's forecast, and a
    column for each point or just one. Rows that ``are_scenarios`` are all possible
    outcomes of today's forecast, so none says anything about the next.
    """

    forecasts: Array
    actual: Array
    horizon: int
    n_calibration: int = 0
    signals: tuple[Array, ...] = ()
    are_scenarios: bool = False
    #: That of the curves. It stays when some points, or coefficients, are taken.
    n_points: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_points", self.n_points or self.actual.shape[1])

    @classmethod
    def of_scenarios(cls, forecast: Array, curves: Array, horizon: int) -> "Residuals":
        """Return possible ``curves`` as the outcomes of one forecast."""
        forecasts = np.tile(forecast, (len(curves), 1))
        return cls(forecasts, curves, horizon, len(curves), are_scenarios=True)

    def __len__(self) -> int:
        return len(self.forecasts)

    @cached_property
    def errors(self) -> Array:
        """What came, less the forecast."""
        return self.actual - self.forecasts

    @cached_property
    def usable(self) -> Array:
        """A mask of the forecasts that were made and have any outcome."""
        return has_readings(self.errors)

    @property
    def has_enough(self) -> bool:
        """Whether there are enough errors for a quantile."""
        return bool(self.usable.sum() >= MIN_ERRORS)

    @property
    def oldest(self) -> int:
        """The age of the first row."""
        return len(self) + self.horizon - 1

    def _part(self, skip: int, points: Array | slice) -> "Residuals":
        def cut(table: Array) -> Array:
            return table[skip:] if table.shape[1] == 1 else table[skip:, points]

        return replace(
            self,
            forecasts=self.forecasts[skip:, points],
            actual=self.actual[skip:, points],
            n_calibration=max(0, self.n_calibration - skip),
            signals=tuple(map(cut, self.signals)),
        )

    def at_points(self, points: Array) -> "Residuals":
        """Return the residuals at a mask of the points."""
        return self if points.all() else self._part(0, points)

    def newest(self, n_errors: int) -> "Residuals":
        """Return the rows from the last ``n_errors`` usable forecasts on."""
        skip = int(np.flatnonzero(self.usable)[-n_errors:][0])
        return self._part(skip, slice(None)) if skip else self

    def require(self, needed: int, purpose: str) -> None:
        """Refuse to go on with fewer than ``needed`` errors, and say what would do."""
        held = int(self.usable.sum())
        if held >= needed:
            return
        calibrated = needed + self.horizon - 1
        advice = f"update it with {needed - held} more curve{'s' * (needed > held + 1)}"
        if not len(self):  # the first forecasts still wait for their outcomes
            advice = f"update it with up to {calibrated} more curves"
        if held == len(self) and calibrated <= CALIBRATION_SIZE:
            advice = f"fit the model on at least {2 * calibrated} curves, or {advice}"
        raise ShortHistoryError(
            f"{purpose} needs {needed} past errors at step {self.horizon} after the "
            f"newest whole curve, but the history is too short and gives {held}: "
            f"{advice}."
        )
