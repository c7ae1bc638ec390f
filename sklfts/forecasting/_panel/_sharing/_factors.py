"""Forecast the common factors of the series' errors as series of their own.

A factor has little of each series' noise, so its forecast is better than the same
combination of the series' forecasts. The difference is handed back to the series.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sklfts._core.errors import ShortHistoryError
from sklfts._core.typing import Array
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._panel._sharing._kinship import leading_axes, unit_rows
from sklfts.forecasting._panel._sharing._table import Scaling, Source, at_rows
from sklfts.forecasting._service import Service

_N_FACTORS = 2
#: On fewer past errors than this, a factor's forecasts were no better than the series'.
_LEAST_ERRORS = 50
#: A curve's errors are worth about this many independent numbers.
NUMBERS_IN_A_CURVE = 2
#: A factor is unknown where the series that are present hold less than this of it.
_LEAST_PRESENT = 0.3

FitAll = Callable[[list[History]], list[Service | None]]


def common_axes(errors: Array) -> Array:
    """Return as rows the axes along which errors go together beyond chance.

    The bar is the edge of the Marchenko-Pastur law.
    """
    n_series, n_rows, _ = errors.shape
    axes, values = leading_axes(unit_rows(errors), min(_N_FACTORS, n_series - 1))
    bar = (1 + np.sqrt(n_series / (NUMBERS_IN_A_CURVE * n_rows))) ** 2
    return (axes * np.where(axes.sum(axis=0) < 0, -1, 1)).T[values > bar]


def _projected(axis: Array, units: Array, curves: Array) -> Array:
    """Return the least squares factor of scaled curves, from those that are present."""
    present = np.zeros(curves.shape[1:])
    total = present.copy()
    for weight, unit, own in zip(axis, units, curves):
        present += weight**2 * ~np.isnan(own)
        total += weight / unit * np.nan_to_num(own)
    return total / np.where(present > _LEAST_PRESENT, present, np.nan)


@dataclass(frozen=True)
class Factor:
    """The sum of the series along an ``axis``, each in the ``units`` of its errors.

    It takes its calendar and its covariates from the series number ``host``. The
    ``engine`` counts its curves ``shift`` rows behind the panel.
    """

    axis: Array
    units: Array
    profile: Array
    host: int
    engine: Engine | None = None
    shift: int = 0

    def history(self, host: Source, curves: Array, rows: range) -> History:
        """Return the factor of scaled curves at ``rows``, on the host's history."""
        factor = _projected(self.axis, self.units, curves) + self.profile
        history = host.history.tail(host.start + len(host.history) - rows.start)
        start = history.first + host.shift
        own = at_rows(factor, rows.start, range(start, start + len(history)))
        return history.with_tables(
            {"curves": own}, first=start - self.shift, set_aside={}
        )

    def offsets(self, forecasts: Array, own: Array) -> Array:
        """Return the factor's forecasts less that of the series' ``own``, by series."""
        gain = forecasts - self.profile - _projected(self.axis, self.units, own)
        return (self.axis * self.units)[:, None, None] * np.nan_to_num(gain)

    def forecasts(
        self, host: Source, curves: Array, rows: range, origins: range
    ) -> Array:
        """Return the factor's one-step forecasts; NaN if its model fails."""
        assert self.engine is not None
        with suppress(ValueError):
            history = self.history(host, curves, rows)
            return Source(self.engine, history, self.shift).forecasts(origins)
        return np.full((len(origins), len(self.profile)), np.nan)


def fit_factors(
    sources: list[Source],
    scaling: Scaling,
    table: tuple[Array, range],
    errors: Array,
    units: Array,
    origins: range,
    fit_all: FitAll,
) -> list[tuple[Factor, Array]]:
    """Return each factor that could be fitted, with its forecasts from past origins."""
    if len(origins) < _LEAST_ERRORS:
        return []
    host = int(np.argmax([np.sum(~np.isnan(s.history.curves)) for s in sources]))
    profiles = scaling.profile / (scaling.scale * units)[:, None]
    factors = [Factor(a, units, a @ profiles, host) for a in common_axes(errors)]
    histories = [factor.history(sources[host], *table) for factor in factors]
    fitted = []
    for factor, service in zip(factors, fit_all(histories)):
        if service is None:
            continue
        with suppress(ShortHistoryError):
            track = service.forecasts().tracks(service.history, [1])[1]
            shift = origins.stop - service.history.end
            made = at_rows(track.forecasts, track.start + shift, origins)
            fitted.append((replace(factor, engine=service.engine, shift=shift), made))
    return fitted
