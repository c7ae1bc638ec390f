import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklfts import NelsonSiegel

MONTHS = np.array([3, 6, 12, 24, 60, 120])
FACTORS = np.random.default_rng(0).normal([6, -2, 0], size=(30, 3))


def yields(decay=0.0609):
    level, slope, curvature = FACTORS.T[:, :, None]
    fading = (1 - np.exp(-decay * MONTHS)) / (decay * MONTHS)
    return level + slope * fading + curvature * (fading - np.exp(-decay * MONTHS))


@given(st.floats(0.02, 0.5), st.integers(0, 9999))
def test_the_decay_and_the_factors_are_recovered_despite_gaps(decay, seed):
    curves = yields(decay)
    curves[np.arange(30), np.random.default_rng(seed).integers(6, size=30)] = np.nan
    model = NelsonSiegel(MONTHS, "fit").fit(curves)
    assert model.decay_ == pytest.approx(decay, rel=1e-5)
    assert_allclose(model.transform(curves), FACTORS, atol=1e-3)
    assert_allclose(model.inverse_transform(FACTORS), yields(decay), atol=1e-4)


def test_a_curve_with_too_few_yields_is_completed_and_an_empty_one_stays_empty():
    curves = yields()
    curves[0, 1:], curves[1] = np.nan, np.nan
    factors = NelsonSiegel(MONTHS).fit_transform(curves)
    assert np.abs(factors[0] - FACTORS.mean(axis=0)).max() < 1.5
    assert np.isnan(factors[1]).all()
    assert_allclose(factors[2:], FACTORS[2:])


@pytest.mark.parametrize(
    "columns",
    [MONTHS, [f"m{k}" for k in MONTHS], ["3 Mo", "6M", "1 Yr", "2Y", "5 years", "10y"]],
)
def test_maturities_are_read_from_the_columns(columns):
    factors = NelsonSiegel().fit_transform(pd.DataFrame(yields(), columns=columns))
    assert_allclose(factors, FACTORS)


@pytest.mark.parametrize("table", [np.array, pd.DataFrame])
def test_unknown_maturities_are_warned_of(table):
    with pytest.warns(UserWarning, match="taken to be 1 to 6 months"):
        NelsonSiegel().fit(table(yields()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maturities": MONTHS[1:]}, "each of the 6 columns"),
        ({"maturities": MONTHS - 3}, "positive number of months"),
        ({"maturities": MONTHS, "decay": 0}, "decay must be"),
        ({"maturities": [1, 1, 2, 2, 3, 3], "decay": "fit"}, "at least 4 maturities"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        NelsonSiegel(**options).fit(yields())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1 / 12, 30, 365.25 / 12])
def test_years_and_days_are_converted(unit):
    table = pd.DataFrame(yields(), columns=MONTHS * unit)
    assert_allclose(NelsonSiegel().fit_transform(table), FACTORS)
    assert_allclose(NelsonSiegel(MONTHS * unit).fit_transform(yields()), FACTORS)
    assert NelsonSiegel(decay="fit").fit(table).decay_ == pytest.approx(0.0609 / unit)
    in_that_unit = NelsonSiegel(decay=0.0609 / unit)
    assert_allclose(in_that_unit.fit_transform(table), FACTORS)


@pytest.mark.parametrize(
    ("numbers", "unit"),
    [
        ([1, 2, 5, 10, 20, 30], "years"),
        ([0.25, 0.5, 1, 3, 6, 12], "years"),
        ([30, 60, 90, 180, 270, 360], "days"),
        ([7, 30, 90, 180, 365, 730], "days"),
    ],
)
def test_a_doubtful_unit_is_warned_of(numbers, unit):
    with pytest.warns(UserWarning, match=f"taken for months.*may be {unit}"):
        assert_allclose(NelsonSiegel(numbers).fit(yields()).maturities_, numbers)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "months", [[1, 2, 3, 4, 6, 12], [3, 6, 9, 12, 18, 30], [0.25, 1, 3, 12, 60, 360]]
)
def test_months_stay_months(months):
    assert_allclose(NelsonSiegel(months).fit(yields()).maturities_, months)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("decay", [0.15, 0.2, 0.7308, 2, "fit"])
def test_a_decay_of_the_users_own_keeps_the_unit_of_the_maturities(decay):
    years, per_year = MONTHS / 12, 0.18 if decay == "fit" else decay
    table = pd.DataFrame(yields(per_year / 12), columns=years)
    for model in NelsonSiegel(years, decay), NelsonSiegel(decay=decay):
        assert_allclose(model.fit_transform(table), FACTORS, atol=1e-3)
        assert_allclose(model.maturities_, years)
        assert model.decay_ == pytest.approx(per_year, rel=1e-4)


@pytest.mark.parametrize(
    ("numbers", "decay"), [(MONTHS / 12, 0.06), (MONTHS * 30, 0.06), (MONTHS, 0.7308)]
)
def test_a_decay_in_another_unit_is_warned_of(numbers, decay):
    with pytest.warns(UserWarning, match="same unit"):
        model = NelsonSiegel(numbers, decay).fit(yields())
    assert_allclose(model.maturities_, numbers)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("numbers", "decay"),
    [(MONTHS, 0.03), ([1, 2, 5, 10, 20, 30], 0.15), ([1, 2, 3, 6, 9, 12], 0.7)],
)
def test_a_plausible_decay_is_not_warned_of(numbers, decay):
    NelsonSiegel(numbers, decay).fit(yields())
