"""Keep the names of moved and removed classes importable, for old pickles."""

import sys
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._forecaster import CurveForecaster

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


#: Classes and functions that have another name or module now.
_RENAMED = {
    "regressors._arh._Coordinates": "regressors._arh._coordinates.Coordinates",
    "regressors._kernel_ridge.FunctionalKernelRidge": (
        "regressors._shrinkage.FunctionalKernelRidge"
    ),
    "regressors._kernel_ridge._Kernel": "regressors._shrinkage._matern.Kernel",
    "forecasting._panel._estimator.PanelForecaster": (
        "forecasting._panel.PanelForecaster"
    ),
}

#: The private parts of the forecasters, by their module below ``forecasting``.
_REMOVED = {
    "_conformal": "AdaptiveBand",
    "_encoding": "CurveCoder SeriesFiller",
    "_engine": "Engine",
    "_history": "History",
    "_recipe": "Recipe",
    "_record": "Record",
    "_service": "Fitter Service",
    "_fitting._calendar": "Calendar",
    "_fitting._encoding": "CurveCoder SeriesFiller",
    "_fitting._engine": "Engine",
    "_fitting._history": "History",
    "_fitting._holidays": "Holidays",
    "_fitting._idle": "IdlePoints",
    "_fitting._options": "Options",
    "_fitting._recipe": "Recipe",
    "_fitting._timeline": "Timeline",
    "_uncertainty._record": "Record",
    "_panel._columns": "Columns",
    "_panel._member": "Member _last_curve",
    "_panel._state": "Panel",
    "_panel._sharing._advisers": "Advisers",
    "_panel._sharing._analogues": "Analogues",
    "_panel._sharing._factors": "Factor",
    "_panel._sharing._features": "Reach",
    "_panel._sharing._kinship": "Kinship",
    "_panel._sharing._leaders": "Leaders",
    "_panel._sharing._lesson": "Lesson",
    "_panel._sharing._table": "Scaling",
}


class Removed:
    """Holds the attributes of an object whose class is gone."""

    def head(self, n_curves: int) -> "Removed":
        """Stand for the first curves of a history, which format 2 stored as a call."""
        head = Removed()
        vars(head).update(vars(self), n_curves=n_curves)
        return head


def _parameters(forecaster: Any) -> dict[str, Any]:
    """Stand for a method by which format 2 held the parameters of the last fit."""
    return dict(vars(forecaster))


def _define(path: str, value: Any) -> None:
    home, _, name = f"sklfts.{path}".rpartition(".")
    setattr(sys.modules.setdefault(home, ModuleType(home)), name, value)


def install() -> None:
    """Define the old names."""
    for old, new in _MOVED.items():
        sys.modules[f"sklfts.{old}"] = import_module(f"sklfts.{new}")
    for old, new in _RENAMED.items():
        _define(old, resolve_name(f"sklfts.{new}"))
    for module, names in _REMOVED.items():
        for name in names.split():
            _define(f"forecasting.{module}.{name}", Removed)
    for forecaster in AutoForecaster, CurveForecaster:
        forecaster._recipe = property(_parameters)  # type: ignore[union-attr]
