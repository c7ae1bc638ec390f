"""When the readings of a row were taken, and which of them follow each other."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from sklfts._core.layout import MAX_SHIFTS
from sklfts._core.typing import Array
from sklfts._core.weights import weights_at

#: A distance is no accident if one row in this many shows it, and rows are not
#: shuffled if this share of the responses come back later.
_COMMON, _IN_ORDER = 20, 0.9
#: A seam is suspect if its squared steps are this many times the others, at this
#: p-value: small, as the warning must not come by chance.
_SEAM_RATIO, _SEAM_P_VALUE = 2, 1e-4


@dataclass(frozen=True)
class Clock:
    """The times of a curve's points, and the ``period`` from one curve to the next."""

    offsets: Array
    period: float

    @classmethod
    def of(cls, times: Array, widths: Array) -> "Clock":
        """Lay curves end to end, so that the cells of their points touch."""
        return cls(times - times[0], times[-1] - times[0] + widths[[0, -1]].mean())

    def time(self, number: Array | int) -> Array:
        """Return the time of a reading; the response starts with number 0."""
        curve, point = np.divmod(number, len(self.offsets))
        return curve * self.period + self.offsets[point]


class Pairs(NamedTuple):
    """Successive readings, their numbers on the clock, and their rows' weights."""

    before: Array
    after: Array
    start: Array
    stop: Array
    weight: Array | None

    def where(self, mask: Array) -> "Pairs":
        """Keep some of the pairs."""
        before, after, start, stop, weight = self
        return Pairs(
            before[mask], after[mask], start[mask], stop[mask], weights_at(weight, mask)
        )

    @property
    def adjacent(self) -> "Pairs":
        """The pairs with no gap between their readings."""
        return self.where(self.stop - self.start == 1)


def join(*parts: Pairs) -> Pairs:
    """Put sets of pairs together."""
    fields: list[Any] = [
        None if f[0] is None else np.concatenate(f) for f in zip(*parts)
    ]
    return Pairs(*fields)


def inner_pairs(curves: Array, weight: Array | None = None) -> Pairs:
    """Pair each real reading with the next real one of its curve."""
    rows, points = np.nonzero(~np.isnan(curves))
    values = curves[rows, points]
    pairs = Pairs(
        values[:-1], values[1:], points[:-1], points[1:], weights_at(weight, rows[1:])
    )
    return pairs.where(rows[:-1] == rows[1:])


def last_readings(lags: Array, distances: Array) -> tuple[Array, Array]:
    """Return each row's newest real reading (NaN if it has none) and its number.

    ``distances`` counts the curves from each lag to the response. A lag whose
    distance is unknown, marked by 0, is not used.
    """
    n_rows, _, n_points = lags.shape
    values = np.full(n_rows, np.nan)
    numbers = np.full(n_rows, -distances[-1] * n_points + n_points - 1)
    for lag in np.flatnonzero(distances)[::-1]:
        rows = np.flatnonzero(np.isnan(values))
        seen = ~np.isnan(lags[rows, lag])
        rows, seen = rows[seen.any(axis=1)], seen[seen.any(axis=1)]
        points = n_points - 1 - seen[:, ::-1].argmax(axis=1)
        values[rows] = lags[rows, lag, points]
        numbers[rows] = points - distances[lag] * n_points
    return values, numbers


def seam_pairs(lags: Array, y: Array, horizon: int, weight: Array | None) -> Pairs:
    """Pair the last real reading of each newest lag with the response's first."""
    before, start = last_readings(lags[:, -1:], np.array([horizon]))
    stop = (~np.isnan(y)).argmax(axis=1)
    pairs = Pairs(before, y[np.arange(len(y)), stop], start, stop, weight)
    return pairs.where(~np.isnan(pairs.before + pairs.after))


def _read_distance(lag: Array, responses: Array) -> int:
    """Return after how many rows a response comes back as this lag, or 0 if unclear.

    Dropped rows can only shorten the way, so the longest common one counts. Shuffled
    rows give no answer.
    """
    for distance in np.flatnonzero(lag[1:] == responses[0])[:MAX_SHIFTS] + 1:
        no_accident = len(lag) - distance >= min(distance, 3)
        if no_accident and np.array_equal(lag[distance:], responses[:-distance]):
            return int(distance)
    once = np.flatnonzero(~pd.Index(lag).duplicated(keep=False))
    found = pd.Index(lag[once]).get_indexer(responses)
    distances = once[found[found >= 0]] - np.flatnonzero(found >= 0)
    values, counts = np.unique(distances, return_counts=True)
    common = values[counts > max(len(distances) / _COMMON, 2)]
    in_order = np.sum(distances > 0) > _IN_ORDER * len(distances)
    return int(common.max(initial=0)) if in_order else 0


def read_distances(hashes: Array) -> Array:
    """Count the curves from each lag to the response, given the hashes of both."""
    return np.array([_read_distance(lag, hashes[:, -1]) for lag in hashes.T[:-1]])


def distinct_curves(
    lags: Array, y: Array, hashes: Array, weight: Array | None
) -> tuple[Array, Array | None]:
    """Return the responses, at most once each the lags not among them, and weights."""
    new = np.nonzero(~np.isin(hashes[:, :-1], hashes[:, -1]))
    _, first, which = np.unique(hashes[new], return_index=True, return_inverse=True)
    if weight is not None:
        heaviest = np.zeros(len(first))
        np.maximum.at(heaviest, which, weight[new[0]])
        weight = np.append(np.minimum(heaviest, 1), weight)
    return np.vstack([lags[new][first], y]), weight


def seam_excess(seams: Pairs, inner: Pairs) -> float:
    """Return how many times larger a step across the seam is than one inside a curve.

    The answer is 1 unless the excess is both large and beyond chance.
    """
    across, within = ((p.after - p.before) ** 2 for p in (seams, inner))
    if not len(across) or not within.any():
        return 1.0
    ratio = across.mean() / within.mean()
    clear = (
        ratio > _SEAM_RATIO and fdtrc(len(across), len(within), ratio) < _SEAM_P_VALUE
    )
    return float(np.sqrt(ratio)) if clear else 1.0
