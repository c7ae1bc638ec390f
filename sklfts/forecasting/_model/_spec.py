"""The checked options of a forecaster, as plain values."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sklfts._core.parameters import check_count, check_flag, check_option
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._data._history import History
from sklfts.forecasting._data._screening import POLICIES, screen
from sklfts.series._holidays import check_holidays


def _check_bounds(bounds: Any, nonnegative: bool, log: bool) -> tuple[float, float]:
    listed = np.iterable(bounds) and not isinstance(bounds, str)
    pair = [None, None] if bounds is None else list(bounds) if listed else []
    if len(pair) != 2 or not all(
        edge is None or (isinstance(edge, Real) and not math.isnan(edge))
        for edge in pair
    ):
        raise ValueError(
            f"bounds must be (low, high), each a number or None; got {bounds!r}."
        )
    low = -math.inf if pair[0] is None else float(pair[0])
    high = math.inf if pair[1] is None else float(pair[1])
    low = max(low, 0.0) if nonnegative or log else low
    if low >= high:
        option = " with log=True" if log else " with nonnegative=True" * nonnegative
        raise ValueError(f"bounds must have low below high; got {bounds!r}{option}.")
    if log:
        return math.log(low) if low else -math.inf, math.log(high)
    return low, high


def common_options(model: Any) -> dict[str, Any]:
    """Check the parameters that every forecaster of one series has."""
    log = check_flag("log", model.log)
    nonnegative = check_flag("nonnegative", model.nonnegative)
    return {
        "log": log,
        "bounds": _check_bounds(model.bounds, nonnegative, log),
        "holidays": check_holidays(model.holidays),
        "window": check_count("window", model.window, minimum=2, words=[None]),
        "suspect": check_option("suspect", model.suspect, POLICIES),
    }


@dataclass(frozen=True)
class ModelSpec:
    """What to fit. The fields mean what the parameters of ``CurveForecaster`` do.

    Lags and running means come longest first. ``bounds`` are on the scale that is
    modelled, which is that of logarithms with ``log``. ``month_ends`` flags the first
    and the last day of each month, and ``weekdays`` gives curves of a month their week.

    An ``automatic`` specification gets its regressor, lags and season from the history
    of each fit. Its forecasts are combined with simple rules to minimise the ``loss``,
    and its fits are repeatable, so what is fitted on demand need not be stored. It may
    have a ``pretrained`` model: a name on the hub and a commit, or a folder and None.
    """

    log: bool
    bounds: tuple[float, float]
    holidays: tuple[Any, ...] | None
    window: int | None
    suspect: str
    regressor: Any = None
    transformer: Any = None
    lags: tuple[int, ...] = (1,)
    running_means: tuple[int, ...] = ()
    future_exog_lags: tuple[int, ...] = ()
    season: tuple[float, ...] | None = ()
    month_ends: bool = False
    weekdays: bool = False
    automatic: bool = False
    loss: str = "squared_error"
    half_life: float | None = None
    pretrained: tuple[str, str | None] | None = None

    @property
    def mean_lengths(self) -> list[int]:
        """How many curves each running mean takes; no more than the window keeps."""
        return [min(length, self.window or length) for length in self.running_means]

    @property
    def deepest_lag(self) -> int:
        """How many known curves a forecast needs."""
        return max([*self.lags, *self.future_exog_lags])

    @property
    def lookback(self) -> int:
        """How many known curves a forecast can use."""
        return max([self.deepest_lag, *self.mean_lengths])

    def sample_weight(self, numbers: Array) -> Array | None:
        """Return the weights of the curves of these numbers; the newest has 1."""
        if self.half_life is None:
            return None
        return 0.5 ** ((numbers.max() - numbers) / self.half_life)

    def screen(
        self, history: History, rows: Array | None = None, **names: str
    ) -> History:
        """Screen all curves, or some ``rows`` of all tables or of those named."""
        options: dict[str, Any] = {"window": self.window, "holidays": self.holidays}
        return screen(history, self.suspect, rows, names=names, **options)

    def clip(self, curves: Array) -> Array:
        """Keep curves within the bounds."""
        return curves if np.isinf(self.bounds).all() else curves.clip(*self.bounds)

    def to_model_scale(self, history: History) -> History:
        """Return the history as it is modelled: from its first reading, or in logs.

        A lone curve keeps an empty one before it, so that it can be a target.
        """
        lone = has_readings(history.curves).sum() == 1
        history = history.since_first_reading(spare=int(lone))
        if not self.log:
            return history
        positive = np.where(history.curves > 0, history.curves, np.nan)
        return history.with_tables({"curves": np.log(positive)})

    def to_user_scale(self, curves: Array) -> Array:
        """Return modelled curves in the unit of the readings."""
        return np.exp(curves) if self.log else curves
