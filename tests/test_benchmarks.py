"""The command that lists and runs the benchmarks, and the manifest of their data."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks import __main__ as command
from benchmarks import _files, _table_runner
from benchmarks._catalogue import find_benchmarks
from benchmarks._low_frequency_cases import TABLE_ROWS
from benchmarks._table_runner import TableCase, run_tables
from benchmarks.scorecard._card import DEFAULT, card_row, losses_of
from sklfts import AutoForecaster

#: The SHA-256 of "abc", the first example of the standard.
ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"


def test_the_list_describes_each_benchmark_without_importing_it():
    run = [sys.executable, "-X", "importtime", "-m", "benchmarks"]
    done = subprocess.run(run, cwd=_files.ROOT, capture_output=True, text=True)
    assert "numpy" not in done.stderr
    for name in "speed", "public", "holidays":
        assert re.search(rf"^{name} +\* \w", done.stdout, re.MULTILINE)
    for summary, _ in find_benchmarks().values():
        assert summary
        assert "python -m" not in summary


def test_all_runs_those_that_write_tables_and_names_failures(tmp_path, monkeypatch):
    folder = tmp_path / "benchmarks"
    (folder / "package").mkdir(parents=True)
    writes = "write_table = lambda name: open(name, 'w').close()\nwrite_table('{}')"
    for name, source in {
        "__init__.py": "",
        "_private.py": writes.format("private"),
        "broken.py": "write_table()",
        "package/__main__.py": writes.format("table"),
        "prints.py": "open('printed', 'w')",
        "scorecard.py": "import sys\nif '--write' in sys.argv: write_table = open; "
        "write_table('card', 'w')",
    }.items():
        (folder / name).write_text(source)
    monkeypatch.setattr(command, "FOLDER", folder)
    monkeypatch.setattr(command, "find_benchmarks", lambda: find_benchmarks(folder))
    assert command.main(["all"]) == "These failed: broken."
    assert {path.name for path in tmp_path.iterdir()} == {"benchmarks", "card", "table"}
    assert "one of broken, package, prints, scorecard; got 'x'" in command.main(["x"])


@pytest.fixture
def three_files(tmp_path, monkeypatch):
    rows = [f"{name},{ABC},P,T,the shop,S." for name in ("same", "other", "lost")]
    header = _files.MANIFEST.read_text("utf-8").partition("\n")[0]
    (tmp_path / "data.csv").write_text("\n".join([header, *rows]))
    (tmp_path / "same").write_text("abc")
    (tmp_path / "other").write_text("abd")
    monkeypatch.setattr(_files, "MANIFEST", tmp_path / "data.csv")
    monkeypatch.setenv("SKLFTS_DATA", str(tmp_path))
    monkeypatch.setattr(sys, "argv", ["benchmarks"])


def test_the_data_command_reports_on_each_file(three_files, capsys):
    with pytest.raises(SystemExit, match="1"):
        command.main(["data"])
    report = " ".join(capsys.readouterr().out.split())
    assert re.match("present same different other absent lost .*the shop", report)
    with pytest.raises(SystemExit, match="0"):
        command.main(["data", "--help"])


def test_a_path_is_checked_against_the_manifest(three_files, recwarn):
    assert _files.data_path("same").read_text() == "abc"
    assert not recwarn
    assert _files.data_path("other") == _files.data_path("other")
    assert ["differs" in str(each.message) for each in recwarn] == [True]
    with pytest.raises(SystemExit, match="lost is absent.*the shop"):
        _files.data_path("lost")
    with pytest.raises(ValueError, match="not in the manifest"):
        _files.data_path("data.csv")


def test_the_manifest_is_whole_and_has_the_files_that_benchmarks_name():
    rows = _files.manifest()
    for row in rows.values():
        assert all(row.values())
        assert re.fullmatch("[0-9a-f]{64}", row["sha256"])
    for path in (_files.ROOT / "benchmarks").rglob("*.py"):
        pattern = r'(?:data_path|read)\("([\w/]+\.[\w.]+)"'
        assert set(re.findall(pattern, path.read_text("utf-8"))) <= rows.keys(), path


def monthly_case(n_months):
    months = np.arange(n_months + 12)
    sales = 100 + months + 20 * (months % 12 == 11) + np.sin(months**2)
    index = pd.date_range("2015-04", periods=len(months), freq="MS")
    return TableCase(pd.DataFrame({"y": sales}, index), 12, 12)


def test_a_table_is_scored_on_the_readings_after_its_origin():
    case = monthly_case(50)
    row = run_tables([case], AutoForecaster).iloc[0]
    made = AutoForecaster().fit(case.curves[:50]).forecast(12)
    assert row["loss"] == pytest.approx((made - case.curves[50:]).abs().sum().item())
    yearly_changes = case.curves["y"].diff(12)[50:]
    assert row["rule: last 1 cycles"] == pytest.approx(yearly_changes.abs().sum())
    assert row["readings"] == 12


def test_a_release_without_tables_leaves_their_ratios_empty(monkeypatch):
    row = {"sales": [monthly_case(40), monthly_case(45)]}
    now = losses_of(row, DEFAULT)
    monkeypatch.setattr(_table_runner, "sklfts", object())
    card = card_row(now, losses_of(row, DEFAULT))
    assert np.isnan([card["error / release"], card["CPU / release"]]).all()
    assert card["error / rule"] < 1
    assert card["verdict"] == ""


@pytest.mark.usefixtures("data_dir")
@pytest.mark.parametrize("kind", TABLE_ROWS)
def test_tables_are_forecast_from_every_month(kind):
    cases = [case for own in TABLE_ROWS[kind]().values() for case in own]
    assert len({case.curves.index[-case.test_size].month for case in cases}) == 12
