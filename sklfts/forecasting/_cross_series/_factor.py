"""Forecast the common factor of a panel as a series of its own.

The factor has little of each series' noise, so a flexible model with a calendar does
better on it than on any one series. What that forecast says beyond the global ridge is
handed back to the series.
"""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils.extmath import randomized_svd

from sklfts._core.rolling import at_rows, mean_of
from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._automatic import RUNNING_MEANS, resolve
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.series._covariates import Covariates
from sklfts.series._steps import appended, following

#: On fewer past errors than this, the factor's forecasts added nothing.
_LEAST_ERRORS = 50
#: Errors beyond this many times their root mean square do not turn the factor further.
_CAP = 4.0
#: The factor is unknown where the series that are present hold less than this of it.
_LEAST_PRESENT = 0.3
#: The factor's forecast gets this weight a priori, as if from this many curves.
_PRIOR_WEIGHT, _PRIOR_CURVES = 0.5, 50


def _projected(loadings: Array, units: Array, curves: Array) -> Array:
    """Return the least squares factor of curves ``(n_series, n_rows, n_points)``."""
    present, total = np.zeros((2, *curves.shape[1:]))
    for loading, unit, own in zip(loadings, units, curves):
        present += loading**2 * ~np.isnan(own)
        total += loading / unit * np.nan_to_num(own)
    return total / np.where(present > _LEAST_PRESENT, present, np.nan)


def _as_history(factor: Array, first: int, host: History) -> History:
    """Put the factor on the labels of a series, with one more for its next curve."""
    host = host.since(first).until(min(host.end, first + len(factor)))
    index = appended(
        host.index,
        following(host.index, first + len(factor) + 1 - host.first - len(host.index)),
    )
    none = [Covariates(np.empty((len(index) - less, 0)), (), ()) for less in (1, 0)]
    return History(
        factor[host.first - first :], index, None, none[0], none[1], host.first
    )


@dataclass(frozen=True)
class CommonFactor:
    """The sum of the series by their ``loadings``, each in the ``units`` of its errors.

    It has the mean curve ``profile``. Its ``model``'s forecast has the ``weight``.
    """

    loadings: Array
    units: Array
    profile: Array
    model: FittedModel
    weight: float

    def gains(self, own: Array, forecasts: Array) -> Array:
        """Return the factor's ``own`` forecasts less the factor of the series'."""
        return own - self.profile - _projected(self.loadings, self.units, forecasts)

    def handed_back(self, gains: Array) -> Array:
        """Return each series' share of the gains."""
        shares = self.weight * self.loadings * self.units
        return shares[:, None, None] * np.nan_to_num(gains)

    def shifts(
        self, curves: Array, first: int, host: History, forecasts: Array
    ) -> Array:
        """Return what to add to the series' ``forecasts`` from the newest origins.

        ``curves`` are the series' from the number ``first`` on, and ``host`` is the
        history of any of them.
        """
        factor = _projected(self.loadings, self.units, curves) + self.profile
        history = _as_history(factor, first, host)
        origins = np.arange(history.end + 1 - forecasts.shape[1], history.end + 1)
        own = self.model.predict(history, origins, [1])[0]
        return self.handed_back(self.gains(own, forecasts))


def fit_factor(
    curves: Array,
    first: int,
    host: History,
    spec: ModelSpec,
    past: Array,
    profiles: Array,
) -> tuple[CommonFactor, Array] | None:
    """Return the factor of the errors of ``past`` forecasts, and its shifts of those.

    ``curves`` are the series' from the number ``first`` on, and ``past`` forecast the
    last of them. The factor takes the season and the holidays of ``spec``.
    """
    if past.shape[1] < _LEAST_ERRORS:
        return None
    errors = (curves[:, -past.shape[1] :] - past).reshape(len(past), -1)
    units = np.sqrt(mean_of(errors**2, axis=1)).clip(1e-9)
    errors = np.nan_to_num(errors / units[:, None]).clip(-_CAP, _CAP)
    loadings = randomized_svd(errors, 1, n_iter=8, random_state=0)[0][:, 0]
    loadings *= np.sign(loadings.sum()) or 1
    profile = loadings / units @ profiles
    factor = _projected(loadings, units, curves) + profile
    history = _as_history(factor, first, host)
    history = history.until(history.end).since_first_reading()
    if (
        np.mean(np.isnan(history.curves)) > 1 - _LEAST_PRESENT
        or len(history) < past.shape[1]
    ):
        return None
    options = False, (-np.inf, np.inf), spec.holidays, spec.window, "keep"
    spec = ModelSpec(
        *options, running_means=RUNNING_MEANS, season=spec.season, automatic=True
    )
    model = FittedModel(resolve(spec, history), history).fit_regressors()
    origins, forward = model.forward_forecasts()
    own = np.full((history.end - history.first, forward.shape[1]), np.nan)
    own[origins - history.first] = forward
    own = at_rows(own, history.first, range(history.end - past.shape[1], history.end))
    made = CommonFactor(loadings, units, profile, model, _PRIOR_WEIGHT)
    gains = made.gains(own, past)
    missed = factor[-len(own) :] - own + gains
    square = float(mean_of(gains**2))
    slope = mean_of(gains * missed) / square if square else _PRIOR_WEIGHT
    trust = len(own) / (len(own) + _PRIOR_CURVES)
    weight = _PRIOR_WEIGHT + trust * (np.clip(slope, 0, 1) - _PRIOR_WEIGHT)
    made = replace(made, weight=float(weight))
    return made, made.handed_back(gains)
