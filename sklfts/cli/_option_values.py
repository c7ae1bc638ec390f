"""Read the values of the options, and refuse those that make no sense."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from sklfts.forecasting._pretrained._chronos import full_name
from sklfts.series._reader._spelling import parse_clock

_MAX_STEPS = 1000


def _number(kind: type, low: float, high: float, wanted: str) -> Callable[[str], Any]:
    """Return a reader of numbers that lie strictly between ``low`` and ``high``."""

    def read(text: str) -> Any:
        try:
            if low < (number := kind(text)) < high:
                return number
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"must be {wanted}; got {text!r}")

    return read


count = _number(int, 0, 2**31, "a whole number of at least 1")
steps = _number(int, 0, _MAX_STEPS + 1, f"a whole number from 1 to {_MAX_STEPS}")
coverage = _number(float, 0, 1, "between 0 and 1, such as 0.9")
level = _number(float, 0, 1, "between 0 and 1, such as 0.1")
whole = _number(int, -1, 2**31, "a whole number of at least 0")
_limit = _number(float, -math.inf, math.inf, "a number or none")
finite = _number(float, -math.inf, math.inf, "a number")
cycle = _number(int, 1, 1000, "a whole number from 2 to 999")


def selection(text: str) -> tuple[str, str]:
    """Read ``station=Graz``."""
    column, equals, label = text.partition("=")
    if not (column and equals):
        raise argparse.ArgumentTypeError(f"must be COLUMN=LABEL; got {text!r}")
    return column, label


def bound(text: str) -> float | None:
    """Read a limit, or the word for having none."""
    return None if text.lower() in ("none", "inf", "") else _limit(text)


def model_name(text: str) -> str:
    """Read the name of a pretrained model; a folder's is the same from anywhere."""
    if not text:
        raise argparse.ArgumentTypeError("must be a name or a folder; got ''")
    return full_name(text)


def time_of_day(text: str) -> int:
    """Read ``10:00`` as the microseconds since midnight."""
    clock = parse_clock(text) if text else None
    if clock is None or clock[1] is not None:
        raise argparse.ArgumentTypeError(f"must be a time such as 10:00; got {text!r}")
    return clock[0]
