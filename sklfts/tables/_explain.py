"""The rows of a forecast, with parts that add up to it."""

from functools import cache
from typing import Any

import numpy as np

from sklfts._core.notices import collecting
from sklfts._core.typing import Array, Table
from sklfts.forecasting._access import (
    after_usual_past,
    histories_of,
    usual_of,
    window_of,
)
from sklfts.forecasting._usual import usual_values
from sklfts.series._long import require_distinct
from sklfts.tables._forecast import side_by_side
from sklfts.tables._horizon import Horizon
from sklfts.tables._messages import in_table_terms

_PARTS = "forecast", "baseline", "calendar", "recent", "other"


def _with_usual(
    ahead: Horizon, usual: list[dict[str, Array]], names: tuple[Any, ...]
) -> dict[Any, Array]:
    """Forecast as if some covariates had their ``usual`` values, which are by series.

    A past one has them in the newest curve, and a future one after the newest reading.
    """
    history, model = ahead.history, ahead.fitted.forecaster
    grid, blocks, past = history.axis.curves, dict(ahead.future), ahead.past
    rows = np.array([np.append(own["past_exog"], own["future_exog"]) for own in usual])
    widths = [each.width(grid) for each in history.covariates]
    for each, values in zip(
        history.covariates, np.hsplit(rows, np.cumsum(widths, dtype=int))
    ):
        if each.name in names and each.name in blocks:
            real, known = blocks[each.name], each.known_at(grid, history.last_point)
            blocks[each.name] = np.tile(values[: real.shape[1]], (len(real), 1, 1))
            if not each.by_curve:
                blocks[each.name][0, :, known] = real[0, :, known]
    changed = np.repeat([each.name in names for each in history.covariates], widths)
    if (changed := changed[: len(usual[0]["past_exog"])]).any():
        model = after_usual_past(model, changed)
        past = past and {
            name: np.where(changed, own["past_exog"] + 0 * past[name], past[name])
            for name, own in zip(history.names, usual)
        }
    return ahead.ask_with(model, blocks, past)["forecasts"]


def explained_rows(ahead: Horizon) -> Table:
    """Return a row for each series and time, with the forecast and its parts."""
    history, n_steps = ahead.history, ahead.n_steps
    covariates = history.layout.covariates
    require_distinct([*_PARTS, *covariates])
    series, stamp = np.nonzero(ahead.wanted)
    cells = ahead.steps[stamp], history.places[series, ahead.points[stamp]]
    forecast = side_by_side(history, ahead.ask()["forecasts"], n_steps)[cells]
    model, names = ahead.fitted.forecaster, history.names[: len(history.contents.ids)]
    held = histories_of(model)
    means = [usual_values(held[name], window_of(model)) for name in names]

    @cache
    def without(*names: Any) -> Array:
        return side_by_side(history, _with_usual(ahead, means, names), n_steps)[cells]

    with collecting():  # the forecast has given the warnings that concern it
        effects = {name: forecast - without(name) for name in covariates}
        rest = without(*covariates) if covariates else forecast
    with in_table_terms(history):
        usual = usual_of(model, n_steps)
    baseline, calendar = side_by_side(history, usual, 2, n_steps)[:, *cells]
    parts = {"baseline": baseline, "calendar": calendar}
    parts |= {"recent": rest - baseline - calendar, **effects}
    parts["other"] = forecast - rest - sum(effects.values())
    return history.table(series, ahead.times[stamp], {"forecast": forecast} | parts)
