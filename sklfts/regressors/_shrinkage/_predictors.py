"""The predictors of the concurrent model: curves, and summaries of the whole row."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.linalg import ROUNDING, column_scales
from sklfts._core.typing import Array
from sklfts._core.weights import total_weight
from sklfts.regressors._covariates import (
    WIDEST_PLAIN_BLOCK,
    indicator_columns,
    is_curve,
    shifted,
)
from sklfts.regressors._shrinkage._features import least_scale
from sklfts.regressors._shrinkage._hinges import NEGLIGIBLE, Hinges

#: The newest readings are averaged too, as the very last one is noisy.
_NEWEST_READINGS = 3


@dataclass(frozen=True)
class Design:
    """Standardised predictors, with the rows on the last axis.

    ``curves`` is ``(n_outputs, n_curves, n_rows)``. ``shared`` holds those that are
    the same at each point: summaries, then indicators, then a one.
    """

    curves: Array
    shared: Array

    def __getitem__(self, rows: slice) -> "Design":
        return Design(self.curves[..., rows], self.shared[:, rows])

    def times(self, coef: Array) -> Array:
        """Return the forecasts ``(n_rows, n_outputs)`` of each point's coefficients."""
        own, shared = np.split(coef, [self.curves.shape[1]], axis=1)
        return ((own[:, None] @ self.curves)[:, 0] + shared @ self.shared).T


def _sides(curves: Array) -> Array:
    return shifted(curves, -1) + shifted(curves, 1)


class Predictors:
    """Learns what each covariate block is, and how to standardise the predictors."""

    def __init__(
        self,
        lags: Array,
        blocks: list[Array],
        n_outputs: int,
        n_knots: int,
        counts: Array | None,
    ) -> None:
        n_points = lags.shape[2]
        # A response of another length is matched to the nearest points of the lags.
        self.points = np.linspace(0, n_points - 1, n_outputs).round().astype(int)
        self._hinges = Hinges.learn(blocks, n_knots, counts)
        expanded = self._hinges.expand(blocks)
        self._curves = [k for k, b in enumerate(expanded) if is_curve(b, n_points)]
        self._plain: dict[int, Array] = {}
        self._indicators: dict[int, Array] = {}
        for k, block in enumerate(expanded):
            if k not in self._curves:
                self._indicators[k] = flags = indicator_columns(block)
                if np.sum(~flags) <= WIDEST_PLAIN_BLOCK:
                    self._plain[k] = ~flags
        self.n_indicators = int(sum(flags.sum() for flags in self._indicators.values()))
        originals = set(range(len(blocks))) - set(self._hinges.copies)
        self._near = sorted(originals & set(self._curves)) if n_points > 1 else None

        curves, shared = self._raw(lags, expanded)
        self._curve_means = np.average(curves, axis=2, weights=counts, keepdims=True)
        curves -= self._curve_means
        self._shared_means = np.average(shared, axis=1, weights=counts)
        scales = column_scales(shared.T, counts)
        scales[len(scales) - self.n_indicators :] = 1.0
        scales = np.append(self._pooled_scales(curves, counts), scales)
        varying = scales > NEGLIGIBLE * self._sizes(lags, expanded)
        newest = slice(curves.shape[1], curves.shape[1] + 2)
        scales[newest] = scales[newest].clip(least_scale(lags[:, -1], counts))
        self._scales = np.where(varying, scales, np.inf)
        self._training: Design | None = self._scaled(curves, shared)

    def _sizes(self, lags: Array, expanded: list[Array]) -> Array:
        """Return the size of each predictor's inputs: its value on a row of them."""
        ramp = np.abs(lags[:, -2:]).max() * np.linspace(0.5, 1, lags.shape[2])
        blocks = [np.abs(block).max(axis=0, keepdims=True) for block in expanded]
        curves, shared = self._raw(np.broadcast_to(ramp, lags[:1].shape), blocks)
        return np.append(curves.mean(axis=(0, 2)), shared)

    def _pooled_scales(self, centred: Array, counts: Array | None) -> Array:
        """Return each curve's spread over its varying points; infinity if none is."""
        weighted = centred if counts is None else centred * counts
        variances = np.einsum("ijk,ijk->ij", weighted, centred)
        variances /= total_weight(counts, centred.shape[2])
        varying = variances > (ROUNDING * self._curve_means[..., 0]) ** 2
        pooled = np.sum(variances * varying, axis=0) / varying.sum(axis=0).clip(1)
        return np.where(pooled > 0, np.sqrt(pooled), np.inf)

    def _raw(self, lags: Array, expanded: list[Array]) -> tuple[Array, Array]:
        newest, means = lags[:, -1], lags @ np.full(lags.shape[2], 1 / lags.shape[2])
        curves = [*lags.transpose(1, 0, 2), *(expanded[k] for k in self._curves)]
        if self._near is not None:
            curves += [_sides(newest), _sides(np.einsum("ijk->ik", lags))]
            curves += [shifted(expanded[k], by) for k in self._near for by in (-1, 1)]
        stacked = np.empty((len(self.points), len(curves), len(lags)))
        for number, curve in enumerate(curves):
            stacked[:, number] = curve.T[self.points]
        shared = [newest[:, -1], newest[:, -_NEWEST_READINGS:].mean(axis=1)]
        shared += [newest.std(axis=1), means[:, -2:].T, means[:, 0]]
        for k, block in enumerate(expanded):
            if k in self._plain:
                shared.append(block.T[self._plain[k]])
            elif k < len(self._hinges.knots):
                shared += [block.mean(axis=1), block[:, -1]]
        shared += [expanded[k].T[flags] for k, flags in self._indicators.items()]
        return stacked, np.vstack(shared)

    def _scaled(self, centred: Array, shared: Array) -> Design:
        own, others = np.split(self._scales[:, None], [centred.shape[1]])
        centred *= 1 / own
        shared = (shared - self._shared_means[:, None]) / others
        return Design(centred, np.vstack([shared, np.ones(shared.shape[1])]))

    def take_training_design(self) -> Design:
        """Hand over the predictors of the training rows, which are not kept."""
        design, self._training = self._training, None
        assert design is not None
        return design

    def design(self, lags: Array, blocks: list[Array]) -> Design:
        """Return the predictors of new rows."""
        curves, shared = self._raw(lags, self._hinges.expand(blocks))
        curves -= self._curve_means
        return self._scaled(curves, shared)
