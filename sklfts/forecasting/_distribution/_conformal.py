"""Adaptive conformal prediction: how wide a band for whole curves is."""

import math

import numpy as np

from sklfts._core.typing import Array

#: How many of the newest curves' scores a band is calibrated on.
_SCORES = 200
#: Faster learning drives alpha to its least after a few misses.
_LEARNING_RATE = 0.015
#: A band runs at least this share of its nominal risk. With none it would reach the
#: largest score on record, and one spike can make that a hundred times the others.
_LEAST_RISK = 0.3


def errors_needed(coverage: float) -> int:
    """Return the fewest past errors whose largest is a bound at this level."""
    return max(2, math.ceil(round(coverage / (1 - coverage), 6)))


def conformal_rank(alpha: float, n_scores: int) -> int:
    """Return which of the sorted scores bounds a new one; at most the largest."""
    return min(max(math.ceil(round((1 - alpha) * (n_scores + 1), 6)), 1), n_scores)


def adapted_alpha(
    scores: Array, coverage: float, horizon: int, n_calibration: int
) -> float:
    """Return ``alpha`` after the bands of all origins since calibration were judged.

    It starts at ``1 - coverage``, and each outcome adds ``0.015 (1-coverage-miss)``.
    A band knew the ``scores`` up to ``horizon`` before its own; NaN is no score.
    """
    origins, needed = np.flatnonzero(~np.isnan(scores)), errors_needed(coverage)
    values, judged = scores[origins], np.flatnonzero(origins >= n_calibration)
    stops = np.searchsorted(origins, origins[judged] - horizon, side="right")
    counts = np.minimum(stops, max(_SCORES, needed))
    ages = stops[:, None] - 1 - np.arange(len(values))
    known = (ages >= 0) & (ages < counts[:, None])
    beaten = np.sum(known & (values < values[judged, None]), axis=1)
    alphas, first = [1 - coverage], len(values) - len(judged)
    for stop, count, rank in zip(stops.tolist(), counts.tolist(), beaten.tolist()):
        surplus = 0.0
        if count >= needed:
            miss = rank >= conformal_rank(alphas[max(0, stop - first)], count)
            surplus = 1 - coverage - miss
        alphas.append(alphas[-1] + _LEARNING_RATE * surplus)
    return alphas[-1]


def repeats(scores: Array, horizon: int) -> float:
    """Return how many consecutive scores are worth one independent one.

    Forecasts whose horizons overlap share their errors. This is ``(1 + r) / (1 - r)``
    for the correlation ``r`` of successive ranks, and at most the horizon.
    """
    ranks = scores.argsort().argsort() - (len(scores) - 1) / 2
    correlation = ranks[1:] @ ranks[:-1] / (ranks @ ranks)
    return float(np.clip((1 + correlation) / (1 - correlation), 1, horizon))


def band_factor(
    scores: Array, coverage: float, horizon: int, n_calibration: int
) -> float:
    """Return the ``1 - alpha`` quantile of the newest scores, for the next curve."""
    alpha = adapted_alpha(scores, coverage, horizon, n_calibration)
    newest = scores[~np.isnan(scores)][-max(_SCORES, errors_needed(coverage)) :]
    # The room that (n + 1) / n leaves for a new score, for fewer independent ones.
    room = coverage * (repeats(newest, horizon) - 1) / len(newest)
    alpha = max(alpha - min(room, (1 - coverage) / 2), _LEAST_RISK * (1 - coverage))
    return float(np.sort(newest)[conformal_rank(alpha, len(newest)) - 1])
