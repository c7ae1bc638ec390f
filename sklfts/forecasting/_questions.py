"""The questions that any forecaster answers about the next curves."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_number,
    check_option,
)
from sklfts._core.typing import Array, Seed, Table
from sklfts.forecasting._data._columns import Name
from sklfts.forecasting._data._tables import split_threshold
from sklfts.forecasting._distribution._paths import draw, joint_paths
from sklfts.forecasting._distribution._statistics import (
    DECILES,
    Statistic,
    check_levels,
    check_statistic,
)
from sklfts.forecasting._prediction._panel import Answers, Limits, predict
from sklfts.forecasting._prediction._request import KINDS, Request, read_ahead
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._workers import Workers

#: More steps than this are a slip, and would take all the memory.
_MOST_STEPS = 100_000


class PredictMixin:
    """Forecasts, bands, quantiles, samples and probabilities from a fitted state."""

    _state: PanelState

    def _workers(self) -> Workers:
        return Workers(getattr(self, "n_jobs", None))

    def _predict(
        self,
        steps: int,
        future_exog: Any,
        observed: Table,
        limits: Limits | None = None,
        names: list[Name] | None = None,
        known: dict[str, Any] | None = None,
        **wanted: Any,
    ) -> tuple[Answers, pd.Index]:
        """Return the answers to a ``Request``, and the labels of its steps.

        ``known`` holds further fields of ``Ahead``.
        """
        check_is_fitted(self)
        state, steps = self._state, check_count("steps", steps)
        if steps > _MOST_STEPS:
            raise ValueError(f"steps must be at most {_MOST_STEPS}; got {steps}.")
        request = Request(tuple(range(1, steps + 1)), **wanted)
        ahead = read_ahead(state, steps, future_exog, observed)
        ahead = replace(ahead, **known or {})
        with self._workers() as workers:
            cached, answers = predict(
                state, request, ahead, workers, limits or {}, names
            )
        if self._state is state:  # or else another thread has moved on
            self._state = cached
        return answers, ahead.index[-steps:]

    def _curves(self, answers: dict[Name, Array], index: pd.Index) -> Table:
        columns = self._state.columns
        return columns.labeller.frame(columns.side_by_side(answers), index)

    def _paths(self, answers: Answers, names: list[Name]) -> dict[Name, Array]:
        """Return the sample paths of some series, joined by date, and their sums."""
        paths = {
            name: curves for name, curves in answers["paths"].items() if name in names
        }
        return self._state.columns.with_totals(joint_paths(paths))

    def forecast(
        self, steps: int = 1, *, future_exog: Any = None, observed: Table = None
    ) -> Table:
        """Forecast the curves after the history.

        The forecast starts from the newest real reading: missing last curves lengthen
        its horizon, and an unfinished last curve counts as partly observed.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        future_exog : optional
            The rows of the fitted future covariates for these curves.
        observed : array-like of shape (n_points,), optional
            The readings so far of the first of these curves, with NaN for what is
            still to come. They are kept, and revise the rest.

        Returns
        -------
        array or DataFrame of shape (steps, n_points)
            A frame, with the index carried forward, if the history was one.
        """
        answers, index = self._predict(steps, future_exog, observed)
        return self._curves(answers["forecasts"], index)

    def forecast_band(
        self,
        steps: int = 1,
        *,
        coverage: float = 0.9,
        method: str = "conformal",
        kind: str = "simultaneous",
        future_exog: Any = None,
        observed: Table = None,
        n_samples: int = 1000,
        random_state: Seed = 0,
    ) -> tuple[Table, Table]:
        """Return a band around each forecast curve.

        Parameters
        ----------
        steps : int, default=1
            How many curves. Each has its own band.
        coverage : float, default=0.9
            The share of outcomes that the band should hold.
        method : {"conformal", "bootstrap"}, default="conformal"
            "conformal" rests on the model's own out-of-sample errors, and adapts as
            ``update`` brings curves. "bootstrap" is the envelope of the most central
            replicates from the regressor's ``sample``; it often holds far fewer
            curves than it is asked to.
        kind : {"simultaneous", "pointwise"}, default="simultaneous"
            Whether ``coverage`` counts whole curves or single readings. A pointwise
            conformal band runs between two of :meth:`forecast_quantiles`.
        future_exog, observed : optional
            As in :meth:`forecast`.
        n_samples : int, default=1000
            The number of bootstrap replicates.
        random_state : int, Generator, RandomState or None, default=0
            The seed of the bootstrap.

        Returns
        -------
        lower, upper : array or DataFrame of shape (steps, n_points)
            The edges of the band.

        Raises
        ------
        ValueError
            If the history is too short for this band; it says how much is needed.
        """
        coverage = check_number("coverage", coverage, above=0, below=1)
        check_option("method", method, ["conformal", "bootstrap"])
        check_option("kind", kind, KINDS)
        n_samples = check_count("n_samples", n_samples)
        wanted = {"coverage": coverage, "kind": kind}
        generator = as_generator(random_state)
        if method == "bootstrap":
            wanted |= {"generator": generator, "n_replicates": n_samples}
        answers, index = self._predict(
            steps, future_exog, observed, None, None, **wanted
        )
        return self._curves(answers["lower"], index), self._curves(
            answers["upper"], index
        )

    def forecast_quantiles(
        self,
        steps: int = 1,
        *,
        quantiles: Any = DECILES,
        statistic: Statistic = None,
        future_exog: Any = None,
        observed: Table = None,
    ) -> Table:
        """Return quantiles of each point of the next curves, or of a statistic.

        They never cross. A quantile of the day's peak is not the peak of a quantile
        curve, so ask for it with ``statistic``.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        quantiles : sequence of float, default=(0.1, 0.2, ..., 0.9)
            The levels, above 0 and below 1.
        statistic : {"max", "min", "mean", "sum"} or callable, optional
            One number for each curve. A function gets an array of shape
            ``(n_curves, n_points)``, and returns ``n_curves`` numbers.
        future_exog, observed : optional
            As in :meth:`forecast`.

        Returns
        -------
        array or DataFrame
            Of shape ``(steps, n_quantiles, n_points)``, or for a labelled history a
            frame whose rows are ``(curve, quantile)``. With a statistic, of shape
            ``(steps, n_quantiles)``.
        """
        levels, function = check_levels(quantiles), check_statistic(statistic)
        answers, index = self._predict(
            steps, future_exog, observed, levels=levels, statistic=function
        )
        columns, values = self._state.columns, answers["quantiles"]
        if function is not None:
            return columns.label_numbers(columns.by_series(values), index, levels)
        return columns.label_quantiles(columns.side_by_side(values), index, levels)

    def forecast_samples(
        self,
        steps: int = 1,
        *,
        n_samples: int = 1000,
        random_state: Seed = None,
        future_exog: Any = None,
        observed: Table = None,
    ) -> Array:
        """Draw sample paths, for any regressor.

        A sample takes each point to the quantile at which the error of one past
        forecast lay. So it keeps the dependence along a curve and from step to step,
        and there are at most a few hundred distinct ones.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        n_samples : int, default=1000
            How many paths.
        random_state : int, Generator or RandomState, optional
            The seed.
        future_exog, observed : optional
            As in :meth:`forecast`.

        Returns
        -------
        ndarray of shape (steps, n_samples, n_points)
            The samples.
        """
        n_samples = check_count("n_samples", n_samples)
        generator = as_generator(random_state)
        check_is_fitted(self)
        names = list(self._state.series)
        answers, _ = self._predict(
            steps, future_exog, observed, None, names, paths=True
        )
        paths = self._paths(answers, names)
        table = self._state.columns.side_by_side(paths)
        return table[:, draw(table.shape[1], n_samples, generator)]

    def exceedance_probability(
        self,
        threshold: Any,
        steps: int = 1,
        *,
        statistic: Statistic = None,
        future_exog: Any = None,
        observed: Table = None,
    ) -> Table:
        """Return the probability that a curve passes a limit at any point.

        It comes from the same distribution as :meth:`forecast_samples`.

        Parameters
        ----------
        threshold : float or array-like of shape (n_points,)
            The limit. ``inf`` leaves a point out.
        steps : int, default=1
            How many curves.
        statistic : {"max", "min", "mean", "sum"} or callable, optional
            Compare this one number with the limit, as in :meth:`forecast_quantiles`.
        future_exog, observed : optional
            As in :meth:`forecast`.

        Returns
        -------
        array or Series of shape (steps,)
            A Series if the history was a pandas frame.
        """
        function = check_statistic(statistic)
        check_is_fitted(self)
        columns = self._state.columns
        limits = split_threshold(threshold, columns)
        answers, index = self._predict(
            steps, future_exog, observed, limits, list(limits), statistic=function
        )
        chances = columns.by_series(answers["probabilities"])
        return columns.label_numbers(chances, index, name="probability")
