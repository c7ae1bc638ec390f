"""Out-of-sample forecasts at one horizon, beside the curves that came."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._model._log import CALIBRATION_SIZE

#: With fewer errors than this, a quantile or a probability says next to nothing.
MIN_ERRORS = 5


@dataclass(frozen=True)
class Residuals:
    """Past ``forecasts`` at a ``horizon``, oldest first, and the ``actual`` curves.

    There is a row for each origin, NaN where no forecast was made, and the last row's
    outcome is the newest whole curve. So a row's *age*, the number of curves from its
    origin to today's, ends at the horizon. Rows of one age aim at the same date in all
    series. The first ``n_calibration`` forecasts come from calibration fits.

    ``signals`` may tell how large an error is, as covariates can, and ``expected``
    holds sizes of the errors that are known from elsewhere. Each has a row for every
    past forecast and one more for today's, and a column for each point or just one.
    The errors of rows that are not ``in_order`` say nothing about the next row's.
    """

    forecasts: Array
    actual: Array
    horizon: int
    n_calibration: int = 0
    signals: tuple[Array, ...] = ()
    expected: Array | None = None
    in_order: bool = True

    @classmethod
    def around(cls, forecast: Array, errors: Array, horizon: int) -> "Residuals":
        """Return errors that were borrowed or simulated, as those of one forecast."""
        past = np.tile(forecast, (len(errors), 1))
        return cls(past, past + errors, horizon, len(errors), in_order=False)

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
            expected=None if self.expected is None else self.expected[skip:, points],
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
        advice = f"update it with {needed - held} more curves"
        if not len(self):  # the first forecasts still wait for their outcomes
            advice = f"update it with up to {calibrated} more curves"
        if held == len(self) and calibrated <= CALIBRATION_SIZE:
            advice = f"fit the model on at least {2 * calibrated} curves, or {advice}"
        raise ShortHistoryError(
            f"{purpose} needs {needed} past errors at step {self.horizon} after the "
            f"newest whole curve, but the history is too short and gives {held}: "
            f"{advice}."
        )
