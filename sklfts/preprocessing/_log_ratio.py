"""The centred log-ratio, for curves that are shares of a whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.utils import Tags

from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import ROUNDING
from sklfts._core.needs import Needs
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.exceptions import DataWarning
from sklfts.preprocessing._base import CurveTransformer

#: Sums that differ by less than this share are one total: published shares are rounded.
_ROUNDED = 0.03
#: Curves have a total in common if this share of them has it. The others are faulty.
_MOST = 0.9
#: Rounding seldom moves the sum of a single curve by this share.
_FAULTY = 0.1
#: A gappy curve whose guessed sum is further from the total than this factor has
#: another total, and its gaps do not make up the difference.
_OTHER_TOTAL = 10


def _require_shares(curves: Array) -> None:
    if (curves < 0).any():
        raise ValueError(
            "Negative values in data passed to LogRatio, which takes shares; "
            f"got {np.nanmin(curves):g}. Use NaN for a missing reading, and no "
            "log=True in a forecaster: LogRatio takes the logarithms itself."
        )


def _common_total(sums: Array, are_guessed: bool) -> float | None:
    """Return the sum of most curves, and warn of those that have another."""
    total = float(np.median(sums))
    off = (np.abs(sums - total) >= _ROUNDED * total) & (not are_guessed)
    span = f"between {sums.min():g} and {sums.max():g}"
    if off.mean() > 1 - _MOST:
        warn(
            DataWarning,
            f"LogRatio takes shares of a whole, but the curves sum to {span}. Their "
            "sums are lost: the inverse, and so a forecast, sums to one. Divide each "
            "curve by its sum first.",
        )
        return None
    faulty = off & (np.abs(sums - total) > _FAULTY * total)
    if faulty.any():
        warn(
            DataWarning,
            f"LogRatio takes shares of a whole, but {faulty.sum()} of the curves do "
            f"not sum to {total:g}, as the others do; the sums are {span}. Their "
            "proportions are used.",
        )
    ten_power = 10.0 ** np.round(np.log10(total))
    slack = _ROUNDED * total if are_guessed else np.ptp(sums[~off]) + ROUNDING * total
    return float(ten_power) if abs(total - ten_power) <= slack else total


def _with_zeros(shares: Array, least: float) -> Array:
    """Drop the smallest shares until each is at least ``least`` of those that stay."""
    falling = -np.sort(-shares, axis=1)
    stay = falling >= np.minimum(least * falling.cumsum(axis=1), falling[:, :1])
    smallest = np.where(stay, falling, np.inf).min(axis=1, keepdims=True)
    kept = shares * (shares >= smallest)
    return kept / kept.sum(axis=1, keepdims=True)


class LogRatio(CurveTransformer):
    """The centred log-ratio of curves that are positive and sum to one.

    Densities, market shares and deaths by age become ``log(x)`` less its mean over the
    curve, which any model can forecast. The inverse is the softmax, so whatever comes
    back is a valid curve of shares. As a forecaster's transformer, or a step of
    it, this holds for samples too, and quantiles stay between 0 and the total.

    A zero counts as half the smallest positive reading of ``fit``. If ``fit`` saw
    zeros, a share that is nearer to that half than to the whole comes back as zero. The
    gaps of a curve share what its readings leave of the total, in the proportions that
    the other curves suggest. If they leave no more than rounding could, as when they
    were divided by their own sum, the other curves also suggest the size of the gaps.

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
        total = _common_total(sums, are_guessed=not whole.any())
        self._has_total, self.total_ = total is not None, total or 1.0
        errors = np.abs(sums - self.total_)[np.abs(sums / self.total_ - 1) <= _FAULTY]
        #: A remainder below this may be rounding, or the curve was divided by its sum.
        self._rounding = 2 * errors.max(initial=0) * whole.any() + 1e-6 * self.total_
        largest = total or max(sums.max(), positive.max())
        self._least = 1.5 * self.zero_replacement_ / largest * (curves == 0).any()

    def _transform(self, curves: Array) -> Array:
        logs, gaps = self._gaps.fill(self._logs(curves)), np.isnan(curves)
        read, guessed = np.nansum(curves, axis=1), np.sum(np.exp(logs) * gaps, axis=1)
        left = (self.total_ - read) * self._has_total
        same_total = read + guessed > self.total_ / _OTHER_TOTAL
        rows = (guessed > 0) & (left > self._rounding) & same_total
        logs[rows] += gaps[rows] * np.log(left[rows] / guessed[rows])[:, None]
        logs[gaps.all(axis=1)] = np.nan
        return logs - logs.mean(axis=1, keepdims=True)

    def _inverse(self, output: Array) -> Array:
        shares = softmax(output, axis=1)
        return self.total_ * (
            _with_zeros(shares, self._least) if self._least else shares
        )

    def _needs(self) -> Needs:
        return replace(super()._needs(), constrains=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
