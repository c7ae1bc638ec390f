"""What the regressors that follow a trend share: rows in which curves are missing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklfts._core.linalg import column_means, column_scales
from sklfts._core.notices import warn
from sklfts._core.rolling import last_known
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array, Table
from sklfts._core.validation import has_readings
from sklfts._core.weights import check_sample_weight, weights_at
from sklfts.exceptions import DataWarning
from sklfts.regressors._base import CurveRegressor
from sklfts.series._drift import follow_drift, mean_drift

#: Rows with filled lags are left out if this many others remain, or the greater part.
_ENOUGH_ROWS = 30
#: A correlation from fewer pairs of curves than this is too rough to fade lags by.
_LEAST_PAIRS = 10


def _faded(values: Array, ages: Array) -> Array:
    """Draw filled lags towards the mean, at the columns' lag-one autocorrelation."""
    centred, pairs = values - values[:, 0].mean(axis=0), ages[:, 1] == 0
    if not ages.any() or pairs.sum() < _LEAST_PAIRS:
        return values
    y, lag = (centred[pairs, k] / column_scales(values[:, 0]) for k in (0, 1))
    persistence = np.vdot(y, lag) / (np.linalg.norm(y) * np.linalg.norm(lag) or 1)
    return values + (max(persistence, 0) ** ages[..., None] - 1) * centred


@dataclass(frozen=True)
class Windows:
    """Training rows as ``values`` of shape ``(n_rows, [y, lag 1, ...], n_outputs)``.

    ``ages`` tells how many steps each curve lies from the real one that it was filled
    from. If the rows come from one series, its ``drift`` is known from all its curves.
    """

    values: Array
    ages: Array
    exog: Array
    sample_weight: Array | None
    drift: Array | None

    def select(self, at: Array, differenced: bool) -> tuple[Array, Array, Array | None]:
        """Return the values, covariates and weights that some columns learn from."""
        values = self.values[..., at]
        values = values if differenced else _faded(values, self.ages)
        # A filled lag spoils two changes, but of the levels the newest matters most.
        real: Array = self.ages[:, : None if differenced else 2].sum(axis=1) == 0
        enough = min(_ENOUGH_ROWS, len(real) / 2) <= real.sum() < len(real)
        rows = real if enough else slice(None)
        return values[rows], self.exog[rows], weights_at(self.sample_weight, rows)


def own_lags(lags: Array, width: int) -> Array:
    """Return the columns of the lags that a response of this width goes on from."""
    n_points = lags.shape[-1]
    return lags if width == n_points else lags[..., np.arange(-width, 0) % n_points]


def responses_in_time(rows: TrainingRows) -> Array:
    """Return the responses without those of rows that merely repeat the one before."""
    y = rows.y
    if not (repeats := np.all(y[1:] == y[:-1], axis=1)).any():
        return y
    # A series that stands still has the response as its newest lag too.
    newest = own_lags(rows.lags[:, -1], y.shape[1])
    repeats &= np.all(newest[1:] == newest[:-1], axis=1) & np.any(newest != y, 1)[1:]
    return y[np.append(True, ~repeats)]


def _is_one_series(lags: Array, y: Array) -> bool:
    """Tell whether each row is the one before it, moved on by one curve."""
    blocks = np.hstack([own_lags(lags, y.shape[1]), y[:, None]])
    return np.array_equal(blocks[1:, :-1], blocks[:-1, 1:], equal_nan=True)


def _mean_change(values: Array, weights: Array | None) -> Array | None:
    """Average all changes, with those among the first row's lags, if rows follow it."""
    weights = np.ones(len(values)) if weights is None else weights
    for row in range(1, len(values)):
        if np.array_equal(values[row, 1:], values[0, :-1]):
            first, n_first = weights[:row].sum(), values.shape[1] - 2
            total = weights @ (values[:, 0] - values[:, 1])
            total += first * (values[0, 1] - values[0, -1])
            return np.asarray(total / (weights.sum() + first * n_first))
        if not np.array_equal(values[row], values[0]):  # it is not just repeated
            break
    return None


def _known(curves: Array) -> Array:
    flat = curves.reshape(-1, curves.shape[-1])
    return has_readings(flat).reshape(curves.shape[:-1])


class TrendingRegressor(CurveRegressor):
    """A regressor for which the mean is no stand-in for a wholly missing curve."""

    #: The change from one lag to the next; None leaves missing lags at the mean.
    _drift: Array | None = None

    def _read_windows(
        self, X: Table, y: Table, sample_weight: ArrayLike | None
    ) -> tuple[TrainingRows, Windows]:
        """Read the arguments of ``fit``, and choose the rows to learn from."""
        X, y = self._check_training(X, y, reset=True)
        rows, y = self._read_checked(X, y, sample_weight), y.reshape(len(y), -1)
        given, trends = rows.layout.split(X)[0], self._needs().follows_trend
        known, read = _known(given), has_readings(y)
        values = np.hstack([own_lags(rows.lags, y.shape[1]), rows.y[:, None]])
        used: Array = np.all(known[rows.kept], axis=1)
        ages, drift = np.zeros(values.shape[:2]), None
        if trends and not (known.all() and read.all()) and _is_one_series(given, y):
            present = np.append(known[0], read)
            series = self._reader.curve_filler.fill(
                np.vstack([given[0], given[1:, -1]])
            )
            series = np.pad(own_lags(series, y.shape[1]), [(0, 1), (0, 0)])
            series[self.n_lags_ :][rows.kept] = rows.y
            if (weights := check_sample_weight(sample_weight, len(y))) is not None:
                weights = np.pad(weights, (self.n_lags_, 0), "edge")
            drift = mean_drift(series, present, weights)
            ids = np.flatnonzero(rows.kept)[:, None] + np.arange(self.n_lags_ + 1)
            values, used[:] = follow_drift(series, present, drift)[ids], True
            ages = np.abs(np.arange(len(series)) - last_known(present))[ids]
        elif trends and not used.any():
            warn(
                DataWarning,
                f"{type(self).__name__} cannot tell the drift, as each row lacks a "
                "whole curve. Give it all rows of make_lagged at horizon 1, in their "
                "order and with those of NaN, or use CurveForecaster.",
            )
        used |= ~used.any()
        values, weights = values[used, ::-1], weights_at(rows.sample_weight, used)
        drift = _mean_change(values, weights) if drift is None else drift
        steps = values[:, -2] - values[:, -1]
        self._drift = column_means(steps, weights) if drift is None else drift
        return rows, Windows(values, ages[used, ::-1], rows.exog[used], weights, drift)

    def _read_rows(self, X: Table) -> tuple[Array, Array]:
        check_is_fitted(self)
        X = self._check_columns(X)
        lags, exog = self._reader.read(X)
        known = _known(self._reader.layout.split(X)[0])
        if self._drift is not None and not known.all():
            known |= ~known.any(axis=1, keepdims=True)
            lags = follow_drift(own_lags(lags, len(self._drift)), known, self._drift)
        return lags, exog
