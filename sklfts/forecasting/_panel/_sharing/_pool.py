"""A ridge regression of each point, whose coefficients are pooled over the series."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._features import Past, Reach, stacked
from sklfts.forecasting._panel._sharing._kinship import Kinship
from sklfts.forecasting._panel._sharing._table import filled, mean_of

#: A coefficient runs along the curve through this many knots.
_N_KNOTS = 3
#: The ridge penalty, in curves.
_PENALTY = 5.0
#: A series' own rows have at least this share in its regression, and half once it has
#: many more than this many. The neighbours have this share of the rest.
_LEAST_OWN, _OWN_ROWS, _NEAR = 0.15, 100, 0.6
#: A row weighs as the size of its change to minus this power, which tames wild days.
_TAMING = 0.4


def hats(n_points: int) -> Array:
    """Return piecewise linear functions, closer at the start, where effects fade."""
    points, last = np.arange(n_points), max(n_points - 1, 1)
    place = (np.log1p(points) / np.log1p(last) + points / last) / 2
    n_knots = min(_N_KNOTS, n_points)
    return np.maximum(
        0, 1 - np.abs(place[:, None] * (n_knots - 1) - np.arange(n_knots))
    )


@dataclass(frozen=True)
class Table:
    """Scaled ``curves``, ``(n_series, n_rows, n_points)``, and each one's first row."""

    curves: Array
    starts: Array
    reach: Reach

    @cached_property
    def complete(self) -> Array:
        """The curves with their gaps filled."""
        return np.array([filled(curves, self.reach.mean) for curves in self.curves])

    def past(self, number: int, known: Array, horizon: int = 1) -> Past:
        """Return one series as seen after each count of ``known`` rows."""
        start = min(max(self.starts[number], 0), self.curves.shape[1] - 1)
        known = np.maximum(known - start, 0)
        return Past(self.complete[number, start:], known, self.reach, horizon)


@dataclass(frozen=True)
class Design:
    """Makes the rows of each series. The first step also sees the other series."""

    table: Table
    kinship: Kinship
    profiles: Array
    known: Array
    horizon: int

    @cached_property
    def _factors(self) -> Array:
        return self.kinship.factors(self.table.complete)

    def of(self, number: int) -> tuple[Array, Array]:
        """Return columns, ``(n_points, n_columns, n_rows)``, and the newest curves."""
        table, past = self.table, self.table.past(number, self.known, self.horizon)
        columns = past.telling() + past.private(self.profiles[number])
        if self.horizon == 1:
            for other in self.kinship.others(number, table.complete, self._factors):
                columns += Past(other, self.known, table.reach).telling()
        return stacked(columns), past.level + past.newest

    def targets(self, number: int) -> Array:
        """Return the curve that each row forecasts; NaN if either end is missing."""
        curves = self.table.curves[number]
        blank = np.full((self.horizon, curves.shape[1]), np.nan)
        informed = ~np.isnan(curves[self.known - 1]).all(axis=1, keepdims=True)
        later = np.vstack([curves, blank])[self.known + self.horizon - 1]
        return np.where(informed, later, np.nan)


def predict(columns: Array, newest: Array, coefficients: Array) -> Array:
    """Return the pooled forecasts, from coefficients ``(n_knots, n_columns)``."""
    by_point = hats(len(columns)) @ coefficients
    return newest + (by_point[:, None] @ columns)[:, 0].T


def _moments(columns: Array, changes: Array) -> Array:
    """Return ``[X'X, X'y]`` for the coefficients at the knots, skipping any gap."""
    n_points, n_columns, _ = columns.shape
    basis, seen = hats(n_points), ~np.isnan(changes.T)
    weighted = columns * seen[:, None]
    gram = (weighted @ weighted.transpose(0, 2, 1)).reshape(n_points, -1)
    pairs = (basis[:, :, None] * basis[:, None]).reshape(n_points, -1)
    n_knots = basis.shape[1]
    gram = (pairs.T @ gram).reshape(n_knots, n_knots, n_columns, n_columns)
    right = basis.T @ (weighted @ np.nan_to_num(changes.T)[..., None])[..., 0]
    size = n_knots * n_columns
    return np.column_stack([gram.swapaxes(1, 2).reshape(size, size), right.ravel()])


def _row_weights(columns: Array, changes: Array) -> Array:
    """Weigh rows by what a rough fit leaves of them, so that all series count alike."""
    X = columns.transpose(1, 2, 0)[:, ~np.isnan(changes)]
    gram = X @ X.T
    gram += np.diag(1e-3 * np.diagonal(gram) + 1e-9)
    slopes = np.linalg.solve(gram, X @ changes[~np.isnan(changes)])
    sizes = mean_of((changes - (slopes @ columns).T) ** 2, axis=1)
    # What is left of a series that repeats itself exactly is rounding.
    usual = max(sizes.sum() / max(np.count_nonzero(sizes), 1), 1e-3)
    return (sizes / usual + 0.5) ** -_TAMING / np.sqrt(usual)


def _solved(moments: Array, counts: Array, kinship: Kinship) -> Array:
    """Return each series' coefficients, from its own, its neighbours' and all rows."""
    everyone, made = moments.mean(axis=0), []
    for own, count, near, likeness in zip(
        moments, counts, kinship.neighbours, kinship.likeness
    ):
        share = max(_LEAST_OWN, count / (count + _OWN_ROWS) / 2)
        others = (
            _NEAR * np.tensordot(likeness, moments[near], 1) + (1 - _NEAR) * everyone
        )
        mixed = share * own + (1 - share) * others
        gram, right = mixed[:, :-1], mixed[:, -1]
        n_rows = max(share * count + (1 - share) * counts.mean(), 1)
        ridge = (_PENALTY / n_rows) * np.diagonal(gram) + 1e-6
        made.append(
            solve(gram + np.diag(ridge), right, assume_a="pos", check_finite=False)
        )
    return np.array(made)


def fit_pool(design: Design, stops: Sequence[int]) -> list[Array]:
    """Fit on the rows before each stop: ``(n_series, n_knots, n_columns)`` each."""
    n_series, _, n_points = design.table.curves.shape
    parts: list[list[Array]] = [[] for _ in stops]
    counts = np.zeros((len(stops), n_series))
    for number in range(n_series):
        columns, newest = design.of(number)
        changes = design.targets(number) - newest
        weights, total = _row_weights(columns, changes), 0.0
        columns *= weights
        changes *= weights[:, None]
        for turn, (start, stop) in enumerate(zip([0, *stops], stops)):
            total = total + _moments(columns[..., start:stop], changes[start:stop])
            parts[turn].append(np.asarray(total))
            counts[turn, number] = np.sum(~np.isnan(changes[:stop])) / n_points
    shape = n_series, hats(n_points).shape[1], -1
    return [
        _solved(np.array(parts.pop(0)), count, design.kinship).reshape(shape)
        for count in counts
    ]
