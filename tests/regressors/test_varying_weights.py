import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier

from sklfts import CurveForecaster, VaryingCoefficientClassifier, VaryingCoefficientFLM
from sklfts.datasets import make_arh, make_varying_coefficient
from sklfts.regressors._varying import _tuning, _uncertainty

pytestmark = pytest.mark.filterwarnings("error")
METHODS = ["spline", "pcr", "tensor"]
MODELS = [*map(VaryingCoefficientFLM, METHODS), VaryingCoefficientClassifier()]


def decay(n_rows, half_life):
    return 0.5 ** (np.arange(n_rows)[::-1] / half_life)


def answers(model, X):
    return getattr(model, "decision_function", model.predict)(X)


@pytest.mark.parametrize("model", MODELS, ids=[*METHODS, "classifier"])
@pytest.mark.parametrize("structure", ["varying", "additive"])
@settings(max_examples=3)
@given(seed=st.integers(0, 99), tuned=st.booleans())
def test_integer_weights_are_repeated_rows(model, structure, seed, tuned):
    X, y = make_varying_coefficient(50, 6, random_state=seed)
    y = y > 0 if is_classifier(model) else y
    counts = np.random.default_rng(seed).integers(4, size=50)
    fits = []
    for rows, weights in [
        (np.arange(50), counts),
        (np.arange(50).repeat(counts), None),
    ]:
        folds = [(np.flatnonzero(rows < 35), np.flatnonzero(rows >= 35))]
        fit = clone(model).set_params(structure=structure, cv=folds)
        fit.set_params(bandwidth="cv" if tuned else 0.1)
        fits.append(fit.fit(X[rows], y[rows], weights))
    assert_allclose(*(answers(fit, X) for fit in fits), atol=1e-6)
    assert_allclose(*(fit.cv_error_ for fit in fits), rtol=1e-5)
    assert_allclose(*([f.z_min_, f.z_mean_, f.z_max_] for f in fits))
    if not is_classifier(model):
        assert_allclose(*(fit.conditional_components(0.4).eigenvalues for fit in fits))


@pytest.mark.parametrize("method", METHODS)
def test_leave_one_out_leaves_out_whole_rows(method):
    X, y = make_varying_coefficient(30, 4, random_state=0)
    X[:, -1] = X[:, -1].clip(0.2, 0.8)  # so that no row takes the edge of Z with it
    counts = np.arange(30) % 4 + 1
    weights = counts * (1 - np.eye(30))
    by_hand = [(np.flatnonzero(w), [i]) for i, w in enumerate(weights)]
    model = VaryingCoefficientFLM(
        method, bandwidth=np.inf if method == "tensor" else 0.7
    )
    model.set_params(degree=1, derivative=1, n_basis=2)
    error = model.fit(X, y, counts).cv_error_
    assert_allclose(
        model.set_params(cv=by_hand).fit(X, y, counts).cv_error_, error, 1e-3
    )


@pytest.mark.parametrize("model", MODELS, ids=[*METHODS, "classifier"])
def test_decaying_weights_follow_a_change_also_in_a_long_sample(model, monkeypatch):
    monkeypatch.setattr(_tuning, "_MAX_ROWS", 200)
    X, y = make_varying_coefficient(1200, 6, random_state=1)
    y[:600] *= -1
    y = y > 0 if is_classifier(model) else y
    fit = clone(model).fit(X[:1000], y[:1000], decay(1000, 50))
    assert fit.score(X[1000:], y[1000:]) > 0.87
    window = clone(model).fit(X[850:1000], y[850:1000])
    assert fit.cv_error_ == pytest.approx(window.cv_error_, rel=0.3)


def test_forward_folds_tune_a_window_though_their_rows_have_decayed():
    X, y = make_varying_coefficient(500, 6, random_state=1)
    folds = [(np.arange(250), np.arange(250, 300))]
    model = VaryingCoefficientFLM(cv=folds).fit(X, y, decay(500, 40))
    then = clone(model).fit(X[:300], y[:300], decay(300, 40))
    assert model.bandwidth_ <= 1
    assert model.cv_error_ == pytest.approx(then.cv_error_, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("structure", ["varying", "additive"])
def test_vanishing_weights_give_finite_answers(method, structure):
    X, y = make_varying_coefficient(40, 6, random_state=2)
    model = VaryingCoefficientFLM(method, structure=structure)
    assert np.isfinite(model.fit(X, y, decay(40, 0.01)).sample(X, 3, 0)).all()


@pytest.mark.parametrize(
    "method, most", [("spline", 2000), ("spline", 300), ("tensor", 0)]
)
def test_samples_draw_the_errors_of_the_heavy_rows(method, most, monkeypatch):
    monkeypatch.setattr(_uncertainty, "_MAX_RESIDUALS", most)
    X, y = make_varying_coefficient(400, 6, noise=0, random_state=3)
    y += np.repeat([10, 1], 200) * np.random.default_rng(0).standard_normal(400)
    model = VaryingCoefficientFLM(method, bandwidth=0.8, alpha=1e-4)
    model.fit(X, y, np.repeat([1e-6, 1], 200))
    assert model.sample(X[:1], 2000, 0).std() == pytest.approx(1.1, abs=0.15)
    light = np.diff(model.coefficient_band(0.5, random_state=0), axis=0).mean()
    model.fit(X[200:], y[200:])
    absent = np.diff(model.coefficient_band(0.5, random_state=0), axis=0).mean()
    assert light == pytest.approx(absent, rel=0.1)


def test_the_test_heeds_the_weights_and_holds_its_size():
    def pvalue(X, y, weights, seed):
        model = VaryingCoefficientFLM(bandwidth=1, alpha=1e-5).fit(X, y, weights)
        return model.variation_test(n_resamples=99, random_state=seed).pvalue

    pvalues = []
    for seed in range(60):
        X, varying = make_varying_coefficient(200, 6, random_state=seed)
        y = make_varying_coefficient(200, 6, variation=0, random_state=seed)[1]
        y[:80] = varying[:80]
        pvalues.append(pvalue(X, y, np.repeat([1e-6, 1, 4], [80, 60, 60]), seed + 99))
    assert np.mean(pvalues) == pytest.approx(0.5, abs=0.1)
    assert pvalue(X, y, decay(200, 20)[::-1], 0) <= 0.02
    with pytest.raises(ValueError, match="at least 20.*given their weights"):
        pvalue(X, y, decay(200, 2), 0)


def test_a_forecaster_with_a_half_life_follows_a_change():
    curves = make_arh(400, 6, persistence=0.0, random_state=0)
    z = np.random.default_rng(1).uniform(-2, 2, 400)
    for i in range(1, 400):
        curves[i] += (0.9 if i > 170 else -0.9) * np.tanh(2 * z[i]) * curves[i - 1]
    scores = [
        CurveForecaster(VaryingCoefficientFLM(), half_life=half_life)
        .fit(curves[:330], future_exog=z[:330])
        .score(curves[330:], future_exog=z[330:])
        for half_life in (None, 40)
    ]
    assert scores[1] > scores[0] + 0.3
