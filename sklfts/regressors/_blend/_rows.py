"""A fitted blend without its training rows, for an owner that can make them again.

Those rows are most of a blend's size: its kernels hold all, and its reader a sample.
"""

from copy import copy
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from sklfts._core.layout import Layout
from sklfts._core.rows import SAMPLED_ROWS, compact_reader
from sklfts._core.typing import Array
from sklfts.regressors._blend._estimator import BlendRegressor


def _changed(blend: BlendRegressor, reader: Any, method: str, *rows: Array) -> Any:
    """Return a copy with another reader, whose members have been through a method."""
    twin, members = copy(blend), {}
    for name, member in blend.named_estimators_.items():
        members[name] = copy(member)
        if getattr(member, "_reader", None) is blend._reader:
            members[name]._reader = reader
            if hasattr(member, method):
                members[name] = getattr(members[name], method)(*rows)
    twin._reader, twin.named_estimators_ = reader, Bunch(**members)
    return twin


def without_rows(blend: BlendRegressor) -> BlendRegressor:
    """Return a copy that cannot predict. Of its reader only the layout is left."""
    return _changed(blend, blend._reader.layout, "_without_rows")


def lacks_rows(regressor: Any) -> bool:
    """Tell whether a regressor has come from :func:`without_rows`."""
    return isinstance(getattr(regressor, "_reader", None), Layout)


def rows_needed(blend: BlendRegressor) -> int:
    """Return how many of the newest training rows :func:`with_rows` uses, at most."""
    members = blend.named_estimators_.values()
    return max([SAMPLED_ROWS, *(len(getattr(m, "dual_coef_", ())) for m in members)])


def with_rows(blend: Any, X: Array) -> BlendRegressor:
    """Undo :func:`without_rows`. Any rows but those of the fit are a ``ValueError``."""
    layout = blend._reader
    lags, exog = layout.split(X)
    lags = np.ascontiguousarray(lags)
    reader = compact_reader(layout, lags, exog, blend.chained_)
    return _changed(blend, reader, "_with_rows", lags, exog)
