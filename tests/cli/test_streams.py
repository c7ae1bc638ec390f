"""A result that standard output does not take whole never ends with the status 0."""

import io
import sys

import pandas as pd
import pytest

from sklfts.cli import main

STAMPS = pd.date_range("2024-01-01", periods=120, freq="4h", name="time")
FORECAST = "forecast in.csv -c Łódź b --model naive"


class Limited(io.RawIOBase):
    """Takes a few bytes at a time, until it is full."""

    def __init__(self, room):
        self.room, self.taken = room, b""

    def writable(self):
        return True

    def write(self, content):
        if len(self.taken) >= self.room:
            raise OSError(28, "No space left on device")
        self.taken += bytes(content[:5])
        return min(len(content), 5)


@pytest.fixture(autouse=True)
def _file(folder):
    pd.DataFrame({"Łódź": range(120), "b": STAMPS.hour}, STAMPS).to_csv("in.csv")


@pytest.mark.parametrize("buffered", [False, True])
@pytest.mark.parametrize(
    "line", [FORECAST, "backtest in.csv -c b --model naive", "--version", "demo --help"]
)
def test_all_is_written_or_the_status_is_1(line, buffered, capsys, monkeypatch):
    assert main(line.split()) == 0
    whole = capsys.readouterr().out
    for room, status in [(10_000, 0), (5, 1)]:
        raw = Limited(room)
        file = io.BufferedWriter(raw) if buffered else raw
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file, "utf-8"))
        capsys.readouterr()
        assert main(line.split()) == status
        assert raw.taken.decode() == whole[:room]
    assert capsys.readouterr().err.count("\n") == 1


def test_closed_streams(capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        assert main(FORECAST.split()) == 0
    assert "note" not in capsys.readouterr().out
    monkeypatch.setattr(sys, "stdout", None)
    assert main(FORECAST.split()) == 1
    assert main([*FORECAST.split(), "-o", "out.csv"]) == 0


def test_a_name_beyond_the_encoding_points_to_output(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(FORECAST.split()) == 1
    assert "Give --output" in capsys.readouterr().err
