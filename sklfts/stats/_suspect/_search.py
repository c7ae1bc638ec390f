"""Run the three searches, with hindsight or row by row."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.stats._suspect._codes import grade_codes, is_code
from sklfts.stats._suspect._findings import CERTAIN, DOUBTFUL, REASONS, Findings
from sklfts.stats._suspect._neighbours import neighbours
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


def find_suspects(values: Array, n_past: int = 0) -> Findings:
    """Judge the rows of a raw table from ``n_past`` on.

    With ``n_past=0`` each reading is judged by the whole table. Otherwise a row's
    verdict depends on that row and those before it alone.
    """
    values = np.ascontiguousarray(values, dtype=np.float64)
    hindsight = n_past == 0
    grades = np.zeros((len(REASONS), *values[n_past:].shape), dtype=np.int8)
    coded = is_code(values)
    plain = np.where(coded, np.nan, values) if coded.any() else values
    for known, start, stop in _stretches(n_past, len(values)):
        usual, judged = Usual(plain[:known]), values[start:stop]
        outside = (judged < usual.low) | (judged > usual.high) | coded[start:stop]
        rows, points = np.divmod(np.flatnonzero(outside), values.shape[1])
        if rows.size:
            rows += start
            around = neighbours(plain, rows, points, usual.groups, hindsight)
            readings, where = values[rows, points], (rows - n_past, points)
            codes = grade_codes(readings, points, around, usual)
            grades[0][where] = codes * coded[rows, points]
            grades[1][where] = grade_spikes(readings, points, around, usual)
    grades[2] = grade_stuck(values, n_past)
    worst = grades.max(axis=0)
    return Findings(worst == CERTAIN, worst == DOUBTFUL, grades)


def suspect_readings(curves: Table) -> Any:
    """Mark the readings that cannot be real.

    These are codes for a missing reading, such as -999, that lie outside the range of
    the series; lone spikes far beyond anything else in it; and the repeats of a stuck
    sensor. Episodes, level shifts and zeros are not marked, nor is a doubtful reading.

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
    mask = find_suspects(check_curves("curves", curves)).certain
    if isinstance(curves, pd.DataFrame):
        return pd.DataFrame(mask, index=curves.index, columns=curves.columns)
    return mask
