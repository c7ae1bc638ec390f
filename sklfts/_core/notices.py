"""Warnings that a caller can collect as data, without touching the warning filters.

``warnings.catch_warnings`` changes the whole process, so it is unsafe in threads.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Issue a ``UserWarning``, or hand the message to the caller that collects them."""
    if (messages := _collected.get()) is None:
        warnings.warn(message, stacklevel=3)
    else:
        messages.append(message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the messages that this thread passes to :func:`warn`."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
