"""Fill the gaps of a curve by their conditional mean given its other readings."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from sklfts._core.gap_models import (
    Fitted,
    are_sparse,
    filled,
    fit_dense,
    fit_sparse,
    standardised,
)
from sklfts._core.gaussian import DenseGaussian, FactorGaussian
from sklfts._core.held_out import calibrated
from sklfts._core.linalg import (
    Basis,
    column_means,
    covariance_basis,
    principal_basis,
    scatter,
)
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings, is_complete
from sklfts._core.weights import total_weight, weights_at
from sklfts.exceptions import DataWarning

#: A full covariance is learnt from this many curves at most, which bounds its cost.
_MAX_CURVES = 1500
#: Below this share of gaps, the variance that filling them hides is of no account.
_FEW_GAPS = 0.15
#: Sparse curves on a fine grid miss some points by chance, and smooth curves lose
#: nothing by it. Points that span more than this share of the grid are worth a warning.
_BY_CHANCE = 0.05
#: Where a point had under this share of the usual readings, all from one season, its
#: 90 % intervals held two thirds of the other readings or fewer.
_RARE = 0.5


def _interpolate_columns(values: Array, known: Array, n_points: int) -> Array:
    """Spread the columns at the positions ``known`` over all points, linearly."""
    if len(known) == n_points:
        return values
    position = np.interp(np.arange(n_points), known, np.arange(len(known)))
    left = np.floor(position).astype(int)
    right = np.ceil(position).astype(int)
    return values[:, left] + (position - left) * (values[:, right] - values[:, left])


class GapFiller:
    """Learns from ``curves`` how their points vary together, to fill any curve.

    Curves that are ``sparse`` get a mixed model. For others the covariance is
    estimated only when a gap first needs it. A wholly missing curve gets the mean. A
    point that is never observed is interpolated from its neighbours; ``name``, unless
    it is None, is the argument to warn about then. With ``mixed_units``, as for
    covariates, no column's size says anything of another. A ``thorough`` fit takes the
    mixed model at fewer gaps. That is ten times as slow, and improves the filled
    values but not the forecasts from them.
    """

    #: What a filler that was stored without these fields goes by.
    _mixed_units, sparse = True, False
    _counts: Array | None = None

    def __init__(
        self,
        curves: Array,
        name: str | None = None,
        sample_weight: Array | None = None,
        *,
        mixed_units: bool = False,
        thorough: bool = False,
    ) -> None:
        self._n_points, self._mixed_units = curves.shape[1], mixed_units
        self._known, counts = np.arange(self._n_points), sample_weight
        #: Whether ``curves`` had no gap, which spares a second look at them.
        self.complete = is_complete(curves)
        kept = self._spread(len(curves))
        if not self.complete:
            present = has_readings(curves)
            curves, counts = curves[present], weights_at(counts, present)
            seen = ~np.isnan(curves)
            self._known = np.flatnonzero(seen.any(axis=0))
            first_readings = seen.argmax(axis=0)[self._known] if len(curves) else []
            kept = np.union1d(self._spread(len(curves)), first_readings).astype(int)
            if len(curves) and are_sparse(seen[:, self._known], counts, thorough):
                weights = np.ones(len(curves)) if counts is None else counts
                table = curves[:, self._known]
                if fitted := fit_sparse(table, weights, self._known, mixed_units):
                    self._fitted, self.sparse = fitted, True
        if not self.sparse:
            self._sample, self._counts = curves[kept], weights_at(counts, kept)
        if name is not None and len(self._known) < self._n_points:
            self._warn_of_unknown_points(name)

    def _warn_of_unknown_points(self, name: str) -> None:
        longest = np.diff(self._known, prepend=-1, append=self._n_points).max() - 1
        if self.sparse and longest <= _BY_CHANCE * self._n_points:
            spread = self._fitted[1]
            if not np.ptp(spread[spread > 0]):  # on one scale, so points of a curve
                return
        unknown = np.setdiff1d(np.arange(self._n_points), self._known)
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
    def _fitted(self) -> Fitted:
        return fit_dense(self._sample[:, self._known], self._counts, self._mixed_units)

    def learnt(self) -> tuple[Array, ...] | None:
        """Return any full covariance that a gap has needed so far, as plain data."""
        *scaling, model = vars(self).get("_fitted", [None])
        is_dense = isinstance(model, DenseGaussian)
        return (*scaling, model.mean, model.precision) if is_dense else None

    def recall(self, learnt: tuple[Array, ...]) -> None:
        """Take what a filler of the same curves has :meth:`learnt`."""
        self._fitted = learnt[0], learnt[1], DenseGaussian(*learnt[2:])

    def _standard(self, curves: Array) -> Array:
        return standardised(curves[:, self._known], *self._fitted[:2])

    def _at_all_points(self, values: Array) -> Array:
        """Return standardised deviations in the readings' unit, at every point."""
        return _interpolate_columns(
            self._fitted[1] * values, self._known, self._n_points
        )

    def fill(self, curves: Array) -> Array:
        """Return ``curves`` (last axis) without NaN; as they are if they have none."""
        if is_complete(curves):
            return curves
        if not len(self._known):
            return np.nan_to_num(curves)
        whole = curves.reshape(-1, self._n_points).copy()
        gappy = np.isnan(whole).any(axis=1)
        rows = whole[gappy]
        guess = filled(rows[:, self._known], self._fitted)
        guess = _interpolate_columns(guess, self._known, self._n_points)
        whole[gappy] = np.where(np.isnan(rows), guess, rows)
        return whole.reshape(curves.shape)

    def deviations(self, curves: Array) -> Array:
        """Return the standard deviation of a reading in each gap, and 0 elsewhere."""
        if is_complete(curves):
            return np.zeros(curves.shape)
        variances = self._fitted[2].variances(self._standard(curves))
        if not self.sparse:  # the mixed model allows for the error of its own fit
            sample = self._standard(self._sample)
            variances = calibrated(variances, sample, self._counts)
        return self._at_all_points(np.sqrt(variances)) * np.isnan(curves)

    def warn_of_rarely_read(self, curves: Array) -> None:
        """Warn if ``curves`` have gaps where the dense model has little to go by."""
        if self.sparse or self.complete:  # the mixed model allows for that
            return
        shares = np.average(~np.isnan(self._sample), axis=0, weights=self._counts)
        rare = (shares > 0) & (shares < _RARE * np.median(shares))
        if (rare := np.flatnonzero(rare & np.isnan(curves).any(axis=0))).size:
            warn(
                DataWarning,
                f"The fit saw few readings at {len(rare)} of the points to complete "
                f"(the first is number {rare[0]}). If those came from one period, as "
                "a new station's do, the values filled in for other periods may be "
                "biased, and their standard deviations far too small.",
            )

    @property
    def noise_variance(self) -> float:
        """The mixed model's variance of a reading about its curve, over the points."""
        _, spread, model = self._fitted
        assert isinstance(model, FactorGaussian)
        return float(model.noise * np.mean(spread**2))

    def principal_basis(
        self, curves: Array, weights: Array, count: int, counts: Array | None
    ) -> Basis:
        """Return the principal components of the ``curves`` that it learnt from.

        Filled gaps vary less than readings do, so the covariance is the model's.
        """
        if self.complete:
            return principal_basis(curves, weights, count, counts)
        centre, spread, model = self._fitted
        if self.sparse and isinstance(model, FactorGaussian):
            # These curves have the covariance W'W, and spare a matrix of all points.
            loadings = self._at_all_points(model.loadings)
            spanning = np.vstack([loadings, -loadings]) * np.sqrt(len(loadings))
            basis = principal_basis(spanning, weights, count)
            mean = (centre + spread * model.mean)[None]
            mean = _interpolate_columns(mean, self._known, self._n_points)[0]
            return replace(basis, mean=mean)
        whole = self.fill(curves)
        if not isinstance(model, DenseGaussian) or np.isnan(curves).mean() < _FEW_GAPS:
            return principal_basis(whole, weights, count, counts)
        hidden = model.condition(self._standard(curves), counts)[1]
        mean = column_means(whole, counts)
        total = scatter(whole, mean, counts)
        total += self._at_all_points(self._at_all_points(hidden).T)
        return covariance_basis(
            mean, total / total_weight(counts, len(curves)), weights, count
        )


def carry_forward(curves: Array) -> Array:
    """Replace each gap by the newest earlier reading at the same point, if any."""
    rows = np.where(np.isnan(curves), 0, np.arange(len(curves))[:, None])
    return np.take_along_axis(curves, np.maximum.accumulate(rows, axis=0), axis=0)
