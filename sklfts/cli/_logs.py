"""``--log``: model the logarithms of readings that span orders of magnitude."""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts.cli._data import Data

#: Positive curves that span this ratio, as death rates do, are better seen in logs.
_WIDE_SPAN = 300


def spans_magnitudes(curve: pd.Series) -> bool:
    """Tell whether a curve is positive, and far higher at some points."""
    return bool(0 < _WIDE_SPAN * curve.min() < curve.max())


def _logs(table: Any) -> Any:
    return None if table is None else np.log(table.where(table > 0))


def _log_limit(limit: float | None, option: str) -> float | None:
    if limit is not None and limit <= 0:
        raise ValueError(f"With --log, {option} must be above 0; got {limit:g}.")
    return None if limit is None else float(np.log(limit))


def as_modelled(data: Data, options: Namespace) -> tuple[Data, Namespace]:
    """Return the data and the options on the scale that the models work on."""
    if not options.log:
        return data, options
    if data.totals or vars(options).get("statistic"):
        raise ValueError("--log cannot be combined with --total or --statistic.")
    if (data.so_far < 0).any(axis=None) or not (data.history > 0).any().all():
        raise ValueError(
            "--log needs readings above zero, but some are negative, or all of a point "
            "are 0."
        )
    if zeros := (data.so_far == 0).to_numpy().sum():
        warnings.warn(
            f"With --log, the readings of 0 ({zeros}) count as missing.", stacklevel=2
        )
    low, high = options.bounds or (None, None)
    low = low if low is not None and low > 0 else None
    limits = {
        "nonnegative": False,
        "bounds": [_log_limit(edge, "--bounds") for edge in (low, high)],
        "threshold": _log_limit(options.threshold, "--threshold"),
    }
    logged = replace(
        data, history=_logs(data.history), unfinished=_logs(data.unfinished)
    )
    return logged, Namespace(**vars(options) | limits)
