"""Covariates: one table, a list of them, or one frame with two-level columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts._core.validation import as_readings
from sklfts.series._labels import (
    Labeller,
    clear_dates,
    describe,
    is_default,
    require_oldest_first,
    row_labels,
)


@dataclass(frozen=True)
class Covariates:
    """Blocks side by side in ``values``; ``sizes`` are their widths.

    ``names`` holds the (block, column) labels of each column, where it had any, and
    ``titles`` the name of each block, where it had one.
    """

    values: Array
    sizes: tuple[int, ...]
    names: tuple[Any, ...]
    titles: tuple[str | None, ...] = ()

    @property
    def block_names(self) -> tuple[str | None, ...]:
        """One readable name for each block, or None."""
        return self.titles or (None,) * len(self.sizes)


def _title(key: Any, block: Table) -> str | None:
    """Name a block by its key, its own name, or its columns if those are words."""
    if key is not None:
        return str(key)
    columns = Labeller.of(block).columns
    words: list[Any] = (
        [getattr(block, "name", None)] if columns is None else list(columns)
    )
    if not all(isinstance(word, str) and word for word in words):
        return None
    return ", ".join(words) if len(words) <= 3 else f"{words[0]} to {words[-1]}"


def _blocks(exog: Any) -> list[tuple[Any, Table]]:
    """Return each covariate table with its name, or None."""
    if isinstance(exog, pd.DataFrame) and exog.columns.nlevels == 2:
        return [(key, exog[key]) for key in exog.columns.unique(level=0)]
    # Nested lists of numbers are one table; a list of arrays or frames is several.
    if isinstance(exog, list | tuple) and all(getattr(b, "shape", ()) for b in exog):
        return [pair for block in exog for pair in _blocks(block)]
    return [] if exog is None else [(None, exog)]


def _positions(name: str, own: pd.Index, needed: pd.Index) -> Array | None:
    """Return where each needed label is in ``own``, or None to go by position."""
    if own.equals(needed):
        return None
    if own.has_duplicates:
        raise ValueError(
            f"{name} must have each label once; got {own[own.duplicated()][0]} twice."
        )
    positions = own.get_indexer(needed)
    absent = positions < 0
    if absent.all() and is_default(own):
        return None
    if absent.any():
        zones = getattr(own, "tz", None), getattr(needed, "tz", None)
        hint = (
            f" (time zone {zones[0]}, not {zones[1]})"
            if len(set(map(str, zones))) > 1
            else ""
        )
        raise ValueError(
            f"{name} needs rows for {describe(needed)}, but lacks "
            f"{describe(needed[absent])}; it has {describe(own) or 'none'}{hint}. "
            "A row of NaN stands for readings that are missing."
        )
    return positions


def _read_block(name: str, block: Table, needed: pd.Index, labelled: bool) -> Array:
    values = as_readings(name, block)
    own = row_labels(block, name, expected=needed) if labelled else None
    if values.ndim > 2 or 0 in values.shape[1:]:
        raise ValueError(
            f"{name} must be a table with a row a curve; got shape {values.shape}."
        )
    values = values if values.ndim == 2 else values.reshape(-1, 1)
    positions = _positions(name, own, needed) if own is not None else None
    if positions is not None:
        return values[positions]
    dates = None if labelled else clear_dates(block)
    if dates is not None and dates.is_monotonic_decreasing:  # it goes by position
        require_oldest_first(name, dates.unique())
    if len(values) != len(needed):
        raise ValueError(
            f"{name} needs {len(needed)} rows, one for each of the curves "
            f"{describe(needed)}; got shape {values.shape}."
        )
    return values


def read_covariates(
    name: str, exog: Any, needed: pd.Index, labelled: bool
) -> Covariates:
    """Return the rows of ``exog`` for the curves ``needed``.

    They are found by label if the curves are ``labelled`` and ``exog`` is too, and
    otherwise by position.
    """
    blocks = _blocks(exog)
    arrays = [_read_block(name, block, needed, labelled) for _, block in blocks]
    names: list[Any] = []
    for (key, block), values in zip(blocks, arrays):
        columns = Labeller.of(block).columns
        unnamed = [None] * values.shape[1]
        names += unnamed if columns is None else [(key, column) for column in columns]
    values = np.hstack([np.empty((len(needed), 0)), *arrays])
    titles = tuple(_title(key, block) for key, block in blocks)
    return Covariates(values, tuple(a.shape[1] for a in arrays), tuple(names), titles)


def _as_row(block: Table, width: int) -> Table:
    """Take ``width`` values in one dimension for the one row of a wide covariate."""
    if width == 1 or np.ndim(block) != 1 or len(block) != width:
        return block
    return block.to_frame().T if isinstance(block, pd.Series) else np.array([block])


def read_more_covariates(
    name: str, exog: Any, needed: pd.Index, labelled: bool, fitted: Covariates
) -> Array:
    """Read further rows of the covariates that a model was ``fitted`` with."""
    if exog is None and fitted.sizes:
        raise ValueError(
            f"{name} is missing: the model was fitted with it, and needs its rows for "
            f"{describe(needed)}."
        )
    blocks = [block for _, block in _blocks(exog)]
    if len(needed) == 1 and len(blocks) == len(fitted.sizes):
        rows = list(map(_as_row, blocks, fitted.sizes))
        exog = rows if any(a is not b for a, b in zip(rows, blocks)) else exog
    read = read_covariates(name, exog, needed, labelled)
    if read.sizes and not fitted.sizes:
        raise ValueError(f"{name} was given, but the model was fitted without it.")
    if read.sizes not in (fitted.sizes, (sum(fitted.sizes),)):
        raise ValueError(
            f"{name} must have blocks of the widths seen in fit, {fitted.sizes}, with "
            f"rows for {describe(needed)}; got widths {read.sizes}."
        )
    for got, seen in zip(read.names, fitted.names):
        if got is None or seen is None:
            continue
        if got[1] != seen[1] or (got[0] != seen[0] and None not in (got[0], seen[0])):
            raise ValueError(
                f"{name} must have the columns seen in fit, in their order; got "
                f"{got!r} where {seen!r} was."
            )
    return read.values


def count_rows(exog: Any) -> int:
    """Return how many rows the first table of some covariates has."""
    blocks = _blocks(exog)
    return len(blocks[0][1]) if blocks and np.ndim(blocks[0][1]) else 0
