import io
from pathlib import Path

import pandas as pd
import pytest

from sklfts.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys, request):
    """Save a table, run a command on it, and return its CSV and its messages.

    The table is by default the ``O3`` of the test's module.
    """

    def run(command, table=None, status=0):
        (request.module.O3 if table is None else table).to_csv("in.csv")
        name, *options = command.split()
        assert main([name, "in.csv", *options]) == status
        out, err = capsys.readouterr()
        return (pd.read_csv(io.StringIO(out), index_col=0) if out else None), err

    return run


@pytest.fixture
def send(capsys):
    """Forecast a table or a text with the state ``s.pkl``; return the two outputs."""

    def send(table, options="", status=0):
        Path("in.csv").write_text(table if isinstance(table, str) else table.to_csv())
        words = ["forecast", "in.csv", "--state", "s.pkl", *options.split()]
        got, (out, err) = main(words), capsys.readouterr()
        assert got == status, err
        assert not status or (out == "" and err.count("\n") == 1)
        return out, err

    return send
