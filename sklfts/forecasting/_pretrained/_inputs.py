"""From curves and covariates to the series that a pretrained model reads, and back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklfts._core.rolling import at_rows, mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._pretrained._chronos import Query
from sklfts.series._covariates import Covariates

#: How many readings the model sees. ``python -m benchmarks.pretrained context`` shows
#: what more would gain, and cost.
CONTEXT = 2048
#: Variates share those readings, but each gets at least this many.
_LEAST_CONTEXT = 64
#: A block of covariates that is wider than this is taken for a curve.
_WIDEST_BLOCK = 16
#: How the names begin that ``to_curves`` gives to the points.
_UNITS_OF_TIME = "second", "minute", "hour", "day", "business day", "month"
#: Curves jump at their seam if it is this many times the largest step along them.
_JUMP = 2.0
#: Two correlations differ clearly by this many standard errors, and at all by this much
#: in Fisher's z. Among alike stations they are nearly equal.
_CLEARLY, _LEAST_LEAD = 2.0, 0.1


def _fisher_z(x: Array, y: Array) -> float:
    both = ~np.isnan(x + y)
    x, y = (values[both] - mean_of(values[both]) for values in (x, y))
    return float(np.arctanh(0.999 * (x @ y) / (np.sqrt((x @ x) * (y @ y)) or 1.0)))


def runs_in_time(history: History) -> bool:
    """Tell whether each curve takes up where the last left off, as days of hours do.

    Unless the labels of the points say so, the readings decide. Maturities and ages
    jump from the last point to the next curve's first. A station follows its own past
    more closely than that last point, which must be clear unless the points have names.
    """
    curves = history.curves[:, ~np.isnan(history.curves).all(axis=0)]
    labels = pd.Index([0] if history.points is None else history.points)
    if str(labels.name).startswith(_UNITS_OF_TIME) or ":" in str(labels[-1]):
        return True
    if curves.shape[1] < 2 or not np.nanstd(curves[:, 0]):
        return True
    if np.mean(np.diff(curves) == 0) > 0.5:  # a reading that is held for a while
        return True
    first, last = curves[:, 0], curves[:, -1]
    steps = mean_of(np.abs(np.diff(curves)), axis=0)
    if abs(mean_of(first[1:] - last[:-1])) > _JUMP * steps.max():
        return False
    own = (_fisher_z(first[1:], first[:-1]) + _fisher_z(last[1:], last[:-1])) / 2
    lead = own - _fisher_z(first[1:], last[:-1])
    if isinstance(labels[-1], str):
        return lead < -_LEAST_LEAD
    return bool(lead * np.sqrt(len(curves) / 2) <= _CLEARLY)


def _along_the_curve(block: Array, n_points: int) -> list[Array]:
    """Return a block of covariates as curves: itself, or each column as a level."""
    width = block.shape[1]
    if width == n_points or width > _WIDEST_BLOCK and n_points > 1:
        return [block[:, np.arange(n_points) * width // n_points]]
    return [np.repeat(column[:, None], n_points, axis=1) for column in block.T]


@dataclass(frozen=True)
class Series:
    """A ``history`` as one series in time, or else with a variate for each point."""

    history: History
    in_time: bool
    window: int | None

    @property
    def per_curve(self) -> int:
        """How many times a curve spans."""
        return self.history.curves.shape[1] if self.in_time else 1

    def _rows(self, values: Array, covariates: Covariates) -> Array:
        blocks = covariates.blocks_of(values)
        curves = [c for b in blocks for c in _along_the_curve(b, self.per_curve)]
        return np.reshape(curves, (len(curves), len(values) * self.per_curve))

    def query(self, origin: int, readings: Array, future: Array) -> tuple[Query, int]:
        """Return what is known at an origin, and how many times after it are known.

        Those have ``readings``. ``future`` has a row for each curve to forecast.
        """
        history, n_points = self.history, self.history.curves.shape[1]
        size = CONTEXT if self.in_time else max(CONTEXT // n_points, _LEAST_CONTEXT)
        count = min(-(-size // self.per_curve), self.window or size)
        start, stop = max(origin - history.first - count, 0), origin - history.first
        rows = range(stop - start + len(future))
        curves = at_rows(np.vstack([history.curves[start:stop], readings]), 0, rows)
        targets = curves.reshape(1, -1) if self.in_time else curves.T
        past = at_rows(history.past.values[start : stop + len(readings)], 0, rows)
        future = np.vstack([history.future.values[start:stop], future])
        covariates = np.vstack(
            [self._rows(past, history.past), self._rows(future, history.future)]
        )
        edge = (stop - start) * self.per_curve
        cut = np.flatnonzero(~np.isnan(targets).all(axis=0)).max(initial=edge - 1) + 1
        context = slice(max(cut - size, 0), cut)
        # The model scales a covariate by its context, so that must vary.
        known = covariates[:, context]
        varies = np.fmax.reduce(known, axis=1) > np.fmin.reduce(known, axis=1)
        query = Query(targets[:, context], known[varies], covariates[varies, cut:])
        return query, int(cut - edge)

    def curves(self, quantiles: Array, n_known: int) -> Array:
        """Return the answer to a query as ``(n_curves, n_levels, n_points)``."""
        padding = (0, 0), (n_known, 0), (0, 0)
        padded = np.pad(quantiles, padding, constant_values=np.nan)
        if self.in_time:
            return padded.reshape(-1, self.per_curve, padded.shape[2]).swapaxes(1, 2)
        return padded.transpose(1, 2, 0)
