"""What the errors of forecast covariates would have done to the past forecasts.

The log rests on the covariates that really came. Its forecasts are moved by the current
model's response to each error, so that vintages need no fit and leave the log as it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sklfts._core.notices import warn
from sklfts._core.rolling import at_rows
from sklfts._core.typing import Array
from sklfts.exceptions import FallbackWarning
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._log import DEPTH

#: Fewer past vintages than this say next to nothing of their errors.
_FEW_VINTAGES = 7
#: A few errors that are lent many times pass for a large sample. So their variance is
#: raised by this many parts in their number, without which 90 % held 85 % on 25 days.
_REPEATED = 7.0


@dataclass(frozen=True)
class Vintages:
    """By series, the ``values`` of the future covariates as some origins knew them.

    They are of shape ``(n_origins, n_leads, n_columns)``, and NaN where no forecast had
    been issued. The mask ``certain`` has the leads and columns that need none. An
    origin is told by its place from the end, so the last is -1.
    """

    values: dict[Name, Array]
    certain: Array

    def ahead(self, name: Name, origin: int, real: Array) -> Array:
        """Return the rows after an origin, with the ``real`` values only if certain."""
        certain, forecast = self.certain[: len(real)], self.values[name][origin]
        return np.where(certain & ~np.isnan(real), real, forecast[: len(real)])

    def before(self, origin: int) -> dict[Name, Array]:
        """Return those of the origins before one, for ``Ahead.vintages``."""
        past = {k: own[:origin][-DEPTH:] for k, own in self.values.items()}
        return {k: np.where(self.certain, np.nan, own) for k, own in past.items()}


def covariate_errors(
    history: History, vintages: Array | None, origin: int
) -> Array | None:
    """Return ``Ahead.vintages`` less what came, for a forecast from an origin.

    Any curves between that origin and the end of the history have real covariates, so
    as many leads without an error come first.
    """
    if vintages is None:
        return None
    n_origins, n_leads, _ = vintages.shape
    rows = range(history.end - n_origins, history.end + n_leads)
    real = at_rows(history.future.values[: len(history)], history.first, rows)
    errors = vintages - real[np.arange(n_origins)[:, None] + np.arange(n_leads)]
    return np.pad(errors, ((0, 0), (history.end - origin, 0), (0, 0)))


def warn_of_few_vintages(vintages: Array | None) -> None:
    """Warn if there are vintages, but hardly any of past origins."""
    if vintages is None:
        return
    if (count := np.sum(~np.isnan(vintages).all(axis=(1, 2)))) < _FEW_VINTAGES:
        warn(
            FallbackWarning,
            f"Only {count} earlier curves have vintages that were issued in time, so "
            "bands and quantiles hardly allow for the errors of those.",
        )


def _borrowed(errors: Array, n_origins: int) -> Array:
    """Fill gaps with the errors of other origins, or else with a shorter lead's."""
    errors = at_rows(errors, -len(errors), range(-n_origins, 0))
    gaps = np.isnan(errors)
    counts = np.sum(~gaps, axis=0).clip(1)
    turns = np.arange(n_origins)[:, None, None] % counts
    lenders = np.take_along_axis(np.argsort(gaps, axis=0, kind="stable"), turns, 0)
    lent = np.take_along_axis(errors, lenders, 0) * np.sqrt(1 + _REPEATED / counts)
    errors = np.where(gaps, lent, errors)
    for lead in range(1, errors.shape[1]):
        np.copyto(errors[:, lead], errors[:, lead - 1], where=np.isnan(errors[:, lead]))
    return np.nan_to_num(errors)


class ErrorEffects:
    """The change in a model's forecasts from some origins; none from the last."""

    def __init__(
        self, model: FittedModel, history: History, origins: Array, errors: Array
    ) -> None:
        self._model, self._history, self._origins = model, history, origins
        errors = _borrowed(errors, len(origins) - 1)
        self._errors = np.pad(errors, ((0, 1), (0, 0), (0, 0)))
        self._real = model.future_imputer.fill(history.future.values)

    def _at(self, lead: int | Array) -> tuple[Array, list[Array]]:
        """Return the rows at a lead, and their covariates as forecast and as real."""
        rows = np.add.outer(self._origins - self._history.first, lead)
        real = self._real[rows]
        return rows, [real + self._errors.take(lead, axis=1, mode="clip"), real]

    @cached_property
    def _of_the_model(self) -> dict[int, Array]:
        model, history, origins = self._model, self._history, self._origins
        leads = np.arange(len(self._real) - len(history))
        horizons = [h for h in (leads + 1).tolist() if model.has_regressor(h)]
        able = origins - history.first >= model.spec.deepest_lag
        forecast, real = (
            model.predict(history, origins[able], horizons, future=future[able])
            for future in self._at(leads)[1]
        )
        effects = np.zeros((len(horizons), len(origins), forecast.shape[2]))
        effects[:, able] = forecast - real
        return dict(zip(horizons, effects))

    def of_the_model(self, horizon: int) -> Array | float:
        """Return the change at a horizon, of shape ``(n_origins, n_points)``."""
        return self._of_the_model.get(horizon, 0.0)

    def without_lags(self, horizon: int) -> Array:
        """Return the same for the model that has the covariates alone."""
        (rows, futures), made = self._at(horizon - 1), []
        for future in futures:
            values = self._real.copy()
            values[rows] = future
            history = self._history.with_tables({"future_exog": values})
            made.append(self._model.from_covariates(history, history.first + rows))
        return made[0] - made[1]
