"""The check passes sound models, and names what is wrong with a broken one."""

from itertools import count

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline

from sklfts import FPCA, ARHRegressor, OUFunctionalPredictor, SplineSmoother
from sklfts.testing import check_curve_regressor


class Persistence(RegressorMixin, BaseEstimator):
    """A sound model, of which each subclass breaks one invariant."""

    def fit(self, X, y):
        self.width_ = y.shape[1]
        return self

    def predict(self, X):
        return self.forecast(X[:, -self.width_ :])

    def forecast(self, newest):
        return newest.copy()


class DividesByTheSpread(Persistence):
    def forecast(self, newest):
        spread = np.ptp(newest, axis=1, keepdims=True)
        return newest / spread * spread


class ClaimsToTakeGaps(Persistence):
    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class CentresItsResponse(Persistence):
    def fit(self, X, y):
        y -= y.mean()
        return super().fit(X, y)


class ClearsItsRows(Persistence):
    def forecast(self, newest):
        forecasts, newest[:] = newest.copy(), 0
        return forecasts


class AveragesTheBatch(Persistence):
    def forecast(self, newest):
        return (newest + newest.mean(axis=0)) / 2


class CountsItsFits(Persistence):
    fits = count()

    def fit(self, X, y):
        self.bias_ = next(self.fits)
        return super().fit(X, y)

    def forecast(self, newest):
        return newest + self.bias_


class ForgetsItsWeight(Persistence):
    weight_ = 0.5

    def fit(self, X, y):
        self.weight_ = 1.0
        return super().fit(X, y)

    def forecast(self, newest):
        return self.weight_ * newest

    def __getstate__(self):
        return {"width_": self.width_}


class ShrinksToZero(Persistence):
    def forecast(self, newest):
        return 0.9 * newest


class AddsOne(Persistence):
    def forecast(self, newest):
        return newest + 1


class Sorts(Persistence):
    def forecast(self, newest):
        return np.sort(newest, axis=1)


class OneOutput(LinearRegression):
    def fit(self, X, y):
        if y.ndim > 1:
            raise ValueError("y must be one-dimensional.")
        return super().fit(X, y)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags


@pytest.mark.parametrize(
    ("broken", "invariant"),
    [
        (DividesByTheSpread, "finite"),
        (ClaimsToTakeGaps, "finite"),
        (CentresItsResponse, "inputs unchanged"),
        (ClearsItsRows, "inputs unchanged"),
        (AveragesTheBatch, "row"),
        (CountsItsFits, "clone"),
        (ForgetsItsWeight, "pickle"),
        (ShrinksToZero, "shift"),
        (AddsOne, "unit"),
        (Sorts, "linear"),
    ],
)
def test_a_broken_invariant_is_named(broken, invariant):
    message = f"{broken.__name__} breaks the invariant '{invariant}'"
    with pytest.raises(AssertionError, match=message):
        check_curve_regressor(broken(), linear=True)


def test_linearity_is_checked_only_on_request():
    check_curve_regressor(Sorts())


def test_the_input_shown_is_small_and_breaks_the_invariant():
    with pytest.raises(AssertionError, match=r"lags=1\)") as failure:
        check_curve_regressor(ShrinksToZero())
    message, shown = str(failure.value).split("these curves:\n")
    assert "off by 1.6." in message
    assert shown.count("[") - 1 == 20 and shown.count(",") + 1 == 20 * 4


@pytest.mark.parametrize(
    "model",
    [
        Persistence(),
        OneOutput(),
        Ridge(),
        OUFunctionalPredictor(mean=3.0),
        make_pipeline(SplineSmoother(), FPCA(3), ARHRegressor()),
        ARHRegressor(grid=[0, 1, 3, 7, 8]),
    ],
    ids=["plain", "scalar", "penalty", "mean", "pipeline", "grid"],
)
def test_sound_linear_models_pass_and_stay_unfitted(model):
    check_curve_regressor(model, linear=True, max_examples=5)
    assert not hasattr(model, "n_features_in_") and not hasattr(model, "width_")


def test_a_random_model_is_seeded():
    check_curve_regressor(ExtraTreesRegressor(2, max_depth=1), max_examples=1)


def test_wrong_arguments_are_refused():
    with pytest.raises(TypeError, match="regressor must be"):
        check_curve_regressor(ARHRegressor)
    with pytest.raises(ValueError, match="max_examples must be"):
        check_curve_regressor(ARHRegressor(), max_examples=0)
