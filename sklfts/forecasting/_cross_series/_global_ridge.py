"""A global model: a ridge regression of each point, partly pooled over the series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.linalg.lapack import dposv

from sklfts._core.parallel import run_in_order
from sklfts._core.rolling import gaps_to_zero, mean_of
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array
from sklfts.forecasting._cross_series._features import Lookback, filled, lag_columns
from sklfts.forecasting._cross_series._neighbours import NeighbourGraph

#: A coefficient runs along the curve through this many knots.
_N_KNOTS = 3
#: The ridge penalty, in curves, for a series that is all noise; and the least share of
#: its changes that is taken for noise, even if it repeats itself exactly.
_PENALTY, _LEAST_NOISE = 10.0, 1e-3
#: A series' own rows have at least this share in its regression, and half once it has
#: many more than this many. The neighbours have this share of the rest.
_LEAST_OWN, _OWN_ROWS, _NEAR = 0.15, 100, 0.9
#: Series are taken in blocks of about this many readings, whose columns fit the cache.
_BLOCK_READINGS = 10_000
#: This many blocks go to a worker at once, as each takes only hundredths of a second.
_BUNDLE = 6


@dataclass(frozen=True)
class PanelArray:
    """Centred and scaled ``curves`` of shape ``(n_curves, n_series, n_points)``.

    ``complete`` has their gaps filled. The series begin at the rows ``starts``. In a
    block for a worker, ``nearby`` holds the curves as their neighbours would have them.
    """

    curves: Array
    complete: Array
    starts: Array
    lookback: Lookback
    nearby: Array | None = None

    @classmethod
    def of(cls, curves: Array, starts: Array, lookback: Lookback) -> "PanelArray":
        """Fill the gaps of scaled curves."""
        gappy = np.flatnonzero(np.isnan(curves.sum(axis=0)).any(axis=1))
        complete = curves.copy() if len(gappy) else curves
        for number in gappy:
            complete[:, number] = filled(curves[:, number], lookback[0])
        return cls(curves, complete, starts, lookback)

    def slices(self, n_origins: int) -> list[slice]:
        """Return the series of each block."""
        _, n_series, n_points = self.curves.shape
        size = max(1, _BLOCK_READINGS // (max(n_origins, 8) * n_points))
        return [slice(start, start + size) for start in range(0, n_series, size)]

    def blocks(self, graph: NeighbourGraph, n_origins: int) -> Iterator["PanelArray"]:
        """Yield a few series at a time, with all that they need of the others."""
        for own in self.slices(n_origins):
            nearby = graph.estimates(own, self.complete)
            complete = np.ascontiguousarray(self.complete[:, own])
            yield PanelArray(
                self.curves[:, own], complete, self.starts[own], self.lookback, nearby
            )

    def design(self, known: Array, horizon: int) -> tuple[Array, Array, Array]:
        """Return the columns after each count of ``known`` curves, by series.

        They have the shape ``(n_series, n_points, n_columns, n_rows)``, and come with
        the running means and the newest curves. Only the first step sees other series.
        """
        rows = known, self.lookback, horizon
        level, columns = lag_columns(self.complete, self.starts, *rows)
        if horizon == 1 and self.nearby is not None:
            columns += lag_columns(self.nearby, 0 * self.starts, *rows)[1]
        design = np.empty((*self.curves.shape[1:], len(columns), len(known)))
        for number, column in enumerate(columns):
            design[:, :, number] = column.transpose(1, 2, 0)
        return design, level.swapaxes(0, 1), (level + columns[0]).swapaxes(0, 1)

    def targets(self, known: Array, horizon: int, series: int) -> Array:
        """Return the curve that each row forecasts; NaN if either end is missing."""
        curves = self.curves[:, series]
        informed = ~np.isnan(curves[known - 1]).all(axis=1, keepdims=True)
        later = np.vstack([curves, np.full((horizon, curves.shape[1]), np.nan)])
        return np.where(informed, later[known + horizon - 1], np.nan)


def hats(n_points: int) -> Array:
    """Return piecewise linear functions, closer at the start, where effects fade."""
    points, last = np.arange(n_points), max(n_points - 1, 1)
    place = (np.log1p(points) / np.log1p(last) + points / last) / 2
    n_knots = min(_N_KNOTS, n_points)
    return np.maximum(
        0, 1 - np.abs(place[:, None] * (n_knots - 1) - np.arange(n_knots))
    )


def _moments(columns: Array, changes: Array) -> Array:
    """Return ``[X'X, X'y]`` for the coefficients at the knots, skipping any gap."""
    n_points, n_columns, _ = columns.shape
    basis, seen = hats(n_points), ~np.isnan(changes.T)
    weighted = columns if seen.all() else columns * seen[:, None]
    gram = (weighted @ weighted.transpose(0, 2, 1)).reshape(n_points, -1)
    pairs = (basis[:, :, None] * basis[:, None]).reshape(n_points, -1)
    n_knots = basis.shape[1]
    gram = (pairs.T @ gram).reshape(n_knots, n_knots, n_columns, n_columns)
    right = basis.T @ (weighted @ gaps_to_zero(changes.T)[..., None])[..., 0]
    size = n_knots * n_columns
    return np.column_stack([gram.swapaxes(1, 2).reshape(size, size), right.ravel()])


def _ridge(gram: Array, right: Array, share: float) -> Array:
    """Solve with a penalty that is a share of each column's sum of squares.

    Only the upper triangle of ``gram`` is read.
    """
    penalised = gram + np.diag(share * np.diagonal(gram) + 1e-9)
    _, solution, failed = dposv(penalised.T, right, lower=1, overwrite_a=1)
    if failed:
        raise ValueError("The global model's system is singular to rounding error.")
    return solution


def _block_moments(
    block: PanelArray, known: Array, horizon: int, stops: Sequence[int]
) -> list[tuple[Array, Array]]:
    """Return each series' moments, and its count of curves, before each of the stops.

    The moments are symmetric but for their last column, so half of them is left out.
    """
    made = []
    with one_blas_thread():
        design, _, newest = block.design(known, horizon)
        for number, columns in enumerate(design):
            changes = block.targets(known, horizon, number) - newest[number]
            size = np.sqrt(max(float(mean_of(changes**2)), _LEAST_NOISE))
            columns, changes = columns / size, changes / size  # the series count alike
            parts = [
                _moments(columns[..., start:stop], changes[start:stop])
                for start, stop in zip([0, *stops], stops)
            ]
            upper = np.triu(np.ones(parts[0].shape, dtype=bool))
            counts = np.cumsum(np.mean(~np.isnan(changes), axis=1))
            sums = np.array([moments[upper] for moments in accumulate(parts)])
            made.append((sums, counts[np.array(stops) - 1]))
    return made


def _solved(
    moments: Sequence[Array], counts: Array, graph: NeighbourGraph, n_points: int
) -> Array:
    """Return each series' coefficients, from its own, its neighbours' and all rows."""
    everyone, made = sum(moments) / len(moments), []
    size = int(np.sqrt(2 * len(moments[0]))) - 1
    upper, full = ~np.tri(size, size + 1, -1, dtype=bool), np.zeros((size, size + 1))
    for number, count in enumerate(counts):
        share = max(_LEAST_OWN, count / (count + _OWN_ROWS) / 2)
        near = [number, *graph.neighbours[number]]
        shares = np.append(share, (1 - share) * _NEAR * graph.shares[number])
        rest = 1 - shares.sum()
        full[upper] = shares @ np.array([moments[k] for k in near]) + rest * everyone
        n_rows = max(shares @ counts[near] + rest * counts.mean(), 1)
        gram, right = full[:, :-1], full[:, -1]
        explained = _ridge(gram, right, _PENALTY / n_rows) @ right / (n_rows * n_points)
        noise = np.clip(1 - explained, _LEAST_NOISE, 1)
        made.append(_ridge(gram, right, noise * _PENALTY / n_rows))
    return np.reshape(made, (len(counts), min(_N_KNOTS, n_points), -1))


def fit_global_ridge(
    panel: PanelArray,
    graph: NeighbourGraph,
    known: Array,
    horizon: int,
    stops: Sequence[int],
    n_jobs: int | None,
) -> list[Array]:
    """Fit on the rows before each stop: ``(n_series, n_knots, n_columns)`` each."""
    blocks = run_in_order(
        _block_moments,
        ((block, known, horizon, stops) for block in panel.blocks(graph, len(known))),
        len(panel.slices(len(known))),
        n_jobs=n_jobs,
        progress=None,
        label="global model",
        unit="block",
        bundle=_BUNDLE,
    )
    moments, counts = zip(*(pair for block in blocks for pair in block))
    return [
        _solved([own[turn] for own in moments], count, graph, panel.curves.shape[2])
        for turn, count in enumerate(np.transpose(counts))
    ]


def _block_forecasts(
    block: PanelArray, known: Array, horizon: int, fits: Array
) -> tuple[Array, Array]:
    with one_blas_thread():
        design, levels, newest = block.design(known, horizon)
        by_point = (hats(design.shape[1]) @ fits).transpose(1, 2, 0, 3)
        return newest + (by_point @ design).transpose(2, 0, 3, 1), levels


def global_forecasts(
    panel: PanelArray,
    graph: NeighbourGraph,
    known: Array,
    horizon: int,
    fits: Sequence[Array],
    n_jobs: int | None = 1,
) -> Iterator[tuple[slice, Array, Array]]:
    """Yield, for each block of series, each fit's forecasts and the running means.

    Those have the shape ``(n_series, n_rows, n_points)``.
    """
    slices, stacked = panel.slices(len(known)), np.array(fits)
    jobs = (
        (block, known, horizon, stacked[:, own])
        for block, own in zip(panel.blocks(graph, len(known)), slices)
    )
    made = run_in_order(
        _block_forecasts,
        jobs,
        len(slices),
        n_jobs=n_jobs,
        progress=False,
        label="global model",
        bundle=_BUNDLE,
    )
    return ((own, *pair) for own, pair in zip(slices, made))
