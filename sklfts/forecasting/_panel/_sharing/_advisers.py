"""The models of a whole group of series, fitted up to a row and applied after it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._analogues import Analogues, places_in, views
from sklfts.forecasting._panel._sharing._features import coarse
from sklfts.forecasting._panel._sharing._kinship import Kinship
from sklfts.forecasting._panel._sharing._leaders import Leaders
from sklfts.forecasting._panel._sharing._pool import fit_pool, pooled_forecasts
from sklfts.forecasting._panel._sharing._rows import Table
from sklfts.forecasting._panel._sharing._table import mean_of

#: Residuals beyond this many times their root mean square are capped.
_CAP = 6.0


class Opinions(NamedTuple):
    """The pool's forecasts of two steps, and the residuals expected of the first."""

    first: Array
    second: Array
    analogues: Array
    leaders: Array


def _residuals(
    table: Table, known: Array, forecasts: Array, caps: Array | None = None
) -> tuple[Array, Array]:
    """Return capped residuals, with 0 for a gap, and each series' cap."""
    residuals, limits = np.empty_like(forecasts), np.empty(len(forecasts))
    for number, rows in enumerate(table.rows()):
        own = rows.targets(known, 1) - forecasts[number]
        limits[number] = (
            _CAP * np.sqrt(mean_of(own**2)) if caps is None else caps[number]
        )
        residuals[number] = np.clip(np.nan_to_num(own), -limits[number], limits[number])
    return residuals, limits


def _foreseen(table: Table, known: Array, forecasts: Array) -> Array:
    """Return the outline of the forecasts' distances from the running means."""
    pairs = zip(table.rows(), forecasts)
    return np.array([coarse(made - rows.past(known).level) for rows, made in pairs])


@dataclass(frozen=True)
class Advisers:
    """The pool's coefficients for two steps, and two models of what it leaves."""

    kinship: Kinship
    first: Array
    second: Array
    caps: Array
    analogues: Analogues
    leaders: Leaders

    def opinions(self, table: Table, known: Array) -> Opinions:
        """Forecast after each count of ``known`` rows, which are consecutive."""
        since = np.append(known[0] - 1, known)
        (first,) = pooled_forecasts(table, self.kinship, since, 1, [self.first])
        (second,) = pooled_forecasts(table, self.kinship, known, 2, [self.second])
        residuals, _ = _residuals(table, since[:-1], first[:, :-1], self.caps)
        analogues = self.analogues.predict(views(table, known), places_in(table, known))
        leaders = self.leaders.predict(residuals, _foreseen(table, since, first))
        return Opinions(first[:, 1:], second, analogues, leaders)


def fit_advisers(
    table: Table, edges: Sequence[int], n_jobs: int | None
) -> tuple[Advisers, Opinions]:
    """Fit on all rows. Also return opinions on the rows between the ``edges``.

    Those of each stretch come from a fit on the rows before it.
    """
    known = np.arange(2, edges[-1])
    stops = [edge - known[0] for edge in edges]
    kinship = Kinship.of(np.diff(table.curves, axis=1))
    firsts = fit_pool(table, kinship, known, 1, stops, n_jobs)
    seconds = fit_pool(table, kinship, known, 2, [stop - 1 for stop in stops], n_jobs)
    # Single precision halves the largest tables of a fit.
    pooled = pooled_forecasts(table, kinship, known, 1, firsts, n_jobs, np.float32)
    seen, places, parts = views(table, known), places_in(table, known), []
    for turn, stop in enumerate(stops):
        made = pooled.pop(0)[:, :stop]
        residuals, caps = _residuals(table, known[:stop], made)
        advisers = Advisers(
            kinship,
            firsts[turn],
            seconds[turn],
            caps,
            Analogues.fit([view[:stop] for view in seen], places[:stop], residuals),
            Leaders.fit(residuals, _foreseen(table, known[:stop], made)),
        )
        if later := stops[turn + 1 : turn + 2]:
            parts.append(advisers.opinions(table, known[stop : later[0]]))
    return advisers, Opinions(*(np.concatenate(own, axis=1) for own in zip(*parts)))
