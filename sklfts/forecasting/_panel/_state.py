"""A panel in service: its members, and what they have learnt from one another."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sklfts._core.parallel import run_in_order
from sklfts._core.threads import one_blas_thread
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
from sklfts.forecasting._panel._sharing import (
    HORIZONS,
    Advice,
    Lesson,
    Source,
    learn_lessons,
)
from sklfts.forecasting._panel._young import Young, pool_share
from sklfts.forecasting._service import Fitter, Service
from sklfts.series._labels import Labeller

#: A larger panel keeps only the fits in service, as the others double its memory.
_MOST_WITH_ALL_FITS = 200


@dataclass(frozen=True)
class Workers:
    """How the series are fitted, and at which ``horizons`` their records are needed."""

    n_jobs: int | None
    progress: bool | None = None
    horizons: tuple[int, ...] = ()


def _fit_factors(
    fit: Fitter, n_jobs: int | None, histories: list[History]
) -> list[Service | None]:
    """Fit series that the panel has derived, without bounds, screening or warnings."""
    options = replace(fit.options, low=-np.inf, high=np.inf, suspect="keep")
    order = Order(replace(fit, options=options), False, [1], 0, True)
    jobs = [(Member(history), order) for history in histories]
    with listening():
        fits = run_in_order(
            fit_member, jobs, len(jobs), n_jobs=n_jobs, progress=False, label="fit"
        )
        return [member.service for member, _ in fits]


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
    lessons: tuple[Lesson, ...] = ()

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
        older = {
            name: member.service
            for name, member in panel.members.items()
            if member.service is not None and not member.young
        }
        fit_all = partial(_fit_factors, self.fit, workers.n_jobs)
        with one_blas_thread():
            lessons = learn_lessons(older, self.clock.end, fit_all, workers.n_jobs)
        return replace(panel, lessons=tuple(lessons))

    def sharing(
        self, histories: dict[Name, History], n_origins: int = 1
    ) -> Callable[[dict[Name, Any]], dict[Name, Any]]:
        """Return what turns the series' own outlooks at an origin into shared ones.

        The ``histories`` reach to the last of the origins from the panel's end on.
        """
        end, members = self.clock.end, self.members
        sources = {
            name: Source(
                member.service.engine, histories[name], end - member.history.end
            )
            for name, member in members.items()
            if member.service is not None
        }
        advice = Advice(self.lessons, sources, range(end, end + n_origins))

        def shared(looks: dict[Name, Any]) -> dict[Name, Any]:
            looks, older = advice.outlooks(looks), defaultdict(list)
            for name, look in looks.items():
                if not members[name].young and len(look.history) - len(look.base) <= 1:
                    older[look.history.curves.shape[1]].append(look)
            return looks | {
                name: Young(
                    look, older[look.history.curves.shape[1]], pool_share(members[name])
                )
                for name, look in looks.items()
                if members[name].young
            }

        return shared

    def for_storage(self) -> "Panel":
        """Return the panel without what it can make again on demand."""
        members = {
            name: replace(m, service=m.service.for_storage()) if m.service else m
            for name, m in self.members.items()
        }
        return replace(self, members=members)
