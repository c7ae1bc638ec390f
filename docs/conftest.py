"""The examples of the manual run as tests: without a screen, and leaving no file."""

import matplotlib
import pytest
from matplotlib import pyplot

matplotlib.use("Agg")
collect_ignore = ["_build", "_templates", "conf.py", "generated"]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")
