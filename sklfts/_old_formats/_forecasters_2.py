"""Turn the state of a forecaster of format 2 into the plain data of format 3.

Its options, its history, its fitted regressors and its past forecasts last. None stands
for a part that format 2 cannot give, such as what a panel's series borrow.

The keys and the numbers here are those of format 3, whatever later releases choose.
"""

from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts.regressors._naive import NaiveRegressor

Plain = dict[str, Any]

#: The fitted attributes that only show parts of the state.
_SHOWN = "regressor_ transformer_ candidates_ season_ lags_ status_ n_features_in_"
_ERRORS = "ShortHistoryError", "ValueError", "TypeError"


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if np.iterable(value) else [value]


def _longest_first(lengths: Any) -> tuple[int, ...]:
    return tuple(sorted(map(int, _listed(lengths)), reverse=True))


def _holidays(old: Any) -> tuple[Any, ...] | None:
    if old is None:
        return None
    return (old.dates,) if old.region is None else (old.region, np.zeros(0, "M8[D]"))


def _basic_spec(options: Any) -> Plain:
    return {
        "log": False,
        "bounds": (options.low, options.high),
        "holidays": _holidays(options.holidays),
        "window": options.window,
        "suspect": options.suspect,
        "regressor": None,
        "transformer": None,
        "lags": (1,),
        "running_means": (),
        "future_exog_lags": (),
        "season": (),
        "month_ends": False,
        "weekdays": False,
        "automatic": False,
        "loss": "squared_error",
    }


def _spec(fitter: Any) -> Plain:
    """Return the options and the parameters of the last ``fit``."""
    spec, given = _basic_spec(fitter.options), fitter.recipe
    season = tuple(map(float, _listed(given["season"])))
    if "regressor" not in given:
        return spec | {
            "running_means": (91, 28),
            "season": None if given["season"] is None else season,
            "automatic": True,
            "loss": given["loss"],
        }
    lags, transformer = given["lags"], given["transformer"]
    return spec | {
        "regressor": clone(given["regressor"]),
        "transformer": None if transformer is None else clone(transformer),
        "lags": _longest_first(lags if np.iterable(lags) else range(1, lags + 1)),
        "running_means": _longest_first(given["running_means"]),
        "future_exog_lags": _longest_first(given["future_exog_lags"]),
        "season": season,
    }


def _length(old: Any) -> int:
    """Return how many curves a history has, or the head of one."""
    return min(len(old.curves), getattr(old, "n_curves", len(old.curves)))


def _end(old: Any) -> int:
    return old.first + _length(old)


def _history(old: Any, shift: int = 0, clock: Any = None) -> Plain:
    """Return a history whose curve numbers lay ``shift`` behind its panel's.

    With the panel's ``clock``, empty rows make it start where that does.
    """
    axis, size = old if clock is None else clock, _length(old)
    n_empty = _length(axis) - size

    def rows(table: Any) -> Any:
        if not n_empty:
            return table[:size]
        return np.vstack([np.full((n_empty, table.shape[1]), np.nan), table[:size]])

    def covariates(own: Any) -> Plain:
        later = {"titles": (), "period": None, "categories": (), "steps": ()}
        return later | vars(own) | {"values": rows(own.values)}

    dropped = old.set_aside
    if dropped is not None:
        dropped = {name: cells + [shift, 0, 0] for name, cells in dropped.items()}
    return {
        "curves": rows(old.curves),
        "index": axis.index[: _length(axis)],
        "points": old.labeller.columns,
        "past": covariates(old.past),
        "future": covariates(old.future),
        "first": old.first + shift - n_empty,
        "dropped": dropped,
    }


def _model(spec: Plain, engine: Any, shift: int) -> Plain:
    if (recipe := engine.recipe) is None:
        end = _end(engine.history) + shift
        return {"spec": None, "history": end, "regressors": {}, "transformer": None}
    coder = getattr(engine, "coder", None)
    chosen = {
        "regressor": recipe.regressor,
        "lags": _longest_first(recipe.lags),
        "future_exog_lags": _longest_first(recipe.future_exog_lags),
        "season": recipe.season,
    }
    return {
        "spec": spec | chosen,
        "history": _history(engine.history, shift),
        "regressors": dict(engine._regressors),
        "transformer": None if coder is None else coder.transformer,
    }


def _log(record: Any, shift: int) -> Plain:
    forecasts = record.forecasts.items()
    return {
        "fit_points": tuple(p if p is None else p + shift for p in record.fit_points),
        "first_fit": record.first_fit + shift,
        "settled": None,
        "precision": None,
        "uses_future": None,
        "forecasts": {h: (start + shift, own) for h, (start, own) in forecasts},
        "waiting": {},
    }


def _series(spec: Plain, history: Plain, service: Any, shift: int = 0) -> Plain:
    return {
        "spec": spec,
        "history": history,
        "model": None if service is None else _model(spec, service.engine, shift),
        "log": None if service is None else _log(service.record, shift),
        "due": np.inf,
        "error": None,
    }


def _error(error: Exception | None) -> tuple[str, str] | None:
    if error is None:
        return None
    names = [kind.__name__ for kind in type(error).__mro__]
    return next((n for n in names if n in _ERRORS), "RuntimeError"), str(error)


def _member(spec: Plain, member: Any, panel: Any) -> Plain:
    """Put a series, which started at its own first reading, on the panel's axis."""
    shift = _end(panel.clock) - _end(member.history)
    if member.stand_in and member.service is not None:
        spec = _basic_spec(panel.fit.options) | {"regressor": NaiveRegressor()}
    history = _history(member.history, shift, panel.clock)
    series = _series(spec, history, member.service, shift)
    return series | {"due": member.due, "error": _error(member.problem)}


def _hold(state: dict[str, Any], plain: Plain) -> None:
    for name in _SHOWN.split():
        state.pop(name, None)
    state["_state"] = plain


def convert_single(state: dict[str, Any]) -> None:
    """Make the forecaster of one series a panel of one, whose name is None."""
    service = state.pop("_service")
    spec, history = _spec(service.fit), service.history
    given = {"dates": None} | vars(history.labeller)
    plain = {
        "spec": spec,
        "share": False,
        "columns": {"given": given, "width": history.curves.shape[1], "totals": None},
        "series": {None: _series(spec, _history(history), service)},
        "cross_series": [],
    }
    _hold(state, plain)


def convert_panel(state: dict[str, Any]) -> None:
    """Keep each series of a panel, but not what they borrow from one another."""
    panel = state.pop("_panel")
    spec, labels, totals = _spec(panel.fit), panel.columns.given, panel.columns.totals
    given = {"library": "pandas", "columns": labels, "dates": None}
    plain = {
        "spec": spec,
        "share": panel.share,
        "columns": {"given": given, "width": len(labels), "totals": totals},
        "series": {k: _member(spec, own, panel) for k, own in panel.members.items()},
        "cross_series": None,
    }
    _hold(state, plain)
