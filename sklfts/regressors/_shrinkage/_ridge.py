"""Ridge regression that learns how much to shrink each part of the row."""

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._evidence import learn_variances, solve_ridge
from sklfts.regressors._shrinkage._features import GroupedColumns


class FunctionalRidge(ShrinkageRegressor):
    """A linear model that shrinks the components of a curve instead of cutting them.

    Each lag and each covariate is split into bands of principal components, from
    smooth to rough, and each band gets its own penalty from the marginal likelihood.
    So a useless lag costs little, and the response keeps all its detail.

    Parameters
    ----------
    alpha : float, default=1.0
        A factor on all the learnt penalties.
    {shared}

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
        n_forward: int,
    ) -> Array:
        self._columns = GroupedColumns(
            lags, blocks, self._point_weights, self.exog_knots
        )
        Z, self._mean = self._columns.take_training_columns(), y.mean(axis=0)
        self.penalties_ = self.alpha / learn_variances(
            Z, y, self._columns.groups, noise
        )
        self._coef, errors = solve_ridge(
            np.column_stack([Z, np.ones(len(Z))]),
            y - self._mean,
            np.append(self.penalties_, 1e-6),
            noise * memory,
            n_forward,
        )
        return errors

    def _apply(self, lags: Array, blocks: list[Array]) -> Array:
        Z = self._columns.of(lags, blocks)
        return self._mean + Z @ self._coef[:-1] + self._coef[-1]
