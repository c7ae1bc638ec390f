import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklfts.datasets import make_load
from sklfts.stats import suspect_readings


@given(st.integers(1, 12), st.integers(1, 9), st.floats(0, 0.9), st.integers(0, 99))
def test_every_meter_has_every_hour_and_a_whole_last_day(n_meters, n_days, gaps, seed):
    table = make_load(n_meters, n_days, gaps=gaps, random_state=seed)
    assert table.equals(make_load(n_meters, n_days, gaps=gaps, random_state=seed))
    assert list(table) == ["meter", "time", "load", "temperature"]
    wide = table.pivot(index="time", columns="meter", values="load")
    assert wide.shape == (24 * n_days, n_meters)
    assert (wide[-24:] > 0).all(axis=None)


def test_the_load_follows_weather_weekends_and_holidays_and_has_gaps():
    table = make_load(30, 365, gaps=0.05, random_state=0)
    assert table["load"].isna().mean() == pytest.approx(0.05, rel=0.1)
    town = table.groupby("time")[["load", "temperature"]].mean()
    noon = town.at_time("14:00")
    weekend, days = noon.index.day_of_week > 4, noon.index.strftime("%m-%d")
    assert noon["load"][weekend].mean() < 0.85 * noon["load"][~weekend].mean()
    assert (
        noon["load"][days == "11-23"].item()
        < 0.85 * noon["load"][days == "11-22"].item()
    )
    work = noon[~weekend]
    cold, mild, hot = work.groupby(
        pd.cut(work["temperature"], [-30, 5, 24, 50]), observed=True
    )["load"].mean()
    assert min(cold, hot) > 1.05 * mild
    assert not suspect_readings(
        np.reshape(table["load"].to_numpy()[:8760], (-1, 24))
    ).any()


@pytest.mark.parametrize(
    "options",
    [
        {"n_meters": 0},
        {"n_days": 1.5},
        {"gaps": 1},
        {"start": "soon"},
        {"start": "2023-01-01 06:00"},
        {"holidays": "Atlantis"},
        {"holidays": 3},
    ],
)
def test_refusals(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        make_load(**options)
