"""One series of a panel: its history, and its forecaster or why it has none."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.errors import ShortHistoryError
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings, has_readings
from sklfts.forecasting._fitting._arrivals import placed
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._options import Options
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.forecasting._fitting._screening import as_given, screen
from sklfts.forecasting._panel._notes import Note, listening
from sklfts.forecasting._service import Fitter, Service
from sklfts.regressors._naive import NaiveRegressor
from sklfts.series._covariates import read_covariates
from sklfts.series._labels import Labeller

#: A late series with fewer curves is young: each doubling teaches its model much.
YOUNG = 28


def new_history(
    curves: Array, index: pd.Index, points: pd.Index, exog: dict[str, Any]
) -> History:
    """Return a series' history; its covariates need no rows before it starts."""
    start = int(np.argmax(has_readings(curves)))
    read = []
    for kind in ("past_exog", "future_exog"):
        try:
            read.append(read_covariates(kind, exog[kind], index, True))
        except ValueError:
            late = read_covariates(kind, exog[kind], index[start:], True)
            before = np.full((start, late.values.shape[1]), np.nan)
            read.append(replace(late, values=np.vstack([before, late.values])))
    return History(curves, index, Labeller("pandas", points), read[0], read[1])


def _from_first_reading(history: History, spare: int = 0) -> History:
    """Drop the empty curves at the start, but for some ``spare`` ones."""
    start = int(np.argmax(has_readings(history.curves))) - spare
    return replace(history.tail(len(history) - start), first=0)


def _last_curve(history: History, options: Options) -> Recipe:
    """Return the recipe of a stand-in, which carries the pool's forecasts."""
    none = np.zeros(0, dtype=int)
    return Recipe(NaiveRegressor(), None, np.array([1]), none, none, (), options)


@dataclass(frozen=True)
class Member:
    """A ``history`` that ends where the panel's does, and the ``service`` on it.

    ``problem`` says why the forecaster could not be fitted; with a ``stand_in`` the
    pool forecasts in its place. It is fitted anew once it has ``due`` curves.
    """

    history: History
    service: Service | None = None
    problem: Exception | None = None
    stand_in: bool = False
    due: float = 1
    fitted_on: int = 0

    @property
    def n_curves(self) -> int:
        """How many curves have any reading."""
        return int(has_readings(self.history.curves).sum())

    @property
    def is_due(self) -> bool:
        """Whether it has grown enough to be fitted anew."""
        return self.due < np.inf and self.n_curves >= self.due

    @property
    def young(self) -> bool:
        """Whether it has a fit, but leans on the pool."""
        return self.service is not None and self.due < np.inf

    def with_rows(
        self, index: pd.Index, rows: Array, given: dict[str, Array], options: Options
    ) -> History:
        """Return the history on ``index`` with ``given`` tables at rows, screened."""
        history = placed(self.history, index, rows, given)
        if self.service is None or not given:
            return history
        return screen(history, options.suspect, rows[rows >= 0], window=options.window)

    def on(self, history: History, rows: Array, options: Options) -> "Member":
        """Return the member on a history whose ``rows`` are new."""
        service = None if self.service is None else self.service.updated(history, rows)
        return replace(self, history=history.tail(options.window), service=service)

    def unfitted(self, index: pd.Index | None = None) -> "Member":
        """Return the member with its readings as they came, from the start of index."""
        history = self.history
        index = history.index if index is None else index
        tables = {
            name: np.pad(
                as_given(history, name),
                ((len(index) - len(history), 0), (0, 0)),
                constant_values=np.nan,
            )
            for name in history.tables
        }
        return Member(history.with_tables(tables, index=index, first=0, set_aside={}))

    def shed_fits(self) -> None:
        """Let the record go without its earlier fits, which it can make again."""
        if self.service is not None:
            record = self.service.record
            engines = record._engines.items()
            record._keep({k: e for k, e in engines if k == record.fit_points[-1]})


@dataclass(frozen=True)
class Order:
    """What a worker is to do with a series.

    The record is filled at the ``horizons`` too, which takes fits of its own. A series
    is young below ``young`` curves. ``lean`` members shed their earlier fits.
    """

    fit: Fitter
    share: bool
    horizons: Sequence[int]
    young: float
    lean: bool


def _ready(service: Service) -> Service:
    """Fit the regressor here, in the worker, and not at its first use."""
    service.engine.regressor(1)
    return service


def _started(member: Member, order: Order) -> Member:
    raw, count = member.unfitted().history, member.n_curves
    as_readings("curves", raw.curves)
    try:
        service = _ready(Service.start(order.fit, _from_first_reading(raw)))
    except ShortHistoryError as error:
        if not order.share or count >= order.young * 2:
            raise
        fit = Fitter(_last_curve, order.fit.options)
        service = Service.start(fit, _from_first_reading(raw, spare=count == 1))
        return Member(service.history, service, error, True, count + 1, count)
    due = min(2 * count, YOUNG) if order.share and count < order.young else np.inf
    return Member(service.history, service, due=due, fitted_on=count)


def _fitted(member: Member, order: Order) -> Member:
    if member.service is None or member.due < np.inf:
        member = _started(member, order)
    else:
        service = _ready(member.service.refitted())
        member = Member(member.history, service, due=np.inf, fitted_on=member.n_curves)
    assert member.service is not None
    if order.horizons:
        with suppress(ShortHistoryError):
            member.service.forecasts().tracks(member.history, order.horizons)
    if order.lean:
        member.shed_fits()
    return member


def _plain(error: Exception) -> Exception:
    """Return an error of a like kind that any worker can send, without its frames."""
    kinds = ShortHistoryError, ValueError, TypeError, Exception
    kind = next(kind for kind in kinds if isinstance(error, kind))
    return (RuntimeError if kind is Exception else kind)(str(error) or repr(error))


def fit_member(member: Member, order: Order) -> tuple[Member, list[Note]]:
    """Fit one series, in a worker. If that fails, it keeps any fit that it had."""
    with listening() as notes, one_blas_thread():
        try:
            return _fitted(member, order), notes
        except Exception as error:
            count = member.n_curves
            retry = count + 1 if isinstance(error, ShortHistoryError) else 2 * count
            due = retry if member.due < np.inf else np.inf
            return replace(member, problem=_plain(error), due=due), notes
