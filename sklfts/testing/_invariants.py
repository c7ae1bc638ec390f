"""The invariants of a regressor of curves. Each raises if a trial breaks it."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core.needs import needs_of
from sklfts._core.typing import Array
from sklfts._core.wrappers import pipeline_steps
from sklfts.series._lagged import make_lagged

#: The newest rows are forecast but not learnt from.
HELD_OUT = 3
#: Forecasts agree within this share of the readings' spread, which allows for an
#: iterative solver, plus this share of their own size, which allows for rounding.
_SPREAD_TOLERANCE, _SIZE_TOLERANCE = 1e-4, 1e-9
#: Far enough to show a pull towards zero, and near enough for single precision.
_SHIFT = 16.0
#: About 1e-6 and 1e9. Powers of two change no digit, so rounding decides nothing.
_FACTORS = (2.0**-20, 2.0**30)


@dataclass(frozen=True)
class Trial:
    """A model and a series. A ``scalar`` response is the last point of each curve."""

    model: Any
    curves: Array
    lags: int
    as_frame: bool
    scalar: bool = False

    def rows(self) -> tuple[Any, Any]:
        """Return a new ``X`` and ``y``; only our own models get gaps in ``y``."""
        X, y = make_lagged(self.curves.copy(), self.lags, as_frame=self.as_frame)
        if not needs_of([self.model, *pipeline_steps(self.model)][-1]).takes_gaps:
            y[np.isnan(y)] = np.nanmean(y)
        return X, np.array(y)[:, -1] if self.scalar else y

    @cached_property
    def given(self) -> list[Any]:
        """The very ``X`` and ``y`` that the fit gets."""
        return [part[:-HELD_OUT] for part in self.rows()]

    @cached_property
    def fitted(self) -> Any:
        """A clone that has learnt from all but the newest rows."""
        model = clone(self.model)
        model.fit(*self.given)
        return model

    @cached_property
    def forecasts(self) -> Array:
        """The forecasts of all rows."""
        return np.array(self.fitted.predict(self.rows()[0]), dtype=float)

    def compare(self, found: Any, expected: Array, change: str) -> None:
        """Raise unless two sets of forecasts agree."""
        miss = np.abs(np.reshape(found, expected.shape) - expected).max()
        allowed = _SPREAD_TOLERANCE * np.nanstd(self.curves)
        if not miss <= allowed + _SIZE_TOLERANCE * np.abs(expected).max():
            raise AssertionError(f"{change} puts a forecast off by {miss:.3g}.")


def _finite(trial: Trial) -> None:
    found, shape = trial.forecasts, trial.rows()[1].shape
    if found.shape != shape:
        raise AssertionError(f"The forecasts have shape {found.shape}, not {shape}.")
    if not np.isfinite(found).all():
        raise AssertionError(f"A forecast is {found[~np.isfinite(found)][0]}.")


def _inputs_unchanged(trial: Trial) -> None:
    (X, y), asked = trial.rows(), trial.rows()[0]
    trial.fitted.predict(asked)
    pairs = zip([*trial.given, asked], [X[:-HELD_OUT], y[:-HELD_OUT], X])
    for name, (after, before) in zip(["X of fit", "y of fit", "X of predict"], pairs):
        if not np.array_equal(after, before, equal_nan=True):
            raise AssertionError(f"The {name} was changed.")


def _row(trial: Trial) -> None:
    X, predict = trial.rows()[0], trial.fitted.predict
    alone = [predict(X[i : i + 1]) for i in range(len(X) - HELD_OUT, len(X))]
    trial.compare(alone, trial.forecasts[-HELD_OUT:], "Asking for a row alone")
    trial.compare(predict(X[::-1].copy()), trial.forecasts[::-1], "Reversing the rows")


def _clone(trial: Trial) -> None:
    again = replace(trial, model=trial.fitted)
    trial.compare(again.forecasts, trial.forecasts, "Fitting a clone")


def _pickle(trial: Trial) -> None:
    restored = pickle.loads(pickle.dumps(trial.fitted))
    trial.compare(restored.predict(trial.rows()[0]), trial.forecasts, "Pickling")


def _shift(trial: Trial) -> None:
    moved = replace(trial, curves=trial.curves + _SHIFT).forecasts - _SHIFT
    trial.compare(moved, trial.forecasts, f"Adding {_SHIFT:g} to the curves")


def _unit(trial: Trial) -> None:
    for factor in _FACTORS:
        moved = replace(trial, curves=trial.curves * factor).forecasts / factor
        trial.compare(moved, trial.forecasts, f"Scaling the curves by {factor:.3g}")


def _linear(trial: Trial) -> None:
    X, forecasts = trial.rows()[0], trial.forecasts
    found = trial.fitted.predict((X[1:] + np.asarray(X)[:-1]) / 2)
    trial.compare(found, (forecasts[1:] + forecasts[:-1]) / 2, "Averaging two rows")


INVARIANTS: dict[str, Callable[[Trial], None]] = {
    "finite": _finite,
    "inputs unchanged": _inputs_unchanged,
    "row": _row,
    "clone": _clone,
    "pickle": _pickle,
    "shift": _shift,
    "unit": _unit,
    "linear": _linear,
}
