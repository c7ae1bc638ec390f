"""``--curves``: take each row of a file for a curve."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sklfts.cli._data import Data
from sklfts.series._clock import wall_times
from sklfts.series._sampling import infer_sampling

#: Rows that fill less of their grid than this are not on one, and stay as they are.
_LEAST_FILLED = 0.5


def _on_their_grid(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Add the dates that a file leaves out, so that a lag is a length of time."""
    with suppress(ValueError):
        sampling, wall = infer_sampling(stamps), wall_times(stamps)
        if _LEAST_FILLED * np.ptp(wall) <= len(stamps) * sampling.step.longest:
            grid = sampling.stamps(wall[0], wall[-1]).as_unit(stamps.unit)
            if stamps.isin(grid).all():
                return grid[(grid >= stamps[0]) & (grid <= stamps[-1])]
    return stamps


def rows_as_curves(name: str, curves: pd.DataFrame, past: Any, future: Any) -> Data:
    """Take each row for a curve; an hour that a clock repeats is averaged."""
    stamps = _on_their_grid(curves.index.unique())

    def regular(table: Any) -> Any:
        return None if table is None else table.groupby(level=0).mean().reindex(stamps)

    curves = regular(curves)
    first, last = np.flatnonzero(curves.notna().any(axis=1))[[0, -1]]
    if first == last:
        raise ValueError("At least 2 curves are needed, but the file has one row.")
    return Data(
        name, curves.iloc[first : last + 1], None, regular(past), regular(future)
    )
