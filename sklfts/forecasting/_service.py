"""A forecaster in service: its history, its fit and its record of forecasts."""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array, Table
from sklfts.forecasting._fitting._arrivals import check_observed, looking_ahead, receive
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._options import Options
from sklfts.forecasting._fitting._origin import origin_of
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.forecasting._fitting._screening import screen, screen_observed
from sklfts.forecasting._horizons._combined import CombinedForecasts
from sklfts.forecasting._uncertainty._forecasts import Forecasts
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import DEPTH, Record


@dataclass(frozen=True)
class Fitter:
    """Fits what ``recipe`` asks for. It belongs to a private copy of the forecaster."""

    recipe: Callable[[History, Options], Recipe]
    options: Options

    def _engine(self, history: History) -> Engine:
        return Engine(self.recipe(history, self.options), history)

    def __call__(self, history: History) -> Engine:
        """Fit up to the newest whole curve, or on all if that leaves too few."""
        if (known := origin_of(history.curves)) < len(history):
            with suppress(ShortHistoryError):
                return self._engine(history.head(known))
        return self._engine(history)


@dataclass(frozen=True)
class _StoredHead:
    """Is unpickled as the head of a history, which so need not be stored twice."""

    history: History
    n_curves: int

    def __reduce__(self) -> tuple[Any, ...]:
        return History.head, (self.history, self.n_curves)


@dataclass(frozen=True)
class Service:
    """All that a fitted forecaster holds. A call that fails leaves it as it was."""

    fit: Fitter
    history: History
    engine: Engine
    record: Record

    @classmethod
    def start(cls, fit: Fitter, history: History) -> "Service":
        """Screen a history, and fit on it."""
        history = screen(history.tail(fit.options.window), fit.options.suspect)
        engine = fit(history)
        return cls(fit, history, engine, Record(engine))

    def received(
        self, name: str, curves: Table, exog: dict[str, Any], replace: bool = False
    ) -> tuple[History, Array]:
        """Return the history with more curves, screened, and their rows in it."""
        history, rows = receive(self.history, name, curves, exog, replace)
        options = self.fit.options
        return screen(history, options.suspect, rows, window=options.window), rows

    def updated(self, history: History, rows: Array) -> "Service":
        """Return the service on a history whose ``rows`` are new."""
        record = copy.copy(self.record)
        if len(rows) and rows.min() < len(self.history):
            record = record.after_change(history.first + int(rows.min()), self.engine)
        return replace(
            self, history=history.tail(self.fit.options.window), record=record
        )

    def refitted(self, engine: Engine | None = None) -> "Service":
        """Return the service with a new fit on its history, or with this one."""
        engine = engine or self.fit(self.history)
        record = self.record.after_refit(engine, self.history)
        return replace(self, engine=engine, record=record)

    def forecasts(self, depth: int = DEPTH) -> Forecasts:
        """Return the source of forecasts, with a record of ``depth`` origins."""
        source = CombinedForecasts if self.engine.recipe.by_horizon else Forecasts
        return source(self.engine, self.record, self.fit, depth)

    def outlook(
        self,
        steps: Sequence[int],
        future_exog: Any,
        observed: Table,
        depth: int = DEPTH,
    ) -> Outlook:
        """Check and screen what is known of the next curves, and look ahead."""
        options, n_curves = self.fit.options, len(self.history)
        history = screen(
            looking_ahead(self.history, max(steps), future_exog),
            options.suspect,
            n_curves + np.arange(max(steps)),
            window=options.window,
            names={"future_exog": "future_exog"},
        )
        readings = check_observed(self.history, observed)
        readings = screen_observed(history, readings, options.suspect)
        return Outlook(self.forecasts(depth), history, steps, readings)

    def for_storage(self) -> "Service":
        """Return the service without what it can make again on demand."""
        engine: Any = self.engine.for_storage()
        if self.history.starts_with(engine.history):
            engine.history = _StoredHead(self.history, len(engine.history))
        record = self.record.for_storage(self.engine, engine)
        return replace(self, engine=engine, record=record)
