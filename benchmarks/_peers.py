"""What people use today: generic regressors on flattened curves, and MSTL."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks._tasks import Task
from sklfts import make_lagged


def carried_forward(table: np.ndarray) -> np.ndarray:
    """Fill each gap with the reading before it, along the series."""
    return pd.Series(table.ravel()).ffill().bfill().to_numpy().reshape(table.shape)


def peer_rows(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """Return lags 1, 2 and the season's, the covariates and the place in the season."""
    future = [carried_forward(block) for block in task.future_exog]
    if task.season:
        future.append(np.eye(task.season)[np.arange(len(task.curves)) % task.season])
    past = [carried_forward(block) for block in task.past_exog]
    return make_lagged(carried_forward(task.curves), task.lags, 1, past, future)


class PooledBoosting(BaseEstimator):
    """One boosting model over all points.

    A point's row holds its number, its own value in each lag and covariate curve,
    their means and last values, and the remaining columns.
    """

    def __init__(self, n_curves: int) -> None:
        self.n_curves = n_curves

    def _by_point(self, X: np.ndarray) -> np.ndarray:
        end = self.n_curves * self.n_points_
        curves = X[:, :end].reshape(len(X), self.n_curves, self.n_points_)
        shared = np.hstack([curves.mean(axis=2), curves[:, :, -1], X[:, end:]])
        own = curves.transpose(0, 2, 1).reshape(-1, self.n_curves)
        points = np.tile(np.arange(self.n_points_), len(X))
        return np.column_stack([points, own, np.repeat(shared, self.n_points_, axis=0)])

    def fit(self, X: np.ndarray, y: np.ndarray) -> "PooledBoosting":
        self.n_points_ = y.shape[1]
        self.model_ = HistGradientBoostingRegressor(random_state=0)
        self.model_.fit(self._by_point(X), y.ravel())
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.model_.predict(self._by_point(X)).reshape(len(X), -1)


def make_trees(task: Task) -> Any:
    return ExtraTreesRegressor(
        200, min_samples_leaf=3, max_features=0.33, random_state=0
    )


def _make_ridge(task: Task) -> Any:
    return make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 4, 13)))


def _make_boosting(task: Task) -> Any:
    blocks = task.past_exog + task.future_exog
    wide = sum(block.shape == task.curves.shape for block in blocks)
    return PooledBoosting(len(task.lags) + wide)


def _run_regressor(make: Callable[[Task], Any], task: Task) -> np.ndarray:
    X, y = peer_rows(task)
    starts = range(len(X) - task.test_size, len(X), task.refit_every)
    return np.vstack(
        [
            make(task).fit(X[:s], y[:s]).predict(X[s : s + task.refit_every])
            for s in starts
        ]
    )


def _run_naive(task: Task) -> np.ndarray:
    return carried_forward(task.curves)[-task.test_size - 1 : -1]


def _run_mstl(task: Task) -> np.ndarray | None:
    """Fit MSTL anew for each curve on the last 42, where the curves form one series."""
    from statsforecast.models import MSTL

    if not task.is_one_series:
        return None
    curves, n_points = carried_forward(task.curves), task.curves.shape[1]
    model = MSTL([n_points, *([n_points * task.season] if task.season else [])])
    ends = range(len(curves) - task.test_size, len(curves))
    windows = (curves[max(0, end - 42) : end].ravel() for end in ends)
    return np.array([model.forecast(window, h=n_points)["mean"] for window in windows])


PEERS: dict[str, Callable[[Task], np.ndarray | None]] = {
    "naive": _run_naive,
    "ridge": partial(_run_regressor, _make_ridge),
    "trees": partial(_run_regressor, make_trees),
    "boosting": partial(_run_regressor, _make_boosting),
    "MSTL": _run_mstl,
}


def peer_forecasts(name: str, task: Task) -> np.ndarray | None:
    """Return a peer's forecasts of the test curves; None where it does not apply."""
    return PEERS[name](task)
