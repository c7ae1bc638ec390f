"""The windows of a benchmark as plain data, and our forecasts of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks._files import data_path
from sklfts import AutoForecaster

HOURS = 24
#: A running model takes in each new day, and is fitted again at this age in days.
REFIT_AFTER = 28


@dataclass(frozen=True)
class Window:
    """One forecast to make. Tables have a row for each curve, oldest first.

    ``covariates`` are known ahead: they have the rows of ``history``, then those of
    ``actual``. ``options`` are what the protocol tells ``AutoForecaster``, and
    ``scale`` divides the errors.
    """

    history: np.ndarray
    actual: np.ndarray
    covariates: list[np.ndarray]
    options: dict[str, Any]
    scale: float = 1.0

    @classmethod
    def cut(
        cls,
        curves: np.ndarray,
        covariates: Sequence[np.ndarray],
        origin: int,
        steps: int,
        *,
        scale: float = 1.0,
        **options: Any,
    ) -> "Window":
        """Return the window of the ``steps`` curves after the first ``origin``."""
        history, end = curves[:origin], origin + steps
        if "bounds" not in options:
            options["nonnegative"] = bool(np.nanmin(history) >= 0)
        known = [block[:end] for block in covariates]
        return cls(history, curves[origin:end], known, options, scale)

    def covariates_behind(self, start: int = 0) -> list[np.ndarray] | None:
        """Return the covariates of the history, from row ``start`` on."""
        return [block[start : len(self.history)] for block in self.covariates] or None

    def covariates_ahead(self) -> list[np.ndarray] | None:
        """Return the covariates of the curves to forecast."""
        return [block[len(self.history) :] for block in self.covariates] or None


#: Each series' windows, oldest first.
Windows = dict[str, list[Window]]


def read(name: str) -> pd.DataFrame:
    """Return a data file, indexed by its first column."""
    return pd.read_csv(data_path(name), index_col=0)


def days(hours: Any, n_points: int = HOURS) -> np.ndarray:
    """Cut readings into curves, by default hours into days, back from the last one."""
    values = np.asarray(hours, dtype=float)
    return values[len(values) % n_points :].reshape(-1, n_points)


def thinned(windows: Windows, n_series: int, n_windows: int) -> Windows:
    """Return the last windows of a few series, spread over all of them."""
    names = list(windows)[:: max(1, len(windows) // n_series)][:n_series]
    return {name: windows[name][-n_windows:] for name in names}


def in_service(
    windows: Sequence[Window],
    *,
    fresh: bool = False,
    loss: str = "absolute_error",
    forecaster: Callable[..., AutoForecaster] = AutoForecaster,
) -> Iterator[tuple[AutoForecaster, Window]]:
    """Yield each window of a series, with a model that knows just its history.

    One model serves them all, unless each is to have a ``fresh`` one.
    """
    known = fitted = 0
    for before, window in zip([None, *windows], windows):
        n_curves = len(window.history)
        if fresh or before is None or before.options != window.options:
            model = forecaster(loss=loss, **window.options)
            model.fit(window.history, future_exog=window.covariates_behind())
            fitted = n_curves
        else:
            refit = n_curves - fitted >= REFIT_AFTER
            covariates = window.covariates_behind(known)
            model.update(window.history[known:], future_exog=covariates, refit=refit)
            fitted = n_curves if refit else fitted
        known = n_curves
        yield model, window


def points(model: AutoForecaster, window: Window) -> np.ndarray:
    """Return the point forecasts of a window."""
    return model.forecast(len(window.actual), future_exog=window.covariates_ahead())


def quantiles(model: AutoForecaster, window: Window, levels: np.ndarray) -> np.ndarray:
    """Return a window's quantiles, of shape ``(steps, n_levels, n_points)``."""
    return model.forecast_quantiles(
        len(window.actual), quantiles=levels, future_exog=window.covariates_ahead()
    )


def absolute_error(window: Window, forecasts: np.ndarray) -> float:
    """Return the mean absolute error over the readings, on the window's scale."""
    return _mean(np.abs(window.actual - forecasts)) / window.scale


def pinball(window: Window, forecasts: np.ndarray, levels: np.ndarray) -> float:
    """Return the mean pinball loss over the readings, on the window's scale."""
    errors, levels = window.actual[:, None] - forecasts, levels[:, None]
    return _mean(np.maximum(levels * errors, (levels - 1) * errors)) / window.scale


def _mean(losses: np.ndarray) -> float:
    return np.nan if np.isnan(losses).all() else float(np.nanmean(losses))


def require_published(what: str, ours: float, published: float, digits: int) -> None:
    """Stop unless a baseline's score is the published one, to its last decimal."""
    if not abs(ours - published) <= 10.0**-digits:
        raise SystemExit(
            f"{what} scores {ours:.{digits + 1}f} here, but {published} was published: "
            "the data or the windows are not those of the benchmark."
        )
