import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.signal import lfilter

from sklfts.stats import suspect_readings
from sklfts.stats._suspect import find_suspects

CODE, SPIKE, STUCK = "a code for a missing reading", "a lone spike", "a stuck sensor"


def noise(shape=(200, 24), seed=0, memory=0.9):
    shocks = np.random.default_rng(seed).normal(size=np.prod(shape))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks).reshape(shape)


def pollution(shape=(200, 24), seed=0):
    return 50 * np.exp(0.4 * noise(shape, seed))


def solar():
    day = 6 + 2.5 * np.sin(np.arange(200) / 30)[:, None]
    sun = np.maximum(1 - ((np.arange(24) - 11.5) / day) ** 2, 0)
    return sun / (1 + np.exp(-1 - noise()))


def assert_found(clean, where, value, reason, n_past=0):
    dirty, planted = clean.copy(), np.zeros(clean.shape, dtype=bool)
    dirty[where], planted[where] = value, True
    findings = find_suspects(dirty, n_past)
    assert_array_equal(findings.certain, planted[n_past:])
    assert not findings.doubtful.any()
    assert {findings.reason(*at) for at in np.argwhere(findings.certain)} == {reason}


both_ways = pytest.mark.parametrize("n_past", [0, 100])


@both_ways
@pytest.mark.parametrize(
    "code", [9999, -999, -200, 999.9, np.float32(999.9), 65535, 1e20, -1.7e308]
)
@pytest.mark.parametrize(
    "where", [np.s_[-1, -1], np.s_[150, 3:9], np.s_[120:180], np.s_[::2, ::3]]
)
def test_codes_are_found(code, where, n_past):
    assert_found(pollution(), where, code, CODE, n_past)


def test_a_code_is_found_in_a_short_history():
    assert_found(pollution((2, 4)), (1, 3), -999, CODE, n_past=1)


@both_ways
def test_a_code_within_the_range_is_a_reading(n_past):
    load = 9000 + 1000 * noise()
    load[150, 4] = 9999
    assert not find_suspects(load, n_past).grades.any()
    assert_found(load - 3500, np.s_[150:153], 99999, CODE, n_past)


def test_a_code_just_outside_the_range_is_told_by_its_jump():
    load = 6000 + 2000 * np.sin(np.arange(4800) / 4).reshape(200, 24) + 50 * noise()
    assert_found(load, np.s_[150:152], 9999, CODE)


def test_a_price_that_falls_to_a_code_step_by_step_is_a_reading():
    prices = pollution()
    prices[-1, -5:] = -60, -150, -200, -200, -200
    assert not find_suspects(prices, 199).grades.any()


@both_ways
@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize("value", [2500, -2500, 5000.5])
@pytest.mark.parametrize("where", [(-1, -1), (150, 0)])
def test_lone_spikes_are_found(where, value, scale, n_past):
    assert_found(scale * pollution(), where, scale * value, SPIKE, n_past)


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_slipped_decimal_point_is_found(factor):
    load = 5000 + 300 * noise()
    assert_found(load, (-1, -1), factor * load[-1, -1], SPIKE, n_past=199)


@both_ways
def test_earlier_faults_hide_no_later_one(n_past):
    dirty = pollution()
    dirty[10:30] = 9999
    dirty[40::20, 7] = 1e6
    dirty[-1, -1] = 2500
    assert_array_equal(find_suspects(dirty, n_past).certain, dirty[n_past:] > 2000)


@both_ways
def test_spikes_are_found_at_night_between_gaps_and_in_one_column(n_past):
    assert_found(solar(), (-1, -1), 30, SPIKE, n_past)
    assert_found(pollution((200, 1)), (-1, 0), 5000, SPIKE, n_past)
    gaps = pollution()
    gaps[149:152] = np.nan
    assert_found(gaps, (150, 5), 2500, SPIKE, n_past)


@both_ways
@pytest.mark.parametrize("width", [1, 24])
def test_each_unit_is_judged_by_its_own_range(width, n_past):
    blocks = [unit * pollution((200, width), unit) for unit in (1000, 1, 30000)]
    assert_found(np.hstack(blocks), (-1, width), 9999, CODE, n_past)
    assert_found(np.hstack(blocks), (-1, width), 5000, SPIKE, n_past)


@both_ways
def test_wild_readings_that_may_be_real_are_doubtful(n_past):
    burst, step = pollution(), 1000 + noise()
    burst[150, 5:7], step[-1, -1] = 20000, 1100
    for values, where in (burst, burst == 20000), (step, step == 1100):
        findings = find_suspects(values, n_past)
        assert_array_equal(findings.doubtful, where[n_past:])
        assert not findings.certain.any()


@both_ways
def test_a_stuck_week_is_found_and_its_first_reading_kept(n_past):
    clean = pollution().round(1)
    clean[149, -1] = 51.3
    assert_found(clean, np.s_[150:157], 51.3, STUCK, n_past)


def test_daily_gaps_do_not_hide_a_stuck_sensor():
    values = pollution()
    values[150:153], values[:, ::8] = 51.3, np.nan
    assert suspect_readings(values).sum() == 3 * 21 - 1


def test_a_stuck_station_is_found_once_it_has_lasted():
    stations = pollution()
    stations[149, 5] = 51.3
    assert_found(stations, np.s_[150:180, 5], 51.3, STUCK)
    stations[150:180, 5] = 51.3
    rows, points = np.nonzero(find_suspects(stations, 100).certain)
    assert set(points) == {5}
    assert 55 < rows[0] < 65
    assert_array_equal(rows, np.arange(rows[0], 80))


def clean_tables():
    rng, shape, days = np.random.default_rng(1), (200, 24), np.arange(200)[:, None]
    smoke = pollution()
    smoke[150:153] *= np.exp(3 * np.sin(np.linspace(0, np.pi, 72))).reshape(3, 24)
    floor = np.maximum(pollution(), 18)
    floor[150:160] = 18
    moves = rng.normal(size=(200, 1)) * (rng.random((200, 1)) < 0.3)
    return {
        "smoke": smoke,
        "solar": solar(),
        "capacity": np.clip(0.5 + 0.5 * noise(memory=0.99), 0, 1),
        "detection limit": np.maximum(50 + 20 * noise(memory=0.99), 35),
        "a rare detection limit": floor,
        "rain": (noise() > 1.5) * rng.gamma(0.4, 5, shape),
        "resting yields": (3 + np.arange(8) / 4 + 0.05 * moves.cumsum(0)).round(2),
        "holidays": np.tile(days % 45 == 44, 24) * 1.0,
        "a daily value": np.tile(pollution((200, 1)), 24),
        "a step": np.where(days > 150, 5000.0, 3.0),
        "constant": np.full(shape, 7.0),
        "a constant column": np.hstack([pollution((200, 3)), np.ones((200, 1))]),
        "counts": rng.poisson(0.2, shape) * 1.0,
        "level shift": noise() + 100 * (days > 150),
        "growth": pollution() * 1.05**days,
        "lognormal": rng.lognormal(0, 1.5, shape),
        "student": rng.standard_t(3, shape),
        "one column": rng.standard_t(3, (200, 1)),
        "nothing": np.full(shape, np.nan),
    }


@pytest.mark.parametrize("name", clean_tables())
def test_clean_tables_are_quiet(name):
    values = clean_tables()[name]
    for n_rows, n_past in (200, 0), (200, 1), (10, 0), (1, 0), (5, 5):
        assert not find_suspects(values[:n_rows], n_past).grades.any()


@settings(max_examples=30)
@given(st.integers(0, 9999), st.sampled_from([1, 3, 24]), st.integers(1, 60))
def test_a_verdict_depends_on_no_later_row(seed, n_points, n_past):
    rng = np.random.default_rng(seed)
    values = pollution((110, n_points), seed).round(seed % 3)
    flat = values.reshape(-1)
    for start in rng.integers(flat.size, size=3):
        flat[start : start + rng.integers(60)] = flat[start]
    values[70:95, 0] = values[70, 0]
    for fault in 9999, -200, 999, 0, np.nan, np.nan, 300, 700, 3000, -3000:
        for start in rng.integers(flat.size, size=2):
            flat[start : start + rng.choice([1, 1, 2, 5])] = fault
    one_by_one = [find_suspects(values[: n + 1], n).grades for n in range(n_past, 110)]
    at_once = find_suspects(values, n_past)
    assert_array_equal(at_once.grades, np.concatenate(one_by_one, axis=1))
    assert not (at_once.certain & at_once.doubtful).any()
    assert not at_once.grades[:, np.isnan(values[n_past:])].any()


def test_a_frame_gives_a_frame():
    curves = pd.DataFrame(pollution(), pd.date_range("2024-01-01", periods=200))
    curves.iloc[-1, -1] = 9999
    pd.testing.assert_frame_equal(suspect_readings(curves), curves == 9999)
    with pytest.raises(ValueError, match="n_curves, n_points"):
        suspect_readings(curves[0])


@pytest.mark.parametrize(
    ("name", "column", "n_points"),
    [
        ("seattle_pm25.csv", "pm25_A", 60),
        ("beijing_aotizhongxin.csv", "PM2.5", 24),
        ("beijing_aotizhongxin.csv", "RAIN", 24),
        ("prices/BE.csv", "price", 24),
        ("prices/FR.csv", "price", 24),
        ("fed_funds.csv", "rate", 1),
    ],
)
def test_real_episodes_are_kept(data_dir, name, column, n_points):
    series = pd.read_csv(data_dir / name, usecols=[column])[column].to_numpy()
    values = series[: len(series) // n_points * n_points].reshape(-1, n_points)
    assert not find_suspects(values).grades.any()
    assert not find_suspects(values, 14).certain.any()


def test_real_codes_are_found(data_dir):
    path = data_dir / "exports" / "AirQualityUCI.csv"
    table = pd.read_csv(path, sep=";", decimal=",", nrows=389 * 24)
    for column in "CO(GT)", "NMHC(GT)", "PT08.S1(CO)", "T":
        values = table[column].to_numpy().reshape(-1, 24)
        assert_array_equal(suspect_readings(values), values == -200)


def steady_load(n_days=730):
    return 100 + 20 * np.sin(np.arange(24) * np.pi / 12) + 3 * noise((n_days, 24), 0, 0)


@both_ways
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("hours", [np.s_[10], np.s_[10:12], np.s_[-1]])
def test_a_short_outage_at_zero_is_real(hours, sign, n_past):
    load = sign * (5000 + steady_load(200))
    load[[150, -1], hours] = 0
    assert not find_suspects(load, n_past).grades.any()


@both_ways
@pytest.mark.parametrize("height", [300, -300, 30000])
@pytest.mark.parametrize("hours", [np.s_[8], np.s_[8:10]])
def test_a_peak_that_recurs_at_its_hour_is_real_and_hides_no_fault(
    hours, height, n_past
):
    load = steady_load()
    load[::30, hours] += height
    assert not find_suspects(load, n_past).grades.any()
    assert_found(load, (500, 15), 100.5 + height, SPIKE, n_past)
    assert_found(load, (510, 8), 999999, CODE, n_past)
    assert find_suspects(load + 20 * height * (load == load[510, 8])).grades[1, 510, 8]


def test_row_by_row_a_peak_is_first_a_fault_then_doubtful_then_real():
    load = steady_load()
    load[600::30, 8] += 300
    assert find_suspects(load, 600).grades[1, ::30, 8].tolist() == [2, 1, 0, 0, 0]


def scattered_peaks(count=12):
    """Return a load with peaks at different hours, and their rows and points."""
    rng, load = np.random.default_rng(0), steady_load()
    where = np.sort(rng.permutation(730)[:count]), rng.permutation(24)[:count]
    load[where] += 300
    return load, where


@pytest.mark.parametrize("kind", ["daily flag", "hourly flag", "loose flag", "cold"])
def test_peaks_that_a_covariate_explains_are_real(kind):
    load, (rows, points) = scattered_peaks()
    weather, flags = noise((730, 24), 1), np.zeros((730, 24))
    weather[::7] = np.nan
    if kind == "cold":
        flags[:, 0] = np.random.default_rng(2).uniform(0, 20, 730)
        flags[rows, 0] = -np.linspace(0.1, 1, len(rows))
    else:
        flags[rows, points if kind == "hourly flag" else 0] = 1
        flags[5::150, 0] += kind == "loose flag"
    exog = np.hstack([weather, flags])
    assert find_suspects(load, exog=weather).certain.sum() == len(rows)
    assert not find_suspects(load, exog=exog).grades.any()
    assert not find_suspects(load, int(rows[6]), exog=exog).grades.any()
    load[400, 3] = 400
    assert np.argwhere(find_suspects(load, exog=exog).certain).tolist() == [[400, 3]]


@both_ways
def test_the_first_peak_with_its_flag_is_doubtful_but_a_code_is_a_code(n_past):
    load, flag = steady_load(), 1.0 * (np.arange(730) == 700)
    load[700, 8], load[700, 20] = 400, 9999
    findings = find_suspects(load, n_past, exog=flag)
    assert_array_equal(findings.doubtful, load[n_past:] == 400)
    assert_array_equal(findings.certain, load[n_past:] == 9999)


@pytest.mark.parametrize(
    "exog",
    [
        1.0 * (np.arange(730) % 50 == 0),
        np.where(np.arange(730) == 700, 9999, noise((730,))),
        np.full((730, 2), np.nan),
        np.empty((730, 0)),
    ],
    ids=["holidays without peaks", "a code", "unknown", "no columns"],
)
def test_a_covariate_that_says_nothing_excuses_no_spike(exog):
    load = steady_load()
    load[700, 8] = 400
    assert_array_equal(find_suspects(load, exog=exog).certain, load == 400)
    with pytest.raises(ValueError, match="exog must have the 730 rows"):
        find_suspects(load, exog=exog[1:])


@settings(max_examples=10)
@given(st.integers(0, 9999))
def test_later_peaks_and_covariates_change_no_verdict(seed):
    rng, load = np.random.default_rng(seed), steady_load(130)
    rows, exog = rng.integers(90, 130, size=8), rng.normal(size=(130, 3))
    load[rows, rng.integers(4, size=8) * 6] += rng.uniform(300, 900, size=8)
    exog[rows[:5], 0] = 20
    one_by_one = [
        find_suspects(load[: n + 1], n, exog=exog[: n + 1]).grades
        for n in range(90, 130)
    ]
    at_once = find_suspects(load, 90, exog=exog).grades
    assert_array_equal(at_once, np.concatenate(one_by_one, axis=1))
    assert (at_once <= find_suspects(load, 90).grades).all()
