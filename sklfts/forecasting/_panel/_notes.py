"""Bring each series' warnings and errors to the user, under its name."""

import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from sklfts.forecasting._panel._columns import Name, listed

T = TypeVar("T")
Note = tuple[type[Warning], str]

_lock, _hook, _users = threading.Lock(), ExitStack(), 0
_thread = threading.local()


def _install() -> None:
    _hook.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    show = warnings.showwarning

    def keep(message: Any, category: Any, *place: Any) -> None:
        if (notes := getattr(_thread, "notes", None)) is None:
            show(message, category, *place)
        else:
            notes.append((category, str(message)))

    warnings.showwarning = keep  # type: ignore[assignment]


@contextmanager
def listening() -> Iterator[list[Note]]:
    """Collect this thread's warnings, while other threads may collect theirs.

    ``catch_warnings`` changes the whole process, so the first user enters it for all.
    """
    global _users
    with _lock:
        if not _users:
            _install()
        _users += 1
    outer, _thread.notes = getattr(_thread, "notes", None), []
    try:
        yield _thread.notes
    finally:
        _thread.notes = outer
        with _lock:
            _users -= 1
            if not _users:
                _hook.close()


def under_name(error: Exception, name: Name) -> Exception:
    """Return the error, with the series' name before its message."""
    if len(error.args) == 1 and isinstance(error.args[0], str):
        error.args = (f"Series {name!r}: {error.args[0]}",)
    return error


class Notes:
    """Gathers warnings, and issues each once, naming the series that gave it."""

    def __init__(self) -> None:
        self._names: dict[Note, dict[Name, None]] = defaultdict(dict)
        self._said: set[tuple[Name, str]] = set()

    def __enter__(self) -> "Notes":
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        for (category, text), names in self._names.items() if not failure else []:
            warnings.warn(f"Series {listed(names)}: {text}", category, stacklevel=3)

    def add(self, name: Name, notes: list[Note]) -> None:
        """Keep the warnings of a series."""
        for note in notes:
            self._names[note][name] = None

    def say(self, name: Name, text: str) -> None:
        """Keep a warning of the panel's own about a series."""
        self.add(name, [(UserWarning, text)])

    def say_once(self, name: Name, text: str, error: Exception) -> None:
        """Keep a warning with the first error behind it, of the many in a backtest."""
        if (name, text) not in self._said:
            self._said.add((name, text))
            self.say(name, f"{text} {error}")

    @contextmanager
    def about(self, name: Name) -> Iterator[None]:
        """Put a series' name to the warnings and to any error of a block."""
        with listening() as notes:
            try:
                yield
            except (TypeError, ValueError) as error:
                raise under_name(error, name) from None
        self.add(name, notes)

    def ask_each(
        self, subjects: Mapping[Name, Any], ask: Callable[[Any], T]
    ) -> tuple[dict[Name, T], dict[Name, Exception]]:
        """Return the answer of each series that has one, and the others' errors."""
        answers, errors = {}, {}
        for name, subject in subjects.items():
            with listening() as notes:
                try:
                    answers[name] = ask(subject)
                except Exception as error:
                    errors[name] = error
            self.add(name, notes)
        return answers, errors
