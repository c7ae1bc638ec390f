"""Read what a user hands to a panel, and deal it out to the series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.forecasting._fitting._arrivals import receive
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._panel._columns import (
    Columns,
    Name,
    in_order,
    listed,
    positions_of,
)
from sklfts.forecasting._panel._notes import under_name
from sklfts.series._labels import curve_labels, following, is_default
from sklfts.series._steps import regular_step, with_freq


def as_panel(name: str, curves: Table, columns: Columns | None = None) -> pd.DataFrame:
    """Return a frame with two-level columns; an array takes the fitted ``columns``."""
    if isinstance(curves, pd.Series):
        curves = curves.to_frame().T
    if columns is not None and isinstance(curves, np.ndarray | list):
        values = np.atleast_2d(as_readings(name, curves))
        if values.shape[1:] != (len(columns.given),):
            raise ValueError(
                f"{name} must be a frame with the columns of some series, or have all "
                f"{len(columns.given)} fitted columns; got shape {values.shape}."
            )
        curves = pd.DataFrame(values, columns=columns.given)
    if not isinstance(curves, pd.DataFrame) or curves.columns.nlevels != 2:
        levels = getattr(getattr(curves, "columns", None), "nlevels", None)
        raise ValueError(
            f"{name} must be a DataFrame with two-level columns, (series, point), as "
            "to_curves(frame) or pd.concat({'a': curves_a, 'b': curves_b}, axis=1) "
            f"gives; got a {type(curves).__name__}"
            f"{f' with {levels}-level columns' if levels else ''}."
        )
    if curves.empty:
        raise ValueError(f"{name} must hold at least one curve; got {curves.shape}.")
    if curves.columns.has_duplicates or (curves.columns.codes[0] < 0).any():
        twice = curves.columns[curves.columns.duplicated()].tolist()
        raise ValueError(
            f"{name} must have each (series, point) once, with a name for each series; "
            f"got {f'{twice[0]!r} twice' if twice else 'NaN for a name'}."
        )
    return curves


def split(
    name: str, frame: pd.DataFrame, columns: Columns, finite: bool = True
) -> dict[Name, Array]:
    """Return the curves of each series in a frame. Totals are passed over."""
    points, curves = frame.columns.get_level_values(1), {}
    positions = positions_of(frame.columns)
    plain = (frame.dtypes == np.float64).all()
    table = frame.to_numpy() if plain else None
    for series in in_order(positions.keys() - columns.totals.keys()):
        own = positions[series]
        try:
            if series not in columns.points:
                raise ValueError(f"{name} has it, but the fitted panel does not.")
            if not points[own].equals(columns.points[series]):
                raise ValueError(
                    f"{name} must have the {len(columns.points[series])} points seen "
                    f"in fit, in their order; got {len(own)}: {listed(points[own])}."
                )
            values = np.ascontiguousarray(
                as_readings(name, frame.iloc[:, own])
                if table is None
                else table[:, own]
            )
            curves[series] = as_readings(name, values) if finite else values
        except (TypeError, ValueError) as error:
            raise under_name(error, series) from None
    if not curves:
        raise ValueError(f"{name} holds only totals, which follow from their members.")
    return curves


def by_series(name: str, given: Any, names: Mapping[Name, Any]) -> dict[Name, Any]:
    """Return what is given for each series: one thing for all, or a dict by series."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    if unknown := [key for key in given if key not in names]:
        raise ValueError(
            f"{name} is a dict, so its keys must be series; got {listed(unknown)}, but "
            f"the series are {listed(names)}."
        )
    return {series: given.get(series) for series in names}


def clock_of(frame: pd.DataFrame) -> History:
    """Return a history of one point that only keeps the panel's row labels."""
    clock = History.read(pd.DataFrame(0.0, frame.index, [0]), None, None)
    index = with_freq(clock.index, regular_step(clock.index))  # its slices keep that
    return clock.with_tables({}, index=index)


@dataclass(frozen=True)
class Delivery:
    """The ``curves`` and covariates of some series, at ``rows`` of a longer ``clock``.

    A row is below zero if a window has let it go. ``labels`` are those of all rows.
    """

    clock: History
    rows: Array
    labels: pd.Index
    columns: Columns
    curves: dict[Name, Array]
    exog: dict[str, dict[Name, Any]]

    @classmethod
    def read(
        cls,
        name: str,
        curves: Table,
        exog: dict[str, Any],
        clock: History,
        columns: Columns,
        replace: bool = False,
    ) -> "Delivery":
        """Check more curves against a panel's clock and columns."""
        frame = as_panel(name, curves, columns)
        labelled = frame if isinstance(curves, np.ndarray | list) else curves
        labels = curve_labels(labelled, name, expected=following(clock.index, 1))
        placed = labels is not None and (replace or not is_default(labels))
        ticks = pd.DataFrame(0.0, labels if placed else range(len(frame)), [0])
        later, rows = receive(clock, name, ticks, {}, replace=placed)
        gone = np.full(len(frame) - len(rows), -1)
        columns = columns.joined_by(frame.columns)
        return cls(
            later,
            np.append(gone, rows),
            ticks.index if len(gone) else later.index[rows],
            columns,
            split(name, frame, columns),
            {kind: by_series(kind, exog[kind], columns.points) for kind in exog},
        )
