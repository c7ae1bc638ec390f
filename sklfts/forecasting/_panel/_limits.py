"""Thresholds for the series of a panel, and the chance that any of them is passed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts._core.validation import check_threshold
from sklfts.forecasting._panel._columns import Columns, Name
from sklfts.forecasting._panel._delivery import by_series
from sklfts.forecasting._panel._notes import under_name
from sklfts.forecasting._panel._outlook import PanelOutlook
from sklfts.forecasting._uncertainty._scenarios import Statistic, passes


def is_by_series(threshold: Any, columns: Columns) -> bool:
    """Tell whether a threshold names series, rather than serving each of them."""
    if not isinstance(threshold, pd.Series):
        return isinstance(threshold, Mapping)
    by_point = any(threshold.index.equals(own) for own in columns.points.values())
    return not by_point and threshold.index.isin(list(columns.positions)).any()


def thresholds(threshold: Any, columns: Columns) -> dict[Name, Array]:
    """Return the checked limit of each series and total that has one."""
    named = is_by_series(threshold, columns)
    given = by_series(
        "threshold", dict(threshold) if named else threshold, columns.positions
    )
    limits = {}
    for name, limit in given.items():
        try:
            if limit is not None or not named:
                limits[name] = check_threshold(limit, len(columns.positions[name]))
        except (TypeError, ValueError) as error:
            raise under_name(error, name) from None
    if not limits:
        raise ValueError(f"threshold must name a series; got {threshold!r}.")
    return limits


def chance_of_any(
    outlook: PanelOutlook, limits: dict[Name, Array], statistic: Statistic
) -> Array:
    """Return each step's share of the joint futures in which some limit is passed."""
    panel = outlook.panel
    needed = {m for name in limits for m in panel.columns.totals.get(name, [name])}
    futures = outlook.futures([name for name in panel.members if name in needed])
    passed = [
        list(map(passes(limit, statistic, futures[name].shape[2]), futures[name]))
        for name, limit in limits.items()
        if name in futures
    ]
    if not passed:
        raise ValueError("threshold names no series that has a forecast; see status_.")
    return np.any(passed, axis=0).mean(axis=1)
