"""What the varying-coefficient regressor and classifier share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklfts._core.estimator import RowEstimator
from sklfts._core.layout import joined
from sklfts._core.linalg import column_means, row_chunks
from sklfts._core.parameters import check_option
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts.regressors._base import row_weights
from sklfts.regressors._varying._design import Modifiers
from sklfts.regressors._varying._local import Inverse, Sample, Smoother
from sklfts.regressors._varying._options import read_method
from sklfts.regressors._varying._queries import read_z

#: A local fit needs this many rows in all, and for each lag, to be determined.
_LOCAL_ROWS, _LOCAL_ROWS_PER_LAG = 20, 6
#: A lighter row than this, beside the heaviest, would be lost to rounding when that one
#: is left out.
_LIGHTEST = 1e-12


class VaryingModel(RowEstimator):
    """A model of ``a(Z) + int alpha(Z, t) X(t) dt``, as ``_fits_at`` gives it."""

    _z_sizes: tuple[int, ...]
    _response_shape: tuple[int, ...]
    _smoother: Smoother

    def _split(self, lags: Array, exog: Array) -> tuple[Array, Array]:
        """Return the inputs and Z. A curve keeps its last reading if that is Z."""
        row = joined(lags, exog)
        start = row.shape[1] - sum(self._z_sizes)
        return row[:, : max(start, lags[0].size)], row[:, start:]

    def _read_sample(
        self, rows: TrainingRows, options: dict[str, Any]
    ) -> tuple[Sample, Inverse, Array]:
        """Learn the coordinates; return the sample, the method and its strengths."""
        check_option(
            "structure", options["structure"], ["varying", "additive", "linear"]
        )
        weights, self._output_weights = row_weights(options["grid"], rows)
        inputs, z = self._split(rows.lags, rows.exog)
        n_lags, counts = rows.layout.n_lags, rows.sample_weight
        if counts is not None:
            counts = np.maximum(counts, _LIGHTEST * counts.max())
        self._design, inverse, strengths = read_method(
            options, inputs, weights, n_lags, counts
        )
        self._weights = np.ones(inputs.shape[1])
        self._weights[: n_lags * len(weights)] = np.tile(weights, n_lags)
        self._modifiers = Modifiers.of(z, self._z_sizes, counts)
        self.z_mean_, self.z_min_, self.z_max_ = (
            column_means(z, counts),
            z.min(0),
            z.max(0),
        )
        x, z = self._design.scores(inputs), self._modifiers.standardise(z)
        min_rows = max(_LOCAL_ROWS, _LOCAL_ROWS_PER_LAG * n_lags)
        return Sample(x, rows.y, z, self._z_sizes, min_rows, counts), inverse, strengths

    def _fits_at(self, z: Array) -> tuple[Array, Array]:
        """Return the intercepts and the slopes on the scores at each standard ``z``."""
        raise NotImplementedError

    def _local_fits(self, z: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield row numbers of ``z``, their intercepts and their slopes on the scores.

        Rows with the same ``z`` share one fit.
        """
        smoother = self._smoother
        matters = np.repeat(np.isfinite(smoother.widths).any(axis=0), self._z_sizes)
        z = self._modifiers.standardise(z) * matters
        distinct, group = np.unique(z, axis=0, return_inverse=True)
        group = group.ravel()
        for chunk in smoother.chunks(len(distinct)):
            intercepts, slopes = self._fits_at(distinct[chunk])
            members = np.flatnonzero((group >= chunk.start) & (group < chunk.stop))
            for part in row_chunks(len(members), slopes[0].size):
                fits = group[members[part]] - chunk.start
                yield members[part], intercepts[fits], slopes[fits]

    def _predict(self, lags: Array, exog: Array) -> Array:
        inputs, z = self._split(lags, exog)
        scores = self._design.scores(inputs)
        forecasts = np.empty((len(z), len(self._output_weights)))
        for rows, intercepts, slopes in self._local_fits(z):
            forecasts[rows] = intercepts + np.einsum("ij,ijk->ik", scores[rows], slopes)
        return forecasts

    def _check_z(self, z: ArrayLike | None) -> tuple[Array, tuple[int, ...]]:
        """Return ``z`` as rows, and the shape of the result before its last axes."""
        check_is_fitted(self)
        if z is None:
            if np.isfinite(self._smoother.widths).any():
                raise ValueError("z must be given, as this model depends on Z.")
            return self.z_mean_[None], ()
        labels = self._labels
        labels = None if labels is None else self._in_order(np.asarray(labels))
        return read_z(z, sum(self._z_sizes), labels)

    def coefficient_function(self, z: ArrayLike | None = None) -> Array:
        """Return ``alpha(z, t)`` at the points of the curves.

        The forecast, or a classifier's log-odds, is ``intercept_function(z)`` plus the
        sum over the points of ``alpha * curve * width``. Without a ``grid``, each
        point's cell has width 1.

        Parameters
        ----------
        z : float or array-like of shape (n_values,) or (n_values, n_z)
            Values of Z, in its own unit; one beyond the data counts as their edge.
            A model that does not depend on Z needs none.

        Returns
        -------
        ndarray of shape (n_values, n_inputs) or (n_values, n_outputs, n_inputs)
            The inputs are the columns of ``X`` before Z. There is no first axis for
            a single ``z``, and no axis of outputs for a scalar response.
        """
        z, shape = self._check_z(z)
        functions = self._design.projector.T / self._weights
        values = np.empty((len(z), len(self._output_weights), len(self._weights)))
        for rows, _, slopes in self._local_fits(z):
            values[rows] = slopes.swapaxes(1, 2) @ functions
        return values.reshape(*shape, *self._response_shape, len(self._weights))

    def intercept_function(self, z: ArrayLike | None = None) -> Array:
        """Return ``a(z)``: the forecast, or the log-odds, for a curve of zeros.

        Parameters
        ----------
        z : float or array-like of shape (n_values,) or (n_values, n_z)
            As in :meth:`coefficient_function`.

        Returns
        -------
        ndarray of shape (n_values,) or (n_values, n_outputs)
            There is no first axis for a single ``z``.
        """
        z, shape = self._check_z(z)
        zero = self._design.scores(np.zeros(len(self._weights)))
        values = np.empty((len(z), len(self._output_weights)))
        for rows, intercepts, slopes in self._local_fits(z):
            values[rows] = intercepts + zero @ slopes
        return values.reshape((*shape, *self._response_shape))[()]
