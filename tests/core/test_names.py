"""Names carry the layout of a row through transformers to a regressor."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from sklfts import (
    FPCA,
    ARBXRegressor,
    ARHRegressor,
    ColumnwiseAR,
    DFFMForecaster,
    FunctionalKernelRegressor,
    NaiveRegressor,
    OUFunctionalPredictor,
    SplineSmoother,
    VaryingCoefficientFLM,
    WaveletProjection,
    make_lagged,
)
from sklfts._core.layout import Layout
from sklfts._core.names import block_names, read_names
from sklfts.datasets import make_arbx, make_arh, make_ou
from sklfts.exceptions import DataWarning, LayoutWarning

pytestmark = pytest.mark.filterwarnings("error::sklfts.exceptions.LayoutWarning")
STEPS = [SplineSmoother(), SplineSmoother(5, output="coefficients"), FPCA(3)]
STEPS += [WaveletProjection("haar")]
MODELS = [ARHRegressor(2), ARBXRegressor(2), DFFMForecaster(max_factors=2)]
MODELS += [FunctionalKernelRegressor(), VaryingCoefficientFLM(bandwidth=2, alpha=1)]
seeds = st.integers(0, 1000)


def series(seed=0, gaps=False):
    """Return curves of 8 points, and covariates of 2 columns and of 1."""
    rng = np.random.default_rng(seed)
    curves, exog = make_arh(50, 8, noise=0.2, random_state=seed), rng.random((50, 3))
    if gaps:
        curves[rng.random(curves.shape) < 0.05] = curves[20] = exog[7, 0] = np.nan
    return curves, {"past_exog": exog[:, :2], "future_exog": 100 * exog[:, 2:]}


def named(lags=2, **options):
    curves, exog = series(**options)
    return make_lagged(curves, lags, **exog, as_frame=True)


def test_names_tell_block_lag_position_and_label():
    days = pd.date_range("2024-01-01", periods=10)
    curves = pd.DataFrame(np.arange(20.0).reshape(10, 2), days, ["am", "pm"])
    wind = pd.DataFrame({"wind": np.arange(10.0)}, days)
    X, y = make_lagged(curves, [1, 7], 2, future_exog=wind, as_frame=True)
    assert X.iloc[0].to_dict() == {
        "lag7_point0 (am)": 0,
        "lag7_point1 (pm)": 1,
        "lag1_point0 (am)": 12,
        "lag1_point1 (pm)": 13,
        "future_exog0_point0 (wind)": 8,
    }
    assert y.iloc[0].to_dict() == {
        "horizon2_point0 (am)": 16,
        "horizon2_point1 (pm)": 17,
    }
    assert X.index.equals(days[8:]) and y.index.equals(days[8:])


@given(st.lists(st.text("a1_ (\n)", max_size=8), min_size=1, max_size=4), st.randoms())
def test_any_label_and_order_of_columns_is_read_back(labels, random):
    names = block_names("lag", 7, labels) + block_names("lag", 1, labels)
    names += [*block_names("future_exog", 0, ["a__b", None]), "other"]
    shuffled = random.sample(names, len(names))
    told = read_names([f"scale__{name}" for name in shuffled])
    assert told.layout == Layout(2, len(labels), (2, 1)) and told.numbers == (7, 1)
    assert [shuffled[k] for k in told.order or range(len(names))] == names


@given(st.sampled_from([None, *STEPS]), st.sampled_from(MODELS), seeds, st.booleans())
def test_frames_give_the_numbers_of_arrays_with_parameters(step, model, seed, gaps):
    (X, y), layout = named([1, 3], seed=seed, gaps=gaps), {"n_lags": 2}
    steps = [clone(own) for own in (step, model) if own is not None]
    told = [clone(own).set_params(**layout, exog_sizes=[2, 1]) for own in steps]
    wanted = make_pipeline(*told).fit(X.to_numpy(), y.to_numpy()).predict(X.to_numpy())
    assert_allclose(make_pipeline(*steps).fit(X, y).predict(X), wanted, atol=1e-9)


@given(st.lists(st.integers(0, 46), min_size=8, unique=True), st.sampled_from(STEPS))
def test_any_choice_of_named_rows_gives_the_same_layout(rows, step):
    X, y = named(3)
    X, y = X.iloc[rows], y.iloc[rows]
    for model in make_pipeline(ARHRegressor(1)), make_pipeline(step, ARHRegressor(1)):
        last = clone(model).fit(X, y)[-1]
        assert last.n_lags_ == 3 and last.exog_coef_.shape == (8, 3)


@given(seeds, st.integers(1, 3), st.randoms())
def test_a_lossless_inverse_restores_the_row(seed, lags, random):
    X = named(lags, seed=seed)[0]
    X = X[random.sample(list(X), X.shape[1])]
    spline = SplineSmoother(8, alpha=0, output="coefficients")
    for step in FPCA(), WaveletProjection("haar"), spline:
        assert_allclose(step.inverse_transform(step.fit_transform(X)), X, atol=1e-7)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_each_lag_gets_the_fit_to_the_distinct_curves(step, order):
    curves, X = series()[0], named(3)[0]
    single = clone(step).fit(curves[:-1])
    lags = [single.transform(curves[k : k + len(X)]) for k in range(3)]
    made = clone(step).fit_transform(X[order])[order]
    assert_allclose(made, np.hstack([*lags, X.iloc[:, -3:]]), atol=1e-9)
    assert made.index.equals(X.index) and list(made)[-3:] == list(X)[-3:]


def test_the_output_says_whether_it_holds_values_or_coefficients():
    X = named([1, 7])[0]
    assert list(SplineSmoother().fit_transform(X)) == list(X)
    assert list(FPCA(1).fit_transform(X))[:2] == [
        "lag7_coef0 (fpca0)",
        "lag1_coef0 (fpca0)",
    ]


def test_polars_stays_polars():
    curves = series()[0]
    X, y = make_lagged(pl.DataFrame(curves), 2, as_frame=True)
    model = make_pipeline(FPCA(3), ARHRegressor(2))
    assert isinstance(model.fit(X, y)[0].transform(X), pl.DataFrame)
    made, (X, y) = model.predict(X), make_lagged(curves, 2, as_frame=True)
    assert_allclose(made, model.fit(X, y).predict(X))


def test_the_layout_survives_a_column_transformer_that_moves_the_covariates():
    X, y = named()
    scale = [("scale", StandardScaler(), list(X)[-2:])]
    columns = ColumnTransformer(scale, remainder="passthrough")
    model = make_pipeline(columns, SplineSmoother(), ARHRegressor(2))
    made = model.set_output(transform="pandas").fit(X, y).predict(X)
    wanted = make_pipeline(SplineSmoother(), ARHRegressor(2)).fit(X, y).predict(X)
    assert_allclose(made, wanted)


def test_other_names_are_scalar_covariates():
    X, y = named(1)
    products = PolynomialFeatures(include_bias=False).set_output(transform="pandas")
    X = products.fit_transform(X.iloc[:, :2].assign(own=1.0))
    assert read_names(list(X)).layout == Layout(1, 2, (1,) * 7)


def test_lags_of_unequal_width_are_refused():
    X, y = named()
    with pytest.raises(ValueError, match="same width"):
        ARHRegressor().fit(X.iloc[:, 1:], y)


def test_a_step_that_drops_the_names_is_warned_of():
    model = make_pipeline(StandardScaler(), ARHRegressor(2))
    with pytest.warns(LayoutWarning, match="set_output"):
        model.fit(*named())
    assert model.set_output(transform="pandas").fit(*named())[-1].n_lags_ == 2


def test_parameters_that_deny_the_names_win_with_a_warning():
    with pytest.warns(LayoutWarning, match="names of X tell n_lags=2"):
        assert ARHRegressor(2, n_lags=1, exog_sizes=[11]).fit(*named()).n_lags_ == 1


@pytest.mark.parametrize("step", STEPS, ids=repr)
def test_untold_arrays_stay_one_curve_with_a_warning(step):
    X, y = make_lagged(series()[0], 2)
    with pytest.warns(LayoutWarning, match="as_frame=True.*n_lags and exog_sizes"):
        made = clone(step).fit_transform(X, y)
    assert_array_equal(made, clone(step).fit_transform(X))


@pytest.mark.parametrize("every", [2, 3])
def test_thinned_rows_are_doubted_unless_they_are_named(every):
    curves = make_ou(200, 12, theta=0.5, dt=0.05, random_state=0)
    X, y = (part[::every] for part in make_lagged(curves, 3, as_frame=True))
    with pytest.warns(LayoutWarning, match="in doubt"):
        ARHRegressor(2).fit(X.to_numpy(), y.to_numpy())
    assert ARHRegressor(2).fit(X, y).n_lags_ == 3


@pytest.mark.parametrize("seed", range(5))
def test_a_covariate_as_wide_as_a_curve_raises_no_doubt(seed):
    curves, exog = make_arbx(150, 16, exog_sizes=[16], random_state=seed)
    for kind in "past_exog", "future_exog":
        assert ARHRegressor(2).fit(*make_lagged(curves, **{kind: exog})).n_lags_ == 1


def test_names_tell_the_distance_in_time():
    curves = make_ou(300, 10, theta=4, dt=0.05, random_state=0)
    X, y = make_lagged(curves, [2, 5], 3, as_frame=True)
    assert OUFunctionalPredictor(0.05).fit(X[::7], y[::7]).horizon_ == 4


@pytest.mark.parametrize(
    "model",
    [OUFunctionalPredictor(), NaiveRegressor(), ColumnwiseAR()]
    + [ARHRegressor(grid=np.arange(8))],
    ids=repr,
)
def test_coefficients_are_refused_where_points_are_needed(model):
    with pytest.raises(ValueError, match=f"{type(model).__name__}.*coefficients.*fpca"):
        make_pipeline(FPCA(8), model).fit(*named())


def test_shuffled_rows_are_warned_of_where_time_matters():
    X, y = named()
    rows = np.random.default_rng(0).permutation(len(X))
    with pytest.warns(DataWarning, match="time order"):
        ColumnwiseAR().fit(X.iloc[rows], y.iloc[rows])


@pytest.mark.parametrize("model", [*STEPS, ARHRegressor(2)], ids=repr)
def test_numbered_columns_in_another_order_are_refused(model):
    curves = pd.DataFrame(series()[0])
    model = clone(model).fit(curves[:-1], curves[1:])
    apply = getattr(model, "predict", None) or model.transform
    with pytest.raises(ValueError, match="in the order"):
        apply(curves.iloc[:, ::-1])
    with pytest.warns(LayoutWarning, match="by position"):
        assert_allclose(apply(curves.set_axis(range(1, 9), axis=1)), apply(curves))


def test_a_score_matches_the_columns_of_y():
    X, y = named()
    model = ARHRegressor(2).fit(X, y)
    assert model.score(X, y.iloc[:, ::-1]) == pytest.approx(model.score(X, y))


@pytest.mark.parametrize("labels", [["lag1_point0", "b"], ["s1_point2", "s1_coef3"]])
def test_labels_that_look_like_names_keep_the_layout(labels):
    curves = pd.DataFrame(series()[0][:, :2], columns=labels)
    X, y = make_lagged(curves, 2, as_frame=True)
    assert make_pipeline(FPCA(1), ARHRegressor()).fit(X, y)[-1].n_lags_ == 2


def test_the_ordered_names_pair_columns_with_coefficients():
    X, y = named()
    X = X.assign(own=np.arange(len(X))).iloc[:, ::-1]
    model = ARHRegressor(2).fit(X, y)
    coefficients = np.hstack([model.operator_, model.exog_coef_])
    rows = X[model.ordered_feature_names_].to_numpy()
    assert_allclose(model.intercept_ + rows @ coefficients.T, model.predict(X))


@pytest.mark.parametrize("points", [slice(None, None, 2), slice(2, 5)])
@pytest.mark.parametrize(
    "model", [OUFunctionalPredictor(), NaiveRegressor(), ColumnwiseAR()], ids=repr
)
def test_a_choice_of_points_in_y_is_refused_where_points_are_paired(model, points):
    X, y = named()
    with pytest.raises(ValueError, match="same points in y"):
        model.fit(X, y.iloc[:, points])


def test_z_is_matched_by_name_or_by_label():
    curves, exog = series()
    weather = pd.DataFrame(exog["past_exog"] * [1, 3], columns=["wind", "heat"])
    X, y = make_lagged(curves, future_exog=weather, as_frame=True)
    model = VaryingCoefficientFLM(bandwidth=1, alpha=1).fit(X, y)
    z = X.iloc[:1, -2:]
    wanted = model.coefficient_function(z.to_numpy())
    for given_z in z.iloc[:, ::-1], z.set_axis(list(weather), axis=1).iloc[:, ::-1]:
        assert_allclose(model.coefficient_function(given_z), wanted)
        assert_allclose(model.coefficient_function(given_z.iloc[0]), wanted[0])


def test_a_piece_of_a_curve_that_resembles_y_raises_no_doubt():
    y = series()[0]
    X = np.hstack([10 * y[::-1], y + 0.1 * y[::-1]])
    assert ARHRegressor(2).fit(X, y).n_lags_ == 1
