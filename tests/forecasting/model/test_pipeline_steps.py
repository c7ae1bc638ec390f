"""A forecaster around pipelines, searches and transformers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import VotingRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sklfts import (
    FPCA,
    ARHRegressor,
    ColumnwiseAR,
    CurveForecaster,
    NaiveRegressor,
    NelsonSiegel,
    OUFunctionalPredictor,
    SplineSmoother,
    SurfaceSmoother,
    WaveletProjection,
    make_lagged,
)
from sklfts.datasets import make_arh, make_dffm, make_ou
from sklfts.exceptions import DataWarning, LayoutWarning
from sklfts.metrics import besov_error, get_scorer, mean_absolute_error

pytestmark = pytest.mark.filterwarnings("error::sklfts.exceptions.SklftsWarning")
CURVES = make_arh(100, 12, noise=0.2, random_state=0)
WIND = np.random.default_rng(0).normal(size=(101, 1))


def fit(regressor, curves=CURVES):
    model = CurveForecaster(regressor, lags=2)
    return model.fit(curves + WIND[:-1], future_exog=WIND[:-1])


@pytest.mark.parametrize("last", [ARHRegressor(3), Ridge()], ids=repr)
@pytest.mark.parametrize("searched", [False, True])
def test_each_step_works_as_it_does_on_named_rows(last, searched):
    pipeline = Pipeline([("a", SplineSmoother()), ("b", FPCA(4)), ("c", last)])
    search = GridSearchCV(pipeline, {"b": [FPCA(4)]}, cv=TimeSeriesSplit(2))
    made = fit(search if searched else pipeline).forecast(future_exog=WIND[-1:])
    curves = np.vstack([CURVES + WIND[:-1], np.zeros(12)])
    X, y = make_lagged(curves, 2, future_exog=WIND, as_frame=True)
    assert pipeline[0].n_lags is None
    assert_allclose(made, pipeline.fit(X[:-1], y[:-1]).predict(X[-1:]))


def test_a_step_too_wide_for_one_lag_keeps_the_whole_row():
    with pytest.warns(LayoutWarning, match="FPCA takes the whole row"):
        model = fit(make_pipeline(FPCA(20), Ridge()))
    assert model.regressor_[0].components_.shape == (20, 25)


def test_a_step_that_moves_the_columns_is_named():
    scale = [("wind", StandardScaler(), [24])]
    columns = ColumnTransformer(scale, remainder="passthrough")
    with pytest.warns(LayoutWarning) as caught:
        fit(make_pipeline(columns, ARHRegressor(3)))
    assert "ColumnTransformer changes the columns" in str(caught[0].message)


def test_a_wrapper_that_fits_point_by_point_is_named():
    members = [("naive", NaiveRegressor()), ("walk", ColumnwiseAR(differences=1))]
    with pytest.warns(LayoutWarning, match="needs whole curves"):
        CurveForecaster(VotingRegressor(members), lags=2).fit(CURVES)


def test_a_search_that_shuffles_time_is_named():
    grid, folds = {"differences": ["auto"]}, TimeSeriesSplit(2)
    CurveForecaster(GridSearchCV(ColumnwiseAR(), grid, cv=folds)).fit(CURVES)
    halving = HalvingGridSearchCV(ColumnwiseAR(), grid, cv=folds, random_state=0)
    with pytest.warns(DataWarning, match="time order"):
        CurveForecaster(halving).fit(CURVES)


def ou_around(transformer, inside):
    curves = make_ou(150, 16, theta=2, mean=5, dt=0.02, random_state=0)
    regressor = OUFunctionalPredictor(0.02)
    if inside:
        return CurveForecaster(make_pipeline(transformer, regressor)).fit(curves)
    return CurveForecaster(regressor, transformer=transformer).fit(curves)


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize(
    "basis", [SplineSmoother(8, output="coefficients"), WaveletProjection(), FPCA(3)]
)
def test_coefficients_are_no_path(basis, inside):
    with pytest.raises(ValueError, match=f"coefficients of {type(basis).__name__}"):
        ou_around(basis, inside)


def test_a_smoothed_path_is_warned_of_and_a_scaled_one_is_not():
    with pytest.warns(DataWarning, match=r"\(SplineSmoother\) smooths"):
        ou_around(SplineSmoother(), inside=False)
    ou_around(SplineSmoother(16, alpha=0), inside=False)


def test_numbers_as_labels_reach_the_transformer():
    months = [3, 6, 12, 24, 36, 60, 84, 120, 180, 240, 300, 360]
    model = CurveForecaster(ColumnwiseAR(), transformer=NelsonSiegel())
    model.fit(pd.DataFrame(5 + CURVES, columns=months))
    assert_allclose(model.transformer_.maturities_, months)


@pytest.mark.parametrize("lags", [1, 2])
def test_labels_reach_the_steps_of_a_pipeline(lags):
    months = [3, 6, 12, 24, 36, 60, 84, 120, 180, 240, 300, 360]
    curves = pd.DataFrame(5 + CURVES, columns=months)
    pipeline = make_pipeline(SplineSmoother(), NelsonSiegel(), Ridge())
    with pytest.warns(UserWarning, match="SplineSmoother takes the points to be even"):
        model = CurveForecaster(pipeline, lags=lags).fit(curves)
    assert_allclose(model.regressor_[1].maturities_, months)
    assert pipeline[1].maturities is None

    places = pd.DataFrame(np.random.default_rng(0).random((12, 2)), index=months)
    model.set_params(regressor=make_pipeline(SurfaceSmoother(places), Ridge()))
    model.fit(curves)
    with pytest.raises(ValueError, match="order of locations"):
        model.fit(curves.iloc[:, ::-1])


def test_dated_curves_get_the_training_score_of_the_regressor():
    dated = pd.DataFrame(CURVES, pd.date_range("2024-01-01", periods=100))
    model, folds = CurveForecaster(ARHRegressor(2)), TimeSeriesSplit(2)
    made = cross_validate(model, dated, cv=folds, return_train_score=True)
    for score, (train, _) in zip(made["train_score"], folds.split(CURVES)):
        X, y = make_lagged(CURVES[train])
        assert score == pytest.approx(ARHRegressor(2).fit(X, y).score(X, y))


def test_any_loss_scores_a_forecaster():
    curves = make_dffm(200, n_factors=3, order=2, random_state=0)
    model = CurveForecaster(ARHRegressor(3)).fit(curves[:150])
    own, named = (get_scorer(loss) for loss in (mean_absolute_error, "mae"))
    assert own(model, curves[150:]) == named(model, curves[150:]) < 0
    folds, scoring = TimeSeriesSplit(2), get_scorer(besov_error)
    search = GridSearchCV(model, {"lags": [1, 2]}, cv=folds, scoring=scoring)
    assert search.fit(curves).best_params_ == {"lags": 2}
