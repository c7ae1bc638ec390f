"""Column names that carry the layout of a row, such as ``lag2_point5 (05:00)``.

A name tells the block and its number, whether the column is the value at a point or a
coefficient, its position in the block, and its label unless that is the position. The
blocks are ``lag`` and ``horizon``, numbered by their distance in time, and
``past_exog`` and ``future_exog``, numbered from 0. Any ``prefix__`` is passed over.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sklfts._core.layout import Layout

_COVARIATES = ("past_exog", "future_exog")
#: A label holds no further name, as that of a product of two columns would.
_NAME = re.compile(
    r"(?:(?P<prefix>.*?)__)??(?P<block>lag|horizon|past_exog|future_exog)"
    r"(?P<number>\d+)_(?P<kind>point|coef)(?P<position>\d+)"
    r"(?: \((?P<label>(?:(?!\d_(?:point|coef)\d).)*)\))?",
    re.DOTALL,
)


def _as_text(label: Any) -> str | None:
    """Write a label so that it cannot pass for a name."""
    text = None if label is None else label_of(str(label))
    return text and re.sub(r"(?<=\d)_(?=(?:point|coef)\d)", " ", text)


def block_names(
    block: str, number: int, labels: Iterable[Any], coefficients: bool = False
) -> list[str]:
    """Name the columns of one block. A label may be None."""
    stem = f"{block}{number}_{'coef' if coefficients else 'point'}"
    return [
        f"{stem}{position}" + ("" if text in (None, str(position)) else f" ({text})")
        for position, text in enumerate(map(_as_text, labels))
    ]


def label_of(name: str) -> str:
    """Return the label in a column's name, or else the name."""
    found = _NAME.fullmatch(name)
    return (found and found["label"]) or name


@dataclass(frozen=True)
class RowNames:
    """What the names of some columns tell.

    The curves are the ``block`` "lag" or "horizon", with these ``numbers``, the highest
    first. Each has the same ``positions`` and ``labels``. ``order`` puts the columns
    as ``layout`` has them, and is None if they are so already.
    """

    layout: Layout
    order: list[int] | None
    block: str
    numbers: tuple[int, ...]
    positions: tuple[int, ...]
    labels: tuple[str, ...]
    coefficients: bool


class _Column(NamedTuple):
    position: int
    kind: str
    prefix: str
    label: str
    place: int


def _blocks(names: Sequence[Any]) -> dict[tuple[str, int], list[_Column]]:
    """Return the columns of each named block, by position."""
    blocks = defaultdict(list)
    for place, name in enumerate(names):
        if isinstance(name, str) and (found := _NAME.fullmatch(name)):
            prefix, block, number, kind, position, label = found.groups("")
            column = _Column(int(position), kind, prefix, label or position, place)
            blocks[block, int(number)].append(column)
    return {key: sorted(columns) for key, columns in blocks.items()}


def _require_same_points(curves: dict[str, list[_Column]]) -> None:
    """Refuse lags that differ in their columns, or that hold a point twice."""
    (first, columns), *others = curves.items()
    points = [column.position for column in columns if column.kind == "point"]
    if len(set(points)) < len(points):
        raise ValueError(
            f"Several columns name the same point of {first}. Keep one, or rename the "
            "others, which then count as covariates."
        )
    for name, own in others:
        if [column[:2] for column in own] != [column[:2] for column in columns]:
            raise ValueError(
                f"All lags must have the same width and the same points; {first} has "
                f"{len(columns)} columns from {columns[0].kind}{columns[0].position} "
                f"on, and {name} has {len(own)} from {own[0].kind}{own[0].position} "
                "on. Select and transform all lags alike."
            )


def read_names(names: Sequence[Any] | None) -> RowNames | None:
    """Return what the names tell, or None if none of them is that of a curve.

    Columns with other names are scalar covariates, and come last.
    """
    if names is None:
        return None
    blocks = _blocks(names)
    block = "lag" if any(kind == "lag" for kind, _ in blocks) else "horizon"
    numbers = sorted((number for kind, number in blocks if kind == block), reverse=True)
    if not numbers:
        return None
    curves = {f"{block}{number}": blocks[block, number] for number in numbers}
    _require_same_points(curves)
    exog = [blocks[key] for own in _COVARIATES for key in sorted(blocks) if own in key]
    named = [column.place for own in [*curves.values(), *exog] for column in own]
    others = sorted(set(range(len(names))) - set(named))
    order, points = named + others, blocks[block, numbers[0]]
    return RowNames(
        Layout(len(numbers), len(points), (*map(len, exog), *[1] * len(others))),
        None if order == sorted(order) else order,
        block,
        tuple(numbers),
        tuple(column.position for column in points),
        tuple(column.label for column in points),
        any(column.kind == "coef" for column in points),
    )
