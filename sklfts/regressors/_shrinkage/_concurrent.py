"""The concurrent model: each point is forecast from the same point of the past."""

from __future__ import annotations

from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from sklfts._core.quadrature import check_grid
from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._evidence import forward_steps
from sklfts.regressors._shrinkage._predictors import Predictors
from sklfts.regressors._shrinkage._relative import outlier_weights
from sklfts.regressors._shrinkage._smooth import (
    Moments,
    coefficient_shapes,
    effect_penalty,
    solve_smooth,
)

#: Fewer than the ridge models have, as each fold solves a system anew.
_FORWARD_FOLDS = 4
#: The indicators' penalty in the first fit, which must show their effects nearly whole.
_FIRST_PENALTY = 0.3


class ConcurrentRegressor(ShrinkageRegressor):
    """Forecast each point from the same point of each lag and covariate.

    A few summaries of the row enter too: the newest readings, the means of the newest
    curves, and the other covariates. The coefficients vary smoothly along the curve,
    so there are few of them however long it is, which suits short histories. Only
    indicators, such as the day of the week, act freely at each point; those whose
    effects are alike learn from each other.

    Parameters
    ----------
    alpha : float, default=3.0
        The ridge penalty on the standardised predictors.
    level : {None, "last", "curve", "median"}, default=None
        A moving level that is taken from the lags and the response alike: the newest
        reading, the newest curve (so that changes are modelled), or the median of the
        lags. ``y`` must then be in the unit of the lags.
    moving_scale : bool, default=False
        Divide each row by the mean absolute deviation of its lags.
    spikes : bool, default=False
        Model the ``asinh`` of the curves, which tames spikes of either sign. The
        forecast is then nearer the median than the mean.
    half_life : float, optional
        The age, in rows, at which a row counts half. By default none is forgotten.
    noise_power : float, default=0.7
        Rows are weighted by the roughness of their lags to minus this power, as
        rough curves are followed by noisy ones. 0 weighs them alike.
    outlier_power : float, default=0.0
        A second fit weighs each row by one plus its relative squared residual, to minus
        this power. 1 is as for Student's t: odd curves then hardly move the model.
    exog_knots : int, default=3
        The effect of a covariate may bend at this many of its quantiles, as load does
        with temperature. 0 keeps it linear.
    max_rows : int or None, default=3000
        Learn from this many of the newest rows at most.
    grid : array-like of shape (n_points,), optional
        Where the points lie. By default 0, 1, 2, ...
    n_lags : int, optional
        The number of curves in a row. By default it is read from the names of the
        columns or from chained rows.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row.

    Attributes
    ----------
    coef_ : ndarray of shape (n_outputs, n_predictors + 1)
        Each point's coefficients of the standardised predictors, then of the
        indicators, and its intercept.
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
        outlier_power: float = 0.0,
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
        self.outlier_power = outlier_power
        self.exog_knots = exog_knots
        self.max_rows = max_rows
        self.grid = grid
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _learn(
        self,
        lags: Array,
        blocks: list[Array],
        y: Array,
        noise: Array,
        memory: Array,
        counts: Array | None,
        n_forward: int,
    ) -> Array:
        self._predictors = Predictors(lags, blocks, y.shape[1], self.exog_knots, counts)
        design = self._predictors.take_training_design()
        centre = np.average(y, axis=0, weights=counts)
        y, weights = y - centre, noise * memory
        grid = check_grid(self.grid, lags.shape[2])[self._predictors.points]
        shapes, n_free = coefficient_shapes(grid), self._predictors.n_indicators
        steps, errors = forward_steps(len(y), n_forward, _FORWARD_FOLDS), []

        def growing(weights: Array) -> list[Moments]:
            added = (Moments.of(design[new], y[new], weights[new]) for new, _ in steps)
            return list(accumulate(added))

        moments, penalty = growing(weights), _FIRST_PENALTY * np.eye(n_free)
        if n_free or self.outlier_power:
            coef = solve_smooth(moments[-1], shapes, self.alpha, penalty)
            residuals = (y - design.times(coef)) * np.sqrt(noise)[:, None]
            effects, flags = coef[:, -1 - n_free : -1], design.shared[-1 - n_free : -1]
            penalty = effect_penalty(effects, flags, residuals, counts)
        if self.outlier_power:
            weights = outlier_weights(weights, residuals, self.outlier_power, counts)
            moments = growing(weights)
        for (_, tested), earlier in zip(steps, moments):
            self.coef_ = solve_smooth(earlier, shapes, self.alpha, penalty)
            errors.append(y[tested] - design[tested].times(self.coef_))
        self.coef_[:, -1] += centre
        return np.vstack(errors)

    def _apply(self, lags: Array, blocks: list[Array]) -> Array:
        return self._predictors.design(lags, blocks).times(self.coef_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # a scalar y sees few of the columns
        return tags
