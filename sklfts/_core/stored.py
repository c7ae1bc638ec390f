"""The number of the stored format, which every pickled estimator and result carries."""

from collections.abc import Callable
from typing import Any

FORMAT = 4
_KEY = "_sklfts_format"

#: ``upgrade(instance, state, number)`` returns today's state for an older format's.
upgrades: list[Callable[[Any, dict[str, Any], int], dict[str, Any]]] = []


def check_format(number: int) -> int:
    """Return a stored format's number, unless it is from a newer release."""
    if number > FORMAT:
        raise ValueError(
            f"This object was stored in format {number}, by a newer release of sklfts; "
            f"this one reads formats up to {FORMAT}. Upgrade sklfts to open it."
        )
    return number


class _Number(int):
    """Is checked as it is read, before a newer state can name an unknown class."""

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return check_format, (int(self),)


class Stored:
    """Writes the format's number into the pickled state, and heeds it on reading."""

    def __getstate__(self) -> dict[str, Any]:
        return {_KEY: _Number(FORMAT), **vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        number = check_format(state.pop(_KEY, 1))
        for upgrade in upgrades if number < FORMAT else []:
            state = upgrade(self, state, number)
        vars(self).update(state)
