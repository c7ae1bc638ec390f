"""Covariates: one table, a list of them, or one frame with two-level columns."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts.exceptions import LayoutWarning, OutlierWarning
from sklfts.series._blocks import BlockReader
from sklfts.series._finer_grid import curve_period
from sklfts.series._labels import (
    clear_dates,
    describe,
)
from sklfts.series._matching import Label, column_order, name_of
from sklfts.series._out_of_range import far_outside


@dataclass(frozen=True)
class Covariates:
    """Blocks side by side in ``values``; ``sizes`` are their widths.

    ``names`` holds the (block, column) labels of each column, where it had any, and
    ``titles`` the name of each block, where it had one. ``period`` is that of
    :func:`curve_period`. ``categories`` and ``steps`` tell how columns were encoded and
    cut, in pairs that begin with a column's name, and again with its position.
    """

    values: Array
    sizes: tuple[int, ...]
    names: tuple[Any, ...]
    titles: tuple[str | None, ...] = ()
    period: tuple[str, int] | None = None
    categories: tuple[tuple[Any, tuple[str, ...]], ...] = ()
    steps: tuple[tuple[Any, str], ...] = ()

    @property
    def block_names(self) -> tuple[str | None, ...]:
        """One readable name for each block, or None."""
        return self.titles or (None,) * len(self.sizes)

    def blocks_of(self, values: Array) -> list[Array]:
        """Split any rows of these covariates into their blocks."""
        return np.hsplit(values, np.cumsum(self.sizes, dtype=int))[:-1]

    def labels(self) -> list[Label]:
        """Return the label of each column; that of a Series is its name."""
        blocks = zip(self.block_names, self.sizes)
        own = [title if size == 1 else None for title, size in blocks]
        titles = [title for title, size in zip(own, self.sizes) for _ in range(size)]
        return [
            (None, title)
            if label is None or (title and not isinstance(label[1], str))
            else label
            for label, title in zip(self.names, titles)
        ]


def _tables(exog: Any) -> list[tuple[Any, Table]]:
    """Return each covariate table with its name, or None."""
    if isinstance(exog, pd.DataFrame) and exog.columns.nlevels == 2:
        return [(key, exog[key]) for key in exog.columns.unique(level=0)]
    # Nested lists of numbers are one table; a list of arrays or frames is several.
    if isinstance(exog, list | tuple) and all(getattr(b, "shape", ()) for b in exog):
        return [pair for block in exog for pair in _tables(block)]
    return [] if exog is None else [(None, exog)]


def _read(reader: BlockReader, tables: list[tuple[Any, Table]]) -> Covariates:
    blocks = [b for at, own in enumerate(tables) for b in reader.read(at, *own)]
    return Covariates(
        np.hstack([values for values, _, _ in blocks]),
        tuple(values.shape[1] for values, _, _ in blocks),
        tuple(label for _, labels, _ in blocks for label in labels),
        tuple(title for _, _, title in blocks),
        reader.period,
        tuple(reader.categories.items()),
        tuple(reader.steps.items()),
    )


def read_covariates(
    name: str, exog: Any, needed: pd.Index, labelled: bool
) -> Covariates:
    """Return the rows of ``exog`` for the curves ``needed``.

    They are found by label if the curves are ``labelled`` and ``exog`` is too, and
    otherwise by position. A finer grid is cut like the curves, and categories become
    indicators.
    """
    if not (tables := _tables(exog)):
        return Covariates(np.empty((len(needed), 0)), (), ())
    return _read(BlockReader(name, needed, labelled, curve_period(needed)), tables)


def _as_row(block: Table, at: int, fitted: Covariates) -> Table:
    """Take values in one dimension for the one row of a wide covariate."""
    if len(np.shape(block)) != 1 or len(block) < 2:
        return block
    wide = len(block) in fitted.sizes
    if not isinstance(block, pd.Series):
        return np.array([block]) if wide else block
    if block.index.dtype.kind == "O":  # the row of a frame has the columns' names
        known = [*fitted.titles, *(label[1] for label in fitted.names if label)]
        if block.index[0] in known:
            return block.to_frame().T
    narrow = fitted.sizes[at : at + 1] == (1,) and block.name in (None, *fitted.titles)
    is_row = wide and not narrow and clear_dates(block) is None
    return block.to_frame().T if is_row else block


def _in_fitted_order(name: str, read: Covariates, fitted: Covariates) -> Array:
    same_names = (read.names, read.titles) == (fitted.names, fitted.titles)
    if same_names and read.sizes == fitted.sizes:
        return read.values
    got, seen = read.labels(), fitted.labels()
    if len(got) == len(seen) == 1 and None in (*read.names, *fitted.names):
        if len({name_of(got[0]), name_of(seen[0])} - {None}) > 1:
            warn(
                LayoutWarning,
                f"{name} is named {name_of(got[0])!r}, but is taken for the one "
                f"covariate seen in fit, {name_of(seen[0])!r}. Rename it if it is.",
            )
        return read.values
    return read.values[:, column_order(name, got, seen, read.sizes, fitted.sizes)]


def _warn_of_far_rows(
    name: str, rows: Array, needed: pd.Index, fitted: Covariates
) -> None:
    """Warn of each covariate of which a row has half of its values far out."""
    if (far := far_outside(rows, fitted.values)) is None:
        return
    blocks = np.repeat(np.arange(len(fitted.sizes)), fitted.sizes)
    covariates = defaultdict(list)
    for at, label in enumerate(fitted.labels()):
        covariates[blocks[at], name_of(label)].append(at)
    for (block, title), columns in covariates.items():
        count, judged = np.nansum(far[:, columns], 1), ~np.isnan(far[:, columns])
        if (out := (count > 0) & (2 * count >= judged.sum(axis=1))).any():
            new, old = rows[out][:, columns], fitted.values[:, columns]
            warn(
                OutlierWarning,
                f"{name} {title or int(block)!r} lies far outside its history for "
                f"{describe(needed[out])}: it has {np.nanmin(new):.4g} to "
                f"{np.nanmax(new):.4g}, after {np.nanmin(old):.4g} to "
                f"{np.nanmax(old):.4g}. Check that its unit is still the same.",
            )


def read_more_covariates(
    name: str, exog: Any, needed: pd.Index, labelled: bool, fitted: Covariates
) -> Array:
    """Read further rows of the covariates that a model was ``fitted`` with."""
    tables = _tables(exog)
    if not fitted.sizes:
        if tables:
            raise ValueError(f"{name} was given, but the model was fitted without it.")
        return np.empty((len(needed), 0))
    if not tables:
        raise ValueError(
            f"{name} is missing: the model was fitted with it, and needs its rows for "
            f"{describe(needed)}."
        )
    if len(needed) == 1:
        tables = [(k, _as_row(own, at, fitted)) for at, (k, own) in enumerate(tables)]
    period = fitted.period
    if period is None and getattr(needed, "freq", None) is not None:
        period = curve_period(needed)
    categories, steps = dict(fitted.categories), dict(fitted.steps)
    reader = BlockReader(name, needed, labelled, period, False, categories, steps)
    rows = _in_fitted_order(name, _read(reader, tables), fitted)
    _warn_of_far_rows(name, rows, needed, fitted)
    return rows


def count_rows(exog: Any) -> int:
    """Return how many rows the first table of some covariates has."""
    tables = _tables(exog)
    return len(tables[0][1]) if tables and np.ndim(tables[0][1]) else 0
