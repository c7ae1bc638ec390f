"""The methods of a forecaster, whatever its recipe."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import (
    as_generator,
    check_count,
    check_flag,
    check_number,
    check_option,
)
from sklfts._core.scoring import observed_r2
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Seed, Table
from sklfts._core.validation import check_threshold
from sklfts.forecasting._fitting._engine import Engine
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.forecasting._uncertainty._conformal import AdaptiveBand
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import Record
from sklfts.forecasting._uncertainty._scenarios import join_paths, share_above
from sklfts.series._labels import following
from sklfts.stats import depth_envelope

_COVARIATES = {"past_exog": True, "future_exog": True}


class BaseForecaster(Stored, BaseEstimator):
    """Holds the history and steps ahead. A subclass supplies ``_recipe``."""

    __metadata_request__fit = {"curves": UNUSED, **_COVARIATES}
    __metadata_request__score = {"next_curves": UNUSED, **_COVARIATES}

    def _recipe(self, history: History) -> Recipe:
        """Check the options, and return what to fit on this history."""
        raise NotImplementedError

    def _fit_engine(self, history: History) -> Engine:
        return Engine(self._recipe(history), history)

    def _show(self, engine: Engine) -> None:
        """Put a fit into service, and expose its parts."""
        self.regressor_ = engine.regressor(1)
        self.transformer_, self._engine = engine.coder.transformer, engine

    def fit(
        self,
        curves: Table,
        y: None = None,
        *,
        past_exog: Any = None,
        future_exog: Any = None,
    ) -> Self:
        """Learn from a history of curves.

        Parameters
        ----------
        curves : array-like of shape (n_curves, n_points)
            Oldest first. NaN is a missing reading.
        y : None
            Ignored: the curves are their own targets.
        past_exog : table, list of tables or frame with two-level columns, optional
            Covariates that are known only as far as the curves are.
        future_exog : the same, optional
            Covariates that are known ahead, such as a weather forecast.

        Returns
        -------
        self
        """
        history = History.read(curves, past_exog, future_exog)
        engine = self._fit_engine(history)
        self._show(engine)
        self._history, self._record = history, Record(engine, history)
        self._bands: dict[tuple[int, float, str], AdaptiveBand] = {}
        self.n_features_in_ = history.curves.shape[1]
        return self

    def update(
        self,
        new_curves: Table,
        *,
        past_exog: Any = None,
        future_exog: Any = None,
        refit: bool = False,
    ) -> Self:
        """Add curves to the history. Their errors adapt the bands.

        Parameters
        ----------
        new_curves : array-like of shape (n_new, n_points) or (n_points,)
            The curves after the history. Dates that they skip count as missing.
        past_exog, future_exog : optional
            The rows of the fitted covariates for these curves.
        refit : bool, default=False
            Whether to fit again on the whole history. The past errors are kept.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        history, _ = self._history.extend(
            "new_curves", new_curves, past_exog, future_exog
        )
        if check_flag("refit", refit):
            engine = self._fit_engine(history)
            engine.regressor(1)
            self._record.note_refit(engine, history, self._fit_engine)
            self._show(engine)
        self._history = history
        return self

    def _one_step(
        self, next_curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple[Array, Array]:
        """Return the curves after the history, and each one's one-step forecast."""
        check_is_fitted(self)
        fitted = self._history
        for name, given, sizes in [
            ("past_exog", past_exog, fitted.past.sizes),
            ("future_exog", future_exog, fitted.future.sizes),
        ]:
            if given is None and sizes:
                raise ValueError(
                    f"{name} is missing: the model was fitted with it, and needs its "
                    "rows for the curves to score. A search such as GridSearchCV hands "
                    "them on only with metadata routing: call "
                    "sklearn.set_config(enable_metadata_routing=True)."
                )
        history, rows = fitted.extend(
            "next_curves", next_curves, past_exog, future_exog
        )
        (forecasts,) = self._engine.forecast(history, rows, range(1, 2))
        return history.curves[rows], forecasts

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

    def _outlook(self, steps: int, future_exog: Any, observed: Table) -> Outlook:
        check_is_fitted(self)
        steps, history = check_count("steps", steps), self._history
        return Outlook(
            self._engine,
            history.looking_ahead(steps, future_exog),
            steps,
            history.check_observed(observed),
            lambda steps: self._record.tracks(history, steps, self._fit_engine),
        )

    def forecast(
        self, steps: int = 1, *, future_exog: Any = None, observed: Table = None
    ) -> Table:
        """Forecast the curves after the history.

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
        return self._history.label_next(outlook.forecasts)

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
            Whether ``coverage`` counts whole curves or single readings.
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
        check_option("kind", kind, ["simultaneous", "pointwise"])
        n_samples, generator = (
            check_count("n_samples", n_samples),
            as_generator(random_state),
        )
        outlook = self._outlook(steps, future_exog, observed)
        if method == "conformal":
            bands = [
                self._bands.setdefault(
                    (step, coverage, kind), AdaptiveBand(coverage, kind)
                )
                for step in range(steps)
            ]
            lower, upper = outlook.conformal_bounds(bands)
        elif kind == "pointwise":
            levels = [(1 - coverage) / 2, (1 + coverage) / 2]
            lower, upper = np.quantile(
                outlook.bootstrap(n_samples, generator), levels, axis=1
            )
        else:
            replicates = outlook.bootstrap(n_samples, generator)
            envelopes = [depth_envelope(curves, coverage) for curves in replicates]
            lower, upper = np.swapaxes(envelopes, 0, 1)
        return self._history.label_next(lower), self._history.label_next(upper)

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

        A sample is the forecast plus the whole error curves of one past forecast,
        rescaled to the present spread. So it keeps the dependence along a curve and
        from step to step, and there are only as many distinct ones as past errors.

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
        n_samples, generator = (
            check_count("n_samples", n_samples),
            as_generator(random_state),
        )
        paths = join_paths(self._outlook(steps, future_exog, observed).scenarios())
        return paths[:, generator.integers(paths.shape[1], size=n_samples)]

    def exceedance_probability(
        self,
        threshold: Any,
        steps: int = 1,
        *,
        future_exog: Any = None,
        observed: Table = None,
    ) -> Table:
        """Return the probability that a curve passes a limit at any point.

        It is the share of the futures behind :meth:`forecast_samples` that do.

        Parameters
        ----------
        threshold : float or array-like of shape (n_points,)
            The limit.
        steps : int, default=1
            How many curves.
        future_exog, observed : optional
            As in :meth:`forecast`.

        Returns
        -------
        array or Series of shape (steps,)
            A Series if the history was a pandas frame.
        """
        outlook = self._outlook(steps, future_exog, observed)
        limit = check_threshold(threshold, self.n_features_in_)
        shares = np.array([share_above(c, limit) for c in outlook.scenarios()])
        if not self._history.labelled:
            return shares
        return pd.Series(
            shares, following(self._history.index, steps), name="probability"
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_history")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
