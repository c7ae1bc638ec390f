"""The Diebold-Mariano test of equal accuracy."""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.fft import dct
from scipy.special import stdtr

from sklfts._core.errors import ShortHistoryError
from sklfts._core.parameters import check_count, check_option
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, check_curves
from sklfts.stats._result import Verdict

_LOSSES = {"squared_error": np.square, "absolute_error": np.abs}


@runtime_checkable
class Backtest(Protocol):
    """Forecasts of the ``actual`` curves, each made ``steps`` curves before.

    With a tuple of steps, the rows of each follow those of the one before.
    """

    @property
    def forecasts(self) -> Table: ...

    @property
    def actual(self) -> Table: ...

    @property
    def steps(self) -> int | tuple[int, ...]: ...


def _require_same_labels(first: Any, second: Any) -> None:
    labelled = all(isinstance(x, pd.Series | pd.DataFrame) for x in (first, second))
    if labelled and not first.index.equals(second.index):
        raise ValueError(
            "first and second must cover the same curves; got the labels "
            f"{first.index} and {second.index}."
        )


def _common_actual(first: Backtest, second: Backtest) -> Array:
    one = check_curves("first.actual", first.actual)
    other = check_curves("second.actual", second.actual)
    if not np.array_equal(one, other, equal_nan=True):
        raise ValueError(
            "first and second must be backtests of the same actual curves; got "
            f"different ones, of shapes {one.shape} and {other.shape}. Give both the "
            "same curves and test_size."
        )
    _require_same_labels(first.actual, second.actual)
    return one


def _curve_losses(name: str, backtest: Backtest, actual: Array, loss: str) -> Array:
    """Return each curve's mean loss over its observed points; NaN if it has none."""
    forecasts = check_curves(f"{name}.forecasts", backtest.forecasts)
    seen = ~np.isnan(actual)
    if forecasts.shape != actual.shape or np.isnan(forecasts[seen]).any():
        raise ValueError(
            f"{name}.forecasts must give a number for every observed point of the "
            f"actual curves, in their shape {actual.shape}; got shape "
            f"{forecasts.shape} with {np.isnan(forecasts).sum()} NaN."
        )
    totals = _LOSSES[loss](forecasts - actual).sum(axis=1, where=seen)
    return totals / np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)


def _paired_losses(first: Any, second: Any, loss: str) -> tuple[Array, Array, int]:
    """Return the two series of losses, and the horizon that they show."""
    if isinstance(first, Backtest) and isinstance(second, Backtest):
        steps = [np.ravel(side.steps).tolist() for side in (first, second)]
        if np.ndim(first.steps) + np.ndim(second.steps) and first.steps != second.steps:
            raise ValueError(
                "first and second must have the same list of steps; got "
                f"{first.steps} and {second.steps}. Take one step of a list with "
                "at_step."
            )
        actual, n_steps = _common_actual(first, second), len(steps[0])
        one, other = (
            _curve_losses(name, side, actual, loss).reshape(n_steps, -1).mean(axis=0)
            for name, side in [("first", first), ("second", second)]
        )
        return one, other, max(check_count("steps", own[-1]) for own in steps)
    if isinstance(first, Backtest) or isinstance(second, Backtest):
        raise TypeError(
            "first and second must both be backtests or both be arrays of losses; got "
            f"{type(first).__name__} and {type(second).__name__}."
        )
    one, other = as_readings("first", first), as_readings("second", second)
    if one.ndim != 1 or one.shape != other.shape:
        raise ValueError(
            "first and second must be backtests, or hold one loss for each of the same "
            f"curves; got shapes {one.shape} and {other.shape}."
        )
    _require_same_labels(first, second)
    return one, other, 1


def _studentised_mean(differences: Array, steps: int) -> tuple[float, int]:
    """Return ``mean(d) / sqrt(LRV / n)``, and its degrees of freedom ``nu``.

    The long-run variance is the mean square of the ``nu`` slowest cosine
    coefficients of ``d``. Under the null they and ``sqrt(n) mean(d)`` are nearly
    independent normals of that variance, so the ratio follows Student's t.
    """
    n = len(differences)
    freedom = min(max(4, round(0.3 * n ** (2 / 3))), n // (3 * steps))
    level, *waves = dct(differences, norm="ortho")[: freedom + 1]
    spread = np.sqrt(np.mean(np.square(waves)))
    if spread == 0:
        return float(np.copysign(np.inf, level) if level else 0.0), freedom
    return float(level / spread), freedom


def diebold_mariano(
    first: Backtest | ArrayLike,
    second: Backtest | ArrayLike,
    *,
    loss: str = "squared_error",
    alternative: str = "two-sided",
    steps: int | None = None,
) -> Verdict:
    """Test whether two forecasts of the same curves are equally accurate.

    The statistic is the mean of ``loss of first - loss of second`` over its standard
    error, so it is negative where ``first`` is better. The standard error allows for
    differences that persist from curve to curve, at any horizon.

    Parameters
    ----------
    first, second : backtest results, or array-like of shape (n_curves,)
        Two objects with ``forecasts``, ``actual`` and ``steps``, whose actual curves
        are the same; or the loss of each curve, oldest first. A curve that is wholly
        missing, or whose loss is NaN, is left out of both. With a list of steps, which
        both must share, a curve's loss is its mean over them.
    loss : {"squared_error", "absolute_error"}, default="squared_error"
        What is averaged over a curve's observed points. Unused for arrays of losses.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" asks whether ``first`` has the smaller expected loss.
    steps : int, optional
        How far ahead the forecasts were made. By default the backtests' longest
        horizon, and 1 for arrays of losses.

    Returns
    -------
    statistic, pvalue : float
        As a named tuple. Equal forecasts give a statistic of 0.

    See Also
    --------
    sklfts.backtest : Makes the results to compare.

    Examples
    --------
    >>> import numpy as np
    >>> from sklfts.stats import diebold_mariano
    >>> losses = np.random.default_rng(0).exponential(size=(2, 200))
    >>> diebold_mariano(losses[0], 2 * losses[1]).pvalue < 0.01
    True
    """
    loss = check_option("loss", loss, list(_LOSSES))
    check_option("alternative", alternative, ["two-sided", "less", "greater"])
    one, other, horizon = _paired_losses(first, second, loss)
    horizon = check_count("steps", steps, words=[None]) or horizon
    differences = one - other
    differences[np.abs(differences) <= 1e-10 * np.abs(one)] = 0.0  # rounding error
    differences = differences[~np.isnan(differences)]
    if len(differences) < 3 * horizon:
        raise ShortHistoryError(
            f"first and second must share at least {3 * horizon} scored curves at "
            f"steps={horizon}; got {len(differences)}."
        )
    statistic, freedom = _studentised_mean(differences, horizon)
    less, greater = stdtr(freedom, statistic), stdtr(freedom, -statistic)
    pvalues = {"less": less, "greater": greater, "two-sided": 2 * min(less, greater)}
    return Verdict(statistic, float(pvalues[alternative]))
