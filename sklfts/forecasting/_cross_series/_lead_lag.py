"""Lead and lag: series whose residuals reach another later, as from upwind."""

import numpy as np
from scipy.stats import chi2

from sklfts._core.linalg import leave_one_out_ridge
from sklfts._core.typing import Array
from sklfts.forecasting._cross_series._features import coarse
from sklfts.forecasting._cross_series._neighbours import BLOCK

_MOST_LEADERS, _N_COMPONENTS = 3, 4
#: The first leader is seen in this many bins, which is point by point on most curves.
_FINE_BINS = 64
#: What the global forecasts count beside the residuals: less, so they are shrunk more.
_FORECAST_SCALE = 0.5
#: The chance that a series gets a leader among unrelated ones.
_FALSE_ALARMS = 0.01
#: Ridge penalties to choose from, as shares of the inputs' sum of squares.
_PENALTIES = np.logspace(-4, 1, 11)


def _components(residuals: Array) -> Array:
    """Return the orthonormal components of one series, ``(n_components, n_rows)``.

    Rows are brought to like sizes, since stormy days come to all series at once.
    """
    bins = coarse(residuals).astype(float)
    sizes = np.mean(bins**2, axis=1, keepdims=True)
    bins /= np.sqrt(sizes + 0.2 * sizes.mean()) + 1e-300
    bins -= bins.mean(axis=0)
    left, values, _ = np.linalg.svd(bins, full_matrices=False)
    return (left * (values > 1e-6))[:, :_N_COMPONENTS].T


def find_leaders(residuals: Array) -> list[Array]:
    """Return, for each series, those whose residuals foretell its own beyond chance.

    The statistic is Pillai's: the sum of the squared canonical correlations.
    """
    parts = np.array([_components(own) for own in residuals], dtype=np.float32)
    n_series, count, n_rows = parts.shape
    earlier = parts[..., :-1].reshape(n_series * count, -1)
    bar = chi2.isf(_FALSE_ALARMS / (n_series - 1), count**2) / n_rows
    leaders = []
    for start in range(0, n_series, BLOCK):
        later = parts[start : start + BLOCK, :, 1:].reshape(-1, n_rows - 1)
        squares = (later @ earlier.T).reshape(-1, count, n_series, count) ** 2
        for own, scores in enumerate(squares.sum(axis=(1, 3)), start):
            scores[own] = 0
            best = np.argsort(-scores, kind="stable")[:_MOST_LEADERS]
            leaders.append(best[scores[best] > bar])
    return leaders


def _inputs(residuals: Array, outlines: Array, number: int, leaders: Array) -> Array:
    """Return a series' inputs after each row of residuals.

    Its own last residual tells what it has in common with its leaders'. With the
    outlines of the global forecasts, of the first leader then and of itself now, it
    can copy that leader.
    """
    first, *others = residuals[[*leaders, number]].astype(float)
    forecasts = outlines[leaders[0], :-1], outlines[number, 1:]
    columns = [coarse(first, _FINE_BINS), *map(coarse, others)]
    return np.hstack([*columns, *(_FORECAST_SCALE * own for own in forecasts)])


#: For each series that has leaders, by its number: theirs, and its coefficients.
LeadLag = dict[int, tuple[Array, Array]]


def fit_lead_lag(residuals: Array, outlines: Array) -> LeadLag:
    """Regress each series' residuals on the last ones of its leaders.

    The residuals are complete, of shape ``(n_series, n_rows, n_points)``.
    """
    fits = {}
    for number, leaders in enumerate(find_leaders(residuals)):
        if len(leaders):
            X = _inputs(residuals[:, :-1], outlines, number, leaders)
            y = residuals[number, 1:].astype(float)
            penalties = _PENALTIES * np.sum(X**2)
            fits[number] = leaders, leave_one_out_ridge(X, y, penalties)[1]
    return fits


def expected_residuals(fits: LeadLag, residuals: Array, outlines: Array) -> Array:
    """Return the residuals to expect a row later, to which the ``outlines`` reach."""
    expected = np.zeros_like(residuals)
    for number, (leaders, slopes) in fits.items():
        expected[number] = _inputs(residuals, outlines, number, leaders) @ slopes
    return expected
