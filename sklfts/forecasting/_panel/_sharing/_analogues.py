"""What followed when the whole panel was in a like state: one kernel for all series."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from sklfts._core.typing import Array
from sklfts.forecasting._panel._sharing._features import coarse
from sklfts.forecasting._panel._sharing._kinship import leading_axes
from sklfts.forecasting._panel._sharing._rows import Table

_N_COMPONENTS = 6
#: The Gaussian kernel's rate and its ridge penalty, for views of unit size.
_RATE, _PENALTY = 0.25, 2.0
#: What the place in the cycle counts, beside a view.
_CYCLE_WEIGHT = 0.8


def views(table: Table, known: Array) -> list[Array]:
    """Return all series' newest curves, their surprises, and their last readings."""
    parts = []
    for rows in table.rows():
        past = rows.past(known)
        newest = coarse(past.newest)
        parts.append([newest, coarse(past.surprise), newest[:, -2:]])
    return [np.arcsinh(np.hstack(view) / 2) for view in zip(*parts)]


def _states(seen: list[Array], axes: list[Array], places: Array) -> Array:
    scores = [view @ own for view, own in zip(seen, axes)]
    return np.hstack([*scores, _CYCLE_WEIGHT * places])


def places_in(table: Table, known: Array) -> Array:
    """Encode each origin's place in the cycle."""
    cycle = table.reach.cycle
    return 1.0 * ((table.first + known[:, None]) % cycle == np.arange(cycle))


@dataclass(frozen=True)
class Analogues:
    """Kernel ridge regression of the pool's residuals on the panel's components."""

    axes: list[Array]
    states: Array
    dual: Array

    @classmethod
    def fit(cls, seen: list[Array], places: Array, residuals: Array) -> "Analogues":
        """Learn from complete residuals, ``(n_series, n_rows, n_points)``."""
        axes = []
        for view in seen:
            own, squares = leading_axes(view.T, _N_COMPONENTS)
            axes.append(own / (np.sqrt(squares.sum() / len(view)) or 1.0))
        states = _states(seen, axes, places)
        kernel = np.exp(-_RATE * cdist(states, states, "sqeuclidean"))
        factor = cho_factor(kernel + _PENALTY * np.eye(len(kernel)))
        dual = np.empty_like(residuals)
        for number, own in enumerate(residuals):
            dual[number] = cho_solve(factor, own, check_finite=False)
        return cls(axes, states, dual)

    def predict(self, seen: list[Array], places: Array) -> Array:
        """Return the residuals to expect, ``(n_series, n_rows, n_points)``."""
        states = _states(seen, self.axes, places)
        return np.exp(-_RATE * cdist(states, self.states, "sqeuclidean")) @ self.dual
