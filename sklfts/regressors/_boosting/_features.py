"""What the trees see of a row at each point of the curve."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklfts._core.linalg import column_scales
from sklfts._core.typing import Array
from sklfts._core.weights import times_root
from sklfts.regressors._covariates import (
    WIDEST_PLAIN_BLOCK,
    find_copies,
    is_curve,
    one_hot_columns,
    shifted,
)

#: The covariates that follow the response most closely are seen near the point too,
#: as weather forecasts are often early or late. More than four only added noise.
_LEADING_COVARIATES = 4
_OFFSETS_OF_FIRST, _OFFSETS_OF_OTHERS = (-3, -2, -1, 1, 2, 3), (-1, 1)
_SMOOTHING_POINTS = 9
#: Lags are seen singly at both ends: the oldest are running means or the season's.
_OLDEST_LAGS, _NEWEST_LAGS = 3, 2


def pooled_correlation(a: Array, b: Array, counts: Array | None = None) -> float:
    """Return the correlation of two tables, each column taken from its own mean."""
    a, b = (
        times_root(table - np.average(table, axis=0, weights=counts), counts)
        * np.isfinite(column_scales(table))
        for table in (a, b)
    )
    return float(np.vdot(a, b) / (np.sqrt(np.vdot(a, a) * np.vdot(b, b)) or 1.0))


def _mean(curves: Array) -> Array:
    return curves.mean(axis=1, keepdims=True)


def _of_lags(lags: Array) -> list[Array]:
    numbers, newest = range(lags.shape[1]), lags[:, -1]
    singles = sorted({*numbers[:_OLDEST_LAGS], *numbers[-_NEWEST_LAGS:]})
    summaries = [lags.mean(axis=1), newest[:, -1:], _mean(newest)]
    return [lags[:, number] for number in singles] + summaries


def _of_other_block(block: Array, one_hot: Array) -> list[Array]:
    code = [block[:, one_hot] @ np.arange(len(one_hot))] if len(one_hot) else []
    rest = np.delete(block, one_hot, axis=1)
    if rest.shape[1] > WIDEST_PLAIN_BLOCK:
        summaries = rest.mean(axis=1), rest.min(axis=1), rest.max(axis=1), rest[:, -1]
        rest = np.column_stack(summaries)
    return [column[:, None] for column in (*code, *rest.T)]


class PointFeatures:
    """Learns what each covariate block is, and makes a row for each point."""

    def __init__(
        self,
        lags: Array,
        blocks: list[Array],
        y: Array,
        use_lags: bool,
        counts: Array | None,
    ) -> None:
        n_points, self._use_lags = lags.shape[2], use_lags
        # A response of another length is matched to the nearest points of the lags.
        self._points = np.linspace(0, n_points - 1, y.shape[1]).round().astype(int)
        curves = {k: b for k, b in enumerate(blocks) if is_curve(b, n_points)}
        self._copies = find_copies(blocks)
        strength = {
            k: round(abs(pooled_correlation(curves[k][:, self._points], y, counts)), 6)
            for k in curves
            if k not in self._copies
        }
        self._ranked = sorted(strength, key=lambda k: -strength[k])
        self._one_hot = {
            k: one_hot_columns(b) for k, b in enumerate(blocks) if k not in curves
        }

    def _near_the_point(self, blocks: list[Array], rank: int) -> list[Array]:
        number = self._ranked[rank]
        curves = blocks[number]
        offsets = _OFFSETS_OF_OTHERS if rank else _OFFSETS_OF_FIRST
        smooth = uniform_filter1d(curves, _SMOOTHING_POINTS, axis=1, mode="nearest")
        copies = [k for k, first in self._copies.items() if first == number]
        # A change of the covariate says how far the lags can be trusted.
        changes = [curves - blocks[k] for k in copies if self._use_lags]
        return [
            *(shifted(curves, k) for k in offsets),
            smooth,
            _mean(curves),
            *changes,
        ]

    def of(self, lags: Array, blocks: list[Array]) -> Array:
        """Return features of shape ``(n_rows, n_outputs, n_features)``."""
        columns = [np.arange(lags.shape[2]), *(blocks[k] for k in self._ranked)]
        columns += _of_lags(lags) if self._use_lags else []
        for rank in range(min(len(self._ranked), _LEADING_COVARIATES)):
            columns += self._near_the_point(blocks, rank)
        for number, one_hot in self._one_hot.items():
            columns += _of_other_block(blocks[number], one_hot)
        features = np.empty((len(columns), *lags[:, 0].shape))
        for feature, column in zip(features, columns):
            feature[:] = column
        return features.transpose(1, 2, 0)[:, self._points]
