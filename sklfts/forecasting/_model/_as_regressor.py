"""A fitted model as a function of its lags alone, in the unit of the readings."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sklfts._core.layout import joined
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves
from sklfts.forecasting._model._fitted import FittedModel
from sklfts.series._lagged import make_lagged


def as_regressor(
    model: FittedModel, curves: Table = None
) -> tuple[Callable[[Table], Array], pd.DataFrame]:
    """Return the one-step forecast from rows of lags, and the named rows of curves.

    The curves are by default those of the fit. All else in the regressor's row stays
    at its mean, but that a running mean moves with the lags in it.
    """
    spec, history = model.spec, model.history
    n_points = history.curves.shape[1]
    if curves is None:
        curves = spec.to_user_scale(history.curves)
    if (curves := check_curves("X", curves)).shape[1] != n_points:
        raise ValueError(
            f"For a forecaster, X must be curves of {n_points} points, or be left out; "
            f"got {curves.shape[1]} columns."
        )
    origins = np.arange(history.first + spec.deepest_lag, history.end)
    matrix = model.lag_matrix(history, origins, 1)
    usual = matrix.rows(origins, 1, []).mean(axis=0, keepdims=True)
    usual_curves, exog = matrix.layout.split(usual)
    usual_means, usual_lags = np.split(usual_curves, [-len(spec.lags)], axis=1)
    lengths = np.reshape(spec.mean_lengths, (-1, 1))
    shares = (np.array(spec.lags) <= lengths) / lengths

    def predict(rows: Table) -> Array:
        lags: Array = np.asarray(rows).reshape(-1, n_points)
        lags = model.transform.encode(np.log(lags) if spec.log else lags)
        lags = lags.reshape(len(rows), len(spec.lags), -1)
        means = usual_means + shares @ (lags - usual_lags)
        X = joined(np.hstack([means, lags]), np.repeat(exog, len(rows), axis=0))
        made = np.reshape(model.regressor().predict(X), (len(rows), -1))
        return spec.to_user_scale(model.transform.decode(made))

    curves = np.where(curves > 0, curves, np.nan) if spec.log else curves
    named = pd.DataFrame(curves, columns=history.points)
    return predict, make_lagged(named, spec.lags, as_frame=True)[0]
