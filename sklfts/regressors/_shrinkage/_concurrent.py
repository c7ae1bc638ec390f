"""The concurrent model: each point is forecast from the same point of the past."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve
from sklearn.utils import Tags

from sklfts._core.folds import forward_edges
from sklfts._core.linalg import column_scales, row_chunks
from sklfts._core.quadrature import check_grid
from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._features import place_knots, with_hinges

_FORWARD_FOLDS = 4


def coefficient_shapes(points: Array) -> Array:
    """Return the functions (columns) of which each coefficient function is made.

    They are a constant, two decays from the start, where the newest readings matter,
    and four cosines. A smaller function is shrunk more.
    """
    place = (points - points[0]) / (np.ptp(points) or 1.0)
    decays = 0.5 * np.exp(-np.column_stack([np.arange(len(place)) / 2, 5 * place]))
    cosines = 0.2 * np.cos(np.pi * np.outer(place, np.arange(1, 5)))
    return np.column_stack([np.ones(len(place)), decays, cosines])


def _pooled_scale(curves: Array) -> float:
    scales = column_scales(curves)
    varying = np.isfinite(scales)
    return float(np.sqrt(np.mean(scales[varying] ** 2))) if varying.any() else np.inf


def solve_smooth(moments: Array, shapes: Array, alpha: float) -> Array:
    """Return each point's ``[coefficients, intercept]``, smooth along the curve.

    ``moments[t]`` holds the cross-products of ``[predictors, 1, response]`` at point
    ``t``. The intercept is free at each point.
    """
    means = moments[:, -2] / moments[:, -2, -2:-1]
    centred = moments - moments[:, -2, :, None] * means[:, None, :]
    gram, cross = centred[:, :-2, :-2], centred[:, :-2, -1]
    pairs = shapes[:, :, None] * shapes[:, None, :]
    size = shapes.shape[1] * cross.shape[1]
    system = np.tensordot(pairs, gram, (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)
    system[np.diag_indices(size)] += alpha * len(shapes)
    weights = solve(system, (shapes.T @ cross).ravel(), assume_a="pos")
    coef = shapes @ weights.reshape(shapes.shape[1], -1)
    intercept = means[:, -1] - np.einsum("ij,ij->i", means[:, :-2], coef)
    return np.column_stack([coef, intercept])


class ConcurrentRegressor(ShrinkageRegressor):
    """Forecast each point from the same point of each lag and covariate.

    A few summaries of the row enter too: the newest readings, the means of the newest
    curves, and the other covariates. The coefficients vary smoothly along the curve,
    so there are few of them however long it is, which suits short histories.

    Parameters
    ----------
    alpha : float, default=3.0
        The ridge penalty on the standardised predictors.
    {shared}

    Attributes
    ----------
    coef_ : ndarray of shape (n_outputs, n_predictors + 1)
        Each point's coefficients of the standardised predictors, and its intercept.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    FunctionalRidge : Lets every point of the past act on every point of the future.

    Examples
    --------
    >>> from sklfts import CurveForecaster, ConcurrentRegressor
    >>> from sklfts.datasets import load_elnino
    >>> model = CurveForecaster(ConcurrentRegressor(level="last"), lags=2)
    >>> model.fit(load_elnino()).forecast().shape
    (1, 12)
    """

    def __init__(
        self,
        *,
        alpha: float = 3.0,
        level: str | None = None,
        moving_scale: bool = False,
        spikes: bool = False,
        half_life: float | None = None,
        noise_power: float = 0.7,
        exog_knots: int = 3,
        max_rows: int | None = 3000,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.alpha = alpha
        self.level = level
        self.moving_scale = moving_scale
        self.spikes = spikes
        self.half_life = half_life
        self.noise_power = noise_power
        self.exog_knots = exog_knots
        self.max_rows = max_rows
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _predictors(
        self, lags: Array, blocks: list[Array]
    ) -> tuple[list[Array], Array]:
        """Return the curves that act point by point, and the summaries of the row."""
        newest, n_points = lags[:, -1], lags.shape[2]
        hinged = with_hinges(blocks, self._knots)
        curves = [*lags.transpose(1, 0, 2)]
        curves += [block for block in hinged if block.shape[1] == n_points]
        summaries = [newest[:, -1], newest[:, -3:].mean(axis=1), newest.std(axis=1)]
        summaries += [*lags[:, -2:].mean(axis=2).T, lags[:, 0].mean(axis=1)]
        for number, block in enumerate(hinged):
            if block.shape[1] != n_points and block.shape[1] <= 12:
                summaries.append(block)
            elif number < len(blocks):
                summaries += [block.mean(axis=1), block[:, -1]]
        return curves, np.column_stack(summaries)

    def _design(self, curves: list[Array], summaries: Array, points: Array) -> Array:
        """Return ``[predictors, 1, spare]``, of shape ``(points, columns, rows)``."""
        design = np.ones((len(points), len(self._scales) + 2, len(summaries)))
        for column, (curve, mean) in enumerate(zip(curves, self._curve_means)):
            centred = curve[:, points] - mean[points]
            design[:, column] = centred.T / self._scales[column]
        scales = self._scales[len(curves) :]
        design[:, len(curves) : -2] = ((summaries - self._summary_means) / scales).T
        return design

    def _evaluate(self, curves: list[Array], summaries: Array, coef: Array) -> Array:
        slopes = coef[:, :-1] / self._scales
        total = (
            coef[:, -1] + (summaries - self._summary_means) @ slopes[:, len(curves) :].T
        )
        for curve, mean, slope in zip(curves, self._curve_means, slopes.T):
            total += (curve - mean)[:, self._points] * slope
        return total

    def _learn(
        self,
        lags: Array,
        blocks: list[Array],
        y: Array,
        noise: Array,
        memory: Array,
        n_forward: int,
    ) -> Array:
        self._knots = [place_knots(block, self.exog_knots) for block in blocks]
        curves, summaries = self._predictors(lags, blocks)
        n_rows, n_points = len(y), lags.shape[2]
        # A response of another length is matched to the nearest points of the lags.
        self._points = np.linspace(0, n_points - 1, y.shape[1]).round().astype(int)
        self._curve_means = [curve.mean(axis=0) for curve in curves]
        self._summary_means, centre = summaries.mean(axis=0), y.mean(axis=0)
        pooled = [_pooled_scale(curve) for curve in curves]
        self._scales = np.append(pooled, column_scales(summaries))

        stops = forward_edges(n_rows, n_forward, _FORWARD_FOLDS)
        width, root = len(self._scales) + 2, np.sqrt(noise * memory)
        moments = np.empty((len(stops), y.shape[1], width, width))
        for chunk in row_chunks(y.shape[1], n_rows * width):
            design = self._design(curves, summaries, self._points[chunk])
            design[:, -1] = (y[:, chunk] - centre[chunk]).T
            design *= root
            for fold, part in enumerate(np.split(design, stops[:-1], axis=2)):
                moments[fold, chunk] = part @ part.transpose(0, 2, 1)

        shapes = coefficient_shapes(check_grid(self.grid, n_points)[self._points])
        errors, total = [y[:0]], np.zeros(moments.shape[1:])
        for added, start, stop in zip(moments, stops, [*stops[1:], n_rows]):
            total += added
            self.coef_ = solve_smooth(total, shapes, self.alpha)
            self.coef_[:, -1] += centre
            later = [curve[start:stop] for curve in curves], summaries[start:stop]
            errors.append(y[start:stop] - self._evaluate(*later, self.coef_))
        return np.vstack(errors)

    def _apply(self, lags: Array, blocks: list[Array]) -> Array:
        return self._evaluate(*self._predictors(lags, blocks), self.coef_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # a scalar y sees few of the columns
        return tags
