"""Run the three searches, with hindsight or row by row."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.stats._suspect._codes import grade_codes, is_code
from sklfts.stats._suspect._findings import CERTAIN, DOUBTFUL, REASONS, Findings
from sklfts.stats._suspect._glance import is_plainly_clean
from sklfts.stats._suspect._neighbours import Neighbours
from sklfts.stats._suspect._outages import find_outages
from sklfts.stats._suspect._peaks import excuse_peaks
from sklfts.stats._suspect._spikes import grade_spikes
from sklfts.stats._suspect._stuck import grade_stuck
from sklfts.stats._suspect._usual import Usual

# What is usual is learnt anew 2**4 times while the past doubles. The rows at which
# that happens are fixed, so a verdict does not depend on how rows are handed over.
_RENEWAL_BITS = 4


def _stretches(n_past: int, n_rows: int) -> Iterator[tuple[int, int, int]]:
    """Yield how many rows tell what is usual, and the span of rows judged by it."""
    if n_past == 0 < n_rows:
        yield n_rows, 0, n_rows
        return
    start = n_past
    while start < n_rows:
        step = 2 ** max(start.bit_length() - 1 - _RENEWAL_BITS, 0)
        known = start - start % step
        yield known, start, min(known + step, n_rows)
        start = known + step


def _grade_wild(values: Array, n_past: int, exog: Array) -> Array:
    """Return the grades as codes and as spikes of the rows from ``n_past`` on."""
    n_points, coded = values.shape[1], is_code(values)
    plain = np.where(coded, np.nan, values) if coded.any() else values
    grades = np.zeros((2, *values.shape), dtype=np.int8)
    for known, start, stop in _stretches(n_past, len(values)):
        usual, judged = Usual(plain[:known]), plain[start:stop]
        outside = (judged < usual.low) | (judged > usual.high)
        searches = (grade_codes, coded[start:stop]), (grade_spikes, outside)
        for found, (search, candidates) in zip(grades, searches):
            at = np.flatnonzero(candidates) + start * n_points
            if at.size:
                rows, points = np.divmod(at, n_points)
                ends = (rows + 1) * n_points if n_past else np.array(values.size)
                around = Neighbours(plain[:stop], at, ends, usual.units)
                found[rows, points] = search(values.take(at), points, around, usual)
        if (spikes := grades[1, start:stop]).any():
            excuse_peaks(spikes, plain[:stop], exog, usual, hindsight=not n_past)
    return grades[:, n_past:]


def find_suspects(
    values: Array, n_past: int = 0, *, exog: Array | None = None
) -> Findings:
    """Judge the rows of a raw table from ``n_past`` on.

    With ``n_past=0`` each reading is judged by the whole table. Otherwise a row's
    verdict depends on that row and those before it alone. ``exog`` holds covariates
    for the same rows, with NaN for gaps; a peak that one of them explains is real.
    """
    values = np.ascontiguousarray(values, dtype=np.float64)
    exog = values[:, :0] if exog is None else np.asarray(exog, dtype=np.float64)
    if len(exog) != len(values):
        raise ValueError(
            f"exog must have the {len(values)} rows of the table; got {len(exog)}."
        )
    if not n_past and is_plainly_clean(values):
        none = np.zeros(values.shape, dtype=bool)
        return Findings(none, none, np.broadcast_to(0, (len(REASONS), *none.shape)))
    with np.errstate(all="ignore"):  # an unknown scale is NaN, which flags nothing
        wild = _grade_wild(values, n_past, exog[:, None] if exog.ndim == 1 else exog)
        grades = np.array([*wild, grade_stuck(values, n_past)])
    worst = grades.max(axis=0)
    return Findings(worst == CERTAIN, worst == DOUBTFUL, grades)


def suspect_readings(curves: Table) -> Any:
    """Mark the readings that cannot be real.

    These are codes for a missing reading, such as -999, that lie outside the range of
    the series; lone spikes far beyond anything else in it; the repeats of a stuck
    sensor; and outages, which are runs of zeros in a series that is practically never
    zero. Episodes, level shifts, zeros that recur and peaks that recur at one point of
    the curve are not marked, nor is a doubtful reading.

    Parameters
    ----------
    curves : array-like of shape (n_curves, n_points)
        The readings, oldest first, with NaN for gaps. The columns may be times of
        day, stations, or quantities in different units.

    Returns
    -------
    ndarray or DataFrame of bool, shape (n_curves, n_points)
        True where a reading is suspect; a frame for a pandas frame.

    Notes
    -----
    Each reading is judged with hindsight, by the whole table. Do not clean a test
    period with this mask; a forecaster's ``suspect="drop"`` looks only at the past.

    Examples
    --------
    >>> import numpy as np
    >>> from sklfts.stats import suspect_readings
    >>> curves = np.random.default_rng(0).normal(50, 10, size=(100, 24))
    >>> curves[30, 5], curves[99, 23] = 2500, -999
    >>> np.argwhere(suspect_readings(curves)).tolist()
    [[30, 5], [99, 23]]
    """
    values = check_curves("curves", curves)
    outages = find_outages(values)
    mask = np.where(outages.idle, outages.certain, find_suspects(values).certain)
    if isinstance(curves, pd.DataFrame):
        return pd.DataFrame(mask, index=curves.index, columns=curves.columns)
    return mask
