"""A few passes that clear a large, calm table, whose search would cost several fits."""

import numpy as np

from sklfts._core.linalg import row_chunks
from sklfts._core.typing import Array
from sklfts.stats._suspect._codes import may_hold_codes

#: A smaller table is searched in a few milliseconds anyway.
_LEAST_SIZE = 50_000
#: The search doubts no spike under 5.8 large jumps, which one jump in 125 passes. The
#: jump that one in ten passes is smaller, and this many rows are enough to find it.
_CALM_JUMPS, _SAMPLED_ROWS, _JUMP_LEVEL = 5.5, 128, 0.9
#: The shortest run that counts as stuck repeats a reading this often.
_LEAST_REPEATS = 6


def is_plainly_clean(values: Array) -> bool:
    """Tell whether a table has no gap, no code, no run and no large jump."""
    n_rows, n_points = values.shape
    if values.size < _LEAST_SIZE or n_points < 2:
        return False
    sample = np.abs(np.diff(values[:: max(1, n_rows // _SAMPLED_ROWS)]))
    calm = _CALM_JUMPS * np.sort(sample, axis=0)[int(_JUMP_LEVEL * len(sample))].min()
    n_repeats = np.intp(0)
    for rows in row_chunks(n_rows, n_points, 2**15):
        block = values[max(rows.start - 1, 0) : rows.stop]
        jumps = np.diff(block.ravel())
        n_repeats += np.count_nonzero(jumps == 0) + np.count_nonzero(
            block[1:] == block[:-1]
        )
        jumps[n_points - 1 :: n_points] = 0.0  # one curve need not go on from the last
        if not max(jumps.max(), -jumps.min()) < calm or may_hold_codes(block):
            return False
    return bool(n_repeats < _LEAST_REPEATS)
