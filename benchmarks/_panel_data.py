"""The real and the simulated panels on which sharing is measured."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks._files import data_path
from sklfts import to_curves, to_series
from sklfts.datasets import make_arh


@dataclass(frozen=True, eq=False)
class PanelTask:
    """One step ahead over the last ``test_size`` curves, on an expanding window."""

    curves: pd.DataFrame
    test_size: int
    refit_every: int = 91

    @property
    def names(self) -> list[str]:
        return self.curves.columns.unique(level=0).tolist()

    def eight_weeks(self, start: int) -> "PanelTask":
        """Return the 56 days from ``start`` on, of which the last 21 are forecast."""
        return PanelTask(self.curves[start : start + 56], 21, 7)


def _hourly(name: str) -> pd.DataFrame:
    return pd.read_csv(data_path(f"{name}.csv.gz"), index_col=0, parse_dates=True)


def real_panels() -> dict[str, PanelTask]:
    beijing = _hourly("beijing_12_stations")
    return {
        "Beijing PM2.5": PanelTask(to_curves(beijing.filter(like="_PM2.5")), 364),
        "Dongsi's sensors": PanelTask(to_curves(beijing.filter(like="Dongsi_")), 364),
        "Madrid traffic": PanelTask(to_curves(_hourly("fev/madrid_traffic")), 182),
        "ERCOT load": PanelTask(to_curves(_hourly("ercot_zones"))[-1460:], 364),
    }


def _dated(series: list[np.ndarray], first: int = 0) -> pd.DataFrame:
    days = pd.date_range("2022-01-01", periods=len(series[0]))
    frames = {
        f"s{k}": pd.DataFrame(curves, days) for k, curves in enumerate(series, first)
    }
    return pd.concat(frames, axis=1)


def independent(n_series: int, n_curves: int) -> pd.DataFrame:
    """Return unrelated ARH series, which differ in their noise and in their unit."""
    return _dated(
        [
            make_arh(n_curves, 24, noise=0.15 * (k % 4), random_state=100 + k)
            * 10.0 ** (k % 3)
            for k in range(n_series)
        ]
    )


def meters(n_series: int, n_curves: int = 730, first: int = 0) -> pd.DataFrame:
    """Return hourly series with a daily shape, weekends and a common driver.

    They are numbered from ``first`` on, so that a large panel can be made in parts.
    """
    driver = make_arh(n_curves, 24, random_state=0)
    shape = np.sin(np.linspace(0, np.pi, 24)) * (
        3 - (np.arange(n_curves)[:, None] % 7 > 4)
    )
    return _dated(
        [
            10 + shape + driver + make_arh(n_curves, 24, noise=0.2, random_state=k + 1)
            for k in range(first, first + n_series)
        ],
        first,
    )


def as_long(curves: pd.DataFrame) -> pd.DataFrame:
    """Return a panel of hourly curves as a table of ``unique_id``, ``ds`` and ``y``."""
    hours = to_series(curves.rename_axis(columns=["unique_id", "hour"]))
    return (
        hours.rename_axis("ds").melt(value_name="y", ignore_index=False).reset_index()
    )


def m4_hourly() -> pd.DataFrame:
    """Return M4's hourly series as days that are cut back from each one's end."""
    table = pd.read_csv(data_path("m4_hourly.csv.gz"), index_col=0)
    frames = {}
    for name in table:
        values = table[name].dropna().to_numpy()
        days = values[len(values) % 24 :].reshape(-1, 24)
        frames[name] = pd.DataFrame(
            days, range(len(table) // 24 - len(days), len(table) // 24)
        )
    return pd.concat(frames, axis=1).sort_index()
