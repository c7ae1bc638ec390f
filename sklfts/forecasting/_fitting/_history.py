"""The curves known so far, with their labels and covariates."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts._core.validation import check_curves, require_readings
from sklfts.series._covariates import Covariates, read_covariates
from sklfts.series._labels import Labeller, require_oldest_first, row_labels


@dataclass(frozen=True)
class History:
    """Curves with their gaps, oldest first.

    ``future`` may reach beyond the curves, and ``ahead`` labels those rows. ``first``
    counts the curves that a window has let go. ``set_aside`` holds, by table, the
    ``(first + row, column, value)`` of each suspect reading that became a gap.
    """

    curves: Array
    index: pd.Index
    labeller: Labeller
    past: Covariates
    future: Covariates
    ahead: pd.Index | None = None
    first: int = 0
    set_aside: dict[str, Array] = field(default_factory=dict)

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
        return self.labeller.labelled

    @property
    def reach(self) -> int:
        """How many rows have labels and future covariates."""
        return len(self.future.values)

    @property
    def end(self) -> int:
        """How many curves have come, with those that a window has let go."""
        return self.first + len(self)

    @property
    def tables(self) -> dict[str, Array]:
        """The readings, by the name of the argument that they came as."""
        return {
            "curves": self.curves,
            "past_exog": self.past.values,
            "future_exog": self.future.values,
        }

    def with_tables(self, tables: dict[str, Array], **changes: Any) -> "History":
        """Return the history with some of its ``tables`` exchanged."""
        tables = self.tables | tables
        return replace(
            self,
            curves=tables["curves"],
            past=replace(self.past, values=tables["past_exog"]),
            future=replace(self.future, values=tables["future_exog"]),
            **changes,
        )

    def labels_from(self, start: int, stop: int | None = None) -> pd.Index:
        """Return the labels of some rows, which may lie ahead of the curves."""
        stop = self.reach if stop is None else min(stop, self.reach)
        if stop <= len(self) or self.ahead is None:
            return self.index[start:stop]
        ahead = self.ahead[max(0, start - len(self)) : stop - len(self)]
        return self.index[start:].append(ahead) if start < len(self) else ahead

    def head(self, n_curves: int, ahead: int = 0) -> "History":
        """Return what was known after ``n_curves``, with ``ahead`` more future rows."""
        tables = {name: table[:n_curves] for name, table in self.tables.items()}
        tables["future_exog"] = self.future.values[: n_curves + ahead]
        labels = self.labels_from(n_curves, n_curves + ahead) if ahead else None
        return self.with_tables(tables, index=self.index[:n_curves], ahead=labels)

    def starts_with(self, other: "History") -> bool:
        """Tell whether ``other`` is a head of this history."""
        return self.first == other.first and all(
            np.array_equal(table, self.tables[name][: len(table)], equal_nan=True)
            for name, table in other.tables.items()
        )

    def tail(self, window: int | None) -> "History":
        """Return the newest ``window`` curves, or all."""
        start = 0 if window is None else len(self) - window
        if start <= 0:
            return self
        first = self.first + start
        return self.with_tables(
            {name: table[start:] for name, table in self.tables.items()},
            index=self.index[start:],
            first=first,
            set_aside={k: v[v[:, 0] >= first] for k, v in self.set_aside.items()},
        )

    def assuming(self, curves: Array, start: int) -> "History":
        """Return the history with ``curves`` as its last, from row ``start`` on.

        The past covariates of curves that have not come are unknown.
        """
        end = start + len(curves)
        past = self.past.values[:end]
        unknown = np.full((end - len(past), past.shape[1]), np.nan)
        return self.with_tables(
            {
                "curves": np.vstack([self.curves[:start], curves]),
                "past_exog": np.vstack([past, unknown]),
            },
            index=self.labels_from(0, end),
            ahead=self.labels_from(end),
        )
