"""The residual-component bootstrap of Fernandez de Castro, Guillas and Gonzalez."""

from __future__ import annotations

import numpy as np

from sklfts._core.linalg import LARGE_CHUNK, principal_basis, row_chunks
from sklfts._core.parameters import as_generator, check_count
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array, Seed, Table
from sklfts.regressors._base import CurveRegressor

#: By default components are kept until they hold this share of the variance, so that
#: replicates scatter nearly as widely as the residuals.
_KEPT_VARIANCE = 0.99
#: A member of a blend keeps this many residual curves, in place of its rows.
_KEPT_RESIDUALS = 64


def resample_components(
    residuals: Array,
    weights: Array,
    n_components: int | None,
    shape: tuple[int, int],
    generator: np.random.Generator,
    sample_weight: Array | None = None,
) -> Array:
    """Draw ``a* = c*_1 V_1 + ... + c*_k V_k`` in an array of ``(*shape, n_points)``.

    ``V_l`` are the principal components of the centred residuals, and each ``c*_l``
    is drawn on its own from the residuals' scores on ``V_l``.
    """
    count = n_components or len(weights)
    basis = principal_basis(residuals, weights, count, sample_weight)
    if n_components is None:
        enough = np.cumsum(basis.variances) >= _KEPT_VARIANCE * basis.variances.sum()
        basis = basis.truncate(int(enough.argmax()) + 1)
    scores = basis.scores(residuals)
    chances = None if sample_weight is None else sample_weight / sample_weight.sum()
    picks = generator.choice(len(scores), (*shape, scores.shape[1]), p=chances)
    return scores[picks, np.arange(scores.shape[1])] @ basis.components


class ResidualBootstrapRegressor(CurveRegressor):
    """A regressor that draws replicates from its residuals' principal components.

    ``fit`` keeps its training rows in ``_rows`` and the quadrature weights of the
    response in ``_response_weights``; residuals are computed only on request.
    """

    _rows: TrainingRows
    _response_weights: Array

    def _forget_rows(self, errors: Array, count: int = _KEPT_RESIDUALS) -> None:
        """Keep the newest of these errors to draw from, and not the training rows."""
        if hasattr(self, "_rows"):
            del self._rows
        none = np.zeros((1, errors.shape[1]))
        self._forward_errors = (
            errors[-count:].astype(np.float32) if len(errors) else none
        )

    def _residuals(self) -> Array:
        if not hasattr(self, "_rows"):
            return self._forward_errors.astype(float)
        rows, residuals = self._rows, self._rows.y
        for chunk in row_chunks(len(rows), self.n_features_in_, LARGE_CHUNK):
            lags = rows.curves[rows.lag_ids[chunk]]
            residuals[chunk] -= self._predict(lags, rows.exog[chunk])
        return residuals

    def sample(
        self,
        X: Table,
        n_samples: int = 1000,
        random_state: Seed = None,
        *,
        n_components: int | None = None,
    ) -> Array:
        """Draw bootstrap replicates: the forecast plus a resampled residual curve.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Past curves and covariates.
        n_samples : int, default=1000
            Replicates for each row.
        random_state : int, Generator or RandomState, optional
            The seed.
        n_components : int, optional
            How many principal components of the residuals are drawn, each
            independently. By default, those that hold 99 % of their variance.

        Returns
        -------
        ndarray of shape (n_rows, n_samples, n_points)
            The replicates. A scalar response has one point.
        """
        lags, exog = self._read_rows(X)
        noise = resample_components(
            self._residuals(),
            self._response_weights,
            check_count("n_components", n_components, words=[None]),
            (len(lags), check_count("n_samples", n_samples)),
            as_generator(random_state),
            self._rows.sample_weight if hasattr(self, "_rows") else None,
        )
        return self._predict(lags, exog)[:, None, :] + noise
