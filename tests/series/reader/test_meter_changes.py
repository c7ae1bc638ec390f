"""NEM12 files in which a channel changes its unit or its step."""

import numpy as np
import pandas as pd
import pytest

from sklfts.exceptions import DataWarning

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def day(date, unit, step, value, channel="E1", meter="XX01"):
    values = ",".join([str(value)] * (1440 // step))
    return [
        f"200,{meter},E1Q1,1,{channel},N1,M1,{unit},{step},",
        f"300,202405{date},{values},A,,,20240520090000,",
    ]


@pytest.mark.parametrize(
    ("before", "after", "step", "value"),
    [
        (("Wh", 30, 300), ("kWh", 30, 0.3), 30, 0.3),
        (("KWH", 30, 300), ("mwh", 30, 0.3), 30, 0.3),
        (("kVArh", 30, 0.3), ("VArh", 30, 300), 30, 300),
        (("kWh", 15, 0.3), ("kWh", 5, 0.1), 15, 0.3),
        (("Wh", 5, 100), ("kWh", 30, 0.6), 30, 0.6),
        (("kWh", 10, 0.2), ("kWh", 15, 0.3), 30, 0.6),
        (("kW", 30, 1.5), ("kW", 5, 1.5), 30, 1.5),
    ],
)
@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_channel_comes_in_one_unit_and_step(read, before, after, step, value, marks):
    file = day(13, *before) + day(14, *after)
    file = [line.translate(str.maketrans(",.", marks)) for line in file]
    with pytest.warns(DataWarning, match=f"given in '{after[0]} per {step} min'"):
        series = read(file)
    times = pd.date_range("2024-05-13", "2024-05-14 23:59", freq=f"{step}min")
    assert series.to_dict() == dict.fromkeys(times, value)


def test_each_meter_and_channel_keeps_its_own_unit(read):
    file = [
        *day(13, "Wh", 30, 300),
        *day(13, "VArh", 15, 7, "Q1"),
        *day(13, "Wh", 30, 20, meter="XX02"),
        *day(14, "kWh", 30, 0.3),
        *day(14, "VARH", 15, 7, "Q1"),
    ]
    with pytest.warns(DataWarning, match="channel 'E1' of meter 'XX01'"):
        frame = read(file, by=["meter id", "channel"])
    assert [set(frame[name].dropna()) for name in frame] == [{0.3}, {7}, {20}]
    assert list(read(file, where={"channel": "q1"})) == [7] * 192


def test_a_sum_with_a_missing_part_is_missing(read):
    file = [*day(13, "Wh", 5, 100), "400,7,7,N,,", *day(14, "kWh", 30, 0.6)]
    file[1] = file[1].replace(",100,", ",-999,", 1)
    with pytest.warns(DataWarning):
        series = read(file, na_values=-999)
    np.testing.assert_array_equal(series, [np.nan] * 2 + [0.6] * 94)


def test_a_change_to_another_quantity_is_refused(read):
    file = day(13, "kVArh", 30, 1) + day(14, "kWh", 30, 1) + day(14, "kWh", 30, 2, "B1")
    with pytest.raises(ValueError, match="Line 2 .* in 'kVArh'.* to the 'kWh'"):
        read(file, where={"channel": "E1"})
    assert list(read(file, where={"channel": "B1"})) == [2] * 48
