"""Changes in the mean curve: binary segmentation proposes them, and a test prunes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from sklfts._core.frames import date_column
from sklfts._core.linalg import ROUNDING
from sklfts._core.parameters import as_generator, check_number
from sklfts._core.typing import Array, Seed, Table
from sklfts.stats._cusum import cusum_pvalue
from sklfts.stats._scores import principal_components, require_rising_labels

#: A mean must last for this many curves.
_SHORTEST = 5
#: A curve counts as at most this many median distances from the running median.
#: A wild one would else hide the changes near it.
_FARTHEST = 3
#: The positions with this share of the best one's gain are candidates for the date.
_NEARLY_BEST = 0.9
#: A change whose p-value is below this share of its level stays for good. The spans are
#: chosen to show changes, so a persistent series without any often reaches 1e-3.
_BEYOND_DOUBT = 1e-5
#: The whole series is tested at this share of alpha, as its parts add 1 to 4 points of
#: false alarms at 5 %. Stricter tests of the parts would save few, and miss episodes.
_WHOLE_SHARE = 0.75
#: From the start and the end of a span to the gain and the position of its best split.
_Split = Callable[[int, int], tuple[float, int]]


def _without_outliers(scores: Array) -> Array:
    """Pull the curves that lie far from their running median towards it."""
    medians = median_filter(scores, (2 * _SHORTEST - 1, 1), mode="mirror")
    distances = np.linalg.norm(scores - medians, axis=1, keepdims=True)
    moving = distances[distances > ROUNDING * np.abs(scores).max(initial=0)]
    limit = _FARTHEST * np.median(moving) if len(moving) else 1.0
    return medians + (scores - medians) * limit / np.maximum(distances, limit)


def _best_split(scores: Array, start: int, end: int) -> tuple[float, int]:
    """Return the most that two means gain over one in squared error, and the date.

    The spread often changes with the mean, and least squares then dates the change
    into the wilder side. So the date is the nearly best position with the greatest
    normal likelihood along the change, given a mean and a variance for each side.
    """
    n, k = end - start, np.arange(_SHORTEST, end - start - _SHORTEST + 1)
    centred = scores[start:end] - scores[start:end].mean(axis=0)
    cusum = centred.cumsum(axis=0)[k - 1]
    gains = np.einsum("kc,kc->k", cusum, cusum) * n / (k * (n - k))
    if gains.max(initial=0) <= ROUNDING:
        return 0.0, start + n // 2
    along = centred @ cusum[gains.argmax()]
    along /= along.std()
    k = k[gains >= _NEARLY_BEST * gains.max()]
    sums, squares = along.cumsum()[k - 1], np.cumsum(along**2)[k - 1]
    deviance = sum(
        size * np.log(np.maximum(own / size - (sums / size) ** 2, 1e-10))
        for size, own in [(k, squares), (n - k, n - squares)]
    )
    return float(gains.max()), start + int(k[np.argmin(deviance)])


def _welch_pvalue(before: Array, after: Array) -> float:
    """Bound the p-value of Welch's test along the difference of the two means."""
    jump = after.mean(axis=0) - before.mean(axis=0)
    variance = sum(np.var(side @ jump) / len(side) for side in (before, after))
    return float(np.exp(-((jump @ jump) ** 2) / (2 * variance))) if variance else 0.0


def _segment(split: _Split, n: int) -> list[int]:
    """Return 0, ``n`` and too many changes between, ``sqrt(n)``, in order."""
    edges = [0, n]
    for _ in range(round(np.sqrt(n))):
        gain, position = max(map(split, edges, edges[1:]))
        if gain:
            edges = sorted([*edges, position])
    return edges


def _prune(
    edges: list[int], split: _Split, doubt: Callable[[int, int], float]
) -> list[int]:
    """Drop the weakest change that fails between its neighbours, until all pass.

    ``doubt`` gives the p-value of a span over its level. A change that is once beyond
    doubt keeps its date. Else each lesser change that is dropped would add to the noise
    around it, until all together passed for a random walk.
    """
    settled: set[int] = set()
    while True:
        failing = []
        for i in range(1, len(edges) - 1):
            if edges[i] not in settled:
                edges[i] = split(edges[i - 1], edges[i + 1])[1]
        for start, change, end in zip(edges, edges[1:], edges[2:]):
            if change in settled:
                continue
            if doubt(start, end) > 1:
                failing.append((split(start, end)[0], change))
            elif doubt(start, end) < _BEYOND_DOUBT and split(start, end)[1] == change:
                settled.add(change)
        if not failing:
            return edges[1:-1]
        edges.remove(min(failing)[1])


def change_points(
    curves: Table, *, alpha: float = 0.05, random_state: Seed = None
) -> Any:
    """Find the times at which the mean curve jumps.

    Binary segmentation proposes more changes than there are. Each must then pass the
    CUSUM test of Aue, Rice and Soenmez, weighted towards the ends, on the curves
    between its neighbours. The test allows for dependence. The weakest that fails is
    dropped, the others are dated again, and so on until all pass. A mean must last for
    five curves; a shorter episode counts as outliers, however large it is.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        Oldest first. Gaps are filled from the rest of their curve, and wholly
        missing curves are passed over.
    alpha : float, default=0.05
        About the probability of finding any change in a series that has none.
    random_state : int, Generator or RandomState, optional
        Seeds the bootstrap, which matters only for a change that is in doubt.

    Returns
    -------
    ndarray or Index
        For each change, in time order, the first curve with readings after it: its
        label in a pandas frame, its date in a polars frame with a column of dates,
        and else its position. Empty if there is none.

    See Also
    --------
    stationarity_test : Tests for a mean that moves in any way.

    Notes
    -----
    A trend or a yearly cycle is a moving mean too, and may be reported as steps.

    Examples
    --------
    >>> from sklfts.datasets import make_arh
    >>> from sklfts.stats import change_points
    >>> curves = make_arh(300, persistence=0.5, random_state=2)
    >>> change_points(curves, random_state=0).tolist()
    []
    >>> curves[120:160] += 4
    >>> change_points(curves, random_state=0).tolist()
    [120, 160]
    """
    alpha = check_number("alpha", alpha, above=0, below=1)
    rng = as_generator(random_state)
    require_rising_labels(curves)
    _, scores, present = principal_components(curves)
    scores = _without_outliers(scores)
    n, scores = len(scores), scores / (np.linalg.norm(scores) or 1)
    split = cache(partial(_best_split, scores))

    @cache
    def doubt(start: int, end: int) -> float:
        gain, position = split(start, end)
        if not gain:
            return np.inf
        # Shares of alpha would do for fixed spans; these are chosen to show a change.
        level = alpha * (((end - start) / n) ** 2 if end - start < n else _WHOLE_SHARE)
        # Where most curves are equal, a span may be chosen to end in the few others.
        sides = scores[start:position], scores[position:end]
        pvalue = _welch_pvalue(*sides) if end - start < n else 0.0
        if pvalue <= level:
            span = scores[start:end]
            pvalue = max(pvalue, cusum_pvalue(span, position - start, level, rng))
        return pvalue / level

    positions = np.flatnonzero(present)[_prune(_segment(split, n), split, doubt)]
    if isinstance(curves, pd.DataFrame):
        return curves.index[positions]
    dates = date_column(curves)
    return positions if dates is None else dates.to_numpy()[positions]
