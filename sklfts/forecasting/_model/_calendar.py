"""What the calendar says of a curve: its place in the season, and its holidays."""

import numpy as np

from sklfts._core.typing import Array
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._holidays import holiday_columns
from sklfts.forecasting._model._season import places, season_columns
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._model._timeline import DAY, Timeline, is_dated, local_times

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


class Calendar:
    """Counts from the first curve of a training history: by date, or else by row."""

    def __init__(self, spec: ModelSpec, history: History) -> None:
        self._cycles, self._holidays = spec.season or (), spec.holidays
        self._first = history.first
        self._timeline = Timeline.of(history.index) if self._cycles else None
        self._length = DAY if spec.holidays is None else _length_of_a_curve(history)

    def blocks(self, history: History) -> dict[str, Array]:
        """Return the columns of each row of a history, with the rows to forecast."""
        blocks, labels = {}, history.index
        if self._cycles:
            rows = history.first - self._first + np.arange(len(labels))
            counts = [
                rows if self._timeline is None else places(c, self._timeline, labels)
                for c in self._cycles
            ]
            blocks["season"] = np.hstack(season_columns(self._cycles, counts))
        if self._holidays is not None:
            # A curve from 18:00 lies mostly on the next day.
            middles = local_times(labels) + (min(self._length, DAY) - 1) // 2
            days = (middles // DAY).astype("datetime64[D]")
            n_days = max(1, round(self._length / DAY))
            blocks["holidays"] = holiday_columns(self._holidays, days, n_days)
        return blocks
