"""From the options to the table of a file, and on to its curves."""

import os
import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts.cli._data import Data
from sklfts.cli._rows import rows_as_curves
from sklfts.cli._stations import smoother_for
from sklfts.exceptions import DataWarning
from sklfts.series._reader._messages import listing
from sklfts.series._reader._names import find_column, matches
from sklfts.series._reader._read import LISTED, read_frame
from sklfts.series._reader._request import Request

_ONCE = "--column, --past-exog and --future-exog must name each column only once."


def _check_combination(options: Namespace, covariates: list[str]) -> None:
    cutting = options.period or options.offset or options.freq
    for broken, message in [
        (options.border and not options.stations, "--border needs --stations."),
        (options.stations and not options.curves, "--stations needs --curves."),
        (
            options.curves and cutting,
            "With --curves each row is a curve, so leave out --period, --offset and "
            "--freq.",
        ),
        (
            options.curves and options.by and covariates,
            "With --curves, covariates are columns beside the points, not under --by.",
        ),
        (
            covariates and not (options.column or options.curves),
            "With covariates, name the column to forecast with --column.",
        ),
    ]:
        if broken:
            raise ValueError(message)


def _read(options: Namespace, columns: list[str], habits: dict) -> pd.DataFrame:
    where: dict[str, list[str]] = {}
    for column, label in options.where or []:
        where.setdefault(column, []).append(label)
    sep = "\t" if options.sep in (r"\t", "tab") else options.sep
    given = vars(options) | {"column": columns, "where": where, "sep": sep}
    request = replace(Request.of(**given), as_curves=options.curves, habits=habits)
    source = sys.stdin.buffer if options.file == "-" else options.file
    try:
        return read_frame(source, request, drop_strays=True)
    except ValueError as error:
        if columns or "several columns of numbers" not in str(error):
            raise
        raise ValueError(
            f"{error} Several names give a panel; with --curves each row is one curve."
        ) from None


def _with_readings(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the series, or the points, that have no reading at all."""
    empty = table.isna().all().to_numpy()
    names = listing(map(str, table.columns[empty]), 5)
    if empty.all():
        raise ValueError(f"Every reading in {names} is missing.")
    if empty.any():
        warn(
            DataWarning,
            f"Left out for lack of any reading: {names}.",
            table.columns[empty],
        )
    return table.loc[:, ~empty]


def _covariates(table: pd.DataFrame, names: list[str]) -> pd.DataFrame | None:
    for name in names:
        if table[name].isna().all(axis=None):
            raise ValueError(f"Every reading in {name!r} is missing.")
    return table[names] if names else None


def _totals(options: Namespace, names: pd.Index | None) -> dict[str, list[str]] | None:
    if (total := vars(options).get("total")) is None:
        return None
    if names is None:
        raise ValueError("--total needs several series: give --by, or more columns.")
    if total in names or not total.strip():
        raise ValueError(f"--total needs a name that no series has; got {total!r}.")
    return {total: list(names)}


def _free(name: str, taken: list[str]) -> str:
    """Return a name for a column of ours, which none of the file's columns has."""
    return _free(f"{name}_", taken) if name in taken else name


def _roles(options: Namespace, names: list[str]) -> dict[str, Any]:
    """Name the long table's columns, given those that were read from a first file."""
    past, count = options.past_exog or [], max(len({*(options.column or [])}), 1)
    if len(names) < count + len(past) + len(options.future_exog or []):
        raise ValueError(_ONCE)
    name, covariates = ", ".join(names[:count]), names[count:]
    if count > 1 and vars(options).get("state"):
        name = _free("value", covariates)
    taken, total = [name, *covariates], vars(options).get("total")
    return {
        "column": name,
        "time": _free("time", taken),
        "by": _free("series", taken) if options.by or count > 1 else None,
        "past_exog": covariates[: len(past)],
        "future_exog": covariates[len(past) :],
        # A column of groups, unlike a list of members, takes in series that join.
        "totals": None if total is None else _free("total", taken),
    } | {k: vars(options)[k] for k in ("period", "offset", "freq")}


def _by_series(table: pd.DataFrame, targets: list[str]) -> dict[str, Any]:
    """Return each series' name with its column in a table, where it has one."""
    if table.columns.nlevels == 1:
        return {name: name for name in targets if name in table}
    pairs = [own for own in table.columns if own[0] in targets]
    return {" / ".join(own[::-1] if targets[1:] else own[1:]): own for own in pairs}


def _long(
    table: pd.DataFrame, columns: dict[str, Any], roles: dict[str, Any], total: Any
) -> pd.DataFrame:
    """Give a row to each time of each series, which has its column in ``columns``."""
    rows, series = (
        k.ravel() for k in np.meshgrid(range(len(table)), range(len(columns)))
    )
    long = {roles["time"]: table.index[rows]}
    if roles["by"]:
        long[roles["by"]] = pd.Categorical.from_codes(series, list(columns))
    if roles["totals"]:
        long[roles["totals"]] = pd.Categorical.from_codes(0 * series, [total])
    sources = {roles["column"]: list(columns.values())}
    for name in [*roles["past_exog"], *roles["future_exog"], LISTED]:
        by = table.columns.nlevels > 1
        sources[name] = [(name, own[1]) if by else name for own in columns.values()]
    for name, own in sources.items():
        if own[0] in table:
            long[name] = table[own].to_numpy()[rows, series]
    return pd.DataFrame(long)


def _read_series(options: Namespace, habits: dict) -> pd.DataFrame:
    covariates = [*(options.past_exog or []), *(options.future_exog or [])]
    return _read(options, [*dict.fromkeys(options.column or []), *covariates], habits)


def targets_of(habits: dict, roles: dict[str, Any]) -> list[str]:
    """Return the file's columns of readings."""
    covariates = roles["past_exog"] + roles["future_exog"]
    return [name for name in habits["columns"] if name not in covariates]


def _series(options: Namespace, habits: dict) -> Data:
    """Read one series or a panel, which are then cut by the clock."""
    table = _read_series(options, habits)
    roles = _roles(options, habits["columns"])
    columns = _by_series(table, targets := targets_of(habits, roles))
    readings = table[list(columns.values())].set_axis(list(columns), axis=1)
    columns = {name: columns[name] for name in _with_readings(readings)}
    _totals(options, pd.Index(list(columns)) if roles["by"] else None)
    long = _long(table, columns, roles, vars(options).get("total"))
    return Data.of(", ".join(targets), long, roles)


def later_rows(
    options: Namespace, habits: dict, roles: dict[str, Any], known: set[str]
) -> pd.DataFrame:
    """Return just the rows that a later file has, as a long table like the first.

    A series that is not among the ``known`` ones joins with its first reading.
    """
    table, targets = _read_series(options, habits), targets_of(habits, roles)
    if only_covariates := not any(name in table for name in targets):
        empty = pd.concat(dict.fromkeys(targets, table[LISTED] * np.nan), axis=1)
        table = pd.concat([empty, table], axis=1)
    columns = {
        name: own
        for name, own in _by_series(table, targets).items()
        if not roles["by"] or name in known or table[own].notna().any()
    }
    if not columns:
        raise ValueError("The file has no reading, and no series of the stored model.")
    if roles["by"] and (new := [name for name in columns if name not in known]):
        warn(DataWarning, f"New series join the model: {listing(new, 5)}.", new)
    long = _long(table, columns, roles, options.total)
    long = long[long.pop(LISTED).notna()]
    return long.drop(columns=[roles["column"]] * only_covariates)


def _chosen_points(names: list[str], wanted: list[str]) -> list[str]:
    """Return the columns that were named; a word such as "female" takes all with it."""
    found = [matches(w, names) or [find_column("column", w, names)] for w in wanted]
    return list(dict.fromkeys(name for own in found for name in own))


def _rows(options: Namespace, past: list[str], future: list[str]) -> Data:
    """Read a file whose rows are curves, or become so with ``--by``."""
    wanted = [*options.column, *past, *future] if options.column else []
    table = _read(options, wanted, {})
    names = list(table.columns.unique(level=0))
    past, future = (
        [find_column("column", n, names) for n in k] for k in (past, future)
    )
    points = _chosen_points(names, options.column or [])
    if len({*points, *past, *future}) < len(points + past + future):
        raise ValueError(_ONCE)
    points = points or [name for name in names if name not in past + future]
    curves, name = table[points], os.path.basename(options.file)
    if options.by and len(points) == 1:
        curves, name = table[points[0]], points[0]
    elif options.by:
        labels = table.columns.unique(level=1)
        curves = pd.concat({k: curves.xs(k, axis=1, level=1) for k in labels}, axis=1)
    if curves.shape[1] < 2:
        raise ValueError(
            f"--curves needs several points, but there is only {listing(points)}. Name "
            "the column that holds the points with --by, or leave --curves out."
        )
    covariates = (_covariates(table, own) for own in (past, future))
    return rows_as_curves(name, _with_readings(curves), *covariates)


def load(options: Namespace, habits: dict | None = None) -> Data:
    """Read the file and cut it as the options say, and note its ``habits``."""
    past, future = options.past_exog or [], options.future_exog or []
    _check_combination(options, past + future)
    if not options.curves:
        return _series(options, {} if habits is None else habits)
    data = _rows(options, past, future)
    names = pd.Index(data.series) if data.is_panel else None
    data = replace(data, totals=_totals(options, names))
    if options.stations is None:
        return data
    if data.is_panel:
        raise ValueError("A map shows one quantity: choose it with --column.")
    smoother = smoother_for(data.history.columns, options.stations, options.border)
    return replace(data, smoother=smoother)
