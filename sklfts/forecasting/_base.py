"""What a forecaster of one series does with its curves, whatever its recipe."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from sklfts._core.parameters import check_count, check_flag
from sklfts._core.typing import Array, Seed, Table
from sklfts.forecasting._fitting._history import History
from sklfts.forecasting._fitting._options import Options
from sklfts.forecasting._fitting._recipe import Recipe
from sklfts.forecasting._importance import held_out_importance
from sklfts.forecasting._questions import Questions
from sklfts.forecasting._replay import Question, outlooks
from sklfts.forecasting._service import Fitter, Service
from sklfts.forecasting._uncertainty._outlook import Outlook
from sklfts.forecasting._uncertainty._record import DEPTH

_COVARIATES = {"past_exog": True, "future_exog": True}


class BaseForecaster(Questions):
    """Holds the history and steps ahead. A subclass supplies ``_recipe``."""

    __metadata_request__fit = {"curves": UNUSED, **_COVARIATES}
    __metadata_request__score = {"next_curves": UNUSED, **_COVARIATES}

    def _recipe(self, history: History, options: Options) -> Recipe:
        """Check the parameters, and return what to fit on this history."""
        raise NotImplementedError

    def _fitter(self) -> Fitter:
        """Return what fits with today's parameters, whatever becomes of them."""
        return Fitter(clone(self)._recipe, Options.of(self))

    def _serve(self, service: Service) -> None:
        """Put a fit into service, and expose its parts."""
        self.regressor_ = service.engine.regressor(1)
        self.transformer_ = service.engine.coder.transformer
        self.n_features_in_ = service.history.curves.shape[1]
        self._service = service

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
        self._serve(Service.start(self._fitter(), history))
        return self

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
            The first may complete the history's unfinished last curve.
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
        exog = {"past_exog": past_exog, "future_exog": future_exog}
        history, rows = self._service.received("new_curves", new_curves, exog, replace)
        service = self._service.updated(history, rows)
        self._serve(service.refitted() if refit else service)
        return self

    def _one_step(
        self, next_curves: Table, past_exog: Any, future_exog: Any
    ) -> tuple[Array, Array]:
        """Return the curves after the history, and each one's one-step forecast."""
        check_is_fitted(self)
        fitted = self._service.history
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
        exog = {"past_exog": past_exog, "future_exog": future_exog}
        history, rows = self._service.received("next_curves", next_curves, exog)
        service = self._service.updated(history, rows)
        ready = service.engine.forecast(history, rows, [1])[0]
        looks = outlooks(service, history, rows, Question(), ready)
        return history.curves[rows], np.vstack([look.forecasts for look in looks])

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
        return held_out_importance(
            self._service.fit, self._service.history, random_state
        )

    def _outlook(
        self, steps: int, future_exog: Any, observed: Table, depth: int = DEPTH
    ) -> Outlook:
        check_is_fitted(self)
        asked = range(1, check_count("steps", steps) + 1)
        return self._service.outlook(asked, future_exog, observed, depth)

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if "_service" in state:
            state["_service"] = self._service.for_storage()
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_service")
