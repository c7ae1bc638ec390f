"""Choose the rows of a table by their labels, and part them into series."""

import re
from collections.abc import Sequence

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.typing import Array
from sklfts.exceptions import DataWarning
from sklfts.series._reader._cells import Column, Table, Texts, joint_codes
from sklfts.series._reader._messages import hint, listing, quote
from sklfts.series._reader._names import find_column, fold, names_source, visible
from sklfts.series._reader._request import Request


def labels_of(column: Column) -> list[str]:
    """Return the labels of a column, each in the first of its spellings."""
    labels: dict[str, str] = {}
    for cell in column.texts.distinct:
        labels.setdefault(comparable(cell), cell)
    return [label for label in labels.values() if label]


def comparable(label: str) -> str:
    """Let 7 find station 007 or 7.0, and "graz" find "Graz"."""
    text = re.sub(r"^(\d+)[.,]0$", r"\1", fold(label).rstrip("."))
    return (text.lstrip("0") or "0") if text.isdigit() else text


def select_rows(table: Table, where: dict[str, list[str]]) -> Table:
    """Keep the rows that ``where`` asks for."""
    for wanted, labels in where.items():
        column = table[find_column("where", wanted, table.names)]
        chosen = set(map(comparable, labels))
        kept = column.texts.mapped(comparable).each(chosen.__contains__, bool)
        if not kept.any():
            raise ValueError(
                f"No row has {listing(labels)} in column {quote(column.name)}, "
                f"which holds {listing(labels_of(column))}."
            )
        table = table.take(kept)
    return table


def _one_spelling(labels: Texts) -> Texts:
    """Give labels that look the same their plainest spelling; warn of near ones."""
    plainest: dict[str, str] = {}
    for label in sorted(labels.distinct, key=lambda text: len(text.encode())):
        plainest.setdefault(visible(label), label)
    alike: dict[str, str] = {}
    for label in plainest.values():
        if (other := alike.setdefault(fold(label).rstrip("."), label)) != label:
            warn(
                DataWarning,
                f"The labels {quote(other)} and {quote(label)} are read as two series. "
                "If they are one, spell them alike.",
            )
            break
    return labels.mapped(lambda label: plainest[visible(label)])


def series_of(table: Table, by: list[str]) -> Texts:
    """Label each row with its series; the labels of several columns are joined."""
    if not by:
        return Texts(np.zeros(len(table), dtype=np.int8), [""])
    for name in by:
        if (empty := ~table[name].texts.each(bool, bool)).any():
            raise ValueError(
                f"Line {table.lines[empty.argmax()]} has no label in column "
                f"{quote(name)}, so it belongs to no series. Fill it in."
            )
    labels = [_one_spelling(table[name].texts) for name in by]
    return Texts.joined(lambda *own: " / ".join(own), *labels).mapped(str)


def where_hint(request: Request, name: str, labels: list[str]) -> str:
    """Write the selection so far, with one more column."""
    where = request.where | {name: labels}
    return hint("where", {k: v[0] if len(v) == 1 else v for k, v in where.items()})


def several_series(column: Column, request: Request) -> ValueError:
    """Say how to choose among the series that a column tells apart."""
    labels = labels_of(column)
    every = hint("by", [*request.by, column.name])
    return ValueError(
        f"The file holds several series: column {quote(column.name)} has "
        f"{listing(labels, 8)}. Choose one, as in "
        f"{where_hint(request, column.name, labels[:1])}, or read all with {every}."
    )


def require_one_source(
    table: Table, series: Array, settled: Sequence[str], request: Request
) -> None:
    """Refuse several stations in one series, even if their times never coincide."""
    for name in table.names:
        if name in settled or not names_source(name):
            continue
        labels = table[name].texts.mapped(comparable)
        filled = labels.each(bool, bool)
        pairs = joint_codes([series[filled], labels.codes[filled]])
        if filled.any() and pairs.max() >= len(np.unique(series[filled])):
            raise several_series(table[name], request)
