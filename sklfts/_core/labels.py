"""The labels of a table's columns, and how two tables' labels are matched."""

import pandas as pd

from sklfts._core.frames import without_dates
from sklfts._core.notices import warn
from sklfts._core.typing import Array, Table
from sklfts.exceptions import LayoutWarning


def column_labels(table: Table) -> pd.Index | None:
    """Return the labels of a frame's columns of readings; None for an array."""
    labels = getattr(without_dates(table), "columns", None)
    return (
        labels if labels is None or isinstance(labels, pd.Index) else pd.Index(labels)
    )


def are_positions(labels: pd.Index) -> bool:
    """Tell whether the labels are just 0, 1, 2, ..., as pandas makes them up."""
    return labels.equals(pd.RangeIndex(len(labels)))


def label_order(
    name: str, labels: pd.Index | None, known: pd.Index | None, source: str
) -> Array | None:
    """Return where each ``known`` label is among ``labels``, if they are shuffled.

    Other labels go by position, with a warning, unless words stand against positions.
    ``source`` says whose the known ones are.
    """
    if labels is None or known is None or len(labels) != len(known):
        return None
    if labels.equals(known):
        return None
    got, wanted = (own.to_flat_index().astype(str) for own in (labels, known))
    if got.equals(wanted):
        return None
    if got.is_unique and set(got) == set(wanted):
        return got.get_indexer(wanted)
    pairs = (labels, known), (known, labels)
    if not any(are_positions(a) and b.dtype.kind not in "iuf" for a, b in pairs):
        first = (got != wanted).argmax()
        warn(
            LayoutWarning,
            f"The columns of {name} have other labels than those {source}: "
            f"{got[first]} where {wanted[first]} was. They are taken by position.",
        )
    return None


def require_label_order(
    name: str, labels: pd.Index | None, known: pd.Index | None, source: str
) -> None:
    """Refuse the ``known`` labels in another order."""
    if label_order(name, labels, known, source) is not None:
        assert labels is not None and known is not None
        raise ValueError(
            f"{name} must have its columns in the order of those {source}, "
            f"{known[:3].tolist()}...; got {labels[:3].tolist()}... Select them in "
            "that order."
        )


def in_label_order(
    name: str, values: Array, table: Table, known: pd.Index | None, source: str
) -> Array:
    """Return the ``values`` of a table, with its columns in the ``known`` order."""
    order = label_order(name, column_labels(table), known, source)
    return values if order is None else values[..., order]
