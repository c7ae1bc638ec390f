"""Ridge regression that learns how much to shrink each part of the row."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._evidence import learn_variances, solve_ridge
from sklfts.regressors._shrinkage._features import GroupedColumns

#: Next to nothing: it only keeps the system definite.
_INTERCEPT_PENALTY = 1e-6


class FunctionalRidge(ShrinkageRegressor):
    """A linear model that shrinks the components of a curve instead of cutting them.

    Each lag and each covariate is split into bands of principal components, from
    smooth to rough, and each band gets its own penalty from the marginal likelihood.
    So a useless lag costs little, and the response keeps all its detail.

    Parameters
    ----------
    alpha : float, default=1.0
        A factor on all the learnt penalties.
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
    max_rows : int or None, default=None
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
    penalties_ : ndarray
        The penalty of each column: the components of the lags, oldest first, the
        newest readings, and then the covariates.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    ARHRegressor : Keeps a number of components, and drops the rest.
    FunctionalKernelRidge : Adds a nonlinear part.

    Examples
    --------
    >>> from sklfts import CurveForecaster, FunctionalRidge
    >>> from sklfts.datasets import load_elnino
    >>> model = CurveForecaster(FunctionalRidge(half_life=30), lags=2)
    >>> model.fit(load_elnino()).forecast().shape
    (1, 12)
    """

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        level: str | None = None,
        moving_scale: bool = False,
        spikes: bool = False,
        half_life: float | None = None,
        noise_power: float = 0.7,
        outlier_power: float = 0.0,
        exog_knots: int = 3,
        max_rows: int | None = None,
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
        self._columns = GroupedColumns(
            lags, blocks, self._point_weights, self.exog_knots, counts
        )
        Z = self._columns.take_training_columns()
        self._mean = np.average(y, axis=0, weights=counts)
        groups, power = self._columns.groups, self.outlier_power
        variances, noise = learn_variances(Z, y, groups, noise, power, counts)
        self.penalties_ = self.alpha / variances
        self._coef, errors = solve_ridge(
            np.column_stack([Z, np.ones(len(Z))]),
            y - self._mean,
            np.append(self.penalties_, _INTERCEPT_PENALTY),
            noise * memory,
            n_forward,
        )
        return errors

    def _apply(self, lags: Array, blocks: list[Array]) -> Array:
        Z = self._columns.of(lags, blocks)
        return self._mean + Z @ self._coef[:-1] + self._coef[-1]
