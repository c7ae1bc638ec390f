"""What every public estimator must do. A new public name is picked up by itself."""

import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks as checks

import sklfts
from sklfts import ARHRegressor, CurveForecaster, make_lagged
from sklfts.datasets import make_arh
from sklfts.testing import check_curve_regressor, lagged_rows

# The Ornstein-Uhlenbeck model, Nelson-Siegel and LogRatio object to others' data.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The series does not revert|A reading says next to|y does not seem to"
    "|maturities is not given|LogRatio takes shares"
)
REQUIRED = {
    "n_groups": 1,
    "regressor": ARHRegressor(),
    "sizes": (-1,),
    "locations": np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]]),
}


def instance(cls):
    parameters = inspect.signature(cls).parameters
    needed = [name for name, p in parameters.items() if p.default is p.empty]
    return clone(cls(**{name: REQUIRED[name] for name in needed}))


PUBLIC = [getattr(sklfts, name) for name in sklfts.__all__]
ALL = [
    instance(c) for c in PUBLIC if inspect.isclass(c) and issubclass(c, BaseEstimator)
]
REGRESSORS = [e for e in ALL if is_regressor(e)]
CLASSIFIERS = [e for e in ALL if is_classifier(e)]
TRANSFORMERS = [
    e for e in ALL if hasattr(e, "transform") and not hasattr(e, "locations")
]
#: Shares follow no shift, and are tested on their own.
OF_ANY_CURVES = [e for e in TRANSFORMERS if not isinstance(e, sklfts.LogRatio)]
CURVES = make_arh(60, 8, noise=0.3, random_state=0) + 5


def each(estimators):
    names = [type(estimator).__name__ for estimator in estimators]
    return pytest.mark.parametrize("estimator", estimators, ids=names)


def test_only_the_forecasters_and_surfaces_escape_the_estimator_checks():
    checked = REGRESSORS + CLASSIFIERS + TRANSFORMERS
    others = {type(e).__name__ for e in ALL if e not in checked}
    assert others == {
        "AutoForecaster",
        "CurveForecaster",
        "PanelForecaster",
        "SurfaceSmoother",
        "TableForecaster",
    }


@checks.parametrize_with_checks(REGRESSORS + TRANSFORMERS)
def test_estimator_checks(estimator, check):
    check(estimator)


NONLINEAR = (
    sklfts.ConcurrentRegressor,
    sklfts.FunctionalKernelRegressor,
    sklfts.FunctionalKernelRidge,
    sklfts.PointwiseBoostingRegressor,
    sklfts.VaryingCoefficientFLM,
)


@each(REGRESSORS + OF_ANY_CURVES)
def test_invariants(estimator):
    """Five examples bring each kind of curve and each unit."""
    linear = not isinstance(estimator, NONLINEAR)
    if not is_regressor(estimator):
        estimator = Pipeline([("step", estimator), ("model", ARHRegressor())])
    check_curve_regressor(estimator, linear=linear, max_examples=5)


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
@each(REGRESSORS)
@settings(max_examples=8)
@given(rows=lagged_rows(covariates=True, gaps=True, as_frame=True))
def test_named_rows_with_covariates_and_gaps_give_finite_forecasts(estimator, rows):
    X, y = rows
    forecasts = clone(estimator).fit(X[:-3], y[:-3]).predict(X)
    assert forecasts.shape == y.shape and np.isfinite(forecasts).all()


@each(REGRESSORS + TRANSFORMERS)
def test_column_names(estimator):
    checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@each(TRANSFORMERS)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_set_output_transform_polars,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_get_feature_names_out_error,
    ],
)
def test_output_names(estimator, check):
    check(type(estimator).__name__, estimator)


@each(ALL)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_estimator_cloneable,
        checks.check_get_params_invariance,
        checks.check_set_params,
        checks.check_no_attributes_set_in_init,
    ],
)
def test_parameters(estimator, check):
    check(type(estimator).__name__, estimator)


@each(ALL)
def test_every_parameter_is_documented(estimator):
    from numpydoc.docscrape import ClassDoc

    entries = ClassDoc(type(estimator))["Parameters"]
    documented = {name for entry in entries for name in entry.name.split(", ")}
    assert documented == set(estimator.get_params(deep=False))


@each([e for e in ALL if hasattr(e, "forecast_band")])
def test_a_pickled_forecaster_goes_on_like_the_original(estimator):
    curves = pd.DataFrame(
        CURVES, columns=pd.MultiIndex.from_product([[0, 1], range(4)])
    )
    model = clone(estimator).fit(curves[:50])
    model.forecast_band()
    copy = pickle.loads(pickle.dumps(model))
    bands = [m.update(curves[50:], refit=True).forecast_band(2) for m in (model, copy)]
    assert_array_equal(*bands)


@each(REGRESSORS + TRANSFORMERS)
@pytest.mark.parametrize(
    "table", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"]
)
def test_a_search_over_a_pipeline_ranks_candidates_on_frames_with_gaps(
    estimator, table
):
    X, y = make_lagged(np.abs(CURVES))
    X[3, 2] = y[2, 2] = np.nan
    if is_regressor(estimator):
        steps = [("model", clone(estimator))]
        grid = {"model": [clone(estimator), sklfts.NaiveRegressor("mean")]}
    else:
        steps = [("step", clone(estimator)), ("model", ARHRegressor())]
        grid = {"model__n_components": [1, 3]}
    search = GridSearchCV(
        Pipeline(steps), grid, cv=TimeSeriesSplit(2), error_score="raise"
    )
    from_arrays = clone(search).fit(X, y)
    search.fit(table(X), table(y))
    assert len(set(search.cv_results_["mean_test_score"])) == 2
    restored = pickle.loads(pickle.dumps(search))
    assert_allclose(restored.predict(table(X)), from_arrays.predict(X))


def forecaster(estimator, **options):
    if is_regressor(estimator):
        return CurveForecaster(clone(estimator), **options)
    if hasattr(estimator, "transform"):
        return CurveForecaster(ARHRegressor(), transformer=clone(estimator), **options)
    return clone(estimator)


FORECASTING = [*REGRESSORS, *OF_ANY_CURVES, sklfts.AutoForecaster()]


def with_gaps(curves):
    gappy = curves.copy()
    gappy[np.random.default_rng(0).random(curves.shape) < 0.1] = np.nan
    gappy[[0, 20, 21, -1]] = np.nan
    return gappy


def read_only(curves):
    frozen = curves.copy()
    frozen.flags.writeable = False
    return frozen


ORDINARY = {
    "gaps": with_gaps(CURVES),
    "constant column": np.column_stack([CURVES, np.full(60, 5.0)]),
    "more points than curves": make_arh(12, 50, random_state=0) + 5,
    "integers": CURVES.round().astype(int),
    "float32": CURVES.astype(np.float32),
    "read-only": read_only(CURVES),
    "short": CURVES[:4],
    "one point": CURVES[:, :1],
}


@each(FORECASTING)
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_input_simply_works_and_is_left_alone(estimator, kind):
    curves = ORDINARY[kind]
    before = curves.copy()
    forecast = forecaster(estimator).fit(curves).forecast(2)
    assert forecast.shape == (2, curves.shape[1])
    assert np.abs(forecast - 5).max() < 3 * np.nanmax(np.abs(curves - 5))
    assert_array_equal(curves, before)


@each(FORECASTING)
def test_a_constant_series_is_forecast_as_that_constant(estimator):
    model = forecaster(estimator).fit(np.full((40, 6), 7.0))
    assert_allclose([model.forecast(), *model.forecast_band()], 7.0)


@each(FORECASTING)
def test_forecasts_follow_extreme_units_and_offsets(estimator):
    curves = with_gaps(CURVES)
    plain = forecaster(estimator, lags=2).fit(curves).forecast(2)
    for unit, offset in (1e-6, 0), (1e9, 0), (1, 1e6):
        moved = forecaster(estimator, lags=2).fit(unit * curves + offset).forecast(2)
        back = (moved - offset) / unit
        assert_allclose(back, plain, atol=1e-5, err_msg=f"{unit=}, {offset=}")


@each(REGRESSORS)
@pytest.mark.parametrize(
    ("value", "message"), [(np.nan, "only NaN"), (np.inf, "infinite")]
)
def test_a_useless_response_is_refused(estimator, value, message):
    with pytest.raises(ValueError, match=f"y holds.*{message}"):
        clone(estimator).fit(CURVES, np.full_like(CURVES, value))
