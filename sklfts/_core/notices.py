"""The one way to warn, and ways to collect or ignore the warnings of one thread.

``warnings.catch_warnings`` changes the whole process, so it is unsafe in threads.
"""

import inspect
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import cast

from sklfts.exceptions import SklftsWarning

#: A warning points at the user's call, so it passes over the frames of these packages.
_LIBRARIES = {"sklfts", "sklearn", "joblib", "contextlib", "functools"}

_collected: ContextVar[list[SklftsWarning] | None] = ContextVar("found", default=None)
_silent: ContextVar[bool] = ContextVar("silent", default=False)


def warn(
    category: type[SklftsWarning], message: str, series: Iterable[Hashable] = ()
) -> None:
    """Issue a warning, or hand it to the caller that collects them."""
    warning = category(message, series)
    if (found := _collected.get()) is not None:
        found.append(warning)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collecting() -> Iterator[list[SklftsWarning]]:
    """Gather the warnings that this thread passes to :func:`warn`."""
    found: list[SklftsWarning] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


class _WhileSilent(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _silent.get()


class _Silenced(Warning, metaclass=_WhileSilent):
    """As a filter's category, it matches all warnings of a silenced thread."""


@contextmanager
def silenced() -> Iterator[None]:
    """Ignore the warnings of any library in this thread, and in no other."""
    rule, filters = ("ignore", None, _Silenced, None, 0), cast(list, warnings.filters)
    token = _silent.set(True)
    filters.insert(0, rule)
    try:
        yield
    finally:
        _silent.reset(token)
        with suppress(ValueError):  # the filters may have been reset
            filters.remove(rule)
