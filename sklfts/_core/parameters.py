"""Checks of scalar options. An error names the option, what came and what would do."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from sklfts._core.typing import Seed


def _is_word(value: Any, words: Sequence[str | None]) -> bool:
    return (value is None or isinstance(value, str)) and value in words


def _refusal(name: str, value: Any, kind: str, words: Sequence[str | None]) -> str:
    accepted = " or ".join([kind, *map(repr, words)])
    return f"{name} must be {accepted}; got {value!r}."


def check_option(name: str, value: Any, options: Sequence[str | None]) -> Any:
    """Return ``value`` if it is one of ``options``."""
    if not _is_word(value, options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_count(
    name: str, value: Any, *, minimum: int = 1, words: Sequence[str | None] = ()
) -> Any:
    """Return ``value`` as an int of at least ``minimum``, or as one of ``words``."""
    if _is_word(value, words):
        return value
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if whole and int(value) >= minimum:
        return int(value)
    error = ValueError if isinstance(value, Real | str) else TypeError
    raise error(_refusal(name, value, f"an integer of at least {minimum}", words))


def check_number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    words: Sequence[str | None] = (),
) -> Any:
    """Return ``value`` as a finite float within the limits, or as one of ``words``."""
    if _is_word(value, words):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if above < number < below and number >= at_least:
            return number
    limits = {"above": above, "of at least": at_least, "below": below}
    span = " and ".join(f"{k} {v:g}" for k, v in limits.items() if math.isfinite(v))
    error = ValueError if isinstance(value, Real | str) else TypeError
    raise error(_refusal(name, value, f"a finite number {span}".strip(), words))


def as_generator(random_state: Seed) -> np.random.Generator:
    """Return the generator for a seed, a ``Generator`` or a ``RandomState``."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1, size=4))
    seed = check_count("random_state", random_state, minimum=0, words=[None])
    return np.random.default_rng(seed)
