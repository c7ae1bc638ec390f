"""The outlooks of all series and totals, and their answers side by side."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sklfts._core.typing import Array, Table
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._panel._columns import Columns, Name, listed
from sklfts.forecasting._panel._delivery import as_panel, by_series, split
from sklfts.forecasting._panel._notes import Notes, under_name
from sklfts.forecasting._panel._paths import joint_paths
from sklfts.forecasting._panel._state import Panel
from sklfts.forecasting._panel._totals import Total, ages
from sklfts.forecasting._uncertainty._bootstrap import bootstrap_band
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._scenarios import paths
from sklfts.series._covariates import read_more_covariates
from sklfts.series._labels import curve_labels, following, is_default
from sklfts.series._steps import regular_step


def with_totals(looks: Mapping[Name, Any], columns: Columns) -> dict[Name, Any]:
    """Add the outlook of each total whose members all have one."""
    return dict(looks) | {
        name: Total([looks[member] for member in members])
        for name, members in columns.totals.items()
        if all(member in looks for member in members)
    }


def _observed(panel: Panel, observed: Table, ahead: pd.Index) -> dict[Name, Array]:
    """Return the readings so far of the next curve, by series."""
    if observed is None:
        return {}
    frame = as_panel("observed", observed, panel.columns)
    labels = curve_labels(observed, "observed", expected=ahead[:1])
    even = regular_step(panel.clock.index) is not None
    other = labels is not None and not is_default(labels) and labels[0] != ahead[0]
    if len(frame) != 1 or (other and even):
        raise ValueError(
            f"observed must be the one curve after the history, {ahead[0]}; got "
            f"{listed(map(str, frame.index))}. Curves before it go to update, and an "
            "unfinished last curve that was fitted counts as observed already."
        )
    return split("observed", frame, panel.columns)


def _path_by_age(look: Outlook) -> tuple[Array, Array]:
    origins, futures = paths(look.distributions)
    return ages(look, origins), futures


def bootstrap_of(look: Any, *options: Any) -> Array:
    """Return a series' own bootstrap band, moved as sharing moved its forecast."""
    if isinstance(look, Total):
        raise ValueError(
            "A total has no bootstrap band, as replicates know nothing of the "
            "dependence between series. Use method='conformal'."
        )
    alone = getattr(look, "alone", look)
    band = bootstrap_band(alone, *options) + (look.forecasts - alone.forecasts)
    return alone.engine.recipe.options.clip(band)


@dataclass(frozen=True)
class PanelOutlook:
    """The ``looks`` of the series that have a fit. ``history`` labels the answers."""

    panel: Panel
    history: History
    looks: dict[Name, Outlook]

    @classmethod
    def of(
        cls, panel: Panel, steps: int, future_exog: Any, observed: Table, depth: int
    ) -> "PanelOutlook":
        """Check and screen what is known of the next curves, and look ahead."""
        ahead, looks = following(panel.clock.index, steps), {}
        given = by_series("future_exog", future_exog, panel.columns.points)
        readings = _observed(panel, observed, ahead)
        with Notes() as notes:
            for name, member in panel.members.items():
                if member.service is None:
                    continue
                with notes.about(name):
                    fitted = member.history.future
                    rows = read_more_covariates(
                        "future_exog", given[name], ahead, True, fitted
                    )
                    looks[name] = member.service.outlook(
                        range(1, steps + 1),
                        rows if fitted.sizes else None,
                        readings.get(name),
                        depth,
                    )
        looks = panel.sharing({name: look.history for name, look in looks.items()})(
            looks
        )
        return cls(panel, panel.labelled(ahead=ahead), looks)

    def answers(
        self, ask: Callable[[Name, Any], Any], names: list[Name] | None = None
    ) -> dict[Name, Any]:
        """Ask the series and totals. Warn of those that fail, or raise if all do."""
        panel = self.panel
        looks = with_totals(self.looks, panel.columns)
        names = [*panel.members, *panel.columns.totals] if names is None else names

        def lean(name: Name) -> Any:
            answer = ask(name, looks[name])
            if panel.lean and name in panel.members:
                panel.members[name].shed_fits()
            return answer

        with Notes() as notes:
            asked = {name: name for name in names if name in looks}
            answers, errors = notes.ask_each(asked, lean)
            if not answers and errors:
                name, error = next(iter(errors.items()))
                raise under_name(error, name)
            if not answers:
                raise ValueError(f"Series {listed(names)} has no fit; see status_.")
            for name in names:
                if name in errors:
                    notes.say(name, f"Its answer is NaN. {errors[name]}")
                elif name not in answers:
                    whose = "it" if name in panel.members else "one of its members"
                    notes.say(name, f"Its answer is NaN, as {whose} has no fit.")
        return answers

    def futures(self, names: list[Name] | None = None) -> dict[Name, Array]:
        """Return the paths of the series, joined by date, and their sums as totals."""
        names = list(self.panel.members) if names is None else names
        own = self.answers(lambda _, look: _path_by_age(look), names)
        return self.panel.columns.with_totals(joint_paths(own))
