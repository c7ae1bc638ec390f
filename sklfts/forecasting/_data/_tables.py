"""Split the tables that a user hands in among the series."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import listed
from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings, check_curves, check_threshold
from sklfts.forecasting._data._columns import (
    SINGLE,
    Columns,
    Name,
    in_order,
    positions_of,
    spelt,
    under_name,
)
from sklfts.series._labels import Labeller


@contextmanager
def naming(series: Name) -> Iterator[None]:
    """Put the name of a series before the message of an error about its input."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise under_name(error, series) from None


def as_panel(name: str, curves: Table, columns: Columns | None = None) -> pd.DataFrame:
    """Return a frame with two-level columns; an array takes the fitted ``columns``."""
    if isinstance(curves, pd.Series):
        curves = curves.to_frame().T
    if columns is not None and isinstance(curves, np.ndarray | list):
        values = np.atleast_2d(as_readings(name, curves))
        if values.shape[1:] != (columns.width,):
            raise ValueError(
                f"{name} must be a frame with the columns of some series, or have all "
                f"{columns.width} fitted columns; got shape {values.shape}."
            )
        curves = pd.DataFrame(values, columns=columns.given.columns)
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
    if columns is not None:
        curves = _with_fitted_names(curves, columns)
    if curves.columns.has_duplicates or (curves.columns.codes[0] < 0).any():
        twice = curves.columns[curves.columns.duplicated()].tolist()
        raise ValueError(
            f"{name} must have each (series, point) once, with a name for each series; "
            f"got {f'{twice[0]!r} twice' if twice else 'NaN for a name'}."
        )
    return curves


def _fitted_names(given: Any, names: Mapping[Name, Any]) -> dict[Name, Name]:
    """Map each name that differs from a fitted one only in type, as "7" from 7."""
    if not (unknown := [name for name in given if name not in names]):
        return {}
    fitted = {spelt(name): name for name in names}
    return {name: fitted[spelt(name)] for name in unknown if spelt(name) in fitted}


def _with_fitted_names(frame: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    renamed = _fitted_names(frame.columns.levels[0], columns.positions)
    return frame.rename(columns=renamed, level=0) if renamed else frame


def _split_panel(
    name: str, frame: pd.DataFrame, columns: Columns, finite: bool
) -> dict[Name, Array]:
    """Return the curves of each series in a frame. Totals are passed over."""
    positions, curves = positions_of(frame.columns), {}
    points, as_fitted = frame.columns.get_level_values(1), columns.given.columns
    same_columns = frame.columns.equals(as_fitted)
    table = frame.to_numpy() if (frame.dtypes == np.float64).all() else None
    for series in in_order(positions.keys() - (columns.totals or {}).keys()):
        own = positions[series]
        with naming(series):
            if series not in columns.points:
                raise ValueError(f"{name} has it, but the fitted panel does not.")
            if not same_columns and not points[own].equals(columns.points[series]):
                raise ValueError(
                    f"{name} must have the {len(columns.points[series])} points seen "
                    f"in fit, in their order; got {len(own)}: {listed(points[own])}."
                )
            if table is None:
                values = as_readings(name, frame.iloc[:, own])
            elif own[-1] - own[0] == len(own) - 1:  # a view saves a copy of the panel
                values = table[:, own[0] : own[-1] + 1]
            else:
                values = table[:, own]
            curves[series] = as_readings(name, values) if finite else values
    if not curves:
        raise ValueError(f"{name} holds only totals, which follow from their members.")
    return curves


def split_first_curves(
    curves: Table, totals: Any, is_panel: bool
) -> tuple[Columns, dict[Name, Array]]:
    """Return the columns of what ``fit`` is given, and the curves of each series."""
    if is_panel:
        frame = as_panel("curves", curves)
        columns = Columns.of_panel(frame.columns, totals)
        return columns, _split_panel("curves", frame, columns, finite=False)
    values = check_curves("curves", curves)
    return Columns(Labeller.of(curves), values.shape[1]), {SINGLE: values}


def split_curves(
    name: str, curves: Table, columns: Columns, *, may_join: bool
) -> tuple[Columns, dict[Name, Array]]:
    """Check further curves; one alone may be one-dimensional.

    Returns the columns with any new series that ``may_join``, and each series' curves.
    """
    if columns.is_panel:
        frame = as_panel(name, curves, columns)
        columns = columns.joined_by(frame.columns) if may_join else columns
        return columns, _split_panel(name, frame, columns, finite=True)
    if isinstance(curves, pd.Series):
        curves = curves.to_frame().T
    elif curves is not None and np.ndim(curves) == 1:
        curves = np.reshape(curves, (1, -1))
    values = check_curves(name, curves)
    if values.shape[1] != columns.width:
        raise ValueError(
            f"{name} must have the {columns.width} points of the fitted curves; got "
            f"{values.shape[1]}."
        )
    columns.given.require_same_columns(name, curves)
    return columns, {SINGLE: values}


def for_each_series(
    name: str, given: Any, series: Mapping[Name, Any]
) -> dict[Name, Any]:
    """Return what is given for each series: one thing for all, or a dict by series."""
    if SINGLE in series or not isinstance(given, Mapping):
        return dict.fromkeys(series, given)
    renamed = _fitted_names(given, series)
    given = {renamed.get(key, key): value for key, value in given.items()}
    if unknown := [key for key in given if key not in series]:
        raise ValueError(
            f"{name} is a dict, so its keys must be series; got {listed(unknown)}, but "
            f"the series are {listed(series)}."
        )
    return {key: given.get(key) for key in series}


def names_series(threshold: Any, columns: Columns) -> bool:
    """Tell whether a threshold names series, rather than serving each of them."""
    if not columns.is_panel or not isinstance(threshold, pd.Series):
        return columns.is_panel and isinstance(threshold, Mapping)
    by_point = any(threshold.index.equals(own) for own in columns.points.values())
    return not by_point and threshold.index.isin(list(columns.positions)).any()


def split_threshold(threshold: Any, columns: Columns) -> dict[Name, Array]:
    """Return the checked limit of each series and total that has one."""
    named, limits = names_series(threshold, columns), {}
    given = dict(threshold) if named else threshold
    for name, limit in for_each_series("threshold", given, columns.positions).items():
        if limit is not None or not named:
            with naming(name):
                limits[name] = check_threshold(limit, len(columns.positions[name]))
    if not limits:
        raise ValueError(f"threshold must name a series; got {threshold!r}.")
    return limits
