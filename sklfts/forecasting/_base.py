"""What all forecasters share: their state, and how data reaches it."""

from __future__ import annotations

from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_flag
from sklfts._core.scoring import observed_r2
from sklfts._core.stored import Stored
from sklfts._core.typing import Array, Seed, Table
from sklfts.forecasting._data._batch import Batch, first_batch, next_batch
from sklfts.forecasting._data._columns import SINGLE
from sklfts.forecasting._importance import held_out_importance
from sklfts.forecasting._model._as_regressor import as_regressor
from sklfts.forecasting._model._spec import ModelSpec
from sklfts.forecasting._questions import PredictMixin
from sklfts.forecasting._rolling_origin import in_sample_forecasts, one_step_forecasts
from sklfts.forecasting._state import _panel
from sklfts.forecasting._state._panel import PanelState
from sklfts.forecasting._state._storage import panel_from_plain, panel_to_plain
from sklfts.series._labels import describe

_COVARIATES = {"past_exog": True, "future_exog": True}


class BaseForecaster(PredictMixin, Stored, BaseEstimator):
    """Holds the state. A subclass supplies the specification of its series' models."""

    __metadata_request__fit = {"curves": UNUSED, **_COVARIATES}
    __metadata_request__score = {"next_curves": UNUSED, **_COVARIATES}

    def _spec(self) -> ModelSpec:
        """Check the parameters, and return copies that later changes do not reach."""
        raise NotImplementedError

    def _read(
        self, curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple[PanelState, Batch]:
        """Return a state without any series, and the first batch."""
        spec = self._spec()
        batch = first_batch(curves, past_exog, future_exog, None, False)
        return PanelState(spec, False, batch.columns, {}), batch

    def _keep(self, state: PanelState) -> None:
        """Hold a new state, and set the fitted attributes that show its parts."""
        model = state.series[SINGLE].model
        assert model is not None
        self.regressor_ = model.regressor()
        self.transformer_ = model.transform.transformer
        self.n_features_in_ = state.columns.width
        self._state = state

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
        empty, batch = self._read(curves, past_exog, future_exog)
        with self._workers() as workers:
            state = _panel.fit(empty, batch, workers)
        self._keep(state)
        return self

    def _next_batch(
        self,
        name: str,
        curves: Table,
        past_exog: Any,
        future_exog: Any,
        overwrite: bool,
    ) -> Batch:
        state, exog = self._state, {"past_exog": past_exog, "future_exog": future_exog}
        return next_batch(name, curves, exog, state.histories, state.columns, overwrite)

    def update(
        self,
        new_curves: Table,
        *,
        past_exog: Any = None,
        future_exog: Any = None,
        refit: bool = False,
        replace: bool = False,
    ) -> Self:
        """Add curves to the history. Their errors adapt the bands.

        Parameters
        ----------
        new_curves : array-like of shape (n_new, n_points) or (n_points,)
            The curves after the history. Dates that they skip count as missing.
            Curves that are in the history may come again to fill its gaps, and the
            first may complete an unfinished last curve.
        past_exog, future_exog : optional
            The rows of the fitted covariates for these curves.
        refit : bool, default=False
            Whether to fit again on the whole history, with the parameters of the last
            ``fit``. The past errors are kept.
        replace : bool, default=False
            Let curves whose labels are in the history take their place, gaps and all,
            as late or validated readings do. If none is new, covariates that are not
            given stay as they were.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        refit, replace = check_flag("refit", refit), check_flag("replace", replace)
        batch = self._next_batch(
            "new_curves", new_curves, past_exog, future_exog, replace
        )
        with self._workers() as workers:
            state = _panel.update(
                self._state, batch, workers, refit=refit, overwrite=replace
            )
        self._keep(state)
        return self

    def _one_step(
        self, next_curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple[Array, Array]:
        """Return the curves after the history, and each one's one-step forecast."""
        check_is_fitted(self)
        state = self._state
        for name, given in {"past_exog": past_exog, "future_exog": future_exog}.items():
            if given is None and any(
                h.tables[name].size for h in state.histories.values()
            ):
                raise ValueError(
                    f"{name} is missing: the model was fitted with it, and needs its "
                    "rows for the curves to score. A search such as GridSearchCV hands "
                    "them on only with metadata routing: call "
                    "sklearn.set_config(enable_metadata_routing=True)."
                )
        batch = self._next_batch(
            "next_curves", next_curves, past_exog, future_exog, False
        )
        if (in_sample := in_sample_forecasts(state, batch)) is not None:
            return in_sample
        if (
            not len(batch.rows)
            or batch.rows[0] < state.axis.end - 1
            or batch.end == state.axis.end
        ):
            raise ValueError(
                f"next_curves must come after the history, which ends at "
                f"{state.axis.index[-1]}; got "
                f"{describe(batch.index[batch.rows - batch.first])}. In a search, "
                "use cv=TimeSeriesSplit(), as other folds test on the past."
            )
        return one_step_forecasts(state, batch, getattr(self, "n_jobs", None))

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
            The curves that follow the history. Labelled curves of the history itself
            give a training score: that of the fitted regressor, in sample.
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

    def importance(self, *, random_state: Seed = 0) -> pd.DataFrame:
        """Return how much each lag and each covariate matters one step ahead.

        A fit on the earlier curves forecasts the newest quarter, at most 365, with one
        input at a time shuffled among those forecasts. The model is left as it is.

        Parameters
        ----------
        random_state : int, Generator, RandomState or None, default=0
            The seed of the shuffles.

        Returns
        -------
        DataFrame
            A row for each input. ``marginal`` is the rise of the loss as a share of
            it, so 0.1 is 10 %. ``conditional`` is the rise when only what the other
            inputs do not tell is shuffled, and ``std_error`` its standard error.

        See Also
        --------
        sklfts.plotting.plot_importance : Draws the table.
        """
        check_is_fitted(self)
        return held_out_importance(self._state.series[SINGLE], random_state)

    def _point_labels(self, n_points: int) -> pd.Index | None:
        """Return the labels of the points, for a figure."""
        labels = self._state.columns.given.columns
        return None if labels is None else pd.Index(labels)

    def _as_regressor(self, curves: Table) -> tuple[Any, pd.DataFrame]:
        """Return what :func:`sklfts.stats.operator_kernel` needs."""
        model = self._state.series[SINGLE].model
        assert model is not None
        return as_regressor(model, curves)

    def __getstate__(self) -> dict[str, Any]:
        attributes = super().__getstate__()
        if "_state" in attributes:
            attributes["_state"] = panel_to_plain(self._state)
            if self._state.spec.automatic:  # the state has it, without its rows
                attributes.pop("regressor_", None)
        return attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        if "_state" in vars(self):
            plain, stored = self.__dict__.pop("_state"), dict(vars(self))
            self._keep(panel_from_plain(plain))  # sets any attribute that is not stored
            self.__dict__.update(stored)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_state")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
