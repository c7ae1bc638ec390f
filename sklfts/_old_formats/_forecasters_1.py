"""Turn the state of a forecaster of format 1 into that of format 2.

What lasts is its options, its history, where it was fitted, and its past forecasts.
Its fit does not, and its readings were never screened. None stands for such a part.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np


def _convert(state: dict[str, Any], parameters: dict[str, Any]) -> None:
    """Gather the parts in a service, whose refits use these ``parameters``."""
    engine, history, record = map(state.pop, ["_engine", "_history", "_record"])
    del state["_bands"]
    options = SimpleNamespace(
        low=0.0 if engine.recipe.nonnegative else -np.inf,
        high=np.inf,
        holidays=None,
        window=None,
        suspect=state["suspect"],
    )
    state["_service"] = SimpleNamespace(
        fit=SimpleNamespace(recipe=parameters, options=options),
        history=SimpleNamespace(**vars(history), first=0, set_aside=None),
        engine=SimpleNamespace(
            recipe=None,
            history=SimpleNamespace(**vars(engine._history), first=0, set_aside=None),
        ),
        record=SimpleNamespace(
            first_fit=record._first_fit,
            # The first point was that of the only calibration fit.
            fit_points=[None, *record._fit_points[1:]],
            forecasts={h: (record._start, own) for h, own in record._forecasts.items()},
        ),
    )


def convert_curve_forecaster(state: dict[str, Any]) -> None:
    """Take the parameters from the fit, as they may have been set to others since."""
    recipe = vars(state["_engine"].recipe)
    names = "regressor transformer lags running_means future_exog_lags season"
    _convert(state, {name: recipe[name] for name in names.split()})


def convert_auto_forecaster(state: dict[str, Any]) -> None:
    """Take the loss from the fit. The season that it was asked for is not there."""
    loss = state["_engine"].recipe.regressor.loss
    _convert(state, {"season": state["season"], "loss": loss})
