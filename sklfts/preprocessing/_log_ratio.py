"""The centred log-ratio, for curves that are shares of a whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.utils import Tags

from sklfts._core.gaps import GapFiller
from sklfts._core.needs import Needs
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import DataWarning
from sklfts.preprocessing._base import CurveTransformer

#: Sums that differ by less than this share are one total: published shares are rounded.
_ROUNDED = 0.03


def _require_shares(curves: Array) -> None:
    if (curves < 0).any():
        raise ValueError(
            "Negative values in data passed to LogRatio, which takes shares; "
            f"got {np.nanmin(curves):g}. Use NaN for a missing reading."
        )


class LogRatio(CurveTransformer):
    """The centred log-ratio of curves that are positive and sum to one.

    Densities, market shares and deaths by age become ``log(x)`` less its mean over the
    curve, which any model can forecast. The inverse is the softmax, so whatever comes
    back is positive and has the right sum. As a forecaster's transformer, or a step of
    it, this holds for samples too, and quantiles stay between 0 and the total.

    A zero counts as half the smallest positive reading of ``fit``. The gaps of a curve
    share what its readings leave of the total, in the proportions that the other
    curves suggest.

    Parameters
    ----------
    n_lags : int, optional
        The number of curves in a row. By default the names of
        ``make_lagged(..., as_frame=True)`` tell, and otherwise a row is one curve.
    exog_sizes : sequence of int, optional
        The widths of the covariate blocks that end a row. They are passed through.

    Attributes
    ----------
    total_ : float
        The sum of each curve that the inverse returns. It is the one that the curves
        of ``fit`` have in common, such as 100 for percentages. If they have none it
        is 1, with a warning.
    zero_replacement_ : float
        What a zero counts as.

    See Also
    --------
    FPCA : Reduces the log-ratios to a few scores, as the next step of a pipeline.

    References
    ----------
    Aitchison (1986), "The Statistical Analysis of Compositional Data".

    Examples
    --------
    >>> from sklfts import LogRatio
    >>> step = LogRatio().fit([[0.2, 0.8], [0.5, 0.5]])
    >>> step.transform([[0.2, 0.8]]).round(2)
    array([[-0.69,  0.69]])
    >>> step.inverse_transform([[5.0, 5.0]])
    array([[0.5, 0.5]])
    """

    def __init__(
        self, *, n_lags: int | None = None, exog_sizes: ArrayLike | None = None
    ) -> None:
        self.n_lags = n_lags
        self.exog_sizes = exog_sizes

    def _logs(self, curves: Array) -> Array:
        _require_shares(curves)
        return np.log(np.where(curves == 0, self.zero_replacement_, curves))

    def _fit(self, curves: Array, labels: pd.Index | None) -> None:
        _require_shares(curves)
        if not (positive := curves[curves > 0]).size:
            raise ValueError(
                "LogRatio takes shares of a whole, but X holds only zeros."
            )
        self.zero_replacement_, self._n_coefficients = positive.min() / 2, None
        self._gaps = GapFiller(self._logs(curves), "X")
        whole = ~np.isnan(curves).any(axis=1)
        known = curves[whole]
        if not whole.any():
            known = np.exp(self._gaps.fill(self._logs(curves[has_readings(curves)])))
        sums = known.sum(axis=1)
        total = float(np.median(sums))
        self._has_total = (
            not whole.any() or np.abs(sums - total).max() < _ROUNDED * total
        )
        self.total_ = total if self._has_total and abs(total - 1) > _ROUNDED else 1.0
        if not self._has_total:
            warn(
                DataWarning,
                f"LogRatio takes shares of a whole, but the curves sum to between "
                f"{sums.min():g} and {sums.max():g}. Their sums are lost: the inverse, "
                "and so a forecast, sums to one. Divide each curve by its sum first.",
            )

    def _transform(self, curves: Array) -> Array:
        logs, gaps = self._gaps.fill(self._logs(curves)), np.isnan(curves)
        left = (self.total_ - np.nansum(curves, axis=1)) * self._has_total
        rows = gaps.any(axis=1) & (left > 0)
        guessed = np.sum(np.exp(logs[rows]) * gaps[rows], axis=1)
        logs[rows] += gaps[rows] * np.log(left[rows] / guessed)[:, None]
        logs[gaps.all(axis=1)] = np.nan
        return logs - logs.mean(axis=1, keepdims=True)

    def _inverse(self, output: Array) -> Array:
        return self.total_ * softmax(output, axis=1)

    def _needs(self) -> Needs:
        return replace(super()._needs(), constrains=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
