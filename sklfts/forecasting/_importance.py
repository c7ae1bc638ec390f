"""How much each input matters to a series' model, on curves that it has not seen."""

import numpy as np
import pandas as pd

from sklfts._core.typing import Seed
from sklfts.forecasting._state._series import SeriesState, new_model
from sklfts.stats._importance import block_importance

#: The newest curves are held out: this share of them, and at most a year of days. The
#: least history then holds out the three that shuffling needs.
_HELD_OUT_SHARE, _MOST_HELD_OUT, _LEAST_CURVES = 0.25, 365, 12


def held_out_importance(state: SeriesState, random_state: Seed) -> pd.DataFrame:
    """Return each input's importance on the newest curves, to a fit before them."""
    if state.model is None or (state.is_cold_start and state.error):
        raise ValueError("Its forecaster has no fit; see status_.")
    history = state.modelled.tail(state.spec.window)
    if len(history) < _LEAST_CURVES:
        raise ValueError(
            f"importance needs {_LEAST_CURVES} curves; got {len(history)}."
        )
    n_tested = min(_MOST_HELD_OUT, int(_HELD_OUT_SHARE * len(history)))
    origins = np.arange(history.end - n_tested, history.end)
    model = new_model(state.spec, history.until(origins[0]))
    matrix = model.lag_matrix(history, origins, 1)
    return block_importance(
        model.regressor(),
        matrix.rows(origins, 1, []),
        model.transform.transform(history.curves[-n_tested:]),
        matrix.columns_by_name(),
        state.spec.loss,
        random_state,
    )
