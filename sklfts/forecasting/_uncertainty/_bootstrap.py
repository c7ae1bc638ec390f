"""Bands from a regressor's own replicates, which rest on in-sample residuals."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._revision import Revision
from sklfts.forecasting._uncertainty._track import Track
from sklfts.stats import depth_envelope


def _unexplained(replicates: Array, readings: Array) -> Array:
    """Return what the observed points do not explain of each replicate."""
    centre = replicates.mean(axis=0)
    track = Track(np.tile(centre, (len(replicates), 1)), replicates, 1)
    foreseen, _ = Revision.of([track], centre[None], readings[None]).complete()
    return track.errors - foreseen


def _replicates(
    outlook: Outlook, n_samples: int, generator: np.random.Generator
) -> Array:
    """Return the regressor's replicates, ``(steps, n_samples, n_points)``."""
    engine, readings, made = outlook.engine, outlook.readings, []
    if early := [h for h in outlook.horizons if h <= len(readings)]:
        drawn = engine.bootstrap(outlook.base, early, n_samples, generator)
        for horizon, curves in zip(early, drawn):
            seen = readings[horizon - 1]
            if not np.isnan(seen).all():
                left = _unexplained(curves, seen)
                curves = engine.recipe.options.clip(
                    outlook.completed[horizon - 1] + left
                )
            made.append(np.where(np.isnan(seen), curves, seen))
    if later := [h - len(readings) for h in outlook.horizons if h > len(readings)]:
        history = outlook.assumed
        drawn = engine.bootstrap(history, later, n_samples, generator)
        # Far forecasts may be more than the regressor's, and take its replicates along.
        own = engine.forecast(history, np.array([len(history)]), later)
        shifts = outlook.forecasts[-len(later) :, None] - own
        made += list(engine.recipe.options.clip(drawn + shifts))
    return np.array(made)


def bootstrap_band(
    outlook: Outlook,
    coverage: float,
    kind: str,
    n_samples: int,
    generator: np.random.Generator,
) -> Array:
    """Return ``[lower, upper]``, each of shape ``(steps, n_points)``."""
    replicates = _replicates(outlook, n_samples, generator)
    if kind == "pointwise":
        return np.quantile(replicates, [(1 - coverage) / 2, (1 + coverage) / 2], axis=1)
    return np.swapaxes(
        [depth_envelope(curves, coverage) for curves in replicates], 0, 1
    )
