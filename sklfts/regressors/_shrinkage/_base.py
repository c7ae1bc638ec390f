"""What the shrinking regressors share: normalised rows, and weights for them."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sklfts._core.needs import Needs
from sklfts._core.parameters import check_count, check_flag, check_number, check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array, Table
from sklfts.regressors._base import row_weights
from sklfts.regressors._bootstrap import ResidualBootstrapRegressor
from sklfts.regressors._shrinkage._relative import LEVELS, Frame, Framer, noise_weights

#: A forgotten row keeps this weight, so that its noise variance stays finite.
_LEAST_MEMORY = 1e-12


def _normalised(
    rows: TrainingRows, used: slice, level: str | None, moving_scale: bool, spikes: bool
) -> tuple[Framer, Frame, Array, Array]:
    """Return how rows are normalised, and the frame, lags and responses of these."""
    lags = rows.curves[rows.lag_ids[used]]
    responses = rows.responses[rows.response_ids[used]]
    framer = Framer(lags, responses, level, moving_scale, spikes)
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
        n_forward: int,
    ) -> Array:
        """Fit with weights ``noise * memory``; return the last rows' forward errors."""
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
        ages = np.arange(len(lags))[::-1]
        memory = np.maximum(0.5 ** (ages / (half_life or np.inf)), _LEAST_MEMORY)
        blocks = rows.layout.exog_blocks(rows.exog[used])
        noise = noise_weights(lags, power)
        errors = self._learn(lags, blocks, responses, noise, memory, n_forward)
        return frame.leave(responses[len(lags) - n_forward :] - errors)

    @one_blas_thread()
    def fit(self, X: Table, y: Table) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves, oldest first, then covariates. NaN is a gap.
        y : array-like of shape (n_rows, n_points) or (n_rows,)
            The next curve, or a number.

        Returns
        -------
        self
        """
        self._fit_forward(self._read_training(X, y), 0, {})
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
