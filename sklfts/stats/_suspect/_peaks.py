"""Spikes that are real peaks, as they recur or a covariate explains them."""

import numpy as np
from scipy.special import bdtrc

from sklfts._core.typing import Array
from sklfts.stats._suspect._codes import is_code
from sklfts.stats._suspect._findings import CERTAIN, DOUBTFUL
from sklfts.stats._suspect._usual import Usual

_ALIKE = 2.0  # two peaks are alike if their heights differ by less than this factor
# The chances of a coincidence below which a spike is only doubtful, and is real.
_RARE, _VERY_RARE = 0.05, 0.01
_OWN_CODE = 100.0  # large jumps, beyond which an exact repeat is a logger's own code
# A record of the weather is seldom this many times as far out as the one before.
_STANDS_OUT = 1.5


def _grade_by_recurrence(n_here: int, n_alike: int, n_points: int) -> int:
    """Grade a spike by how many of those like it lie at its point of the curve."""
    chance = bdtrc(n_here - 1, n_alike, 1 / n_points) if n_here else 1.0
    if n_here > 1 and chance < _VERY_RARE:
        return 0
    return DOUBTFUL if chance < _RARE else CERTAIN


def _grade_by_covariates(row: int, peaked: Array, exog: Array) -> int:
    """Grade a spike by whether a covariate singles out the ``peaked`` rows."""
    exog = np.where(is_code(exog), np.nan, exog)
    ordered, counts = np.sort(exog, axis=0), np.sum(~np.isnan(exog), axis=0)
    centred = exog - ordered[counts // 2, np.arange(len(counts))]
    far = np.fmax(np.hstack([centred, -centred]), 0)  # a gap is an ordinary value
    # A covariate may go far beyond all its values in the rows without a peak ...
    alone = (far > _STANDS_OUT * far[~peaked].max(axis=0, initial=0)).any(axis=1)
    # ... or most of the rows in which it goes far may have a peak.
    beyond = far >= np.minimum(far[row], np.median(far[peaked], axis=0))
    hits, cases = beyond[peaked].sum(axis=0), beyond.sum(axis=0)
    chances = bdtrc(hits - 1, peaked.sum(), cases / len(far)) * far.shape[1]
    if np.any((hits > 1) & (2 * hits >= cases) & (chances < _VERY_RARE)):
        return 0
    if alone[row]:  # the first time, both may be faults of one logger
        return 0 if alone.sum() > 1 else DOUBTFUL
    return CERTAIN


def excuse_peaks(
    grades: Array, values: Array, exog: Array, usual: Usual, *, hindsight: bool
) -> None:
    """Lower, in place, the grades of the spikes in the last rows of ``values``."""
    rows, points = np.nonzero((values < usual.low) | (values > usual.high))
    readings, first = values[rows, points], len(values) - len(grades)
    heights = readings - np.clip(readings, usual.low[points], usual.high[points])
    judged = np.flatnonzero(rows >= first)
    for spike in judged[grades[rows[judged] - first, points[judged]] > 0]:
        row, point, height = rows[spike], points[spike], heights[spike]
        end = len(values) if hindsight else row + 1
        unit, ratios = usual.units == usual.units[point], heights / height
        peaks = unit[points] & (rows < end) & (ratios > 1 / _ALIKE)
        alike = peaks & (ratios < _ALIKE) & (rows != row)
        if abs(height) > _OWN_CODE * usual.jump[point]:
            alike &= readings != readings[spike]
        n_here = np.sum(points[alike] == point)
        grade = _grade_by_recurrence(n_here, alike.sum(), unit.sum())
        if grade and exog.size:
            peaked = np.bincount(rows[peaks], minlength=end) > 0
            grade = min(grade, _grade_by_covariates(row, peaked, exog[:end]))
        grades[row - first, point] = min(grade, grades[row - first, point])
