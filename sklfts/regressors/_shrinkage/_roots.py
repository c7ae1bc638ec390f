"""The concurrent model on square roots, as a member of a blend."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts.regressors._shrinkage._concurrent import ConcurrentRegressor


class ConcurrentOnRoots(ConcurrentRegressor):
    """The concurrent model of the root of the height above the lowest reading.

    Counts and demand vary more where they are high, and the root evens that out. Below
    the lowest training reading it goes on as an odd function.
    """

    def _roots(self, values: Array) -> Array:
        heights = values - self._lowest
        return np.copysign(np.sqrt(np.abs(heights)), heights)

    def _squares(self, roots: Array) -> Array:
        return self._lowest + roots * np.abs(roots)

    def _fit_forward(
        self, rows: TrainingRows, n_forward: int, memo: dict[Any, Any]
    ) -> Array | None:
        self._lowest = rows.responses.min()
        curves = self._roots(rows.curves)
        responses = curves if rows.chained else self._roots(rows.responses)
        rows = replace(rows, curves=curves, responses=responses)
        roots = super()._fit_forward(rows, n_forward, {})
        return None if roots is None else self._squares(roots)

    def _predict(self, lags: Array, exog: Array) -> Array:
        return self._squares(super()._predict(self._roots(lags), exog))
