"""Fill the gaps of a curve by their conditional mean given its other readings."""

from functools import cached_property

import numpy as np

from sklfts._core.gaussian import DenseGaussian, FactorGaussian, fit_gaussian
from sklfts._core.linalg import ROUNDING
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, is_complete
from sklfts.exceptions import DataWarning

#: The model of the gaps learns from this many curves at most, which bounds its cost.
_MAX_CURVES = 1500


def _interpolate_columns(values: Array, known: Array, n_points: int) -> Array:
    """Spread the columns at the positions ``known`` over all points, linearly."""
    position = np.interp(np.arange(n_points), known, np.arange(len(known)))
    left = np.floor(position).astype(int)
    right = np.ceil(position).astype(int)
    return values[:, left] + (position - left) * (values[:, right] - values[:, left])


def centre_and_spread(curves: Array, mixed_units: bool) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation, which is 0 for a constant.

    A point where the curves vanish, such as ``sin(pi)``, holds the rounding error of
    their size, not of its own. Standardised, that would pass for a signal.
    """
    centre, spread = np.nanmean(curves, axis=0), np.nanstd(curves, axis=0)
    peak = 0.0 if mixed_units else np.median(np.nanmax(np.abs(curves), axis=1))
    constant = spread <= ROUNDING * np.maximum(np.abs(centre), peak)
    # A mean can miss a constant by rounding, and equal curves would differ once filled.
    centre[constant], spread[constant] = np.nanmax(curves[:, constant], axis=0), 0.0
    return centre, spread


class GapFiller:
    """Learns from ``curves`` how their points vary together, to fill any curve.

    The covariance is estimated only when a gap first needs it. A wholly missing
    curve gets the mean. A point that is never observed is interpolated from its
    neighbours; ``name``, unless it is None, is the argument to warn about then.
    With ``mixed_units``, as for covariates, no column's size says anything of another.
    """

    #: What a filler that was stored without this field goes by.
    _mixed_units = True

    def __init__(
        self,
        curves: Array,
        name: str | None = None,
        sample_weight: Array | None = None,
        *,
        mixed_units: bool = False,
    ) -> None:
        self._n_points, self._mixed_units = curves.shape[1], mixed_units
        self._known = np.arange(self._n_points)
        #: Whether ``curves`` had no gap, which spares a second look at them.
        self.complete = is_complete(curves)
        if self.complete:
            kept = self._spread(len(curves))
        else:
            curves = curves[has_readings(curves)]
            seen = ~np.isnan(curves)
            self._known = np.flatnonzero(seen.any(axis=0))
            first_readings = seen.argmax(axis=0)[self._known] if len(curves) else []
            kept = np.union1d(self._spread(len(curves)), first_readings).astype(int)
        self._sample = curves[kept]
        unknown = np.setdiff1d(np.arange(self._n_points), self._known)
        if len(unknown) and name is not None:
            warn(
                DataWarning,
                f"{name} has no reading at all at {len(unknown)} of its "
                f"{self._n_points} points (the first is number {unknown[0]}); they "
                "are interpolated from the points beside them.",
            )

    @staticmethod
    def _spread(n_curves: int) -> Array:
        size = min(n_curves, _MAX_CURVES)
        return np.linspace(0, n_curves - 1, size).round().astype(int)

    @cached_property
    def _fitted(self) -> tuple[Array, Array, DenseGaussian | FactorGaussian]:
        sample = self._sample[:, self._known]
        centre, spread = centre_and_spread(sample, self._mixed_units)
        standard = (sample - centre) / np.where(spread > 0, spread, np.inf)
        return centre, spread, fit_gaussian(standard)

    def fill(self, curves: Array) -> Array:
        """Return ``curves`` (last axis) without NaN; as they are if they have none."""
        if is_complete(curves):
            return curves
        if not len(self._known):
            return np.nan_to_num(curves)
        centre, spread, model = self._fitted
        filled = curves.reshape(-1, self._n_points).copy()
        gappy = np.isnan(filled).any(axis=1)
        rows = filled[gappy]
        standard = (rows[:, self._known] - centre) / np.where(
            spread > 0, spread, np.inf
        )
        guess = centre + spread * model.condition(standard)[0]
        if len(self._known) < self._n_points:
            guess = _interpolate_columns(guess, self._known, self._n_points)
        filled[gappy] = np.where(np.isnan(rows), guess, rows)
        return filled.reshape(curves.shape)


def carry_forward(curves: Array) -> Array:
    """Replace each gap by the newest earlier reading at the same point, if any."""
    rows = np.where(np.isnan(curves), 0, np.arange(len(curves))[:, None])
    return np.take_along_axis(curves, np.maximum.accumulate(rows, axis=0), axis=0)
