"""Kernel ridge regression in a distance that is learnt from the data."""

from __future__ import annotations

from copy import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.parameters import check_number
from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._evidence import learn_variances
from sklfts.regressors._shrinkage._features import GroupedColumns
from sklfts.regressors._shrinkage._matern import Kernel


class FunctionalKernelRidge(ShrinkageRegressor):
    """:class:`FunctionalRidge` plus a smooth nonlinear term.

    It is a Gaussian process with a linear and a Matern kernel. The distance between
    rows weighs each part of the row by the relevance that the linear model found. The
    size of the nonlinear term comes from the marginal likelihood of the newest rows.

    Parameters
    ----------
    alpha : float, default=1.0
        A factor on the noise variance; more gives a smoother fit.
    gamma : float, default=1.0
        The inverse length scale, relative to the usual distance between rows.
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
    max_rows : int or None, default=1100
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
    dual_coef_ : ndarray of shape (n_rows_used, n_outputs)
        The weight of each training row's kernel.
    n_lags_ : int
        The number of curves in a row.
    chained_ : bool
        Whether the rows of ``y`` reappear in ``X``.

    See Also
    --------
    FunctionalKernelRegressor : A weighted mean of past curves instead.

    Examples
    --------
    >>> from sklfts import CurveForecaster, FunctionalKernelRidge
    >>> from sklfts.datasets import load_elnino
    >>> model = CurveForecaster(FunctionalKernelRidge(level="last"), lags=2)
    >>> model.fit(load_elnino()).forecast().shape
    (1, 12)
    """

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        gamma: float = 1.0,
        level: str | None = None,
        moving_scale: bool = False,
        spikes: bool = False,
        half_life: float | None = None,
        noise_power: float = 0.7,
        outlier_power: float = 0.0,
        exog_knots: int = 3,
        max_rows: int | None = 1100,
        grid: ArrayLike | None = None,
        n_lags: int | None = None,
        exog_sizes: ArrayLike | None = None,
    ) -> None:
        self.alpha = alpha
        self.gamma = gamma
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
        gamma = check_number("gamma", self.gamma, above=0)
        self._columns = GroupedColumns(
            lags, blocks, self._point_weights, self.exog_knots, counts
        )
        Z = self._columns.take_training_columns()
        self._mean = np.average(y, axis=0, weights=counts)
        groups, y, power = self._columns.groups, y - self._mean, self.outlier_power
        variances, noise = learn_variances(Z, y, groups, noise, power, counts)
        self._kernel = Kernel(Z, y, variances, noise, gamma, counts)
        own_noise = self.alpha / (noise * memory)
        self.dual_coef_, errors = self._kernel.solve(y, own_noise, n_forward)
        return errors

    def _without_rows(self) -> Self:
        """Return a copy without the training rows of its kernel."""
        light = copy(self)
        light._kernel = self._kernel.without_rows()
        return light

    def _with_rows(self, lags: Array, exog: Array) -> Self:
        """Undo :meth:`_without_rows`, given the rows of the fit."""
        used, whole = slice(-len(self.dual_coef_), None), copy(self)
        lags = self._framer.frame(lags[used]).enter(lags[used])
        Z = self._columns.of(lags, self._reader.layout.exog_blocks(exog[used]))
        whole._kernel = self._kernel.with_rows(Z, self.dual_coef_)
        return whole

    def _apply(self, lags: Array, blocks: list[Array]) -> Array:
        Z = self._columns.of(lags, blocks)
        return self._mean + self._kernel.times(Z, self.dual_coef_)
