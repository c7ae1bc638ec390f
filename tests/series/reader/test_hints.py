"""Whoever follows the hints of the refusals arrives at the right series."""

import ast
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklfts import read_series

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HINT = re.compile(r"\b(\w+)=(\{[^}]*\}|\[[^]]*\]|'[^']*'|True|False|-?[\d.]*\d)")
STAMPS = pd.date_range("2023-08-14", periods=3 * 96, freq="15min")
VALUES = np.random.default_rng(0).integers(100, 900, len(STAMPS))


def follow(raw, every=False, depth=0, **options):
    """Yield what the first hint of each refusal leads to, or else ``every`` hint."""
    try:
        yield read_series(io.BytesIO(raw), **options)
    except ValueError as error:
        hints = HINT.findall(str(error))
        assert hints, error
        assert depth < 5, error
        for name, value in hints if every else hints[:1]:
            assert "..." not in value, error
            followed = options | {name: ast.literal_eval(value)}
            yield from follow(raw, every, depth + 1, **followed)


def step_of(series):
    return pd.Series(series.index.unique()).diff().min()


@pytest.mark.parametrize(
    ("header", "patterns"),
    [
        ("Tag;Std;Teil;MW", ["{t:%d.%m.%Y};{h};{q};{v}"]),
        ("date,period,load,wind", ["{t:%F},{n},{v},1"]),
        ("date_a,time_a,date_b,time_b,v", ["{t:%F,%R},{u:%F,%R},{v}"]),
        ("date,Time (local),Time (GMT),v", ["{t:%F,%R},{u:%R},{v}"]),
        ("issued,valid,v", ["{u:%F} 06:00,{t},{v}"]),
        ("Land,Ort,Stoff,time,µg", ["28,1,1,{t},{v}", "28,1,2,{t},1", "28,2,1,{t},2"]),
        ("time,zone,load", ["{t},1,{v}", "{t},2,{v}0"]),
        ("time," + "long " * 30 + ",b", ["{t},{v},1"]),
    ],
)
def test_made_up_files(header, patterns):
    lines = [header]
    for k, (t, v) in enumerate(zip(STAMPS, VALUES)):
        fields = {"u": t + pd.Timedelta(hours=5), "h": t.hour + 1, "q": k % 4 + 1}
        lines += [p.format(t=t, v=v, n=k % 96 + 1, **fields) for p in patterns]
    (series,) = follow("\n".join(lines).encode())
    assert list(series.index) == list(STAMPS)
    assert_array_equal(series, VALUES)


def test_a_label_that_was_given_as_the_column():
    rows = [
        f"{t},{k},{v * (k == 'NO2')}"
        for t, v in zip(STAMPS, VALUES)
        for k in ("O3", "NO2")
    ]
    (series,) = follow("\n".join(["time,gas,ppb", *rows]).encode(), column="NO2")
    assert_array_equal(series, VALUES)


def test_thousands_between_commas():
    raw = "\n".join(f'{t},"1,{v}"' for t, v in zip(STAMPS, VALUES)).encode()
    assert_array_equal(*follow(raw), 1000 + VALUES)


def test_a_hint_keeps_the_codes_that_were_given():
    cells = [*VALUES[:-12], *(f"E{k}" for k in range(11)), -999]
    raw = "\n".join(f"{t},{cell}" for t, cell in zip(STAMPS, cells)).encode()
    (series,) = follow(raw, na_values=-999)
    assert_array_equal(series.dropna(), VALUES[:-12])


def test_the_example_of_each_layout(data_dir):
    folder = data_dir / "layouts"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        raw, args = (folder / name).read_bytes(), expected["args"]
        right = pd.DataFrame(read_series(io.BytesIO(raw), **args)).iloc[:, 0]
        zone = {"tz": args["tz"]} if "tz" in args else {}
        for got in follow(raw, every=True, **zone):
            got = pd.DataFrame(got).iloc[:, 0]
            assert list(got.index) == list(right.index), name
            assert_array_equal(got, right, err_msg=name)


def test_every_agency_export(data_dir):
    paths = list((data_dir / "exports").iterdir())
    assert paths
    for path in paths:
        for series in follow(path.read_bytes(), every=True):
            assert step_of(series) == pd.Timedelta(hours=1), path.name
            assert len(series) >= 288, path.name
            assert series.nunique() > 20, path.name
