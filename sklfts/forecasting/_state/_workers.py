"""Run a function for each series, and bring back its warnings and errors as data."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, Self

from sklfts._core.errors import ShortHistoryError
from sklfts._core.notices import collecting, listed, one_of_each_kind, warn
from sklfts._core.parallel import progress_bar, run_in_order
from sklfts._core.threads import one_blas_thread
from sklfts.exceptions import FallbackWarning, SklftsWarning
from sklfts.forecasting._data._columns import SINGLE, Name

#: This many series go to a worker at once, as each takes only hundredths of a second.
_BLOCK = 8


def plain_error(error: Exception) -> Exception:
    """Return an error of a like kind that any worker can send, without its frames."""
    kinds = ShortHistoryError, ValueError, TypeError, Exception
    kind = next(kind for kind in kinds if isinstance(error, kind))
    return (RuntimeError if kind is Exception else kind)(str(error) or repr(error))


def _attempt(
    function: Callable[..., Any], name: Name, *arguments: Any
) -> tuple[Any, list[SklftsWarning], Exception | None]:
    """Return the function's value for a series, its warnings, and any error.

    The error of a single series is raised, as no other waits for an answer.
    """
    with (
        collecting() as found,
        nullcontext() if name is SINGLE else one_blas_thread(),
    ):
        try:
            return function(*arguments), found, None
        except Exception as error:
            if name is SINGLE:
                raise
            return None, found, plain_error(error)


class Workers:
    """Runs the work of one call, and at its end issues its warnings.

    A warning names the series of a panel that gave it. In a ``repetitive`` call, such
    as a backtest, a series gives only the first of warnings that differ in numbers.
    """

    def __init__(
        self, n_jobs: int | None, progress: bool | None = None, repetitive: bool = False
    ) -> None:
        self.n_jobs, self._progress, self._repetitive = n_jobs, progress, repetitive
        self._names: dict[tuple[type[SklftsWarning], str], dict[Name, None]]
        self._names = defaultdict(dict)
        self._kinds: set[tuple[Name, str]] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: Any, *_: Any) -> None:
        with one_of_each_kind():
            for (category, message), names in [] if failure else self._names.items():
                if SINGLE in names:
                    warn(category, message)
                else:
                    warn(category, f"Series {listed(names)}: {message}", names)

    def warn(self, name: Name, category: type[SklftsWarning], message: str) -> None:
        """Keep a warning about a series."""
        kind = name, re.sub(r"[-+.:\d]+", "", message)
        if not (self._repetitive and kind in self._kinds):
            self._names[category, message][name] = None
        self._kinds.add(kind)

    def progress(self, items: Sequence[Any], label: str, unit: str) -> Iterator[Any]:
        """Yield the items of some work in this process, under a progress bar."""
        shown = self._progress if len(items) > 1 else False
        return progress_bar(items, len(items), shown, label, unit)

    def map(
        self,
        function: Callable[..., Any],
        names: Sequence[Name],
        arguments: Iterable[tuple[Any, ...]],
        label: str,
    ) -> Iterator[tuple[Name, Any, Exception | None]]:
        """Yield each name with ``function(*its_arguments)``, or with its error."""
        outcomes = run_in_order(
            _attempt,
            ((function, name, *own) for name, own in zip(names, arguments)),
            len(names),
            n_jobs=self.n_jobs,
            progress=self._progress if len(names) > 1 else False,
            label=label,
            unit="series",
            bundle=_BLOCK,
        )
        for name, (value, found, error) in zip(names, outcomes, strict=True):
            for warning in found:
                self.warn(name, type(warning), str(warning))
            yield name, value, error

    def answers(self, *work: Any) -> dict[Name, Any]:
        """Return the values of :meth:`map` by name, and warn of those that failed."""
        values = {}
        for name, value, error in self.map(*work):
            if error is None:
                values[name] = value
            else:
                self.warn(name, FallbackWarning, f"Its answer is partly NaN. {error}")
        return values
