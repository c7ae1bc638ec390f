"""A forecaster whose older curves count less."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import BayesianRidge, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from sklfts import FPCA, ARHRegressor, BlendRegressor, CurveForecaster, make_lagged
from sklfts.datasets import make_arh

CURVES = make_arh(80, 6, noise=0.2, random_state=0)
WEIGHTS = 0.5 ** (np.arange(80)[::-1] / 10)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    ("regressor", "plain"),
    [
        (Ridge(), Ridge()),
        (ARHRegressor(), ARHRegressor()),
        (BayesianRidge(), MultiOutputRegressor(BayesianRidge())),
        (make_pipeline("passthrough", Ridge()), Ridge()),
        (GridSearchCV(make_pipeline(Ridge()), {"ridge__alpha": [1.0]}), Ridge()),
        (TransformedTargetRegressor(Ridge()), Ridge()),
    ],
)
@pytest.mark.filterwarnings("ignore:The scoring")
def test_the_regressor_gets_weights_that_halve(regressor, plain, routing):
    expected = plain.fit(*make_lagged(CURVES), WEIGHTS[1:]).predict(CURVES[-1:])
    with config_context(enable_metadata_routing=routing):
        model = CurveForecaster(regressor, half_life=10).fit(CURVES)
    assert_allclose(model.forecast(), expected)


def test_the_transformer_gets_them_by_age_also_across_missing_curves_and_in_a_refit():
    curves = CURVES.copy()
    curves[70:75] = np.nan
    model = CurveForecaster(Ridge(), transformer=make_pipeline(FPCA(2)), half_life=10)
    model = pickle.loads(pickle.dumps(model.fit(curves[:60])))
    step = model.update(curves[60:], refit=True).transformer_[0]
    read = ~np.isnan(curves[:, 0])
    assert_allclose(step.mean_, np.average(curves[read], 0, WEIGHTS[read]))


@pytest.mark.parametrize(
    ("regressor", "half_life", "message"),
    [
        (Ridge(), 0.9, "at least 1"),
        (KNeighborsRegressor(), 5, "takes sample_weight"),
        (make_pipeline(FPCA(2), KNeighborsRegressor()), 5, "takes sample_weight"),
        (BlendRegressor([("arh", ARHRegressor())]), 5, "takes sample_weight"),
    ],
)
def test_refusals(regressor, half_life, message):
    with pytest.raises(ValueError, match=f"half_life.*{message}"):
        CurveForecaster(regressor, half_life=half_life).fit(CURVES)
