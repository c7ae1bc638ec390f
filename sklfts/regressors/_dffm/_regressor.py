"""Any scikit-learn regressor as the dynamics of the factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from sklfts._core.handing import set_layout
from sklfts._core.layout import Layout, joined
from sklfts._core.nesting import for_each_output
from sklfts._core.typing import Array


@dataclass(frozen=True)
class FactorRegressor:
    """A regressor on rows ``[factors, oldest lag first | covariates]``."""

    regressor: Any
    exog_sizes: tuple[int, ...]

    def fit(self, lags: Array, exog: Array, target: Array) -> "FactorRegressor":
        """Return a fitted copy; one regressor for each factor if it takes only one."""
        X, model = joined(lags, exog), clone(self.regressor)
        layout = Layout(lags.shape[1], lags.shape[2], self.exog_sizes)
        set_layout(model, layout, X, target)
        if target.shape[1] == 1 and get_tags(model).target_tags.single_output:
            target = target[:, 0]
        elif not get_tags(model).target_tags.multi_output:
            model = for_each_output(model)
        model.fit(X, target)
        return FactorRegressor(model, self.exog_sizes)

    def predict(self, lags: Array, exog: Array) -> Array:
        """Forecast the factors."""
        return np.reshape(self.regressor.predict(joined(lags, exog)), (len(lags), -1))

    def gains(self, train: Sequence[Array], test: Sequence[Array]) -> Array:
        """Return how much a fit on ``train`` lowers the test's sum of squares."""
        lags, exog, target = test
        forecasts = self.fit(*train).predict(lags, exog)
        return np.asarray(np.sum(target**2 - (target - forecasts) ** 2))
