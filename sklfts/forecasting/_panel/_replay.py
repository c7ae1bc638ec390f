"""Go through a panel's later curves origin by origin, as ``update`` brings them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklfts._core.typing import Array, Table
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._panel._arrivals import dealt
from sklfts.forecasting._panel._columns import Name
from sklfts.forecasting._panel._delivery import Delivery
from sklfts.forecasting._panel._member import Member
from sklfts.forecasting._panel._notes import Notes
from sklfts.forecasting._panel._state import Panel, Workers
from sklfts.forecasting._replay import Question, outlooks
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.series._labels import describe


@dataclass(frozen=True)
class Later:
    """A ``clock`` and each series' ``histories``, which run ``size`` curves too far.

    The histories are not screened. An origin counts the later curves that are known.
    """

    clock: History
    histories: dict[Name, History]
    size: int

    def count(self, history: History, origin: int) -> int:
        """Return how many curves of a whole history are known at an origin."""
        return len(history) - self.size + origin

    def whole(self, panel: Panel, name: Name, origin: int) -> History:
        """Return a member's history with the curves to come, screened as they come."""
        member, source = panel.members[name], self.histories[name]
        n_later = self.size - origin
        start = len(source) - n_later
        return member.with_rows(
            self.clock.index[len(self.clock) - n_later - len(member.history) :],
            len(member.history) + np.arange(n_later),
            {kind: table[start:] for kind, table in source.tables.items()},
            panel.fit.options,
        )


def _next_growth(
    panel: Panel, wholes: dict[Name, History], later: Later, origins: range
) -> int:
    """Return the first of the origins at which a series is due for a fit of its own."""
    window = panel.fit.options.window
    waiting = [(m, wholes[name]) for name, m in panel.members.items() if m.due < np.inf]
    for origin in origins if waiting else []:
        for member, whole in waiting:
            history = whole.head(later.count(whole, origin)).tail(window)
            if replace(member, history=history).is_due:
                return origin
    return origins.stop


def _own_outlooks(
    member: Member, whole: History, known: Array, question: Question
) -> Iterator[Outlook]:
    assert member.service is not None
    ready = member.service.engine.forecast(whole, known, [question.horizon])[0]
    return outlooks(member.service, whole, known, question, ready)


def _stretch(
    panel: Panel,
    wholes: dict[Name, History],
    later: Later,
    origins: range,
    question: Question,
    notes: Notes,
) -> Iterator[dict[Name, Outlook]]:
    """Yield the outlooks at origins between which nothing is fitted."""

    def start(name: Name) -> Iterator[Outlook]:
        known = later.count(wholes[name], 0) + np.array(origins)
        return _own_outlooks(panel.members[name], wholes[name], known, question)

    fitted = {name: name for name, m in panel.members.items() if m.service is not None}
    streams, errors = notes.ask_each(fitted, start)
    for name, error in errors.items():
        notes.say_once(name, "Some of its answers are NaN.", error)
    known = {
        k: h.head(later.count(h, origins[-1]), question.steps)
        for k, h in wholes.items()
    }
    shared = panel.sharing(known, len(origins))
    for _ in origins:
        looks, errors = notes.ask_each(streams, next)
        for name, error in errors.items():
            notes.say_once(name, "Some of its answers are NaN.", error)
            del streams[name]
        yield shared(looks)


def replay_panel(
    panel: Panel,
    later: Later,
    question: Question,
    stride: int,
    workers: Workers,
    notes: Notes,
) -> Iterator[dict[Name, Outlook]]:
    """Yield the outlooks of a fitted panel at each origin, with a refit each stride."""
    n_origins, origin = later.size - question.steps + 1, 0
    wholes, started = {}, list(panel.members)
    while True:
        for name in started:
            with notes.about(name):
                wholes[name] = later.whole(panel, name, origin)
        refit = min(n_origins, (origin // stride + 1) * stride)
        stop = _next_growth(panel, wholes, later, range(origin + 1, refit))
        yield from _stretch(panel, wholes, later, range(origin, stop), question, notes)
        if (origin := stop) == n_origins:
            return
        known = {k: h.head(later.count(h, origin)) for k, h in wholes.items()}
        panel = panel.on(later.clock.head(later.count(later.clock, origin)), known, {})
        before = panel.members
        panel = (panel.fitted if origin == refit else panel.grown)(workers, notes)
        # A series that was started anew has been screened anew.
        started = [
            name
            for name, member in before.items()
            if member.due < np.inf and panel.members[name] is not member
        ]


def one_step(
    panel: Panel, curves: Table, exog: dict[str, Any], workers: Workers
) -> tuple[Array, Array]:
    """Return the curves after the history, and their one-step forecasts.

    The series lie side by side, without the totals. A reading that has no forecast is
    left out.
    """
    n_curves, options = len(panel.clock), replace(panel.fit.options, suspect="keep")
    delivery = Delivery.read("next_curves", curves, exog, panel.clock, panel.columns)
    if delivery.rows[-1] < n_curves or delivery.rows[0] < n_curves - 1:
        raise ValueError(
            f"next_curves must come after the history, which ends at "
            f"{panel.clock.index[-1]}; got {describe(delivery.labels)}."
        )
    with Notes() as notes:
        members, histories, rows = dealt(
            delivery, panel.members, n_curves, options, False, notes
        )
        panel = replace(panel, columns=delivery.columns, members=members)
        later = Later(delivery.clock, histories, len(delivery.clock) - n_curves)
        # The first curve may complete the history's last.
        known = {k: h.head(later.count(h, 0)) for k, h in histories.items()}
        rows = {k: own[own < len(known[k])] for k, own in rows.items()}
        panel = panel.on(panel.clock, known, rows)
        made = {
            k: np.full(h.curves[-later.size :].shape, np.nan)
            for k, h in histories.items()
        }
        looks = replay_panel(panel, later, Question(), later.size, workers, notes)
        for origin, own in enumerate(looks):
            answers, errors = notes.ask_each(own, lambda look: look.forecasts[0])
            for name, error in errors.items():
                notes.say_once(name, "Some of its answers are NaN.", error)
            for name, forecast in answers.items():
                made[name][origin] = forecast
    forecasts = np.hstack(list(made.values()))
    actual = np.hstack([h.curves[-later.size :] for h in histories.values()])
    return np.where(np.isnan(forecasts), np.nan, actual), np.nan_to_num(forecasts)
