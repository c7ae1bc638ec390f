"""Hypothesis strategies of curves, and of the rows that a regressor learns from."""

from __future__ import annotations

from typing import Any

import numpy as np

from sklfts._core.parameters import check_count
from sklfts._core.typing import Array
from sklfts.series._lagged import make_lagged
from sklfts.testing._examples import (
    KINDS,
    LAGS,
    N_CURVES,
    N_POINTS,
    UNITS,
    random_curves,
    with_gaps,
)

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "sklfts.testing needs Hypothesis: pip install 'sklfts[testing]'."
    ) from error

Size = int | tuple[int, int]
_GENERATORS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def _sizes(name: str, size: Any) -> st.SearchStrategy[int]:
    pair = size if isinstance(size, tuple | list) else (size, size)
    ends = [check_count(name, end) for end in pair]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{name} must be a count or a pair (low, high); got {size!r}.")
    return st.integers(*ends)


def curves(
    *, n_curves: Size = N_CURVES, n_points: Size = N_POINTS, gaps: bool = False
) -> st.SearchStrategy[Array]:
    """Return a strategy of series of curves.

    They are rough, smooth, trending, constant, or zero for half of each curve like
    solar power. Their readings are near 1, 1e-6 or 1e9, or vary a little about 1e6.

    Parameters
    ----------
    n_curves, n_points : int or (int, int), default=(20, 60) and (4, 24)
        The size, or its least and greatest value.
    gaps : bool, default=False
        Whether readings and whole curves may be NaN. Every point keeps a reading.

    Returns
    -------
    SearchStrategy
        It draws arrays of shape ``(n_curves, n_points)``, oldest first.
    """
    shapes = st.tuples(_sizes("n_curves", n_curves), _sizes("n_points", n_points))

    @st.composite
    def series(draw: st.DrawFn) -> Array:
        kind = draw(st.sampled_from(KINDS))
        unit, origin = draw(st.sampled_from(UNITS))
        rng = draw(_GENERATORS)
        values = origin + unit * random_curves(rng, kind, draw(shapes))
        return with_gaps(rng, values, whole=True) if gaps else values

    return series()


def lagged_rows(
    *,
    lags: Size = LAGS,
    covariates: bool = False,
    gaps: bool = False,
    as_frame: bool = False,
) -> st.SearchStrategy[tuple[Any, Any]]:
    """Return a strategy of the ``(X, y)`` that ``make_lagged`` makes of such curves.

    Parameters
    ----------
    lags : int or (int, int), default=(1, 3)
        The number of curves in a row, or its least and greatest value.
    covariates : bool, default=False
        Whether a covariate ends the row: a number or a curve, in a unit of its own.
    gaps : bool, default=False
        Whether ``X`` and ``y`` may hold NaN.
    as_frame : bool, default=False
        Whether they are pandas frames whose column names tell the layout.

    Returns
    -------
    SearchStrategy
        It draws pairs ``(X, y)`` of 19 to 59 rows, in time order.
    """
    counts = _sizes("lags", lags)

    @st.composite
    def rows(draw: st.DrawFn) -> tuple[Any, Any]:
        n_lags, exog = draw(counts), None
        low, high = (size + n_lags - 1 for size in N_CURVES)
        values = draw(curves(n_curves=(low, high), gaps=gaps))
        if covariates:
            width = draw(st.sampled_from([1, values.shape[1]]))
            exog = draw(curves(n_curves=len(values), n_points=width, gaps=gaps))
        return make_lagged(values, n_lags, future_exog=exog, as_frame=as_frame)

    return rows()
