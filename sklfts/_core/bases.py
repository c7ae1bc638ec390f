"""The principal bases of training rows, and of the folds that tuning cuts from them."""

import numpy as np

from sklfts._core.linalg import Basis, GrowingBasis
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array


class RowBases:
    """Finds up to ``counts`` components of the lags and of the response."""

    def __init__(
        self, rows: TrainingRows, weights: tuple[Array, Array], counts: tuple[int, int]
    ) -> None:
        self._rows, own = rows, rows.curve_weight
        self._all = self._fold = GrowingBasis(rows.curves, weights[0], counts[0], own)
        if not rows.chained:
            self._outputs = GrowingBasis(
                rows.responses, weights[1], counts[1], rows.response_weight
            )
        elif own is not None and own.max() > 1:
            # A fold sees a curve once, however often its rows repeat it.
            once = np.minimum(own, 1)
            self._fold = GrowingBasis(rows.curves, weights[0], counts[0], once)

    def of(self, train: Array | None) -> tuple[Basis, Basis]:
        """Return both bases of the rows ``train``, or of all, cut to their ranks."""
        rows = self._rows
        inputs = (
            self._all.of() if train is None else self._fold.of(rows.curve_ids(train))
        )
        outputs = inputs if rows.chained else self._outputs.of(train)
        return inputs.truncate(inputs.rank), outputs.truncate(outputs.rank)
