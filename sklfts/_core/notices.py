"""The one way to warn, and ways to collect or ignore the warnings of one thread.

``warnings.catch_warnings`` changes the whole process, so it is unsafe in threads.
"""

import inspect
import re
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import cast

from sklfts.exceptions import FallbackWarning, SklftsWarning

#: A warning points at the user's call, so it passes over the frames of these packages.
_LIBRARIES = {"sklfts", "sklearn", "joblib", "contextlib", "functools"}
#: A message names this many series, and a merged one quotes this many messages.
_MOST_NAMED, _MOST_QUOTED = 5, 5

_held: ContextVar[list[SklftsWarning] | None] = ContextVar("held", default=None)
_collected: ContextVar[list[SklftsWarning] | None] = ContextVar("found", default=None)
_silent: ContextVar[bool] = ContextVar("silent", default=False)


def listed(names: Iterable[Hashable]) -> str:
    """Name a few series, and count the rest."""
    names = list(names)
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


def warn(
    category: type[SklftsWarning], message: str, series: Iterable[Hashable] = ()
) -> None:
    """Issue a warning, or hand it to the caller that collects them."""
    warning = category(message, series)
    found = _collected.get()
    if found is not None or (warning.series and (found := _held.get()) is not None):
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


def _series_of(found: list[SklftsWarning]) -> list[Hashable]:
    return list(dict.fromkeys(name for warning in found for name in warning.series))


def _by_cause(found: list[SklftsWarning]) -> list[list[SklftsWarning]]:
    """Group the warnings whose last sentences differ only in their numbers."""
    alike = defaultdict(list)
    for warning in found:
        last_sentence = re.split(r"\. |^Series .*?: ", str(warning))[-1]
        alike[re.sub(r"[-+.:\d]+", "", last_sentence)].append(warning)
    return list(alike.values())


def _merged(found: list[SklftsWarning]) -> str:
    """Quote the first message of each cause, and name the series of the others."""
    groups, parts = _by_cause(found), []
    for first, *others in groups[:_MOST_QUOTED]:
        more = _series_of([first, *others])[len(set(first.series)) :]
        parts.append(f"{first}" + f" Likewise {listed(more)}." * bool(more))
    if left := [warning for group in groups[_MOST_QUOTED:] for warning in group]:
        parts.append(f"Further warnings concern {listed(_series_of(left))}.")
    return " ".join(parts)


@contextmanager
def one_of_each_kind() -> Iterator[None]:
    """Hold back the warnings about series, and at the end give one for each class.

    Failures have different cures, so a few causes of those each keep their own.
    """
    if _held.get() is not None:  # an outer call gives them
        yield
        return
    held: list[SklftsWarning] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
    for category in dict.fromkeys(map(type, held)):
        found = [warning for warning in held if type(warning) is category]
        groups = _by_cause(found)
        apart = category is FallbackWarning and len(groups) <= _MOST_QUOTED
        for own in groups if apart else [found]:
            warn(category, _merged(own), _series_of(own))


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
