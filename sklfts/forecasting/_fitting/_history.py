"""The curves known so far, with their labels and covariates."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves, require_readings
from sklfts.series._covariates import Covariates, read_covariates, read_more_covariates
from sklfts.series._labels import (
    Labeller,
    describe,
    extend_index,
    following,
    is_default,
    regular_step,
    require_oldest_first,
    row_labels,
)


def _appended(values: Array, rows: Array, positions: Array) -> Array:
    """Put ``rows`` at ``positions`` after ``values``, with NaN in between."""
    added = np.full((positions[-1] + 1, values.shape[1]), np.nan)
    added[positions] = rows
    return np.vstack([values, added])


def _longer(covariates: Covariates, rows: Array, positions: Array) -> Covariates:
    return replace(covariates, values=_appended(covariates.values, rows, positions))


@dataclass(frozen=True)
class History:
    """Curves with their gaps, oldest first. ``future`` may reach beyond them."""

    curves: Array
    index: pd.Index
    labeller: Labeller
    past: Covariates
    future: Covariates

    @classmethod
    def read(cls, curves: Table, past_exog: Any, future_exog: Any) -> "History":
        """Check and copy what a user hands to ``fit`` or ``backtest``."""
        values = np.array(check_curves("curves", curves), order="C")
        require_readings("curves", values)
        labels = row_labels(curves)
        index = pd.RangeIndex(len(values)) if labels is None else labels
        require_oldest_first("curves", index)
        past = read_covariates("past_exog", past_exog, index, labels is not None)
        future = read_covariates("future_exog", future_exog, index, labels is not None)
        return cls(values, index, Labeller.of(curves), past, future)

    def __len__(self) -> int:
        return len(self.curves)

    @property
    def labelled(self) -> bool:
        """Whether the index came from the user."""
        return self.labeller.library == "pandas"

    def head(self, n_curves: int, ahead: int = 0) -> "History":
        """Return what was known after ``n_curves``, with ``ahead`` more future rows."""
        return History(
            self.curves[:n_curves],
            self.index[:n_curves],
            self.labeller,
            replace(self.past, values=self.past.values[:n_curves]),
            replace(self.future, values=self.future.values[: n_curves + ahead]),
        )

    def check_more(self, name: str, curves: Table) -> Array:
        """Check further curves; a single one may be one-dimensional."""
        if isinstance(curves, pd.Series):
            curves = curves.to_frame().T
        elif curves is not None and np.ndim(curves) == 1:
            curves = np.reshape(curves, (1, -1))
        values = check_curves(name, curves)
        if values.shape[1] != self.curves.shape[1]:
            raise ValueError(
                f"{name} must have the {self.curves.shape[1]} points of the fitted "
                f"curves; got {values.shape[1]}."
            )
        self.labeller.require_same_columns(name, curves)
        return values

    def extend(
        self, name: str, curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple["History", Array]:
        """Return the history with more curves, and their row numbers in it.

        Labels that the new curves skip become wholly missing curves.
        """
        values = self.check_more(name, curves)
        labels = curve_labels(curves) if self.labelled else None
        index, positions = extend_index(name, self.index, labels, len(values))
        needed = index[len(self) + positions]
        past, future = (
            read_more_covariates(kind, exog, needed, self.labelled, fitted)
            for kind, exog, fitted in [
                ("past_exog", past_exog, self.past),
                ("future_exog", future_exog, self.future),
            ]
        )
        longer = History(
            _appended(self.curves, values, positions),
            index,
            self.labeller,
            _longer(self.past, past, positions),
            _longer(self.future, future, positions),
        )
        return longer, len(self) + positions

    def looking_ahead(self, steps: int, future_exog: Any) -> "History":
        """Return the history with the future covariates of ``steps`` more curves."""
        if future_exog is None and not self.future.sizes:
            empty = np.empty((len(self) + steps, 0))
            return replace(self, future=replace(self.future, values=empty))
        needed = following(self.index, steps)
        rows = read_more_covariates(
            "future_exog", future_exog, needed, self.labelled, self.future
        )
        warn_of_empty_blocks(rows, self.future.sizes, needed)
        return replace(self, future=_longer(self.future, rows, np.arange(steps)))

    def check_observed(self, observed: Table) -> Array | None:
        """Return the readings so far of the next curve, or None if there are none."""
        if observed is None:
            return None
        curves = self.check_more("observed", observed)
        if len(curves) != 1:
            raise ValueError(f"observed must be one curve; got {len(curves)}.")
        curve, labels = curves[0].copy(), curve_labels(observed)
        if np.isnan(curve).all():
            return None
        label = None if labels is None or is_default(labels) else labels[0]
        dated = self.labelled and label is not None
        expected = following(self.index, 1)[0]
        repeats = np.array_equal(curve, self.curves[-1], equal_nan=True)
        if repeats or (dated and label == self.index[-1]):
            raise ValueError(
                "observed repeats the last curve of the history, so the unfinished "
                "curve was fitted. Fit on curves[:-1], and pass the last as observed."
            )
        if dated and regular_step(self.index) is not None and label != expected:
            raise ValueError(
                f"observed must be the curve after the history, {expected}; got "
                f"{label}. Call update with the curves in between."
            )
        return curve

    def assuming(self, curve: Array) -> "History":
        """Return the history as if ``curve`` had come, with unknown past covariates."""
        first = np.zeros(1, dtype=int)
        return replace(
            self,
            curves=_appended(self.curves, curve, first),
            index=pd.RangeIndex(len(self) + 1),
            past=_longer(self.past, np.array(np.nan), first),
        )

    def label_next(self, values: Array) -> Table:
        """Label curves that follow the history, as the history was labelled."""
        index = following(self.index, len(values)) if self.labelled else None
        return self.labeller.frame(values, index)


def curve_labels(curves: Table) -> pd.Index | None:
    """Return the labels of a frame of curves, or the name of one curve's Series."""
    if isinstance(curves, pd.Series):
        named = curves.name is not None and not isinstance(curves.name, str)
        return pd.Index([curves.name]) if named else None
    return row_labels(curves)


def warn_of_empty_blocks(rows: Array, sizes: tuple[int, ...], needed: pd.Index) -> None:
    """Say so when a forecast must do without a whole future covariate."""
    seen = np.add.reduceat(~np.isnan(rows), np.cumsum([0, *sizes[:-1]]), axis=1)
    empty = (seen == 0).any(axis=1)
    if empty.any():
        warnings.warn(
            "future_exog holds a covariate that is all NaN for "
            f"{describe(needed[empty])}; it is filled in from what is known.",
            stacklevel=2,
        )
