"""The classes of a historical matrix: by a response's shape, or by its last level."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.gaps import carry_forward
from sklfts._core.linalg import ROUNDING
from sklfts._core.parameters import check_number, check_option
from sklfts._core.typing import Array
from sklfts._core.validation import as_readings

#: The default number of classes by level; with ``size``, it bounds the memory.
_N_LEVELS = 10
#: The default classes span these quantiles, which one wild reading cannot stretch.
_SPANNED = (0.005, 0.995)


def _steps(responses: Array) -> Array:
    """Return the change from each reading to the next one, across any gap."""
    return responses[:, 1:] - carry_forward(responses.T).T[:, :-1]


def _last_readings(responses: Array) -> Array:
    return carry_forward(responses.T)[-1]


@dataclass(frozen=True)
class ShapeClasses:
    """Five classes from the signs of the steps; one within ``tolerance`` is flat."""

    tolerance: float

    def label(self, responses: Array) -> Array:
        """Name the class of each response."""
        steps = _steps(responses)
        limit = self.tolerance + ROUNDING * np.abs(responses[:, 1:])
        rises, falls = (steps > limit).sum(axis=1), (steps < -limit).sum(axis=1)
        n_steps = (~np.isnan(steps)).sum(axis=1)
        classes = {
            "increase": (rises == n_steps) & (n_steps > 0),
            "decrease": (falls == n_steps) & (n_steps > 0),
            "plateau": (rises + falls == 0) & (n_steps > 0),
            "change": (rises > 0) & (falls > 0),
        }
        return np.select(list(classes.values()), list(classes), "other")


@dataclass(frozen=True)
class LevelClasses:
    """Classes of the last reading; one that equals an edge goes above it."""

    edges: Array

    def label(self, responses: Array) -> Array:
        """Number the class of each response, from 0 for the lowest."""
        return np.digitize(_last_readings(responses), self.edges)


def _check_edges(level_edges: Any) -> Array:
    edges = as_readings("level_edges", level_edges)
    if edges.ndim != 1 or np.isnan(edges).any() or (np.diff(edges) <= 0).any():
        raise ValueError(
            "level_edges must list the levels between the classes in rising order, "
            f"such as [12, 35, 55]; got {level_edges!r}."
        )
    return edges.copy()


def find_classes(
    responses: Array, classes: Any, tolerance: Any, level_edges: Any
) -> ShapeClasses | LevelClasses:
    """Check the options, and take what they leave open from the responses."""
    classes = check_option("classes", classes, ["shape", "level"])
    tolerance = check_number("tolerance", tolerance, at_least=0, words=["auto"])
    edges = None if level_edges is None else _check_edges(level_edges)
    if classes == "shape" and responses.shape[1] > 1:
        if tolerance == "auto":
            sizes = np.abs(_steps(responses))
            tolerance = 0.0 if np.isnan(sizes).all() else float(np.nanmedian(sizes))
        return ShapeClasses(tolerance)
    if edges is None:
        # Classes of equal share would fill at one rate, and keep no rare level longer.
        low, high = np.quantile(_last_readings(responses), _SPANNED)
        edges = np.linspace(low, high, _N_LEVELS + 1)[1:-1]
    return LevelClasses(edges)


def newest_of_each(labels: Array, size: int) -> Array:
    """Return the positions, in rising order, of each class's last ``size`` rows."""
    kept = [np.flatnonzero(labels == label)[-size:] for label in np.unique(labels)]
    return np.sort(np.concatenate(kept))
