"""The one way to warn, and a way to collect warnings without touching the filters.

``warnings.catch_warnings`` changes the whole process, so it is unsafe in threads.
"""

import inspect
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sklfts.exceptions import SklftsWarning

#: A warning points at the user's call, so it passes over the frames of these packages.
_LIBRARIES = {"sklfts", "sklearn", "joblib", "contextlib", "functools"}

_collected: ContextVar[list[SklftsWarning] | None] = ContextVar("found", default=None)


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
