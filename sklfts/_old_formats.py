"""Open what earlier releases stored. No other module knows of their formats.

A pickle names each class by its module, so the old names of moved modules stay
importable. An object's old state is brought up to date as it is unpickled.
"""

import inspect
import sys
from functools import partial
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core import stored
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._screening import screen
from sklfts.forecasting._service import Service
from sklfts.forecasting._uncertainty._record import Record
from sklfts.regressors._blend import BlendRegressor
from sklfts.regressors._shrinkage import FunctionalKernelRidge
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.regressors._shrinkage._hinges import Hinges
from sklfts.regressors._shrinkage._matern import Kernel
from sklfts.regressors._shrinkage._predictors import Predictors

#: Modules of format 1, and where their classes and functions are now.
_MOVED = {
    "regressors._arbx_state": "regressors._arbx._state",
    "regressors._dffm_covariates": "regressors._dffm._covariates",
    "regressors._dffm_criteria": "regressors._dffm._criteria",
    "regressors._dffm_factors": "regressors._dffm._factors",
    "regressors._dffm_knn": "regressors._dffm._knn",
    "regressors._dffm_options": "regressors._dffm._options",
    "regressors._dffm_regressor": "regressors._dffm._regressor",
    "regressors._dffm_var": "regressors._dffm._var",
    "regressors._historical_classes": "regressors._historical._classes",
    "regressors._kernel_tuning": "regressors._kernel._tuning",
    "regressors._kernel_weights": "regressors._kernel._weights",
    "regressors._ou_likelihood": "regressors._ou._likelihood",
    "regressors._ou_process": "regressors._ou._process",
    "regressors._ou_timing": "regressors._ou._timing",
    "regressors._varying_design": "regressors._varying._design",
    "regressors._varying_local": "regressors._varying._local",
    "regressors._varying_options": "regressors._varying._options",
    "regressors._varying_significance": "regressors._varying._significance",
    "regressors._varying_tuning": "regressors._varying._tuning",
    "regressors._distances": "regressors._kernel._distances",
    "regressors._concurrent": "regressors._shrinkage._concurrent",
    "regressors._evidence": "regressors._shrinkage._evidence",
    "regressors._features": "regressors._shrinkage._features",
    "regressors._relative": "regressors._shrinkage._relative",
    "regressors._ridge": "regressors._shrinkage._ridge",
}


#: Classes of format 1 that have left a module which is still there.
_RENAMED = {
    "regressors._arh._Coordinates": "regressors._arh._coordinates.Coordinates",
}

#: The parts of a forecaster of format 1. They are read as plain records.
_RETIRED = {
    "forecasting._conformal": ["AdaptiveBand"],
    "forecasting._encoding": ["CurveCoder", "SeriesFiller"],
    "forecasting._engine": ["Engine"],
    "forecasting._history": ["History"],
    "forecasting._recipe": ["Recipe"],
    "forecasting._record": ["Record"],
}


class _Retired:
    """Holds the attributes of an object whose class is gone."""


def _as_it_was_fitted(model: Any, recipe: Any) -> Any:
    """Return an unfitted copy without the parameters that were set after the fit."""
    parameters = {
        "regressor": recipe.regressor,
        "transformer": recipe.transformer,
        "lags": recipe.lags.tolist(),
        "running_means": recipe.running_means.tolist(),
        "future_exog_lags": recipe.future_exog_lags.tolist(),
        "season": recipe.season,
    }
    if not hasattr(model, "regressor"):  # the automatic one chooses all those itself
        parameters = {"loss": recipe.regressor.loss}
    return clone(model).set_params(nonnegative=recipe.nonnegative, **parameters)


def _refit(model: Any, engine: Any, history: Any, record: Any) -> None:
    """Fit a forecaster again where it was last fitted, and give it back its record."""
    fit = _as_it_was_fitted(model, engine.recipe)._fitter()
    history = History(**vars(history))
    if fit.options.suspect == "drop":
        history = screen(history, "drop")
    engine = fit(history.head(len(engine._history.curves)))
    kept = Record(engine, history.head(record._first_fit))
    for point in record._fit_points[1:]:
        kept = kept.after_refit(engine, history.head(point))
    kept.forecasts = {h: (record._start, made) for h, made in record._forecasts.items()}
    newest = record._fit_points[-1]
    kept._keep({newest: engine} if newest in kept.fit_points else {})
    model._serve(Service(fit, history, engine, kept))


def _upgrade_columns(state: dict[str, Any]) -> None:
    """Each covariate had one reducer, and the wide ones' last points came after all."""
    old = vars(state["_columns"])
    last_point = partial(np.take, indices=[-1], axis=1)
    ends = [(k, last_point) for k, wide in enumerate(old.pop("_ends")) if wide]
    old["_reducers"] = [*enumerate(old["_reducers"]), *ends]
    old["_hinges"] = Hinges(old.pop("_knots"), {})


def _upgrade_kernel(state: dict[str, Any]) -> None:
    del state["_kernel"]._norms
    state["_kernel"].sum_linear_term(state["dual_coef_"])


def _upgrade_concurrent(state: dict[str, Any]) -> None:
    """Indicators were plain summaries, and no point saw its neighbours."""
    layout, points = state["_reader"].layout, state.pop("_points")
    hinges = Hinges(state.pop("_knots"), {})
    blocks = hinges.expand([np.zeros((1, size)) for size in layout.exog_sizes])
    widths = dict(enumerate(block.shape[1] for block in blocks))
    curves = [k for k, width in widths.items() if width == layout.n_points]
    plain = [k for k, width in widths.items() if width <= 12 and k not in curves]
    state["_predictors"] = Predictors.__new__(Predictors)
    vars(state["_predictors"]).update(
        points=points,
        _hinges=hinges,
        _curves=curves,
        _plain={k: np.ones(widths[k], dtype=bool) for k in plain},
        _indicators={},
        _near=None,
        _curve_means=np.transpose(state.pop("_curve_means"))[points, :, None],
        _shared_means=state.pop("_summary_means"),
        _scales=state.pop("_scales"),
    )


def _upgrade_blend(state: dict[str, Any]) -> None:
    """All points had the same weights."""
    errors = state["_forward_errors"]
    state["weights_"] = np.outer(state.pop("_weights"), np.ones(errors.shape[1]))
    state["_forward_errors"] = errors if len(errors) else np.zeros((1, errors.shape[1]))


#: A fitted regressor of this class with this attribute is changed by this function.
_UPGRADES = [
    (ShrinkageRegressor, "_columns", _upgrade_columns),
    (ShrinkageRegressor, "_kernel", _upgrade_kernel),
    (ShrinkageRegressor, "_summary_means", _upgrade_concurrent),
    (BlendRegressor, "_weights", _upgrade_blend),
]


def _upgrade(instance: Any, state: dict[str, Any], number: int) -> dict[str, Any]:
    """Return today's state of an object that was stored in an older format."""
    if number > 1:
        return state
    parameters = inspect.signature(type(instance)).parameters
    defaults = {k: p.default for k, p in parameters.items() if p.default is not p.empty}
    state = defaults | state
    for kind, attribute, upgrade in _UPGRADES:
        if isinstance(instance, kind) and attribute in state:
            upgrade(state)
    if not isinstance(state.get("_engine"), _Retired):
        return state
    parts = [state.pop(name) for name in ("_engine", "_history", "_record", "_bands")]
    vars(instance).update(state)
    _refit(instance, *parts[:3])
    return vars(instance)


def install() -> None:
    """Let plain ``pickle.load`` open the older formats."""
    for old, new in _MOVED.items():
        sys.modules[f"sklfts.{old}"] = import_module(f"sklfts.{new}")
    for old, new in _RENAMED.items():
        home, _, name = old.rpartition(".")
        setattr(import_module(f"sklfts.{home}"), name, resolve_name(f"sklfts.{new}"))
    for old, names in _RETIRED.items():
        module = sys.modules[f"sklfts.{old}"] = ModuleType(f"sklfts.{old}")
        vars(module).update(dict.fromkeys(names, _Retired))
    name = "sklfts.regressors._kernel_ridge"
    module = sys.modules[name] = ModuleType(name)
    vars(module).update(FunctionalKernelRidge=FunctionalKernelRidge, _Kernel=Kernel)
    stored.upgrades.append(_upgrade)
