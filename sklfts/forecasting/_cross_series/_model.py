"""One model for a group of series: a global ridge, corrected by lead and lag."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklfts._core.rolling import at_rows, mean_of, running_sums
from sklfts._core.threads import one_blas_thread
from sklfts._core.typing import Array
from sklfts.forecasting._cross_series._features import (
    Lookback,
    coarse,
    curves_needed,
    lookback_within,
)
from sklfts.forecasting._cross_series._global_ridge import (
    PanelArray,
    fit_global_ridge,
    global_forecasts,
)
from sklfts.forecasting._cross_series._lead_lag import (
    LeadLag,
    expected_residuals,
    fit_lead_lag,
)
from sklfts.forecasting._cross_series._neighbours import NeighbourGraph
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._history import History
from sklfts.forecasting._model._log import CALIBRATION_SIZE
from sklfts.forecasting._model._spec import ModelSpec

#: It learns from no more curves than the first, and needs the second.
_MOST_CURVES, _LEAST_CURVES = 1100, 16
#: A fit for the past forecasts serves until the history has grown by this factor.
_GROWTH = 1.5
#: The cycle where the forecaster has none that can be used, and the longest that can.
_WEEK, _LONGEST_CYCLE = 7, 53
#: A reading this many times the width of its series' central 90 % outside that range is
#: an outlier. Other series do not see it, and its own borrows nothing for some curves.
_OUTLIER_SPANS, _OUTLIER_MEMORY = 4, 7
#: Residuals beyond this many times their root mean square are capped.
_CAP = 6.0
#: A neighbour with less weight than this is not worth naming.
_LEAST_NAMED_WEIGHT = 0.1


def _scaling(curves: Array) -> tuple[Array, float, list[float]]:
    """Return a series' mean curve, mean absolute change, and limits for outliers."""
    low, high = np.quantile(curves[~np.isnan(curves)], [0.05, 0.95])
    margin = _OUTLIER_SPANS * (high - low or np.inf)
    curves = np.where(
        (curves < low - margin) | (curves > high + margin), np.nan, curves
    )
    level, scale = mean_of(curves), mean_of(np.abs(np.diff(curves, axis=0)))
    profile = level + mean_of(curves - level, axis=0)
    return profile, float(scale) or 1.0, [low - margin, high + margin]


def _residuals(
    panel: PanelArray, known: Array, forecasts: Array, caps: Array | None
) -> tuple[Array, Array]:
    """Return capped residuals, with 0 for a gap, and each series' cap."""
    residuals, limits = np.empty_like(forecasts), np.empty(len(forecasts))
    for number, made in enumerate(forecasts):
        own = panel.targets(known, 1, number) - made
        limit = _CAP * np.sqrt(mean_of(own**2)) if caps is None else caps[number]
        residuals[number] = np.nan_to_num(own).clip(-limit, limit)
        limits[number] = limit
    return residuals, limits


@dataclass(frozen=True)
class CrossSeriesModel:
    """Forecasts the first two steps of the series ``names`` from all their curves.

    Later steps learn next to nothing from other series. Each series is centred on its
    mean curve and divided by its scale, and readings beyond its ``limits`` are left
    out. ``past`` holds, by step and series, scaled out-of-sample forecasts from the
    origins just before ``end``, where the fit ended.
    """

    names: list[Name]
    profiles: Array
    scales: Array
    limits: Array
    lookback: Lookback
    end: int
    graph: NeighbourGraph
    coefficients: tuple[Array, Array]
    caps: Array
    lead_lag: LeadLag
    past: Array

    def neighbours_of(self, number: int) -> tuple[Name, ...]:
        """Return the series that lead one, and then those that move most like it."""
        leaders = list(self.lead_lag[number][0]) if number in self.lead_lag else []
        named = np.abs(self.graph.weights[number]) >= _LEAST_NAMED_WEIGHT
        others = [*leaders, *self.graph.neighbours[number, named]]
        return tuple(dict.fromkeys(self.names[other] for other in others))

    @one_blas_thread()
    def predict(self, histories: Mapping[Name, History], origins: range) -> Array:
        """Return scaled forecasts by step, series and origin; NaN where it has none."""
        rows = range(origins.start - curves_needed(self.lookback), origins.stop - 1)
        scaling = self.profiles, self.scales, self.limits
        own = [histories.get(name) for name in self.names]
        panel, trusted = _scaled(own, scaling, rows, self.lookback)
        known = np.arange(origins.start - 1, origins.stop) - rows.start
        (first,), (outlines,) = _forecasts(
            panel, self.graph, known, 1, self.coefficients[:1]
        )
        residuals, _ = _residuals(panel, known[:-1], first[:, :-1], self.caps)
        first = first[:, 1:] + expected_residuals(self.lead_lag, residuals, outlines)
        (second,), _ = _forecasts(
            panel, self.graph, known[1:], 2, self.coefficients[1:]
        )
        return np.where(trusted[:, known[1:], None], [first, second], np.nan)

    def forecasts_of(
        self, number: int, recent: Array, origins: range
    ) -> dict[int, tuple[int, Array]]:
        """Return, by step, a first origin and one series' forecasts from there on.

        ``recent`` is what :meth:`predict` gave for the ``origins`` since the fit.
        """
        start, made = origins.start, recent[:, number]
        if start == self.end:
            start -= self.past.shape[2]
            made = np.concatenate([self.past[:, number], made], axis=1)
        made = self.profiles[number] + self.scales[number] * made
        return {step: (start, curves) for step, curves in enumerate(made, 1)}


def _scaled(
    histories: Sequence[History | None],
    scaling: tuple[Array, Array, Array],
    rows: range,
    lookback: Lookback,
) -> tuple[PanelArray, Array]:
    """Return some curves, and whether a series may borrow after each count of them."""
    profiles, scales, limits = scaling
    curves = np.full((len(rows), *profiles.shape), np.nan)
    for number, history in enumerate(histories):
        if history is not None:
            curves[:, number] = at_rows(history.curves, history.first, rows)
    outliers = (curves < limits[:, :1]) | (curves > limits[:, 1:])
    trusted = running_sums(outliers.max(axis=2), _OUTLIER_MEMORY) == 0
    trusted[1:] &= ~np.isnan(curves).all(axis=2)
    curves[outliers] = np.nan
    curves -= profiles
    curves /= scales[:, None]
    starts = np.array([0 if h is None else h.first - rows.start for h in histories])
    return PanelArray.of(curves, starts.clip(0), lookback), trusted.T


def _forecasts(
    panel: PanelArray,
    graph: NeighbourGraph,
    known: Array,
    horizon: int,
    fits: Sequence[Array],
    n_jobs: int | None = 1,
    dtype: Any = float,
) -> tuple[list[Array], list[Array]]:
    """Return each fit's forecasts, and their outlines about the running means."""
    _, n_series, n_points = panel.curves.shape
    n_bins = len(coarse(np.zeros(n_points)))
    made, outlines = (
        [np.empty((n_series, len(known), width), dtype) for _ in fits]
        for width in (n_points, n_bins)
    )
    blocks = global_forecasts(panel, graph, known, horizon, fits, n_jobs)
    for own, forecasts, levels in blocks:
        for turn, curves in enumerate(forecasts):
            made[turn][own], outlines[turn][own] = curves, coarse(curves - levels)
    return made, outlines


def _usual_cycle(specs: list[ModelSpec]) -> int:
    cycles = [round(cycle) for spec in specs for cycle in (spec.season or ())[:1]]
    usable = Counter(cycle for cycle in cycles if 2 <= cycle <= _LONGEST_CYCLE)
    return usable.most_common(1)[0][0] if usable else _WEEK


def _fit_ends(n_curves: int) -> list[int]:
    """Return where the fits for the past forecasts end, and last the final fit."""
    ends = [n_curves - min(CALIBRATION_SIZE, n_curves // 2)]
    while ends[-1] * _GROWTH < n_curves - 1:
        ends.append(round(ends[-1] * _GROWTH))
    return [*ends, n_curves]


@one_blas_thread()
def fit_cross_series(
    histories: dict[Name, History],
    specs: list[ModelSpec],
    n_jobs: int | None,
) -> CrossSeriesModel | None:
    """Fit on the histories of series with as many points; None if too short."""
    own = list(histories.values())
    end = int(np.median([history.end for history in own]))
    rows = range(max(min(history.first for history in own), end - _MOST_CURVES), end)
    if len(rows) < _LEAST_CURVES:
        return None
    profiles, scales, limits = map(
        np.array, zip(*(_scaling(history.curves[-_MOST_CURVES:]) for history in own))
    )
    lookback = lookback_within(specs[0].window, _usual_cycle(specs))
    panel, trusted = _scaled(own, (profiles, scales, limits), rows, lookback)
    graph, known = NeighbourGraph.of(panel.curves), np.arange(2, len(rows))
    stops = [stop - known[0] for stop in _fit_ends(len(rows))]
    first = fit_global_ridge(panel, graph, known, 1, stops, n_jobs)
    second = fit_global_ridge(panel, graph, known, 2, [s - 1 for s in stops], n_jobs)
    # Single precision halves the largest tables of a fit.
    made, outlines = _forecasts(panel, graph, known, 1, first, n_jobs, np.float32)
    later, _ = _forecasts(
        panel, graph, known[stops[0] :], 2, second[:-1], n_jobs, np.float32
    )
    past = np.empty((2, *later[0].shape), np.float32)
    for turn, (stop, until) in enumerate(zip(stops, [*stops[1:], None])):
        forecasts, outline = made.pop(0), outlines.pop(0)
        residuals, caps = _residuals(panel, known[:stop], forecasts[:, :stop], None)
        lead_lag = fit_lead_lag(residuals, outline[:, :stop])
        if until is not None:
            tested, before = slice(stop, until), slice(stop - 1, until - 1)
            residuals, _ = _residuals(panel, known[before], forecasts[:, before], caps)
            shifts = expected_residuals(
                lead_lag, residuals, outline[:, stop - 1 : until]
            )
            place = slice(stop - stops[0], until - stops[0])
            past[:, :, place] = forecasts[:, tested] + shifts, later[turn][:, place]
    past[:, ~trusted[:, known[stops[0] :]]] = np.nan
    return CrossSeriesModel(
        names=list(histories),
        profiles=profiles,
        scales=scales,
        limits=limits,
        lookback=lookback,
        end=end,
        graph=graph,
        coefficients=(first[-1], second[-1]),
        caps=caps,
        lead_lag=lead_lag,
        past=past,
    )
