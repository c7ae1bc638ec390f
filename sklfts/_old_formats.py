"""Open what earlier releases stored. No other module knows of their formats.

A pickle names each class by its module, so the old names of moved modules stay
importable. An object's old state is brought up to date as it is unpickled.
"""

import inspect
import sys
from importlib import import_module
from typing import Any

from sklfts._core import stored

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
    "regressors._kernel_ridge": "regressors._shrinkage._kernel_ridge",
    "regressors._relative": "regressors._shrinkage._relative",
    "regressors._ridge": "regressors._shrinkage._ridge",
    "forecasting._encoding": "forecasting._fitting._encoding",
    "forecasting._engine": "forecasting._fitting._engine",
    "forecasting._history": "forecasting._fitting._history",
    "forecasting._recipe": "forecasting._fitting._recipe",
    "forecasting._season": "forecasting._fitting._season",
    "forecasting._conformal": "forecasting._uncertainty._conformal",
    "forecasting._outlook": "forecasting._uncertainty._outlook",
    "forecasting._record": "forecasting._uncertainty._record",
    "forecasting._revision": "forecasting._uncertainty._revision",
    "forecasting._scenarios": "forecasting._uncertainty._scenarios",
    "forecasting._spread": "forecasting._uncertainty._spread",
}


def _upgrade(instance: Any, state: dict[str, Any], number: int) -> dict[str, Any]:
    """Return today's state of an object that was stored in an older format."""
    parameters = inspect.signature(type(instance)).parameters
    defaults = {k: p.default for k, p in parameters.items() if p.default is not p.empty}
    return defaults | state


def install() -> None:
    """Let plain ``pickle.load`` open the older formats."""
    for old, new in _MOVED.items():
        sys.modules[f"sklfts.{old}"] = import_module(f"sklfts.{new}")
    stored.upgrades.append(_upgrade)
