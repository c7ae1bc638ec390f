"""A ridge regression of each point, whose coefficients are pooled over the series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, repeat
from typing import Any

import numpy as np
from scipy.linalg import solve

from sklfts._core.parallel import run_in_order
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._kinship import Kinship
from sklfts.forecasting._panel._sharing._rows import Rows, Table
from sklfts.forecasting._panel._sharing._table import mean_of

#: A coefficient runs along the curve through this many knots.
_N_KNOTS = 3
#: The ridge penalty, in curves, for a series that is all noise; and the least share of
#: its changes that is taken for noise, even if it repeats itself exactly.
_PENALTY, _LEAST_NOISE = 10.0, 1e-3
#: A series' own rows have at least this share in its regression, and half once it has
#: many more than this many. The neighbours have this share of the rest.
_LEAST_OWN, _OWN_ROWS, _NEAR = 0.15, 100, 0.9
#: A row weighs as its squared error to minus this power, which tames wild days.
_TAMING = 0.7
_ROUGH_READINGS = 3000
#: This many series go to a worker at once, as each takes only hundredths of a second.
_BUNDLE = 6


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
    weighted = columns * seen[:, None]
    gram = (weighted @ weighted.transpose(0, 2, 1)).reshape(n_points, -1)
    pairs = (basis[:, :, None] * basis[:, None]).reshape(n_points, -1)
    n_knots = basis.shape[1]
    gram = (pairs.T @ gram).reshape(n_knots, n_knots, n_columns, n_columns)
    right = basis.T @ (weighted @ np.nan_to_num(changes.T)[..., None])[..., 0]
    size = n_knots * n_columns
    return np.column_stack([gram.swapaxes(1, 2).reshape(size, size), right.ravel()])


def _ridge(gram: Array, right: Array, share: float) -> Array:
    """Solve with a penalty that is a share of each column's sum of squares."""
    penalty = np.diag(share * np.diagonal(gram) + 1e-9)
    return solve(gram + penalty, right, assume_a="pos", check_finite=False)


def _row_weights(columns: Array, changes: Array) -> Array:
    """Weigh rows by what a rough fit leaves of them; the changes get unit size."""
    seen, weights = ~np.isnan(changes), np.ones(len(changes))
    # A lattice of the readings is enough for it.
    stride = max(1, min(int(seen.sum()) // _ROUGH_READINGS, changes.shape[1] // 2))
    rows, points = np.nonzero(seen)
    kept = (rows + points) % stride == 0
    rows, points = rows[kept], points[kept]
    X = columns[points, :, rows].T
    for _ in range(2):
        A, y = X * weights[rows], changes[rows, points] * weights[rows]
        slopes = _ridge(A @ A.T, A @ y, _PENALTY / len(changes))
        sizes = mean_of((changes - (slopes @ columns).T) ** 2, axis=1)
        usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        weights = (sizes / max(usual, _LEAST_NOISE) + 1) ** -_TAMING
    size = mean_of((changes * weights[:, None]) ** 2)
    return weights / np.sqrt(max(float(size), _LEAST_NOISE))


def _solved(
    moments: Sequence[Array], counts: Array, kinship: Kinship, n_points: int
) -> Array:
    """Return each series' coefficients, from its own, its neighbours' and all rows."""
    everyone, made = sum(moments) / len(moments), []
    for number, count in enumerate(counts):
        share = max(_LEAST_OWN, count / (count + _OWN_ROWS) / 2)
        near = [number, *kinship.neighbours[number]]
        shares = np.append(share, (1 - share) * _NEAR * kinship.likeness[number])
        rest = 1 - shares.sum()
        mixed = sum((w * moments[k] for w, k in zip(shares, near)), rest * everyone)
        n_rows = max(shares @ counts[near] + rest * counts.mean(), 1)
        gram, right = mixed[:, :-1], mixed[:, -1]
        explained = _ridge(gram, right, _PENALTY / n_rows) @ right / (n_rows * n_points)
        noise = np.clip(1 - explained, _LEAST_NOISE, 1)
        made.append(_ridge(gram, right, noise * _PENALTY / n_rows))
    return np.array(made)


def _series_moments(
    rows: Rows, known: Array, horizon: int, stops: Sequence[int]
) -> tuple[list[Array], list[float]]:
    """Return a series' moments, and its count of curves, before each of the stops."""
    with one_blas_thread():
        columns, newest = rows.design(known, horizon)
        changes = rows.targets(known, horizon) - newest
        weights = _row_weights(columns, changes)
        columns *= weights
        changes *= weights[:, None]
        parts = [
            _moments(columns[..., start:stop], changes[start:stop])
            for start, stop in zip([0, *stops], stops)
        ]
    counts = np.cumsum(np.mean(~np.isnan(changes), axis=1))
    return list(accumulate(parts)), [counts[stop - 1] for stop in stops]


def _for_each(
    function: Callable[..., Any],
    table: Table,
    kinship: Kinship,
    known: Array,
    horizon: int,
    extras: Iterable[Any],
    n_jobs: int | None,
) -> Iterator[Any]:
    """Yield ``function(rows, known, horizon, extra)`` for each series."""
    series = table.rows(kinship if horizon == 1 else None)
    jobs = ((rows, known, horizon, extra) for rows, extra in zip(series, extras))
    options: dict[str, Any] = {"progress": False, "label": "pool", "bundle": _BUNDLE}
    return run_in_order(function, jobs, len(table.curves), n_jobs=n_jobs, **options)


def fit_pool(
    table: Table,
    kinship: Kinship,
    known: Array,
    horizon: int,
    stops: Sequence[int],
    n_jobs: int | None,
) -> list[Array]:
    """Fit on the rows before each stop: ``(n_series, n_knots, n_columns)`` each."""
    n_series, _, n_points = table.curves.shape
    made = _for_each(
        _series_moments, table, kinship, known, horizon, repeat(stops), n_jobs
    )
    moments, counts = zip(*made)
    shape = n_series, hats(n_points).shape[1], -1
    return [
        _solved(own, np.array(count), kinship, n_points).reshape(shape)
        for own, count in zip(zip(*moments), zip(*counts))
    ]


def _series_forecasts(rows: Rows, known: Array, horizon: int, fits: Array) -> Array:
    with one_blas_thread():
        columns, newest = rows.design(known, horizon)
        by_point = hats(len(columns)) @ fits
        return newest + (by_point.swapaxes(0, 1) @ columns).transpose(1, 2, 0)


def pooled_forecasts(
    table: Table,
    kinship: Kinship,
    known: Array,
    horizon: int,
    fits: Sequence[Array],
    n_jobs: int | None = 1,
    dtype: Any = float,
) -> list[Array]:
    """Return the forecasts of each fit, ``(n_series, n_rows, n_points)``."""
    n_series, _, n_points = table.curves.shape
    made = [np.empty((n_series, len(known), n_points), dtype) for _ in fits]
    by_series = np.stack(fits, axis=1)
    each = _for_each(
        _series_forecasts, table, kinship, known, horizon, by_series, n_jobs
    )
    for number, own in enumerate(each):
        for forecasts, curves in zip(made, own):
            forecasts[number] = curves
    return made
