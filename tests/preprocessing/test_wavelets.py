"""The wavelet transform, its transformer and the Besov norms."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sklfts import CurveForecaster, make_lagged
from sklfts._core.wavelets import embedding_weights, wavelet_basis
from sklfts.datasets import make_arh
from sklfts.metrics._besov import besov_error, besov_norm
from sklfts.preprocessing._wavelet import WaveletProjection

LENGTHS = [12, 24, 50, 365]
WAVELETS = st.sampled_from(["haar", "db2", "db4", "db10", "sym5", "coif2"])


def noise(n_curves, n_points, seed=0):
    return np.random.default_rng(seed).normal(size=(n_curves, n_points))


@estimator_checks.parametrize_with_checks([WaveletProjection(threshold="universal")])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ],
)
def test_names_and_frames(check):
    check("WaveletProjection", WaveletProjection(drop_finest=1))


@given(n_points=st.integers(1, 400), wavelet=WAVELETS, data=st.data())
def test_the_basis_is_orthonormal_at_any_length_and_level(n_points, wavelet, data):
    level = data.draw(st.integers(0, int(np.log2(n_points))))
    basis, identity = wavelet_basis(n_points, wavelet, level), np.eye(n_points)
    matrix = basis.forward(identity)
    assert_allclose(matrix @ matrix.T, identity, atol=1e-10)
    assert_allclose(basis.inverse(identity), matrix.T, atol=1e-10)
    assert_array_equal(np.abs(matrix.sum(axis=0)) < 1e-9, basis.is_detail)


@pytest.mark.parametrize("n_points", LENGTHS)
def test_curves_come_back_and_keep_their_norms(n_points):
    curves = noise(5, n_points)
    curves.flags.writeable = False
    model = WaveletProjection().fit(curves)
    coefficients = model.transform(curves)
    assert model.level_ >= 3
    assert_allclose(coefficients @ coefficients.T, curves @ curves.T, atol=1e-10)
    assert_allclose(model.inverse_transform(coefficients), curves, atol=1e-12)


@pytest.mark.parametrize("mode", ["soft", "hard"])
@pytest.mark.parametrize("threshold", [None, 0.7])
def test_coefficients_and_thresholds_are_those_of_pywavelets(threshold, mode):
    curves = noise(4, 96)
    scaling, *details = pywt.wavedec(curves, "db2", "periodization", level=3)
    details = [pywt.threshold(d, threshold or 0, mode) for d in details]
    model = WaveletProjection("db2", level=3, threshold=threshold, threshold_mode=mode)
    assert_allclose(model.fit_transform(curves), np.hstack([scaling, *details]))
    assert_array_equal(model.scales_, np.repeat([3, 3, 4, 5], [12, 12, 24, 48]))


@pytest.mark.parametrize("n_points", LENGTHS)
@pytest.mark.parametrize("options", [{"threshold": 1e6}, {"drop_finest": 3}])
def test_a_flat_curve_survives_up_to_its_last_point(n_points, options):
    flat, model = np.full((2, n_points), 7.0), WaveletProjection(**options)
    assert_allclose(model.inverse_transform(model.fit_transform(flat)), flat)


def test_dropping_haar_levels_averages_neighbours():
    curves, model = noise(3, 24), WaveletProjection("haar", drop_finest=2)
    coefficients = model.fit_transform(curves)
    assert coefficients.shape == (3, 6)
    means = curves.reshape(3, 6, 4).mean(axis=2).repeat(4, axis=1)
    assert_allclose(model.inverse_transform(coefficients), means)


@pytest.mark.parametrize("mode", ["soft", "hard"])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_universal_threshold_removes_noise(mode, missing):
    signal = noise(100, 1, 1) * 3 * np.sin(np.linspace(0, 2 * np.pi, 365))
    curves = signal + 0.5 * noise(100, 365)
    curves[np.random.default_rng(2).random(curves.shape) < missing] = np.nan
    model = WaveletProjection(threshold="universal", threshold_mode=mode)
    smooth = model.inverse_transform(model.fit_transform(curves))
    assert model.threshold_ == pytest.approx(0.5 * np.sqrt(2 * np.log(365)), rel=0.05)
    assert np.mean((smooth - signal) ** 2) < 0.25 * 0.5**2


def test_gaps_are_filled_and_a_missing_curve_stays_missing():
    curves = make_arh(100, 12, random_state=0)
    gappy = curves.copy()
    gappy[np.arange(100), np.arange(100) % 12] = gappy[5] = np.nan
    model = WaveletProjection().fit(gappy)
    restored = model.inverse_transform(model.transform(gappy))
    assert np.isnan(restored[5]).all()
    assert_allclose(np.delete(restored, 5, 0), np.delete(curves, 5, 0), atol=0.5)
    assert (
        0 < WaveletProjection("db10", threshold="universal").fit(gappy).threshold_ < 1
    )


def test_a_ridge_forecast_is_the_same_on_coefficients():
    curves, z = make_arh(60, 50, random_state=0), noise(60, 1)
    plain = CurveForecaster(Ridge(), lags=2).fit(curves)
    turned = CurveForecaster(Ridge(), lags=2, transformer=WaveletProjection())
    assert_allclose(turned.fit(curves).forecast(2), plain.forecast(2), atol=1e-9)
    X, y = make_lagged(curves, future_exog=z)
    step = [("curve", WaveletProjection(), slice(50))]
    model = make_pipeline(ColumnTransformer(step, remainder="passthrough"), Ridge())
    assert_allclose(model.fit(X, y).predict(X), Ridge().fit(X, y).predict(X), atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"wavelet": "dmey"},
        {"wavelet": "bior2.2"},
        {"level": 4},
        {"threshold": "soft"},
        {"threshold": -1},
        {"threshold_mode": "garrote"},
        {"drop_finest": 2, "level": 1},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        WaveletProjection(**options).fit(noise(3, 12))


def test_embedding_weights_follow_their_formula():
    beta, J = 0.8, 2
    levels = np.repeat([2, 3, 4], [4, 8, 16])
    fine = (2 ** (2 * beta) - 1) * 2 ** (2 * beta * (J - 1)) * 2 ** (-2 * beta * levels)
    found = embedding_weights(wavelet_basis(32, "db2", 3), beta)
    assert_allclose(found, np.append([2.0**-J] * 4, fine))


def test_besov_norms_are_those_of_pywavelets():
    curves = noise(3, 64)
    sizes = np.abs(np.hstack(pywt.wavedec(curves, "db4", "periodization", level=2)))
    assert_allclose(besov_norm(curves, level=2), sizes.max(axis=1))
    assert_allclose(besov_norm(curves, level=2, kind="sum"), sizes.sum(axis=1))
    assert besov_norm(curves[0], level=2) == pytest.approx(sizes[0].max())
    assert besov_error(curves + 1, np.ones((3, 64)), level=2) == pytest.approx(
        sizes.max(axis=1).mean()
    )


@given(n_points=st.integers(1, 100), wavelet=WAVELETS, seed=st.integers(0, 99))
def test_besov_norms_are_norms_around_the_euclidean_one(n_points, wavelet, seed):
    a, b = noise(2, n_points, seed)
    norms = {}
    for kind in ("sup", "sum"):
        found = besov_norm([a, b, a + b, -3 * a], kind=kind, wavelet=wavelet)
        assert found[2] <= found[0] + found[1] + 1e-9
        assert found[3] == pytest.approx(3 * found[0])
        norms[kind] = found[0]
    assert norms["sup"] - 1e-9 <= np.linalg.norm(a) <= norms["sum"] + 1e-9


def test_gaps_add_nothing_to_a_besov_error():
    actual, forecasts = noise(3, 16), noise(3, 16) + 2
    actual[0, [0, 5]] = actual[1] = np.nan
    assert besov_error(actual, forecasts, kind="sum") == pytest.approx(2 * np.sqrt(16))
    assert np.isnan(besov_norm(actual)).tolist() == [False, True, False]
    with pytest.raises(ValueError, match="y_pred"):
        besov_error(forecasts, actual)
    with pytest.raises(ValueError, match="kind"):
        besov_norm(forecasts, kind="l2")
