"""What the calendar says of a curve: its place in the season, and its holidays."""

from dataclasses import dataclass

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._holidays import Holidays
from sklfts.forecasting._fitting._season import places, season_columns
from sklfts.forecasting._fitting._timeline import DAY, Timeline, is_dated, local_times

_LONGEST_CURVE_WITH_HOLIDAYS = 31


def _length_of_a_curve(history: History) -> int:
    if not is_dated(history.index):
        raise ValueError(
            "holidays needs curves that are labelled by date, as to_curves gives them; "
            f"got labels of type {history.index.dtype}."
        )
    distances = np.diff(local_times(history.index))
    length = int(np.median(distances)) if len(distances) else DAY
    if (n_days := round(length / DAY)) > _LONGEST_CURVE_WITH_HOLIDAYS:
        raise ValueError(
            f"holidays needs curves of a month or less; got curves of {n_days} days."
        )
    return length


@dataclass(frozen=True)
class Calendar:
    """Counts from the first curve of a fit: by date, or else by row from ``first``."""

    cycles: tuple[float, ...]
    timeline: Timeline | None
    first: int
    holidays: Holidays | None
    length: int

    @classmethod
    def of(
        cls, history: History, cycles: tuple[float, ...], holidays: Holidays | None
    ) -> "Calendar":
        """Return the calendar of the curves to fit on."""
        timeline = Timeline.of(history.index) if cycles else None
        length = DAY if holidays is None else _length_of_a_curve(history)
        return cls(cycles, timeline, history.first, holidays, length)

    def blocks(self, history: History, start: int = 0) -> dict[str, Array]:
        """Return the columns of the rows from ``start`` on, with those ahead."""
        blocks = {}
        rows = history.first - self.first + np.arange(start, history.reach)
        dated = self.timeline is not None or self.holidays is not None
        labels = history.labels_from(start) if dated else None
        if self.cycles:
            counts = [
                rows if self.timeline is None else places(c, self.timeline, labels)
                for c in self.cycles
            ]
            blocks["season"] = np.hstack(season_columns(self.cycles, counts))
        if self.holidays is not None:
            # A curve from 18:00 lies mostly on the next day.
            middles = local_times(labels) + (min(self.length, DAY) - 1) // 2
            days = (middles // DAY).astype("datetime64[D]")
            n_days = max(1, round(self.length / DAY))
            blocks["holidays"] = self.holidays.columns(days, n_days)
        return blocks
