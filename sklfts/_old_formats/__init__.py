"""Open what earlier releases stored. No other package knows of their formats.

A pickle names each class by its module, so the old names of moved modules stay
importable. As an object is unpickled, its state passes from format to format.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from sklfts._core import stored
from sklfts._old_formats import (
    _forecasters_1,
    _forecasters_2,
    _forecasters_3,
    _modules,
    _regressors,
    _tables_3,
    _transformers,
)
from sklfts.forecasting._auto import AutoForecaster
from sklfts.forecasting._forecaster import CurveForecaster
from sklfts.forecasting._panel import PanelForecaster
from sklfts.preprocessing._base import CurveTransformer
from sklfts.regressors._blend import BlendRegressor
from sklfts.regressors._shrinkage._base import ShrinkageRegressor
from sklfts.tables import TableForecaster

#: A row says: in this format, the state of an instance of this class that has this
#: attribute is changed in place, by this function, into that of the next format.
#: A state that no row of a format matches is the same in the next.
_CONVERTERS: list[tuple[int, type, str, Callable[[dict[str, Any]], None]]] = [
    (1, ShrinkageRegressor, "_columns", _regressors.convert_columns),
    (1, ShrinkageRegressor, "_kernel", _regressors.convert_kernel),
    (1, ShrinkageRegressor, "_summary_means", _regressors.convert_concurrent),
    (1, BlendRegressor, "_weights", _regressors.convert_blend),
    (1, CurveForecaster, "_engine", _forecasters_1.convert_curve_forecaster),
    (1, AutoForecaster, "_engine", _forecasters_1.convert_auto_forecaster),
    (2, CurveForecaster, "_service", _forecasters_2.convert_single),
    (2, AutoForecaster, "_service", _forecasters_2.convert_single),
    (2, PanelForecaster, "_panel", _forecasters_2.convert_panel),
    (3, CurveTransformer, "n_features_in_", _transformers.convert_layout),
    (3, CurveForecaster, "_state", _forecasters_3.convert_steps),
    (3, PanelForecaster, "_state", _forecasters_3.convert_steps),
    (3, PanelForecaster, "_state", _forecasters_3.convert_global_model),
    (3, TableForecaster, "_history", _tables_3.convert_history),
]


@cache
def _defaults(kind: type) -> dict[str, Any]:
    """Return the defaults of a class, and of its bases: a subclass may hide some."""
    return {
        name: parameter.default
        for base in reversed(kind.__mro__)
        if issubclass(base, stored.Stored)
        for name, parameter in inspect.signature(base).parameters.items()
        if parameter.default is not parameter.empty
    }


def _upgrade(instance: Any, state: dict[str, Any], number: int) -> dict[str, Any]:
    """Return today's state of an object that was stored in the format ``number``."""
    state = _defaults(instance.__class__) | state
    for step in range(number, stored.FORMAT):
        for source, kind, attribute, convert in _CONVERTERS:
            if source == step and isinstance(instance, kind) and attribute in state:
                convert(state)
    return state


def install() -> None:
    """Let plain ``pickle.load`` open the older formats."""
    _modules.install()
    stored.upgrades.append(_upgrade)
