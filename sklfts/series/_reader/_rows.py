"""Keep the rows of one series: one station, and each time once."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array
from sklfts.series._clock import unexplained_repeat
from sklfts.series._reader._cells import each, listing, quote, trim
from sklfts.series._reader._names import find_column, fold, names_source


def _labels(cells: pd.Series) -> list[str]:
    """Return the labels of a column, each in the first of its spellings."""
    labels: dict[str, str] = {}
    for cell in cells.unique():
        labels.setdefault(_comparable(cell), trim(cell))
    return [label for label in labels.values() if label]


def _comparable(label: Any) -> str:
    """Let 7 find station 007, and "graz" find "Graz"."""
    text = fold(str(label)).rstrip(".")
    return (text.lstrip("0") or "0") if text.isdigit() else text


def select_rows(table: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """Keep the rows that ``where`` asks for."""
    for wanted, value in where.items():
        name = find_column("where", str(wanted), list(table.columns))
        labels = value if isinstance(value, list | tuple | set) else [value]
        kept = np.isin(each(_comparable, table[name]), list(map(_comparable, labels)))
        if not kept.any():
            raise ValueError(
                f"No row has {listing(map(str, labels))} in column {quote(name)}, "
                f"which holds {listing(_labels(table[name]))}."
            )
        table = table[kept]
    return table


def _several_series(cells: pd.Series) -> ValueError:
    labels = _labels(cells)
    return ValueError(
        f"The file holds several series: column {quote(cells.name)} has "
        f"{listing(labels, 8)}. Choose one, as in "
        f"where={{{quote(cells.name)}: {quote(labels[0])}}}."
    )


def require_one_source(table: pd.DataFrame, settled: Sequence[str]) -> None:
    """Refuse several stations, even if their times never coincide."""
    for name in table.columns:
        if name not in settled and names_source(name) and len(_labels(table[name])) > 1:
            raise _several_series(table[name])


def _separating_column(table: pd.DataFrame, moments: pd.DatetimeIndex) -> str | None:
    """Return a column of few labels that tells rows of one time apart."""
    repeats = moments.duplicated().sum()
    most_at_once = moments.value_counts().iloc[0]
    for name in table.columns:
        labels = table[name].to_numpy()
        if 1 < len(_labels(table[name])) <= 2 * most_at_once <= len(table) // 2:
            left = pd.MultiIndex.from_arrays([moments, labels]).duplicated().sum()
            if left < 0.8 * repeats and 10 * repeats > len(table):
                return str(name)
    return None


def distinct_rows(
    table: pd.DataFrame, moments: pd.DatetimeIndex, read: Sequence[str]
) -> Array:
    """Mark the rows to keep: copies go, and other repeated times are refused.

    The columns ``read`` hold times or readings, and so name no station.
    """
    if unexplained_repeat(moments) is None:
        return np.ones(len(table), dtype=bool)
    kept: Array = ~table.duplicated().to_numpy()
    copies, table, moments = table.index[~kept], table[kept], moments[kept]
    if (repeat := unexplained_repeat(moments)) is None:
        warnings.warn(
            f"Dropped {len(copies)} of the rows as copies of earlier ones, the first "
            f"on line {copies[0]}.",
            stacklevel=3,
        )
        return kept
    if name := _separating_column(table.drop(columns=list(read)), moments):
        raise _several_series(table[name])
    first, second = table.index[moments == repeat][:2]
    raise ValueError(
        f"Lines {first} and {second} both have the time {repeat}, and no clock change "
        "explains it. Remove one, choose among stations with where={...}, or name all "
        "the columns of the date and time with time=[...]."
    )
