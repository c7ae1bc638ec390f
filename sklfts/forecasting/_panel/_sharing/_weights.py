"""How much of each correction a series takes, from how they did forward in time."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._factors import NUMBERS_IN_A_CURVE
from sklfts.forecasting._panel._sharing._kinship import BLOCK, unit_rows
from sklfts.forecasting._panel._sharing._table import mean_of

#: The prior standard deviation of a weight: for the panel, and for a series about that.
_PANEL_SPREAD, _SERIES_SPREAD = 0.1, 0.08
#: A curve weighs as the size of its error to minus this power, which tames wild days.
_TAMING = 0.3
#: The share of the errors' variance that no correction is trusted to remove.
_LEAST_NOISE = 0.01


def _independent_series(errors: Array) -> float:
    """Return how many unrelated series would tell as much as these do."""
    rows = unit_rows(errors)
    sample = rows[:: -(-len(rows) // BLOCK)]
    squares = np.sum((sample @ rows.T) ** 2) / len(sample)
    return len(rows) / max(squares, 1.0)


def _shrunk(moments: Array, prior: Array, spread: float) -> Array:
    """Return the likeliest weights of at least 0, given the moments of ``[X, y]``."""
    upper = cholesky(moments[:-1, :-1] + np.eye(len(prior)) / spread**2)
    target = solve_triangular(upper, moments[:-1, -1] + prior / spread**2, trans="T")
    return nnls(upper, target)[0]


def _moments(errors: Array, offsets: list[Array]) -> Array:
    """Return the moments of one series' offsets and errors, in units of the noise."""
    seen = ~np.isnan(errors)
    weights = (mean_of(errors**2, axis=1) + 1)[:, None] ** -_TAMING * seen
    rows = np.array(
        [(weights * own).ravel() for own in (*offsets, np.nan_to_num(errors))]
    )
    moments = rows @ rows.T
    left = np.append(-_shrunk(moments, np.zeros(len(offsets)), 1.0), 1)
    noise = max(left @ moments @ left / max(seen.sum(), 1), _LEAST_NOISE)
    n_points = errors.shape[1]
    return moments * min(NUMBERS_IN_A_CURVE, n_points) / n_points / noise


def forward_weights(errors: Array, offsets: Sequence[Array], prior: Array) -> Array:
    """Return each series' weights of the ``offsets``, ``(n_series, n_offsets)``.

    All are ``(n_series, n_rows, n_points)``, in the errors' root mean square. The
    errors are regressed on the offsets: first for all series, shrunk to the ``prior``,
    and then for each, shrunk to that. No weight is negative.
    """
    moments = [_moments(own, [o[k] for o in offsets]) for k, own in enumerate(errors)]
    together = _independent_series(errors) * np.mean(moments, axis=0)
    common = _shrunk(together, prior, _PANEL_SPREAD)
    return np.array([_shrunk(own, common, _SERIES_SPREAD) for own in moments])
