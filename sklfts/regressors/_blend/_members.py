"""Fit the members of a blend, and forecast its newest rows from those before them.

A member may spare the blend work, with these methods:

``_fit_forward(rows, n_forward, memo)``
    Fits on rows that are already read, and returns the forward forecasts, which it
    has in closed form or because it learns nothing. None says that it cannot. It may
    leave work for the next member in the dict ``memo``.
``_is_promising(rows, errors)``
    Marks a costly member, which is tried only if it answers True to the others'
    blended errors.
``_without_rows()``, ``_with_rows(lags, exog)``
    Return a copy without the rows that it needs to predict, and one with them again.

A member of the first two kinds keeps its forward errors for the bootstrap, in place of
the training rows.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from sklfts._core.folds import forward_edges
from sklfts._core.layout import joined
from sklfts._core.needs import wants_gaps
from sklfts._core.nesting import fit_model
from sklfts._core.rows import TrainingRows
from sklfts._core.typing import Array
from sklfts.regressors._base import CurveRegressor

#: A member without a closed form is fitted anew for this many blocks of rows.
_FOLDS = 4


def shares_rows(member: Any) -> bool:
    """Tell whether a member can be handed rows that the blend has read and checked."""
    own = type(member)
    return hasattr(own, "_fit_forward") and own.predict is CurveRegressor.predict


def is_costly(member: Any) -> bool:
    """Tell whether a member is fitted only where it earns its time."""
    return hasattr(type(member), "_is_promising")


@dataclass
class Trial:
    """The rows of one fit of ``blend``: as read, and as given, with their gaps."""

    blend: CurveRegressor
    rows: TrainingRows
    given: tuple[Array, Array]
    n_forward: int
    _memo: dict[Any, Any] = field(default_factory=dict)

    @cached_property
    def _filled(self) -> tuple[Array, Array]:
        y = self.rows.y.reshape(-1, *self.given[1].shape[1:])
        return joined(self.rows.lags, self.rows.exog), y

    @cached_property
    def _actual(self) -> Array:
        return self.rows.y[len(self.rows) - self.n_forward :]

    def fit(self, template: Any, stop: int | None = None) -> Any:
        """Return a clone that is fitted on the rows before ``stop``, or on all."""
        if wants_gaps(template):
            X, y = (table[self.rows.kept] for table in self.given)
        else:
            X, y = self._filled
        layout, distance = self.rows.layout, self.blend._named_distance
        return fit_model(template, layout, X[:stop], y[:stop], distance=distance)

    def errors_in_folds(self, template: Any, n_folds: int = _FOLDS) -> Array:
        """Forecast the newest rows in blocks, each by a fit on the rows before it."""
        edges = forward_edges(len(self.rows), self.n_forward, n_folds)
        parts = [self._actual[:0]]
        for start, stop in zip(edges, edges[1:]):
            made = self.fit(template, start).predict(self._filled[0][start:stop])
            parts.append(np.reshape(made, (stop - start, -1)))
        return self._actual - np.vstack(parts)

    def lightened(self, member: Any, errors: Array) -> Any:
        """Let a fitted member drop the training rows, most of its stored size."""
        if hasattr(member, "_rows") and (shares_rows(member) or is_costly(member)):
            member._forget_rows(errors)
            member._read_like(self.blend)
        return member

    def run(self, template: Any) -> tuple[Any, Array]:
        """Return a fitted clone, and its forward errors."""
        if shares_rows(template):
            member = clone(template)
            member._read_like(self.blend)
            made = member._fit_forward(self.rows, self.n_forward, self._memo)
            if made is not None:
                return member, self._actual - made
        return self.fit(template), self.errors_in_folds(template)
