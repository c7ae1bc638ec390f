"""Go through the past origin by origin, with the code that runs in service."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.parallel import run_in_order
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._screening import as_given, screen, screen_observed
from sklfts.forecasting._service import Fitter, Service
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import DEPTH, Record


@dataclass(frozen=True)
class Question:
    """What is asked at each origin: the curve ``steps`` ahead.

    The first ``n_observed`` points of the next curve are known by then. The record
    holds ``depth`` origins.
    """

    steps: int = 1
    n_observed: int = 0
    depth: int = DEPTH

    @property
    def horizon(self) -> int:
        """The horizon that the fit is asked for at an origin after a whole curve."""
        return 1 if self.n_observed else self.steps


def _forecast_stretch(
    fit: Fitter, history: History, known: Array, horizon: int
) -> tuple[Engine, Array]:
    """Fit on the first ``known[0]`` curves, and forecast from each origin."""
    engine = fit(history.head(known[0]).tail(fit.options.window))
    return engine, engine.forecast(history, known, [horizon])[0]


def outlooks(
    service: Service, history: History, known: Array, question: Question, ready: Array
) -> Iterator[Outlook]:
    """Yield the outlook of one fit after each count of ``known`` curves.

    ``ready`` holds its forecasts from those origins, at the question's horizon.
    """
    options, steps = service.fit.options, question.steps
    source = replace(
        service.forecasts(question.depth),
        ready={(history.first + k, question.horizon): r for k, r in zip(known, ready)},
        reach=None if options.window else history.head(known[-1]),
    )
    given = as_given(history, "curves")
    early = np.arange(given.shape[1]) < question.n_observed
    for count in known:
        past, observed = history.head(count, ahead=steps).tail(options.window), None
        if question.n_observed and not np.isnan(given[count, early]).all():
            observed = np.where(early, given[count], np.nan)
            if options.suspect == "drop":
                observed = screen_observed(past, observed, options.suspect)
        yield Outlook(source, past, [steps], observed)


def screened_as_it_came(fit: Fitter, history: History, first: int) -> History:
    """Screen the ``first`` curves as a fit would, and each later one as an update."""
    options = fit.options
    start = screen(history.head(first).tail(options.window), options.suspect)
    history = history.tail(len(history) - start.first)
    tables = {
        name: np.vstack([start.tables[name], table[len(start) :]])
        for name, table in history.tables.items()
    }
    history = history.with_tables(tables, set_aside=start.set_aside)
    later = np.arange(len(start), len(history))
    return screen(history, options.suspect, later, window=options.window)


def replay(
    fit: Fitter,
    history: History,
    stretches: list[Array],
    question: Question,
    n_jobs: int | None = None,
    progress: bool | None = False,
) -> Iterator[Outlook]:
    """Yield the outlook at each origin, with a new fit for each of the ``stretches``.

    They list origins of a screened history. The fits do not depend on one another, so
    they may run in parallel.
    """
    jobs = (
        (fit, history.head(known[-1], ahead=question.steps), known, question.horizon)
        for known in stretches
    )
    fits = run_in_order(
        _forecast_stretch,
        jobs,
        len(stretches),
        n_jobs=n_jobs,
        progress=progress,
        label="backtest",
    )
    service = None
    for (engine, ready), known in zip(fits, stretches, strict=True):
        past = history.head(known[0]).tail(fit.options.window)
        if service is None:
            service = Service(fit, past, engine, Record(engine))
        else:
            service = replace(service, history=past).refitted(engine)
        yield from outlooks(service, history, known, question, ready)
