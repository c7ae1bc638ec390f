"""From curves with gaps to the complete series that a regressor works on, and back."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sklfts._core.gap_models import centre_and_spread
from sklfts._core.gaps import GapFiller
from sklfts._core.handing import hand_labels, keeps_columns
from sklfts._core.labels import are_positions
from sklfts._core.linalg import ROUNDING
from sklfts._core.needs import accepts_gaps, needs_of, takes_names, thawed
from sklfts._core.nesting import call_weighted
from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts._core.units import gives_coefficients, refuse_for_paths
from sklfts._core.validation import has_readings, is_complete
from sklfts._core.wrappers import all_models, flat_steps
from sklfts.exceptions import DataWarning
from sklfts.forecasting._model._link import Link
from sklfts.series._drift import follow_drift, mean_drift

#: Where fewer of the curves follow another, as when every third day is sampled, most
#: lags are imputed. They are not faded then: the regressor learns that itself.
_LEAST_PAIRED = 0.25
#: An inverse that misses the curves by less than this share of a step from one reading
#: to the next leaves their noise as it is.
_LOSSLESS = 0.01


class Imputer:
    """Fills a series without looking ahead.

    A gap gets its conditional mean given the rest of its row. A wholly missing row
    is the last one before it, faded towards the mean at the series' own lag-one
    autocorrelation. For a model that follows a ``trend``, it moves on by the drift.
    """

    def __init__(
        self, rows: Array, name: str, *, mixed_units: bool = False, trend: bool = False
    ) -> None:
        self._rows, self._mixed_units, self._trend = rows, mixed_units, trend
        if not is_complete(rows):  # now, to warn of a point without any reading
            self._gaps = GapFiller(rows, name, mixed_units=mixed_units)

    @cached_property
    def _gaps(self) -> GapFiller:
        return GapFiller(self._rows, mixed_units=self._mixed_units)

    def learnt(self) -> tuple[Array, ...] | None:
        """Return what was learnt of the gaps, which costs as much as a forecast."""
        return self._gaps.learnt() if "_gaps" in vars(self) else None

    def recall(self, learnt: tuple[Array, ...] | None) -> None:
        """Take what an imputer of the same rows has :meth:`learnt`."""
        if learnt is not None:
            self._gaps.recall(learnt)

    @cached_property
    def _mean_and_persistence(self) -> tuple[Array, float]:
        filled = self._gaps.fill(self._rows)
        present = has_readings(self._rows)
        mean = filled[present].mean(axis=0)
        pairs = present[1:] & present[:-1]
        if pairs.sum() < _LEAST_PAIRED * present.sum():
            return mean, 1.0
        before, after = filled[:-1][pairs] - mean, filled[1:][pairs] - mean
        size = np.sqrt(np.sum(before**2, axis=0) * np.sum(after**2, axis=0))
        size *= centre_and_spread(filled[present], self._mixed_units)[1] > 0
        correlations = np.sum(before * after, axis=0)[size > 0] / size[size > 0]
        return mean, float(np.clip(correlations.mean(), 0, 1)) if size.any() else 0.0

    @cached_property
    def _drift(self) -> Array:
        return mean_drift(self._gaps.fill(self._rows), has_readings(self._rows))

    def fill(self, rows: Array) -> Array:
        """Return consecutive ``rows`` without NaN."""
        if is_complete(rows):
            return rows
        filled, present = self._gaps.fill(rows), has_readings(rows)
        if self._trend and not present.all():
            return follow_drift(filled, present, self._drift)
        numbers = np.arange(len(rows))
        last = np.maximum.accumulate(np.where(present, numbers, -1))
        faded = ~present & (last >= 0)
        if faded.any():
            mean, persistence = self._mean_and_persistence
            memory = persistence ** (numbers - last)[faded, None]
            filled[faded] = mean + memory * (filled[last[faded]] - mean)
        return filled


def usable_labels(points: Any) -> pd.Index | None:
    """Return labels such as maturities, unless scikit-learn refuses their mixture."""
    labels = None if points is None else pd.Index(points)
    if labels is None or are_positions(labels):
        return None
    return labels if len({isinstance(label, str) for label in labels}) == 1 else None


def _dense(output: Any, n_rows: int) -> Array:
    return np.asarray(output, dtype=np.float64).reshape(n_rows, -1)


def constraining_steps(transformer: Any) -> list[tuple[str, Any]]:
    """Return the named steps up to the last with constraints, such as a sum of one."""
    steps = flat_steps(transformer)
    while steps and not needs_of(thawed(steps[-1])).constrains:
        steps.pop()
    return [(str(number), step) for number, step in enumerate(steps)]


class TargetTransform:
    """Imputes and transforms curves, as learnt from the training ``curves``.

    A clone of the ``transformer`` is fitted on them, unless it ``is_fitted``.
    ``sample_weight`` belongs to those that have readings.
    ``with_gaps`` holds the result for the training curves, before the last imputation.
    """

    def __init__(
        self,
        transformer: Any,
        curves: Array,
        points: Any,
        is_fitted: bool = False,
        sample_weight: Array | None = None,
        trend: bool = False,
    ) -> None:
        self._sample_weight = sample_weight
        self.transformer, self._names, self._curves = transformer, None, curves
        self._before: GapFiller | None = None
        if transformer is not None:
            self.transformer = transformer if is_fitted else clone(transformer)
            if takes_names(transformer):
                self._names = usable_labels(points)
            elif not is_fitted and (labels := usable_labels(points)) is not None:
                hand_labels(self.transformer, labels)
            if not accepts_gaps(transformer):
                self._before = GapFiller(curves, "curves")
            curves = self._transformed(curves, fit=not is_fitted)
        self.with_gaps: Array = curves
        self.imputer = Imputer(curves, "curves", trend=trend)

    def _fit_transform(self, table: Any) -> Any:
        step, weights = self.transformer, self._sample_weight
        assert step is not None
        if hasattr(step, "fit_transform"):
            return call_weighted(step.fit_transform, step, table, None, weights)
        return call_weighted(step.fit, step, table, None, weights).transform(table)

    def _transformed(self, curves: Array, *, fit: bool = False) -> Array:
        assert self.transformer is not None
        present = has_readings(curves)
        if not present.any():
            return np.full((len(curves), self.with_gaps.shape[1]), np.nan)
        rows = curves[present]
        rows = rows if self._before is None else self._before.fill(rows)
        apply = self._fit_transform if fit else self.transformer.transform
        # Later it would only compare them, and the forecaster has done that.
        named = fit or hasattr(self.transformer, "feature_names_in_")
        names = self._names if named else None
        table = rows.copy() if names is None else pd.DataFrame(rows, columns=names)
        output = _dense(apply(table), len(rows))
        broken = ~np.isfinite(output)
        if output.shape == rows.shape:
            broken &= ~np.isnan(rows)
        if broken.any():
            raise ValueError(
                f"transformer turned readings into {output[broken][0]}, as a logarithm "
                f"does at zero and below; the readings range from {np.nanmin(rows):g} "
                f"to {np.nanmax(rows):g}."
            )
        transformed = np.full((len(curves), output.shape[1]), np.nan)
        transformed[present] = output
        return transformed

    @cached_property
    def is_lossless(self) -> bool:
        """Whether the inverse gives the training curves back."""
        curves = self._curves
        lost = self.decode(self.imputer.fill(self.with_gaps)) - curves
        if (whole := ~np.isnan(lost).any(axis=1)).any():
            lost = lost[whole]  # a filled gap need not keep a constraint
        allowed = _LOSSLESS * np.nanstd(np.diff(curves[~np.isnan(curves)]))
        return bool(np.nanstd(lost) <= allowed + ROUNDING * np.nanmax(np.abs(curves)))

    @cached_property
    def constraining_steps(self) -> list[tuple[str, Any]]:
        """The steps up to the last that has constraints, such as a sum of one."""
        return constraining_steps(self.transformer)

    @cached_property
    def link(self) -> Link:
        """The scale on which errors are measured.

        It is that of the step with constraints, whatever the steps after it lose.
        """
        if steps := self.constraining_steps:
            head = TargetTransform(Pipeline(steps), self._curves, self._names, True)
            mean = head.decode(head.imputer.fill(head.with_gaps)).mean(axis=0)
            seen = 0 * mean, mean, mean + np.inf  # a negative share counts as zero
            return Link(head.transform, head.decode, pointwise=False, seen=seen)
        if self.transformer is None or not self.is_lossless:
            return Link()
        return Link.of(self.transform, self.decode, self.imputer.fill(self.with_gaps))

    def check_suits(self, regressor: Any, curves: Array, points: Any) -> None:
        """Refuse a new basis, and warn of smoothing, where real readings are needed."""
        for model in all_models(regressor) if self.transformer is not None else []:
            for step in filter(gives_coefficients, flat_steps(self.transformer)):
                if needs_of(model).point_values:
                    raise ValueError(
                        f"{type(model).__name__} needs the points of the curves, but "
                        f"{type(step).__name__} gives coefficients. Leave that out."
                    )
            if needs_of(model).point_values and points is not None:
                hand_labels(model, pd.Index(points))
        models = [m for m in all_models(regressor) if needs_of(m).real_readings]
        if self.transformer is None or not models:
            return
        steps = flat_steps(self.transformer)
        names = ", ".join(type(step).__name__ for step in steps)
        present = has_readings(curves)
        curves, series = curves[present], self.with_gaps[present]
        changed = any(map(gives_coefficients, steps))
        if changed or not keeps_columns(self.transformer, curves, series):
            refuse_for_paths(models[0], names)
        if not self.is_lossless:
            warn(
                DataWarning,
                f"{type(models[0]).__name__} needs real readings, but the transformer "
                f"({names}) smooths them. That takes out the noise of the path, and "
                "biases theta_ and sigma_ or their like. Leave the transformer out.",
            )

    def transform(self, curves: Array) -> Array:
        """Return the regressor's series for some curves, with its gaps."""
        return curves if self.transformer is None else self._transformed(curves)

    def encode(self, curves: Array) -> Array:
        """Return the complete series for consecutive curves."""
        return self.imputer.fill(self.transform(curves))

    def decode(self, series: Array) -> Array:
        """Return the curves for what the regressor predicted (last axis)."""
        if self.transformer is None:
            return series
        flat = series.reshape(-1, series.shape[-1]).copy()
        curves = _dense(self.transformer.inverse_transform(flat), len(flat))
        return curves.reshape(*series.shape[:-1], -1)
