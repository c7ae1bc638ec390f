"""The questions that any forecaster answers about the next curves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_number,
    check_option,
)
from sklfts._core.scoring import observed_r2
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Seed, Table
from sklfts.forecasting._tables import label_numbers, label_quantiles
from sklfts.forecasting._uncertainty._bootstrap import bootstrap_band
from sklfts.forecasting._uncertainty._distribution import Distribution
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import DEPTH, depth_for
from sklfts.forecasting._uncertainty._scenarios import (
    DECILES,
    Statistic,
    check_levels,
    check_statistic,
    draw,
    passes,
    paths,
    quantiles_of,
)

KINDS = ["simultaneous", "pointwise"]


def _frame(outlook: Outlook, curves: Array) -> Table:
    return outlook.history.labeller.frame(curves, outlook.history.ahead)


def by_step(outlook: Outlook, answer: Callable[[Distribution], Any]) -> Array:
    """Answer for each step. The last needs the longest history, so it refuses first."""
    return np.array([answer(each) for each in outlook.distributions[::-1]][::-1])


def chances(outlook: Outlook, threshold: Any, statistic: Statistic) -> Array:
    """Return each step's probability of passing the threshold."""
    above = passes(threshold, statistic, outlook.history.curves.shape[1])
    return by_step(outlook, lambda each: above(each.scenarios()).mean())


class Questions(Stored, BaseEstimator):
    """Forecasts, bands, quantiles, samples and probabilities of one ``_outlook``.

    Each is asked of the outlook of one series. A panel puts it to all of its own,
    through ``_curves`` and ``_numbers``.
    """

    def _outlook(
        self, steps: int, future_exog: Any, observed: Table, depth: int = DEPTH
    ) -> Any:
        """Check the arguments, and look ahead with a record of ``depth`` origins."""
        raise NotImplementedError

    def _one_step(
        self, next_curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple[Array, Array]:
        """Return the curves after the history, and each one's one-step forecast."""
        raise NotImplementedError

    def _curves(self, outlook: Any, ask: Callable[[Outlook], Array]) -> Array:
        """Return an answer whose last axis runs over the points."""
        return ask(outlook)

    def _numbers(
        self, outlook: Any, ask: Callable[[Outlook], Array], levels: Array | None = None
    ) -> Table:
        """Return a labelled probability for each step, or a number for each level."""
        history = outlook.history
        if levels is None:
            return label_numbers(ask(outlook), history, history.ahead, "probability")
        return label_quantiles(ask(outlook), levels, history, history.ahead)

    def _bootstrap(self, look: Any, *options: Any) -> Array:
        """Return the bootstrap band of one series."""
        return bootstrap_band(look, *options)

    def _futures(self, outlook: Any) -> Array:
        """Return the possible futures, of shape ``(steps, n_paths, n_points)``."""
        return paths(outlook.distributions)[1]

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
        outlook = self._outlook(steps, future_exog, observed)
        return _frame(outlook, self._curves(outlook, lambda look: look.forecasts))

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
            If the history is too short for this coverage; it says how much is needed.
        """
        coverage = check_number("coverage", coverage, above=0, below=1)
        check_option("method", method, ["conformal", "bootstrap"])
        check_option("kind", kind, KINDS)
        n_samples = check_count("n_samples", n_samples)
        generator = as_generator(random_state)
        outlook = self._outlook(
            steps, future_exog, observed, depth_for(coverage, steps)
        )

        def edges(look: Outlook) -> Array:
            if method == "bootstrap":
                return self._bootstrap(look, coverage, kind, n_samples, generator)
            return by_step(look, lambda each: each.band(coverage, kind)).swapaxes(0, 1)

        lower, upper = self._curves(outlook, edges)
        return _frame(outlook, lower), _frame(outlook, upper)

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
        outlook = self._outlook(steps, future_exog, observed)

        def ask(look: Outlook) -> Array:
            return by_step(look, lambda each: quantiles_of(each, levels, function))

        if function is not None:
            return self._numbers(outlook, ask, levels)
        made, history = self._curves(outlook, ask), outlook.history
        return label_quantiles(made, levels, history, history.ahead)

    def forecast_samples(
        self,
        steps: int = 1,
        *,
        n_samples: int = 1000,
        random_state: Seed = None,
        future_exog: Any = None,
        observed: Table = None,
    ) -> Array:
        """Draw possible futures, for any regressor.

        A sample takes each point to the quantile at which the error of one past
        forecast lay. So it keeps the dependence along a curve and from step to step,
        and there are only as many distinct ones as past errors.

        Parameters
        ----------
        steps : int, default=1
            How many curves.
        n_samples : int, default=1000
            How many futures.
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
        futures = self._futures(self._outlook(steps, future_exog, observed))
        return futures[:, draw(futures.shape[1], n_samples, generator)]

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

        It is the share of the futures behind :meth:`forecast_samples` that do.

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
        outlook = self._outlook(steps, future_exog, observed)
        return self._numbers(outlook, lambda look: chances(look, threshold, statistic))

    def score(
        self,
        next_curves: Table,
        y: None = None,
        *,
        past_exog: Any = None,
        future_exog: Any = None,
    ) -> float:
        """Return R-squared of one-step forecasts, over the observed points.

        Each curve is forecast from those before it. The model is left as it is.

        Parameters
        ----------
        next_curves : array-like of shape (n_next, n_points)
            The curves that follow the history.
        y : None
            Ignored.
        past_exog, future_exog : optional
            The rows of the fitted covariates for these curves.

        Returns
        -------
        float
            1 for perfect forecasts, 0 for the mean of ``next_curves``.
        """
        return observed_r2(*self._one_step(next_curves, past_exog, future_exog))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
