from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklfts import FPCA, ColumnwiseAR, CurveForecaster, NaiveRegressor
from sklfts.exceptions import DataWarning
from sklfts.stats import life_expectancy

AGES = np.arange(111)
RATES = 3e-5 * np.exp(0.095 * AGES) + 0.02 * (AGES == 0)
TABLE = pd.DataFrame(np.outer([1.0, 0.9, 0.8], RATES), index=[2000, 2001, 2002])
ABRIDGED = [0, 1, *range(5, 90, 5)]


def by_the_book(rates, ages):
    alive, years = 1.0, 0.0
    for m, start, end in zip(rates, ages, ages[1:]):
        n = end - start
        a = 0.1 if end == 1 else n / 2
        deaths = alive * n * m / (1 + (n - a) * m)
        years += n * (alive - deaths) + a * deaths
        alive -= deaths
    return years + alive / rates[-1]


@pytest.fixture(scope="module")
def france(data_dir):
    return pd.read_csv(data_dir / "mortality_france.csv.gz", index_col="year")


@pytest.mark.filterwarnings("ignore:.*open age group")
@pytest.mark.parametrize("ages", [list(AGES), ABRIDGED, list(range(60, 101))])
def test_it_is_the_life_table_of_the_textbooks(ages):
    rates = RATES[ages] * (np.array(ages) != 10)
    for k in (0, 1, 7, len(ages) - 1):
        found = life_expectancy(rates, ages=ages, age=ages[k])
        assert found == pytest.approx(by_the_book(rates[k:], ages[k:]))


@pytest.mark.filterwarnings("ignore:.*open age group")
@given(st.floats(1e-3, 9), st.sets(st.integers(0, 120), min_size=1))
def test_a_constant_rate_gives_its_inverse(rate, ages):
    found = life_expectancy([rate] * len(ages), ages=sorted(ages), age=min(ages))
    assert found == pytest.approx(1 / rate)


def test_nobody_outlives_a_rate_that_kills_all():
    assert life_expectancy([0, 0, 4, 0.001]) == pytest.approx(2.25)


def test_french_values_are_the_published_ones(france):
    women, men = (france.filter(regex=f"^{sex}") for sex in ("female", "male"))
    assert life_expectancy(women)[2006] == pytest.approx(84.2, abs=0.1)
    assert life_expectancy(men)[2006] == pytest.approx(77.2, abs=0.1)
    with pytest.raises(ValueError, match="one population"):
        life_expectancy(france)


def test_each_kind_of_input_gives_its_kind_of_answer():
    expected = [by_the_book(row, AGES) for row in TABLE.to_numpy()]
    assert life_expectancy(TABLE).to_dict() == pytest.approx(
        dict(zip(TABLE.index, expected))
    )
    assert isinstance(life_expectancy(TABLE.loc[2000]), float)
    samples = np.broadcast_to(TABLE, (4, 2, *TABLE.shape))
    assert_allclose(life_expectancy(samples), np.broadcast_to(expected, (4, 2, 3)))


@pytest.mark.parametrize("form", ["{}", "{}+", "age_{}", "{}-x", "{}.0"])
def test_ages_are_read_from_the_labels(form):
    table = TABLE[ABRIDGED].rename(columns=form.format)
    expected = by_the_book(RATES[ABRIDGED], ABRIDGED)
    assert life_expectancy(table)[2000] == pytest.approx(expected)
    assert life_expectancy(table.loc[2000]) == pytest.approx(expected)
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame(table.to_dict("list"))
    assert life_expectancy(frame)[0] == pytest.approx(expected)


def test_each_population_gets_its_own():
    both = pd.concat({"women": TABLE, "men": 1.5 * TABLE}, axis=1)
    found = life_expectancy(both, age=65)
    assert list(found) == ["women", "men"]
    assert_allclose(found["men"], life_expectancy(1.5 * TABLE, age=65))
    assert_allclose(life_expectancy(both.loc[2001], age=65), found.loc[2001])
    with pytest.raises(ValueError, match="one population"):
        life_expectancy(both.to_numpy())


@pytest.mark.parametrize("end", [[np.nan] * 3, [0, 0, 0], [0, np.nan, 2]])
def test_the_table_closes_before_the_oldest_ages_that_it_lacks(end):
    found = life_expectancy([*RATES[:100], *end])
    assert found == pytest.approx(by_the_book(RATES[:100], AGES[:100]))


@pytest.mark.parametrize(
    ("lost", "value"),
    [(0, np.nan), (30, np.nan), (slice(70, None), np.nan), (slice(70, None), 0)],
)
def test_rates_that_matter_are_not_guessed(lost, value):
    rates = np.array([RATES, RATES, RATES * np.nan])
    rates[1, lost] = value
    with pytest.warns(DataWarning, match="1 of 3 curves"):
        assert np.isnan(life_expectancy(rates)).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("rates", "options", "message"),
    [
        (np.log(TABLE), {}, "np.exp"),
        (1000 * TABLE[ABRIDGED], {}, "per 1,000"),
        (TABLE[ABRIDGED], {"age": 62}, "start of an age group"),
        (TABLE.loc[:, 60:], {}, "start of an age group"),
        (TABLE, {"ages": ABRIDGED}, "111 age groups"),
        (TABLE.T, {}, "increasing ages"),
        (TABLE.iloc[:, ::-1], {}, "increasing ages"),
        (TABLE.reset_index(), {}, "increasing ages"),
        (0.1, {}, "shape"),
    ],
)
def test_bad_input_is_refused(rates, options, message):
    with pytest.raises(ValueError, match=message):
        life_expectancy(rates, **options)


@pytest.mark.parametrize("ages", [ABRIDGED, range(60, 101), [*range(90, 101)] * 2])
def test_a_table_that_has_lost_its_ages_is_warned_of(ages):
    with pytest.warns(DataWarning, match="pass ages="):
        life_expectancy(RATES[ages])


def test_it_serves_as_the_statistic_of_a_forecast():
    walk = np.random.default_rng(0).normal(0, 0.02, (80, 1)).cumsum(axis=0)
    rates = RATES[ABRIDGED] * np.exp(walk)
    model = CurveForecaster(NaiveRegressor(), log=True).fit(rates)
    statistic = partial(life_expectancy, ages=ABRIDGED)
    low, high = model.forecast_quantiles(quantiles=(0.1, 0.9), statistic=statistic)[0]
    assert low < by_the_book(rates[-1], ABRIDGED) < high < low + 2


@pytest.mark.parametrize("last", [1, 30, 60, 75, 85])
def test_a_table_that_is_cut_short_is_warned_of(last):
    for rates in TABLE.loc[:, :last], RATES[: last + 1]:
        with pytest.warns(DataWarning, match=f"open age group, from {last} on"):
            life_expectancy(rates)


@pytest.mark.parametrize("rate", [1e-12, 1e-3, 0.02])
def test_a_tiny_last_rate_is_warned_of(rate):
    with pytest.warns(DataWarning, match="1 of 2 curves .* open age group"):
        life_expectancy([RATES[:101], [*RATES[:100], rate]])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sex", ["female", "male"])
def test_whole_french_tables_give_no_warning(france, sex):
    rates = france.filter(regex=f"^{sex}").to_numpy()
    for curves in rates, *rates[::3], rates[1915 - 1816]:
        life_expectancy(curves), life_expectancy(curves, age=90)
    for last in 65, 85:  # closed by the true rate of the open group
        closed = np.c_[rates[:, :last], 1 / life_expectancy(rates, age=last)]
        assert_allclose(life_expectancy(closed), life_expectancy(rates))


@pytest.mark.parametrize("ages", [range(60, 101), range(50, 111), ABRIDGED])
@pytest.mark.parametrize("order", ["C", "F"], ids=["side by side", "interleaved"])
def test_two_sexes_without_labels_are_refused(ages, order):
    both = np.ravel([RATES[ages], 2 * RATES[ages]], order)
    both = both * np.random.default_rng(0).lognormal(0, 0.02, (40, len(both)))
    for rates in both, both[0], pd.DataFrame(both), np.where(both > 0.9, np.nan, both):
        with pytest.raises(ValueError, match="one population.*statistic="):
            life_expectancy(rates)
    model = CurveForecaster(NaiveRegressor(), log=True).fit(both)
    with pytest.raises(ValueError, match="one population.*statistic="):
        model.forecast_quantiles(statistic=life_expectancy)


@pytest.mark.parametrize(
    ("sexes", "names"), [(["f", "m"], None), ([0, 1], ["sex", "Age"])]
)
def test_ages_before_the_sexes_are_refused(sexes, names):
    both = pd.concat([TABLE, 2 * TABLE], axis=1, keys=sexes, names=names)
    with pytest.raises(ValueError, match="swaplevel"):
        life_expectancy(both.swaplevel(axis=1))


@pytest.mark.parametrize("first", ["<1", "< 1 year", "Under 1", "f_under_1", "Y_LT1"])
def test_a_first_group_under_some_age_starts_at_birth(first):
    labels = [first, "1-4", *(f"{k}-{k + 4}" for k in ABRIDGED[2:-1]), "85+"]
    found = life_expectancy(pd.Series(RATES[ABRIDGED], labels))
    assert found == pytest.approx(by_the_book(RATES[ABRIDGED], ABRIDGED))


@pytest.mark.filterwarnings("error")
def test_noise_at_the_oldest_age_of_samples_gives_no_warning(france):
    women = france.loc[1950:].filter(regex="^female")
    model = CurveForecaster(ColumnwiseAR(1), transformer=FPCA(1), log=True).fit(women)
    samples = model.forecast_samples(50, random_state=0)
    life_expectancy(samples)
    samples[0, 0, -1] = 0.01
    with pytest.warns(DataWarning, match="of 1 of"):
        life_expectancy(samples)
