"""A panel in service: its members, and what they have learnt from one another."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklfts._core.parallel import run_in_order
from sklfts._core.typing import Array, Table
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._panel._arrivals import dealt
from sklfts.forecasting._panel._columns import Columns, Name, in_order
from sklfts.forecasting._panel._delivery import (
    Delivery,
    as_panel,
    by_series,
    clock_of,
    split,
)
from sklfts.forecasting._panel._member import (
    YOUNG,
    Member,
    Order,
    fit_member,
    new_history,
)
from sklfts.forecasting._panel._notes import Notes, listening, under_name
from sklfts.forecasting._panel._sharing import HORIZONS, Sharing
from sklfts.forecasting._service import Fitter
from sklfts.series._labels import Labeller

#: A larger panel keeps only the fits in service, as the others double its memory.
_MOST_WITH_ALL_FITS = 200


@dataclass(frozen=True)
class Workers:
    """How the series are fitted, and at which ``horizons`` their records are needed."""

    n_jobs: int | None
    progress: bool | None = None
    horizons: tuple[int, ...] = ()


@dataclass(frozen=True)
class Panel:
    """All that a fitted panel holds. A call that fails leaves it as it was.

    The ``members`` are in the order of their names, and all end with the ``clock``.
    """

    fit: Fitter
    share: bool
    clock: History
    columns: Columns
    members: dict[Name, Member]
    sharing: Sharing | None = None

    @classmethod
    def read(
        cls,
        fit: Fitter,
        share: bool,
        totals: Any,
        curves: Table,
        exog: dict[str, Any],
        notes: Notes,
    ) -> "Panel":
        """Check and copy what a user hands to ``fit`` or ``backtest``."""
        frame = as_panel("curves", curves)
        clock, columns = clock_of(frame), Columns.of(frame.columns, totals)
        given = {kind: by_series(kind, exog[kind], columns.points) for kind in exog}
        members = {}
        for name, values in split("curves", frame, columns, finite=False).items():
            own = {kind: given[kind][name] for kind in given}
            with notes.about(name):
                history = new_history(values, clock.index, columns.points[name], own)
            members[name] = Member(history)
        return cls(fit, share, clock, columns, members)

    @property
    def lean(self) -> bool:
        """Whether the members do without their earlier fits."""
        return len(self.members) > _MOST_WITH_ALL_FITS

    def labelled(self, **changes: Any) -> History:
        """Return the clock with the columns of a result, to label one by."""
        labeller = Labeller("pandas", self.columns.labels)
        return replace(self.clock, labeller=labeller, **changes)

    def on(
        self, clock: History, histories: dict[Name, History], rows: dict[Name, Array]
    ) -> "Panel":
        """Return the panel on longer histories, with the ``rows`` that were changed."""
        options, none = self.fit.options, np.zeros(0, dtype=int)
        members = {
            name: member.on(histories[name], rows.get(name, none), options)
            for name, member in self.members.items()
        }
        return replace(self, clock=clock.tail(options.window), members=members)

    def head(self, n_curves: int) -> "Panel":
        """Return an unfitted panel with what the window keeps of its first curves."""
        histories = {k: m.history.head(n_curves) for k, m in self.members.items()}
        return self.on(self.clock.head(n_curves), histories, {})

    def updated(self, delivery: Delivery, overwrite: bool, notes: Notes) -> "Panel":
        """Return the panel with more curves, and with any series that they bring."""
        members, histories, rows = dealt(
            delivery, self.members, len(self.clock), self.fit.options, overwrite, notes
        )
        panel = replace(self, columns=delivery.columns, members=members)
        return panel.on(delivery.clock, histories, rows)

    def _with_fits(self, names: list[Name], workers: Workers, notes: Notes) -> "Panel":
        longest = max(member.n_curves for member in self.members.values())
        horizons = sorted({*workers.horizons, *(HORIZONS if self.share else ())})
        young = min(YOUNG, longest / 2)
        order = Order(self.fit, self.share, horizons, young, self.lean)
        members = dict(self.members)
        with listening():  # joblib's threads then find the hook in place, and leave it
            fits = run_in_order(
                fit_member,
                ((self.members[name], order) for name in names),
                len(names),
                n_jobs=workers.n_jobs,
                progress=workers.progress,
                label="fit",
                unit="series",
            )
            for name, (member, heard) in zip(names, fits, strict=True):
                members[name] = member
                notes.add(name, heard)
                if member.problem is not None and not member.stand_in:
                    kept = "Its earlier fit stays" if member.service else "It is NaN"
                    notes.say(name, f"The fit failed. {kept}. {member.problem}")
        return replace(self, members=members)

    def grown(self, workers: Workers, notes: Notes) -> "Panel":
        """Fit the series that are new, or have outgrown their first few curves."""
        due = [name for name, member in self.members.items() if member.is_due]
        return self._with_fits(due, workers, notes) if due else self

    def fitted(self, workers: Workers, notes: Notes) -> "Panel":
        """Fit every series, and learn what they can take from one another."""
        names = [name for name, member in self.members.items() if member.n_curves]
        if not names:
            raise ValueError("curves holds only NaN; at least one reading is needed.")
        panel = self._with_fits(names, workers, notes)
        for name in in_order(self.members.keys() - set(names)):
            notes.say(name, "It has no reading, so its forecasts are NaN.")
        members = [panel.members[name] for name in names]
        if all(member.problem is not None for member in members):
            raise under_name(members[0].problem, names[0])  # type: ignore[arg-type]
        if not self.share:
            return panel
        return replace(panel, sharing=Sharing.learn(panel.members, self.clock.end))

    def for_storage(self) -> "Panel":
        """Return the panel without what it can make again on demand."""
        members = {
            name: replace(m, service=m.service.for_storage()) if m.service else m
            for name, m in self.members.items()
        }
        return replace(self, members=members)
