"""The kernel of a fitted model's operator, found from its forecasts alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklfts._core.frames import frame_like
from sklfts._core.labels import column_labels
from sklfts._core.layout import Layout, settle_layout
from sklfts._core.linalg import ROUNDING
from sklfts._core.names import read_names
from sklfts._core.parameters import check_count
from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves, require_readings
from sklfts._core.wrappers import fitted_steps

#: The step of a difference, as a share of the curves' spread. Neither the curvature of
#: a model nor rounding then touches the first six digits of a slope.
_STEP = 1e-4
#: Jumps are looked for on the way from the mean row to this many rows, in these cells.
_PATHS, _CELLS = 3, 64
#: A model is stepwise if its slopes miss this share of its changes along those ways.
#: In trials, kinks and curvature missed up to 0.05, and trees and neighbours from 0.5.
_JUMPS = 0.2


class Kernel(NamedTuple):
    """The slopes, ``(n_outputs, n_points)``, and the labels of the points if any."""

    slopes: Array
    labels: pd.Index | None


def _layout_of_arrays(model: Any, rows: Array, n_outputs: int) -> Layout:
    """Return the layout that a step of the model found, or else what the rows show."""
    for step in fitted_steps(model)[0]:
        reader = getattr(step, "_reader", None)
        if own := getattr(reader or step, "layout", getattr(step, "_layout", None)):
            return settle_layout(rows, rows[:, 0], own.n_lags, own.exog_sizes)[0]
    width = n_outputs if n_outputs > 1 else rows.shape[1]
    layout = settle_layout(rows, rows[:, :width].copy(), None, None)[0]
    if layout.n_points == width:
        return layout
    if not width < rows.shape[1] < 2 * width:
        raise ValueError(
            f"Neither {type(model).__name__} nor X tells which columns are lags. Make "
            "the rows with make_lagged(..., as_frame=True)."
        )
    return Layout(1, width, (1,) * (rows.shape[1] - width))


def _commonest(X: Table) -> dict[Any, Any]:
    """Return the mode of each named row's covariate that may be a category."""
    names = read_names(X.columns.tolist()) if isinstance(X, pd.DataFrame) else None
    if names is None:
        return {}
    n_readings = names.layout.n_lags * names.layout.n_points
    exog = X.iloc[:, names.order or slice(None)].iloc[:, n_readings:]
    return {k: own.mode()[0] for k, own in exog.items() if own.dtype.kind != "f"}


def _is_stepwise(predict: Callable[[Array], Array], mean: Array, ends: Array) -> bool:
    """Tell whether the slopes fail to add up to the changes from ``mean`` to rows."""
    edges = np.linspace(0, 1, _CELLS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    shares = np.concatenate([edges, middles + _STEP, middles - _STEP])
    rows = mean + shares[:, None, None] * (ends - mean)
    made = predict(rows.reshape(-1, len(mean))).reshape(len(shares), -1)
    at_edges, above, below = np.split(made, [len(edges), len(edges) + _CELLS])
    changes = np.diff(at_edges, axis=0)
    missed = np.abs(changes - (above - below) / (2 * _STEP * _CELLS)).sum()
    rounding = ROUNDING / _STEP * np.abs(at_edges).sum()
    return bool(missed > _JUMPS * np.abs(changes).sum() + rounding)


def find_kernel(model: Any, X: Table, lag: int) -> Kernel:
    """Do the work of :func:`operator_kernel`."""
    lag, first = check_count("lag", lag), fitted_steps(model)[0][0]
    if hasattr(first, "_as_regressor"):
        forecast, X = first._as_regressor(X)
    elif hasattr(model, "predict"):
        forecast = model.predict
    else:
        raise TypeError(f"model must have a predict method; got {model!r}.")
    if held := _commonest(X):
        X = X.assign(**dict.fromkeys(held, 0.0))
    rows, labels = np.ascontiguousarray(check_curves("X", X)), column_labels(X)
    require_readings("X", rows)
    mean = pd.DataFrame(rows).mean().to_numpy()  # NaN, in silence, for an empty column

    def predict(values: Array) -> Array:
        like = pd.DataFrame(values) if isinstance(X, pd.DataFrame) else X
        table: Table = values if labels is None else frame_like(like, values, [*labels])
        table = table.assign(**held) if held else table
        return np.asarray(forecast(table), dtype=float).reshape(len(values), -1)

    order = np.arange(rows.shape[1])
    if (names := read_names(None if labels is None else labels.tolist())) is not None:
        layout, numbers = names.layout, names.numbers
        order, labels_out = np.array(names.order or order), pd.Index(names.labels)
    else:
        layout = _layout_of_arrays(model, rows, predict(mean[None]).shape[1])
        numbers = tuple(range(layout.n_lags, 0, -1))
        labels_out = None if labels is None else labels[: layout.n_points]
    if lag not in numbers:
        raise ValueError(f"lag must be among {sorted(numbers)}, those of X; got {lag}.")
    lags = layout.split(order[None])[0][0]

    ends = np.tile(mean, (_PATHS, 1))
    picked = rows[np.linspace(0, len(rows) - 1, _PATHS).astype(int)][:, lags]
    ends[:, lags] = np.where(np.isnan(picked), mean[lags], picked)
    if _is_stepwise(predict, mean, ends):
        raise ValueError(
            f"The forecast of {type(model).__name__} changes in steps, as that of "
            "trees or of nearest neighbours does, so it has no slope to show. See how "
            "much each lag matters with a forecaster's importance()."
        )
    columns = lags[numbers.index(lag)]
    step = _STEP * (
        np.nanstd(rows[:, columns]) or np.nanmax(np.abs(mean[columns])) or 1
    )
    moves = np.zeros((len(columns), len(mean)))
    moves[np.arange(len(columns)), columns] = step
    slopes = (predict(mean + moves) - predict(mean - moves)).T / (2 * step)
    return Kernel(slopes, labels_out)


def operator_kernel(model: Any, X: Table = None, *, lag: int = 1) -> Array:
    """Return how the forecast changes with each point of one lag.

    This is the slope at the mean row of ``X``, through all steps of a pipeline, so it
    lies on the curves' own points. For a linear model it is the same at every row. The
    width of each point's cell is inside: divide by it for the kernel of an integral.

    Parameters
    ----------
    model : estimator
        A fitted regressor, pipeline or search. One whose forecast changes in steps,
        such as a forest or a kernel regression with local bandwidths, is refused. A
        forecaster of one series gives the slope of its regressor one curve ahead, with
        its covariates at their means.
    X : array-like of shape (n_rows, n_features)
        Rows as the model takes them. In named pandas rows, a covariate of integers or
        categories stays at its commonest value. For a forecaster they are curves, and
        by default those of its fit.
    lag : int, default=1
        The lag, as the names of the columns or the forecaster tell it. For arrays it is
        a position: 1 is the newest curve of a row, and 2 the one before it.

    Returns
    -------
    ndarray of shape (n_outputs, n_points)
        The change at each point of the forecast for one unit at each point of the lag.

    See Also
    --------
    sklfts.plotting.plot_operator : Draws it.

    Examples
    --------
    >>> from sklfts import NaiveRegressor, make_lagged
    >>> from sklfts.stats import operator_kernel
    >>> X, y = make_lagged([[1, 2], [4, 3], [5, 7], [9, 8]], lags=2, as_frame=True)
    >>> operator_kernel(NaiveRegressor().fit(X, y), X).round(6)
    array([[1., 0.],
           [0., 1.]])
    """
    return find_kernel(model, X, lag).slopes
