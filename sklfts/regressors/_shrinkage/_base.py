"""What the shrinking regressors share: normalised rows, and weights for them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from sklfts._core.needs import Needs
from sklfts._core.parameters import check_count, check_flag, check_number, check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts._core.weights import total_weight, weights_at
from sklfts.regressors._base import row_weights
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor
from sklfts.regressors._shrinkage._relative import LEVELS, Frame, Framer, noise_weights
from sklfts.regressors._weighted import LEAST_WEIGHT, weight_after, without_forgotten

#: Beside more rows than this, the penalties would be lost in rounding error.
_MOST_WEIGHT = 1e9


def _memory(n_rows: int, half_life: float | None, counts: Array | None) -> Array:
    """Return ``0.5 ** (age / half_life)``, averaged over the copies of each row."""
    if counts is None or half_life is None:
        memory = 0.5 ** (np.arange(n_rows)[::-1] / (half_life or np.inf))
    else:
        rate = np.log(0.5) / half_life
        memory = np.exp(rate * weight_after(counts))
        memory *= exprel(rate * counts) / exprel(rate)
    return np.maximum(memory, LEAST_WEIGHT)


def _normalised(
    rows: TrainingRows, used: slice, level: str | None, moving_scale: bool, spikes: bool
) -> tuple[Framer, Frame, Array, Array]:
    """Return how rows are normalised, and the frame, lags and responses of these."""
    lags = rows.curves[rows.lag_ids[used]]
    responses = rows.responses[rows.response_ids[used]]
    counts = weights_at(rows.sample_weight, used)
    framer = Framer(lags, responses, level, moving_scale, spikes, counts)
    frame = framer.take_training_frame()
    return framer, frame, frame.enter(lags), frame.enter(responses)


class ShrinkageRegressor(ResidualBootstrapRegressor):
    """A regressor that works on rows taken from their own level, in their own scale.

    A subclass defines ``_learn`` and ``_apply``. Both see normalised rows.
    """

    alpha: float
    level: str | None
    moving_scale: bool
    spikes: bool
    half_life: float | None
    noise_power: float
    outlier_power: float
    exog_knots: int
    max_rows: int | None
    grid: ArrayLike | None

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
        """Fit with weights ``noise * memory``; return the last rows' forward errors.

        ``counts`` are the sample weights, which ``noise`` is already multiplied by.
        """
        raise NotImplementedError

    def _apply(self, lags: Array, blocks: list[Array]) -> Array:
        raise NotImplementedError

    def _fit_forward(
        self, rows: TrainingRows, n_forward: int, memo: dict[Any, Any]
    ) -> Array | None:
        """Fit, and forecast each of the last rows from the rows before it.

        Returns None, without fitting, if ``max_rows`` does not reach back that far.
        Models that normalise the same rows alike share that work through ``memo``.
        """
        check_number("alpha", self.alpha, above=0)
        check_number("outlier_power", self.outlier_power, at_least=0)
        check_count("exog_knots", self.exog_knots, minimum=0)
        level = check_option("level", self.level, LEVELS)
        moving_scale = check_flag("moving_scale", self.moving_scale)
        spikes = check_flag("spikes", self.spikes)
        half_life = check_number("half_life", self.half_life, above=0, words=[None])
        power = check_number("noise_power", self.noise_power, at_least=0)
        max_rows = check_count("max_rows", self.max_rows, words=[None])
        if max_rows is not None and max_rows <= n_forward:
            return None
        if level == "curve" and rows.responses.shape[1] != rows.layout.n_points:
            raise ValueError(
                f"level='curve' needs a y of the {rows.layout.n_points} points of a "
                f"lag; got {rows.responses.shape[1]}."
            )
        self._rows = rows
        self._point_weights, self._response_weights = row_weights(self.grid, rows)
        used = slice(-min(max_rows or len(rows), len(rows)), None)
        key = used.start, level, moving_scale, spikes
        if key not in memo:
            memo.clear()  # the lags are large, so only the last ones are kept
            memo[key] = _normalised(rows, used, level, moving_scale, spikes)
        self._framer, frame, lags, responses = memo[key]
        counts = weights_at(rows.sample_weight, used)
        memory = _memory(len(lags), half_life, counts)
        blocks = rows.layout.exog_blocks(rows.exog[used])
        noise = noise_weights(lags, power, counts)
        errors = self._learn(lags, blocks, responses, noise, memory, counts, n_forward)
        return frame.leave(responses[len(lags) - n_forward :] - errors)

    @one_blas_thread()
    def fit(self, X: Table, y: Table, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts, in all that is learnt and in the age that
            ``half_life`` goes by. For ``max_rows`` a row is one, whatever its weight.

        Returns
        -------
        self
        """
        X, y = self._check_training(X, y, reset=True)
        rows = self._read_checked(X, y, without_forgotten(sample_weight, len(X)))
        if (total := total_weight(rows.sample_weight, len(rows))) > _MOST_WEIGHT:
            raise ValueError(
                f"sample_weight counts rows, and {total:g} are too many to shrink. "
                "Divide the weights by the largest."
            )
        self._fit_forward(rows, 0, {})
        return self

    def _needs(self) -> Needs:
        return replace(
            super()._needs(),
            same_unit=self.level is not None,
            time_order=self.half_life is not None,
        )

    def _predict(self, lags: Array, exog: Array) -> Array:
        frame, blocks = self._framer.frame(lags), self._reader.layout.exog_blocks(exog)
        return frame.leave(self._apply(frame.enter(lags), blocks))
