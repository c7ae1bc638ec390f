"""The models of a whole group of series, fitted up to a row and applied after it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._analogues import Analogues, places_in, views
from sklfts.forecasting._panel._sharing._kinship import Kinship
from sklfts.forecasting._panel._sharing._leaders import Leaders
from sklfts.forecasting._panel._sharing._pool import Design, Table, fit_pool, predict
from sklfts.forecasting._panel._sharing._table import mean_of

#: Residuals beyond this many times their root mean square are capped.
_CAP = 6.0


@dataclass(frozen=True)
class Opinions:
    """The pool's forecasts of two steps, and the residuals expected of the first."""

    first: Array
    second: Array
    analogues: Array
    leaders: Array


def _pooled(design: Design, coefficients: Sequence[Array]) -> list[Array]:
    """Return each fit's forecasts, ``(n_series, n_rows, n_points)``."""
    n_series, _, n_points = design.table.curves.shape
    made = [np.empty((n_series, len(design.known), n_points)) for _ in coefficients]
    for number in range(n_series):
        rows = design.of(number)
        for forecasts, own in zip(made, coefficients):
            forecasts[number] = predict(*rows, own[number])
    return made


def _residuals(
    design: Design, forecasts: Array, caps: Array | None
) -> tuple[Array, Array]:
    """Return capped residuals, with 0 for a gap, and each series' cap."""
    residuals, limits = np.empty(forecasts.shape), np.empty(len(forecasts))
    for number, made in enumerate(forecasts):
        own = design.targets(number)[: len(made)] - made
        usual = np.sqrt(mean_of(own**2))
        limits[number] = _CAP * usual if caps is None else caps[number]
        residuals[number] = np.clip(np.nan_to_num(own), -limits[number], limits[number])
    return residuals, limits


@dataclass(frozen=True)
class Advisers:
    """The pool's coefficients for two steps, and two models of what it leaves."""

    kinship: Kinship
    profiles: Array
    first: Array
    second: Array
    caps: Array
    analogues: Analogues
    leaders: Leaders

    def opinions(self, table: Table, known: Array, first_row: int) -> Opinions:
        """Forecast after consecutive ``known`` rows of a table from ``first_row``."""
        design = Design(
            table, self.kinship, self.profiles, np.append(known[0] - 1, known), 1
        )
        (first,) = _pooled(design, [self.first])
        residuals, _ = _residuals(design, first[:, :-1], self.caps)
        (second,) = _pooled(replace(design, known=known, horizon=2), [self.second])
        places = places_in(table.reach.cycle, first_row + known)
        analogues = self.analogues.predict(views(table, known), places)
        return Opinions(
            first[:, 1:], second, analogues, self.leaders.predict(residuals)
        )


def fit_advisers(
    table: Table, profiles: Array, edges: Sequence[int], first_row: int
) -> tuple[Advisers, Opinions]:
    """Fit on all rows. Also return opinions on the rows between the ``edges``.

    Those of each stretch come from a fit on the rows before it.
    """
    known = np.arange(2, edges[-1])
    stops = [edge - known[0] for edge in edges]
    kinship = Kinship.of(np.diff(table.curves, axis=1))
    design = Design(table, kinship, profiles, known, 1)
    firsts = fit_pool(design, stops)
    later = replace(design, horizon=2)
    seconds = fit_pool(later, [stop - 1 for stop in stops])
    seen, places = views(table, known), places_in(table.reach.cycle, first_row + known)
    pooled, parts = _pooled(design, firsts), []
    ahead = _pooled(replace(later, known=known[stops[0] :]), seconds[:-1])
    for turn, stop in enumerate(stops):
        first = pooled.pop(0)
        residuals, caps = _residuals(design, first, None)
        past = residuals[:, :stop]
        analogues = Analogues.fit([view[:stop] for view in seen], places[:stop], past)
        leaders = Leaders.fit(past)
        if turn < len(ahead):
            rows = slice(stop, stops[turn + 1])
            parts.append(
                (
                    first[:, rows].copy(),
                    ahead[turn][:, stop - stops[0] : rows.stop - stops[0]],
                    analogues.predict([view[rows] for view in seen], places[rows]),
                    leaders.predict(residuals[:, stop - 1 : rows.stop - 1]),
                )
            )
    advisers = Advisers(
        kinship, profiles, firsts[-1], seconds[-1], caps, analogues, leaders
    )
    return advisers, Opinions(*(np.concatenate(own, axis=1) for own in zip(*parts)))
