"""The six estimators and three transformers together, in pipelines and searches."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline

from sklfts import (
    FPCA,
    ARBXRegressor,
    ARHRegressor,
    DFFMForecaster,
    FunctionalKernelRegressor,
    OUFunctionalPredictor,
    SplineSmoother,
    VaryingCoefficientFLM,
    WaveletProjection,
    make_lagged,
)
from sklfts.datasets import make_dffm, make_varying_coefficient
from sklfts.metrics import get_scorer, mean_squared_error

pytestmark = pytest.mark.filterwarnings("error::sklfts.exceptions.LayoutWarning")
STEPS = [SplineSmoother(), WaveletProjection(), FPCA(8)]


@pytest.fixture(scope="module")
def sulphur(data_dir):
    """Named rows of Beijing's SO2, with two lags, the weather, and real gaps."""
    table = pd.read_csv(data_dir / "beijing_gucheng.csv")
    weather = table[["WSPM", "TEMP"]].groupby(np.arange(len(table)) // 24).mean()
    curves = pd.DataFrame(np.log(table["SO2"].to_numpy()).reshape(-1, 24))
    return make_lagged(curves, lags=2, future_exog=weather, as_frame=True)


@pytest.mark.parametrize("model", [ARHRegressor(), DFFMForecaster()], ids=repr)
def test_a_transformer_costs_little_accuracy_on_real_rows(sulphur, model):
    X, y = sulphur

    def error(*steps):
        fitted = make_pipeline(*steps, model).fit(X[:1000], y[:1000])
        return mean_squared_error(y[1000:], fitted.predict(X[1000:]))

    assert max(error(step) for step in STEPS) < 1.1 * error()


@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_the_factor_model_finds_its_size_after_a_transformer(step):
    curves = make_dffm(500, n_factors=3, order=2, random_state=0)
    model = make_pipeline(step, DFFMForecaster(criterion="bic"))
    last = model.fit(*make_lagged(curves, lags=4, as_frame=True))[-1]
    assert (last.n_factors_, last.order_) == (3, 2)


def test_z_passes_a_transformer():
    X, y = make_varying_coefficient(800, random_state=0)

    def score(*steps):
        model = make_pipeline(*steps, VaryingCoefficientFLM()).fit(X[:500], y[:500])
        return model.score(X[500:], y[500:])

    assert score(FPCA(6, exog_sizes=[1])) > score() - 0.02 > 0.9


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
def test_one_search_takes_every_step_and_estimator(sulphur):
    X, y = (part[:150] for part in sulphur)
    assert X.isna().any(axis=None) and y.isna().any(axis=None)
    options = [
        (ARHRegressor(), "n_components", [2, 4]),
        (ARBXRegressor(), "n_components", [2, 4]),
        (DFFMForecaster(), "criterion", ["bic", "ffpe"]),
        (FunctionalKernelRegressor(), "bandwidth", ["global", "local"]),
        (VaryingCoefficientFLM(bandwidth=2, alpha=1), "method", ["spline", "pcr"]),
        (OUFunctionalPredictor(), "method", ["exact", "euler"]),
    ]
    grid = [
        {"step": ["passthrough", *STEPS], "model": [model], f"model__{name}": values}
        for model, name, values in options
    ]
    pipeline = Pipeline([("step", "passthrough"), ("model", ARHRegressor())])
    folds = TimeSeriesSplit(2, test_size=20)
    search = GridSearchCV(pipeline, grid, cv=folds, scoring=get_scorer("mse"))
    with pytest.warns(Warning, match="(?s)OUFunctionalPredictor.*changes the basis"):
        search.fit(X, y)
    results = search.cv_results_
    for chosen, score in zip(results["params"], results["mean_test_score"]):
        senseless = isinstance(chosen["model"], OUFunctionalPredictor)
        senseless &= isinstance(chosen["step"], WaveletProjection | FPCA)
        assert np.isnan(score) if senseless else -score < 2 * np.nanvar(y), chosen
