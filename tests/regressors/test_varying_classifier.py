import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from scipy.linalg import sqrtm
from scipy.special import expit
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from sklfts import FPCA, make_lagged
from sklfts import VaryingCoefficientClassifier as Classifier
from sklfts.datasets import make_arh, make_varying_coefficient
from sklfts.exceptions import SklftsWarning
from sklfts.plotting import plot_coefficient_surface

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GRID = np.array([0, 1, 2, 4, 5, 7, 8, 11.0])
CELLS = np.gradient(GRID)
FIXED = {"bandwidth": 0.8, "alpha": 1e-4}


def simulate(n, seed=0, **options):
    """Return rows, events, their probabilities, and the coefficient."""
    X, logits, truth = make_varying_coefficient(
        n, 8, noise=0, return_coefficient=True, random_state=seed, **options
    )
    events = np.random.default_rng([seed, 1]).random(n) < expit(logits)
    return X, events, expit(logits), truth


@pytest.fixture(scope="module")
def data():
    return simulate(120)[:2]


def logistic_regression(X, y, alpha, weights, size):
    """Return scikit-learn's intercept and coefficient, under the same penalty."""
    basis = BSpline([0, 0, 0, 0, 1 / 3, 2 / 3, 1, 1, 1, 1], np.eye(6), 3)
    fine = (np.arange(20000) + 0.5) / 20000
    gram, rough = (basis(fine, nu).T @ basis(fine, nu) / 20000 for nu in (0, 2))
    whiten = np.linalg.inv(sqrtm(alpha * rough + gram / (100 * size)))
    spread = np.sqrt(np.average(X[:, :-1].var(axis=0), weights=CELLS))
    functions = basis(GRID / 11) @ whiten / (spread * CELLS.sum())
    model = LogisticRegression(solver="newton-cholesky", tol=1e-12)
    model.fit(X[:, :-1] * CELLS @ functions, y, weights / weights.sum())
    return model.intercept_[0], functions @ model.coef_[0]


@pytest.mark.filterwarnings("ignore:Leave out what has no effect")
@parametrize_with_checks([Classifier()])
def test_estimator_checks(estimator, check, monkeypatch):
    if "sample_weight_equivalence" in check.func.__name__:
        # scikit-learn 1.6 merges three classes by the first row's, which differs
        # between the weighted rows and the repeated ones.
        monkeypatch.setattr(
            "sklearn.utils.estimator_checks._enforce_estimator_tags_y",
            lambda estimator, y: np.minimum(y, 1),
        )
    check(estimator)


def test_column_names():
    check_dataframe_column_names_consistency("classifier", Classifier(**FIXED))


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": np.inf},
        {"structure": "linear"},
        {"structure": "additive", "bandwidth": np.inf},
    ],
)
def test_without_z_it_is_a_penalised_logistic_regression(data, options):
    X, y = data
    model = Classifier(alpha=1e-4, n_basis=6, grid=GRID, **options).fit(X, y)
    intercept, alpha = logistic_regression(X, y, 1e-4, np.ones(120), 120)
    assert_allclose(model.coefficient_function(), alpha, atol=1e-5)
    assert_allclose(model.intercept_function(), intercept, atol=1e-5)
    chances = expit(intercept + X[:, :-1] * CELLS @ alpha)
    assert_allclose(model.predict_proba(X).T, [1 - chances, chances], atol=1e-5)


@pytest.mark.parametrize("z", [0.1, 0.5])
def test_a_local_fit_is_a_kernel_weighted_one(data, z):
    X, y = data
    model = Classifier(n_basis=6, grid=GRID, **FIXED).fit(X, y)
    kernel = np.maximum(1 - ((X[:, -1] - z) / (0.8 * X[:, -1].std())) ** 2, 0)
    size = kernel.sum() ** 2 / np.sum(kernel**2)
    weights = size * kernel / kernel.sum() + 2 / 120
    intercept, alpha = logistic_regression(X, y, 1e-4, weights, size)
    assert_allclose(model.coefficient_function(z), alpha, atol=1e-5)
    assert_allclose(model.intercept_function(z), intercept, atol=1e-5)


@pytest.mark.parametrize("structure", ["varying", "additive"])
def test_the_criterion_is_near_that_of_refitting_without_each_row(data, structure):
    X, y = data
    model = Classifier(structure=structure, bandwidth=0.8).fit(X, y)
    refit = clone(model).set_params(alpha=model.alpha_)
    chances = [
        refit.fit(X, y, np.arange(120) != i).predict_proba(X[[i]])[0]
        for i in range(120)
    ]
    assert model.cv_error_ == pytest.approx(log_loss(y, chances), rel=0.02)
    assert log_loss(y, model.predict_proba(X)) < 0.95 * model.cv_error_


@pytest.mark.parametrize("variation, structure", [(1, "varying"), (0, "additive")])
def test_known_probabilities_are_recovered(variation, structure):
    X, y, chances, truth = simulate(1800, 1, variation=variation)
    model = Classifier(structure=structure).fit(X[:1500], y[:1500])
    assert np.abs(model.predict_proba(X[1500:])[:, 1] - chances[1500:]).mean() < 0.05
    z = np.linspace(0.1, 0.9, 5)
    alpha = model.coefficient_function(z)
    assert np.std((alpha - truth(z)) @ X[:, :-1].T) < 0.3 * np.std(
        truth(z) @ X[:, :-1].T
    )
    assert (np.ptp(alpha, axis=0).max() < 1e-12) == (structure == "additive")


@settings(max_examples=15)
@given(
    kind=st.sampled_from(["separable", "by z", "one event"]),
    n_rows=st.sampled_from([2, 5, 80]),
    structure=st.sampled_from(["varying", "additive"]),
    options=st.sampled_from([{}, {"bandwidth": 0.01, "alpha": 0}]),
    unit=st.sampled_from([1e-6, 1e9]),
)
def test_hard_samples_give_finite_odds_in_any_unit(
    kind, n_rows, structure, options, unit
):
    X = simulate(n_rows)[0]
    value = X[:, -1] if kind == "by z" else X[:, :-1].mean(axis=1)
    y = value == value.max() if kind == "one event" else value > np.median(value)
    model = Classifier(structure=structure, **options).fit(X, y)
    logits = model.decision_function(X)
    assert np.abs(logits).max() < 100 and logits[y].mean() > logits[~y].mean()
    far = model.predict_proba(np.vstack([1e6 * X, -1e6 * X]))
    assert np.all((far > 0) & (far < 1))
    assert_allclose(
        model.fit(unit * X, y).decision_function(unit * X), logits, atol=1e-5
    )


def test_a_few_events_are_not_fitted_one_by_one():
    X, logits = make_varying_coefficient(1800, 12, noise=0, random_state=0)
    chances = expit(logits - 6)
    y = np.random.default_rng([0, 1]).random(1800) < chances
    model = Classifier().fit(X[:1500], y[:1500])
    assert y.sum() < 15 and model.bandwidth_ >= 0.6
    assert np.abs(model.decision_function(X[1500:]) - logits[1500:] + 6).mean() < 1


def test_a_window_of_one_class_stays_in_doubt():
    X = simulate(200)[0]
    model = Classifier(bandwidth=0.1, alpha=0.1).fit(X, X[:, -1] > 0.5)
    X[:, :-1] = model.predict(X)[:, None] - 0.5
    chances = model.predict_proba(X)[:, 1]
    assert 1e-4 < chances.min() < 0.1 and 0.9 < chances.max() < 1 - 1e-4
    edges = model.coefficient_function([X[:, -1].min(), X[:, -1].max()])
    assert_allclose(model.coefficient_function([-1e9, 7]), edges)


@pytest.mark.parametrize("labels", [("no", "yes"), (-1, 7), (0.5, 2.5)])
@pytest.mark.parametrize("series", [pd.Series, pl.Series, list])
def test_any_two_labels_will_do_and_a_missing_one_is_left_out(data, labels, series):
    X, y = data
    named = series([None, *(labels[int(event)] for event in y[1:])])
    model, plain = Classifier(**FIXED).fit(X, named), Classifier(**FIXED)
    assert model.classes_.tolist() == list(labels)
    assert_allclose(model.predict_proba(X), plain.fit(X[1:], y[1:]).predict_proba(X))
    assert_array_equal(model.predict(X) == labels[1], plain.predict(X))


@pytest.mark.parametrize(
    "y, message",
    [
        (np.arange(120) % 3, "Only binary.*multiclass"),
        (np.linspace(0, 1, 120), "Only binary.*continuous"),
        (np.ones(120), "two classes.*one class"),
        (np.full(120, np.nan), "two classes"),
        (np.eye(120, 2), "1d array"),
        ([0, 1], "each of the 120 rows"),
    ],
)
def test_a_response_that_is_not_binary_is_refused(data, y, message):
    with pytest.raises(ValueError, match=message):
        Classifier().fit(data[0], y)


def test_folds_need_both_classes_and_idle_options_are_warned_of(data):
    X, y = data
    late = y & (np.arange(120) > 60)
    assert 0 < Classifier(cv=4).fit(X, late).cv_error_ < 2
    with pytest.raises(ValueError, match="both classes"):
        Classifier(cv=1).fit(X, late)
    with pytest.warns(SklftsWarning, match="no effect.*bandwidth"):
        Classifier(structure="linear", bandwidth=1).fit(X, y)


@pytest.mark.filterwarnings("error")
def test_named_rows_with_gaps_keep_their_layout_in_wrappers():
    curves = make_arh(250, 8, random_state=0)
    z = np.random.default_rng(0).standard_normal((250, 1))
    events = (curves.mean(axis=1)[1:-1] * z[2:, 0] > 0).astype(int)
    curves[5, 2] = curves[9] = z[7] = np.nan
    X = make_lagged(curves, lags=2, future_exog=z, as_frame=True)[0]
    assert len(X) == len(events)
    model = Classifier(**FIXED).fit(X[X.columns[::-1]], events)
    told = Classifier(n_lags=2, **FIXED).fit(X.to_numpy(), events)
    assert_allclose(model.coefficient_function(1.0), told.coefficient_function(1.0))
    grid = {"varyingcoefficientclassifier__bandwidth": [np.inf, 0.8]}
    search = GridSearchCV(make_pipeline(FPCA(4), Classifier(alpha=1e-4)), grid, cv=2)
    search.fit(X, events)
    assert search.best_index_ == 1 and search.best_estimator_[-1].n_lags_ == 2
    assert plot_coefficient_surface(search).collections[0].get_array().shape == (60, 16)
    calibrated = CalibratedClassifierCV(Classifier(**FIXED), cv=2).fit(
        X[:180], events[:180]
    )
    assert pickle.loads(pickle.dumps(calibrated)).score(X[180:], events[180:]) > 0.8
    with pytest.raises(ValueError, match="grid"):
        make_pipeline(FPCA(4), Classifier(grid=range(4))).fit(X, events)
