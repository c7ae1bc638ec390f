"""Sample paths over several steps and series, from an empirical copula.

As in the Schaake shuffle, a path puts each point at the quantile at which the error of
one past origin lay. So paths keep the dependence along a curve, from step to step and
between series.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.rolling import at_rows, last_known
from sklfts._core.typing import Array
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._distribution._distribution import (
    Distribution,
    normal_scores,
    repeated,
)

#: Fewer past origins than half of this are repeated, so that the paths reach the tails.
_N_PATHS = 200


def _past_scores(uncertain: Sequence[Distribution]) -> tuple[Array, Array]:
    """Return the ages of past origins, and their scores by step, age and point.

    Where an outcome is missing a path keeps the scores of the step before, so a gap
    costs no path.
    """
    starts = [1 - each.residuals.horizon - len(each.past_scores) for each in uncertain]
    rows = range(min(starts), 1 - uncertain[-1].residuals.horizon)
    scores = np.empty((len(uncertain), len(rows), len(uncertain[0].forecast)))
    for step, (each, start) in enumerate(zip(uncertain, starts)):
        at_open_points = at_rows(each.past_scores, start, rows)
        # A point that is certain at one step takes the curve's mean rank to the next.
        scores[step] = at_open_points.mean(axis=1, keepdims=True)
        scores[step][:, each.open] = at_open_points
    present = ~np.isnan(scores[:, :, 0])
    kept = np.flatnonzero(present.sum(axis=0) >= present.sum(axis=0).max() / 2)
    if len(kept) < 2:
        raise ShortHistoryError(
            f"Samples of {len(uncertain)} steps need past stretches of as many curves; "
            f"got {len(kept)}. Ask for fewer steps."
        )
    return -rows.start - kept, scores[last_known(present.T[kept]).T, kept]


def sample_paths(
    distributions: Sequence[Distribution], simulated: Array | None
) -> tuple[Array, Array]:
    """Return the ages of past origins, and their paths: ``(steps, n_ages, n_points)``.

    If the errors of far steps had to be ``simulated``, the paths follow those, unless
    scores were drawn. The repeats of an origin have its age plus a fraction.
    """
    uncertain = [each for each in distributions if each.open.any()]
    if not uncertain:
        return np.zeros(1, int), np.array([each.scenarios() for each in distributions])
    if simulated is None or all(each.is_drawn for each in uncertain):
        ages, scores = _past_scores(uncertain)
    else:
        ages = np.arange(simulated.shape[1], 0, -1)
        scores = simulated[[bool(each.open.any()) for each in distributions]]
    copies = max(1, _N_PATHS // len(ages))
    ages = (ages + np.arange(copies)[:, None] / _N_PATHS).ravel()
    scores = repeated(scores, copies)
    by_step, certain = iter(scores), np.zeros(scores.shape[1:])
    paths = [
        each.at_scores(
            normal_scores((next(by_step) if each.open.any() else certain)[:, each.open])
        )
        for each in distributions
    ]
    return ages, np.array(paths)


def _ranks(values: Array) -> Array:
    """Return how high each value lies among the others, between 0 and 1."""
    return (values.argsort(kind="stable").argsort() + 0.5) / len(values)


def joint_paths(paths: Mapping[Name, tuple[Array, Array]]) -> dict[Name, Array]:
    """Return sample paths of one shape, from each series' ages and its path for each.

    Path ``k`` of every series follows the errors of the same past date. A series that
    lacks a date takes its own path from a date on which the panel lay about as high.
    """
    uncertain = [pair for pair in paths.values() if len(pair[0]) > 1]
    if not uncertain:
        return {name: curves for name, (_, curves) in paths.items()}
    all_ages = np.concatenate([ages for ages, _ in uncertain])
    dates, numbers, counts = np.unique(
        all_ages, return_inverse=True, return_counts=True
    )
    ranks = np.concatenate(
        [_ranks(curves.mean(axis=(0, 2))) for _, curves in uncertain]
    )
    heights, kept = np.bincount(numbers, ranks) / counts, counts >= counts.max() / 2
    places, joined = _ranks(heights[kept]), {}
    for name, (ages, curves) in paths.items():
        chosen = np.zeros(len(places), dtype=int)
        if len(ages) > 1:
            by_height = heights[np.searchsorted(dates, ages)].argsort(kind="stable")
            chosen = by_height[(places * len(ages)).astype(int)]
            _, shared, rows = np.intersect1d(dates[kept], ages, return_indices=True)
            chosen[shared] = rows
        joined[name] = curves[:, chosen]
    return joined


def draw(n_paths: int, n_samples: int, generator: np.random.Generator) -> Array:
    """Pick paths at random, and each as nearly equally often as can be."""
    return generator.permutation(np.resize(generator.permutation(n_paths), n_samples))
