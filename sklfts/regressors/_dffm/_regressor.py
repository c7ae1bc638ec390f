"""Any scikit-learn regressor as the dynamics of the factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from sklfts._core.handing import set_layout
from sklfts._core.layout import Layout, joined
from sklfts._core.nesting import call_weighted, for_each_output
from sklfts._core.typing import Array
from sklfts._core.weights import times_root
from sklfts.regressors._dffm._factors import Design


@dataclass(frozen=True)
class FactorRegressor:
    """A regressor on rows ``[factors, oldest lag first | covariates]``."""

    regressor: Any
    exog_sizes: tuple[int, ...]

    def fit(self, data: Design) -> "FactorRegressor":
        """Return a fitted copy; one regressor for each factor if it takes only one."""
        lags, exog, target, weight = data
        X, model = joined(lags, exog), clone(self.regressor)
        layout = Layout(lags.shape[1], lags.shape[2], self.exog_sizes)
        set_layout(model, layout, X, target)
        if target.shape[1] == 1 and get_tags(model).target_tags.single_output:
            target = target[:, 0]
        elif not get_tags(model).target_tags.multi_output:
            model = for_each_output(model)
        call_weighted(model.fit, self.regressor, X, target, weight)
        return FactorRegressor(model, self.exog_sizes)

    def predict(self, lags: Array, exog: Array) -> Array:
        """Forecast the factors."""
        return np.reshape(self.regressor.predict(joined(lags, exog)), (len(lags), -1))

    def gains(self, train: Design, test: Design) -> Array:
        """Return how much a fit on ``train`` lowers the test's sum of squares."""
        forecasts = times_root(
            self.fit(train).predict(test.lags, test.exog), test.weight
        )
        target = times_root(test.target, test.weight)
        return np.asarray(np.sum(target**2 - (target - forecasts) ** 2))
