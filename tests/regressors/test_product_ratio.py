"""The product-ratio method: a common trend, and populations that stay together."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks import classical
from sklfts import (
    FPCA,
    ColumnwiseAR,
    CurveForecaster,
    ProductRatioRegressor,
    backtest,
    make_lagged,
)

SHOCKS = np.random.default_rng(0).normal(size=(3, 60, 8))
COMMON = (0.3 * SHOCKS[0] - 1).cumsum(axis=0)
GAP = 2 + SHOCKS[1] + np.roll(SHOCKS[1], 1, axis=0)
BOTH = np.hstack([COMMON - GAP, COMMON + GAP])


def forecast(regressor, curves, steps=10, **options):
    model = CurveForecaster(regressor, lags=3, suspect="keep", **options)
    return model.fit(curves).forecast(steps)


def test_two_populations_are_one_recipe_for_their_mean_and_one_for_their_gap():
    common = forecast(ColumnwiseAR(), COMMON, transformer=FPCA(3))
    gap = forecast(ColumnwiseAR(0), GAP, transformer=FPCA(3))
    made = forecast(ProductRatioRegressor(2, 3), BOTH)
    assert_allclose(made, np.hstack([common - gap, common + gap]))
    assert_allclose(forecast(ProductRatioRegressor(1, 3), COMMON), common)


@settings(max_examples=8)
@given(st.integers(0, 9999), st.integers(2, 5), st.integers(6, 40), st.integers(0, 2))
def test_populations_that_have_diverged_settle_within_what_was_seen(
    seed, n_groups, n_curves, power
):
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(n_groups, 3)) + rng.normal(0, 0.3, (n_curves, n_groups, 3))
    curves = (steps * np.arange(n_curves)[:, None, None] ** power).cumsum(axis=0)
    curves = curves.reshape(n_curves, -1)
    model = ProductRatioRegressor(n_groups, 2).fit(*make_lagged(curves, 3))
    path = list(curves)
    for _ in range(800):
        path.append(model.predict(np.hstack(path[-3:])[None])[0])
    own = model.components_[model.n_common_ :]
    seen, far = curves @ own.T, own @ path[-1]
    slack = 1e-3 * np.ptp(seen, axis=0)
    assert ((seen.min(axis=0) - slack < far) & (far < seen.max(axis=0) + slack)).all()
    gaps = np.diff(np.reshape([path[-100], path[-1]], (2, n_groups, 3)), axis=1)
    assert_allclose(*gaps, atol=slack.max())


def test_the_order_of_the_populations_changes_nothing():
    three = np.hstack([BOTH, COMMON + SHOCKS[2]])
    model = ProductRatioRegressor(3, 2)
    rolled = forecast(model, np.roll(three, 8, axis=1))
    assert_allclose(rolled, np.roll(forecast(model, three), 8, axis=1))


def test_constant_ratios_stay_exactly():
    made = forecast(
        ProductRatioRegressor(3), np.hstack([COMMON, COMMON + 0.1, COMMON]), 200
    )
    assert_allclose(made[:, 8:] - made[:, :-8], [[0.1] * 8 + [-0.1] * 8] * 200)


def test_a_covariate_may_act_on_one_population():
    wave = SHOCKS[2, :, :1]
    curves = np.hstack([wave * [1, 2], wave * [0, 0]]) + 3
    X, y = make_lagged(curves, 2, future_exog=wave, as_frame=True)
    model = ProductRatioRegressor(2).fit(X[:40], y[:40])
    assert_allclose(model.predict(X[40:]), y[40:])


def test_missing_years_leave_the_common_drift():
    curves = np.where(np.arange(56)[:, None] % 5, np.nan, BOTH[:56])
    made = forecast(ProductRatioRegressor(2), curves, 50)
    assert np.diff(made, axis=0).mean() == pytest.approx(-1, abs=0.05)


@given(st.integers(0, 9999))
def test_weights_count_rows(seed):
    X, y = make_lagged(
        COMMON[:, [0, 0, 0, 0]] * [1, 2, 1, 2] + GAP[:, :4] * [1, 2, -1, -2], 2
    )
    counts = np.random.default_rng(seed).integers(4, size=len(y))
    model = ProductRatioRegressor(2, 1, n_lags=2)
    weighted = model.fit(X, y, counts).predict(X)
    repeated = model.fit(X.repeat(counts, 0), y.repeat(counts, 0)).predict(X)
    assert_allclose(weighted, repeated)


@pytest.mark.parametrize(
    ("model", "width", "message"),
    [
        (ProductRatioRegressor(3), 16, "n_groups=3 needs .* got 16 points"),
        (ProductRatioRegressor(2, n_lags=1), 8, "got 8 points in y, .* of 16 points"),
        (ProductRatioRegressor(0), 16, "n_groups must"),
        (ProductRatioRegressor(2, 0.9), 16, "n_components must"),
    ],
)
def test_refusals(model, width, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(BOTH[:-1], BOTH[1:, -width:])


def test_a_forecaster_refuses_a_basis_that_mixes_the_populations():
    with pytest.raises(ValueError, match="FPCA gives coefficients"):
        forecast(ProductRatioRegressor(2), BOTH, transformer=FPCA(6))


def labelled(pairs, form):
    names = [form.format(*pair) for pair in pairs] if form else None
    columns = names or pd.MultiIndex.from_tuples(pairs)
    return pd.DataFrame(BOTH[:, : len(pairs)], columns=columns)


def groups(**ages):
    return [(name, age) for name in ages for age in ages[name]]


SIX = range(6)
FORMS = [None, "{}_{}", "{1} {0}", "rate.{}{}.x"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "pairs",
    [
        [(age, sex) for age in SIX for sex in ("female", "male")],
        groups(female=range(7), male=range(5)),
        groups(female=SIX, male=SIX[::-1]),
        groups(female=SIX, male=range(1, 7)),
        groups(female=range(4), male=range(4), total=range(4)),
        groups(a=range(3), b=range(3), c=range(3), d=range(3)),
    ],
    ids=["interleaved", "unequal", "reversed", "shifted", "three", "four"],
)
def test_labels_that_show_other_groups_are_refused(pairs, form):
    table, model = labelled(pairs, form), ProductRatioRegressor(2)
    for fit in [
        lambda: model.fit(table[:-1], table[1:].to_numpy()),
        lambda: model.fit(table[:-1].to_numpy(), table[1:]),
        lambda: model.fit(*make_lagged(table, 2, as_frame=True)),
        lambda: forecast(model, table),
        lambda: forecast(make_pipeline(model), table),
        lambda: forecast(model, table, transformer=StandardScaler()),
    ]:
        with pytest.raises(ValueError, match="n_groups=2 .* labels"):
            fit()


@pytest.mark.parametrize(
    "columns",
    [
        *(labelled(groups(new_york=SIX, paris=SIX), form).columns for form in FORMS),
        pd.MultiIndex.from_product([["fr", "de"], ["female", "male"], range(3)]),
        pd.MultiIndex.from_product([["female", "male"], SIX]).swaplevel(),
        [f"r{k}_{age}" for k in (1, 2) for age in ("<1", "1-4", "5plus")],
        ["0", "1-4", "5+", "0.1", "1-4.1", "5+.1"],
        [f"x{k}_mean" for k in range(12)],
        np.arange(-3, 3, 0.5),
        list("abcd"),
    ],
)
def test_labels_that_agree_or_tell_nothing_pass(columns):
    curves = BOTH[:, : len(columns)]
    table, model = pd.DataFrame(curves, columns=columns), ProductRatioRegressor(2)
    assert_allclose(forecast(model, table), forecast(model, curves))
    model.fit(*make_lagged(table, 2, as_frame=True))


ODD_WIDTHS = dict.fromkeys(
    ["check_regressor_multioutput", "check_supervised_y_2d"], "y has an odd width"
)


@parametrize_with_checks(
    [ProductRatioRegressor(2)], expected_failed_checks=lambda _: ODD_WIDTHS
)
def test_estimator_checks_with_two_populations(estimator, check):
    check(estimator)


def test_every_answer_keeps_the_labels_of_the_populations():
    columns = pd.MultiIndex.from_product([["female", "male"], range(8)])
    rates = pd.DataFrame(np.exp(BOTH / 50), range(1961, 2021), columns)
    model = CurveForecaster(ProductRatioRegressor(2), lags=3, log=True)
    made = model.fit(rates[:-2]).update(rates[-2:]).forecast(2)
    lower, upper = model.forecast_band(2)
    result = backtest(model, rates, test_size=3)
    for table in made, lower, upper, model.forecast_quantiles(2), result.forecasts:
        assert table.columns.equals(columns)
    assert made.index.tolist() == [2021, 2022]
    assert ((lower < made) & (made < upper)).all(axis=None)
    assert model.forecast_samples(2, n_samples=5).shape == (2, 5, 16)


def test_french_women_and_men_are_forecast_better_together(data_dir):
    rates = classical.both_sexes()
    errors = [
        classical.log_mse(classical.by_sex(model, rates.loc[:1986], 20), rates)
        for model in classical.COHERENT_MODELS.values()
    ]
    assert errors[0] == pytest.approx(0.0317, abs=1e-4) and errors[1] <= 0.024
