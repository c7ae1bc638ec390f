"""Intraday updating: revise forecasts from the errors of the readings so far."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from sklfts._core.gaps import GapFiller
from sklfts._core.linalg import column_scales, leave_one_out_ridge
from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts._core.validation import has_readings
from sklfts.forecasting._data._history import History
from sklfts.forecasting._distribution._residuals import Residuals
from sklfts.forecasting._model._log import DEPTH

#: Ridge penalties, as shares of the inputs' sum of squares. The last revises nothing.
_PENALTIES = np.append(np.logspace(-5, 2, 15), 1e12)
#: How many points back a reading still counts a quarter: all alike, or the nearest.
_MEMORIES = (np.inf, 4.0, 1.0)
#: With fewer past errors than this, the readings revise nothing.
LEAST_ERRORS = 5


def _distance_to_rest(seen: Array) -> Array:
    """Return how many points lie between each reading and the nearest one to come."""
    points = np.flatnonzero(seen)
    rest = np.append(np.flatnonzero(~seen), len(seen))
    after = np.searchsorted(rest, points)
    nearest = rest[np.clip([after - 1, after], 0, len(rest) - 1)]
    return np.abs(nearest - points).min(axis=0) - 1


@dataclass(frozen=True)
class CovariateNews:
    """The past covariates so far, less what the curve before had foretold of them.

    ``values`` has a row for each of the newest curves, with today's last, and a column
    for each value that is known today. ``distances`` are those to the values to come.
    """

    values: Array
    distances: Array


def covariate_news(history: History, origin: int, n_read: int) -> CovariateNews | None:
    """Return the news of the last of ``n_read`` curves after an origin, if any."""
    table, n_whole = history.past.values, origin - history.first
    rows = table[n_whole + n_read - 1 : n_whole + n_read]
    if n_whole <= LEAST_ERRORS or not (seen := ~np.isnan(rows).all(axis=0)).any():
        return None
    whole = table[:n_whole][-DEPTH - 1 :]
    filled = GapFiller(whole, mixed_units=True).fill(whole)
    mean, scale = filled.mean(axis=0), column_scales(filled)
    before, today = (filled - mean) / scale, ((rows - mean) / scale)[:, seen]
    penalties = _PENALTIES * np.sum(before**2)
    news, coef = leave_one_out_ridge(before[:-1], before[1:, seen], penalties)
    news = np.vstack([news, today - before[-1] @ coef * (n_read == 1)])
    blocks = np.split(seen, np.cumsum(history.past.sizes)[:-1])
    distances = np.concatenate([_distance_to_rest(block) for block in blocks])
    return CovariateNews(news / (np.sqrt(np.mean(news[:-1] ** 2)) or 1.0), distances)


@dataclass(frozen=True)
class IntradayUpdate:
    """Regresses anything on the errors at the points that have been ``seen``.

    ``errors`` are those of past forecasts at all points, filled, and NaN for an origin
    that has none. ``today`` holds the present errors at the seen points. Any
    ``news`` of the covariates has a row for each origin, and may count as well.
    """

    errors: Array
    seen: Array
    today: Array
    news: CovariateNews | None = None

    @classmethod
    def of(
        cls, past: list[Array], errors: Array, news: CovariateNews | None = None
    ) -> "IntradayUpdate":
        """Take the ``errors`` so far of some curves, and the past errors of each."""
        size, seen = min(map(len, past)), ~np.isnan(errors).ravel()
        table = np.hstack([table[:size] for table in past])
        used = ~np.isnan(table[:, seen]).all(axis=1)
        if used.any():
            table[used] = GapFiller(table[used]).fill(table[used])
        table[~used] = np.nan
        if news is not None:  # the last curve's outcomes end with the newest whole one
            rows = at_rows(news.values, -len(news.values), range(-size - 1, 0))
            news = replace(news, values=np.nan_to_num(rows))
        return cls(table, seen, errors.ravel()[seen], news)

    def signal(self, n_origins: int) -> Array:
        """Return the log size of the seen errors at the first origins, and today's."""
        early = np.vstack([self.errors[:, self.seen], self.today])
        sizes = np.sqrt(np.mean(early**2, axis=1))
        sizes = np.append(sizes[:n_origins], sizes[-1])[:, None]
        return np.log(sizes + (np.nanmean(sizes) or 1.0))

    def explain(self, outputs: Array) -> tuple[Array, Array]:
        """Return the past ``outputs`` as each was foreseen, and those to expect now.

        It is a ridge regression with a prior that may favour the nearest readings, all
        chosen by leave-one-out. A past row is foreseen without its own outcome, so
        that its residual shows what is left of the uncertainty.
        """
        inputs = self.errors[: len(outputs), self.seen]
        used = ~np.isnan(inputs[:, 0]) & ~np.isnan(outputs).any(axis=1)
        foreseen = np.full(outputs.shape, np.nan)
        if not used.any():
            return foreseen, np.zeros(outputs.shape[1])
        # Curves with large early errors are noisier throughout, so they weigh less.
        size = np.mean(inputs[used] ** 2, axis=1, keepdims=True)
        scale = np.sqrt(size + size.mean()) if size.any() else 1.0
        inputs, outputs = inputs[used] / scale, outputs[used] / scale
        distances, fits = _distance_to_rest(self.seen), []
        choices = [(inputs, self.today, distances)]
        if self.news is not None:
            news = self.news.values * np.sqrt(size.mean())
            with_news = np.hstack([inputs, news[: len(used)][used] / scale])
            today = np.append(self.today, news[-1])
            choices.append(
                (with_news, today, np.append(distances, self.news.distances))
            )
        for (inputs, today, distances), memory in product(choices, _MEMORIES):
            prior = 1 / (1 + distances / memory) ** 2
            X = inputs * prior
            residuals, coef = leave_one_out_ridge(X, outputs, _PENALTIES * np.sum(X**2))
            fits.append((residuals, today * prior @ coef))
        residuals, expected = min(fits, key=lambda fit: np.sum(fit[0] ** 2))
        foreseen[used] = (outputs - residuals) * scale
        return foreseen, expected

    @cached_property
    def shifts(self) -> tuple[Array, Array]:
        """The revision at every point: of the past forecasts, and of today's."""
        past, now = self.errors.copy(), np.zeros(len(self.seen))
        now[self.seen] = self.today
        if not self.seen.all():
            past[:, ~self.seen], now[~self.seen] = self.explain(past[:, ~self.seen])
        return past, now

    def revised(
        self, past: dict[int, Residuals], horizon: int, n_read: int
    ) -> Residuals:
        """Return a horizon's residuals, had such readings always been known.

        A later curve was also forecast once the ``n_read`` curves were whole. The step
        from one forecast to the other is the model's answer to their errors, and the
        readings so far foresee a part of it.
        """
        forecasts = past[horizon].forecasts
        if horizon <= n_read:  # of the curves asked for, only the first has readings
            step = self.shifts[0][:, -forecasts.shape[1] :]
        else:
            informed = past[horizon - n_read].forecasts
            step = informed[len(informed) - len(forecasts) :] - forecasts
            step = step if self.seen.all() else self.explain(step)[0]
        signals = (self.signal(len(forecasts)),)
        return replace(past[horizon], forecasts=forecasts + step, signals=signals)


def complete_curves(
    forecasts: Array,
    readings: Array,
    past: dict[int, Residuals],
    news: CovariateNews | None,
) -> tuple[Array, IntradayUpdate | None]:
    """Revise the forecasts of partly read curves; also return any update that did."""
    read, revised = np.flatnonzero(has_readings(readings)), forecasts.copy()
    errors = [past[row + 1].errors for row in read.tolist()]
    update = IntradayUpdate.of(errors, (readings - forecasts)[read], news)
    if np.sum(~np.isnan(update.errors[:, 0])) < LEAST_ERRORS:
        return forecasts, None
    revised[read] += update.shifts[1].reshape(len(read), -1)
    return revised, update
