"""From the options to the table of a file, and on to its curves."""

import os
import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts.cli._data import SERIES, TIME, Data
from sklfts.cli._rows import rows_as_curves
from sklfts.cli._stations import smoother_for
from sklfts.exceptions import DataWarning
from sklfts.series._reader._messages import listing
from sklfts.series._reader._names import find_column, matches
from sklfts.series._reader._read import read_frame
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


def _read(options: Namespace, columns: list[str]) -> pd.DataFrame:
    where: dict[str, list[str]] = {}
    for column, label in options.where or []:
        where.setdefault(column, []).append(label)
    sep = "\t" if options.sep in (r"\t", "tab") else options.sep
    given = vars(options) | {"column": columns, "where": where, "sep": sep}
    request = replace(Request.of(**given), as_curves=options.curves)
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


def _series(options: Namespace, past: list[str], future: list[str]) -> Data:
    """Read one series or a panel, which are then cut by the clock."""
    wanted = list(dict.fromkeys(options.column or []))
    table = _read(options, [*wanted, *past, *future])
    names, count = list(table.columns.unique(level=0)), max(len(wanted), 1)
    if len(names) < count + len(past) + len(future):
        raise ValueError(_ONCE)
    targets, covariates = table[names[:count]], names[count:]
    labels = {
        " / ".join(own[::-1] if count > 1 else own[1:]) if options.by else own: own
        for own in targets.columns
    }
    readings = _with_readings(targets.set_axis(list(labels), axis=1))
    name, n_series = ", ".join(names[:count]), readings.shape[1]
    rows, series = (k.ravel() for k in np.meshgrid(range(len(table)), range(n_series)))
    long: dict[Any, Any] = {
        TIME: table.index[rows],
        SERIES: pd.Categorical.from_codes(series, readings.columns),
        name: readings.to_numpy()[rows, series],
    }
    sources = [labels[own][-1] for own in readings]
    for covariate in covariates:
        own = table[covariate][sources] if options.by else table[covariate]
        long[covariate] = own.to_numpy()[(rows, series) if options.by else rows]
    several = options.by or count > 1
    roles = {
        "column": name,
        "time": TIME,
        "by": SERIES if several else None,
        "past_exog": covariates[: len(past)],
        "future_exog": covariates[len(past) :],
        "totals": _totals(options, readings.columns if several else None),
    }
    roles |= {k: vars(options)[k] for k in ("period", "offset", "freq")}
    return Data.of(
        name, pd.DataFrame(long).drop(columns=[] if several else SERIES), roles
    )


def _chosen_points(names: list[str], wanted: list[str]) -> list[str]:
    """Return the columns that were named; a word such as "female" takes all with it."""
    found = [matches(w, names) or [find_column("column", w, names)] for w in wanted]
    return list(dict.fromkeys(name for own in found for name in own))


def _rows(options: Namespace, past: list[str], future: list[str]) -> Data:
    """Read a file whose rows are curves, or become so with ``--by``."""
    table = _read(options, [*options.column, *past, *future] if options.column else [])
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


def load(options: Namespace) -> Data:
    """Read the file and cut it as the options say."""
    past, future = options.past_exog or [], options.future_exog or []
    _check_combination(options, past + future)
    data = (_rows if options.curves else _series)(options, past, future)
    names = pd.Index(data.series) if data.is_panel else None
    data = replace(data, totals=_totals(options, names))
    if options.stations is None:
        return data
    if data.is_panel:
        raise ValueError("A map shows one quantity: choose it with --column.")
    smoother = smoother_for(data.history.columns, options.stations, options.border)
    return replace(data, smoother=smoother)
