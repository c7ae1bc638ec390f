"""What users stored in format 4 opens, answers as it did, and goes on.

Today's code combines a forecaster's forecasts and gives their distribution, so a stored
one must answer as one does that today's code built by the same calls.
"""

import pickle
import shutil
from importlib import import_module
from pathlib import Path

import dask
import dask.dataframe as dd
import joblib
import pytest

import sklfts
from sklfts.distributed import DaskForecaster
from tests.stored.answers import assert_same, replay

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def folder(written):
    return written(4)


@pytest.fixture
def writer(monkeypatch):
    """Return the writer's module on today's code."""
    monkeypatch.syspath_prepend(Path(__file__).parent)
    return import_module("write_format_4")


@pytest.mark.parametrize(
    "kind, count",
    [("regressor", 27), ("transformer", 25), ("composite", 3), ("result", 5)],
)
def test_an_estimator_or_a_result_answers_as_it_did(folder, kind, count):
    paths = sorted(folder.glob(f"{kind}-*.pickle"))
    assert len(paths) == count
    for path in paths:
        print(path.name)
        replay(*pickle.loads(path.read_bytes()))
        replay(*joblib.load(path.with_suffix(".joblib")))


def test_a_forecaster_answers_as_one_of_today_and_goes_on(folder, writer):
    cases = list(writer.forecaster_cases())
    assert len(cases) == 19
    for name, _, today in cases:
        print(name)
        replay(pickle.loads((folder / f"{name}.pickle").read_bytes())[0], today)


def test_a_dask_store_goes_on(folder, writer, tmp_path):
    def go_on(store):
        model = DaskForecaster.open(store).update(dd.from_pandas(writer.readings()[1]))
        return model.forecast(quantiles=[0.1, 0.9]).compute()

    writer.begin_a_store(tmp_path / "today")
    with dask.config.set(scheduler="synchronous"):
        made = go_on(shutil.copytree(folder / "store", tmp_path / "stored"))
        assert set(made["id"]) == {"a", "b", "sum"}
        assert_same(made, go_on(tmp_path / "today"))


def test_the_state_of_a_job_goes_on(folder, writer, tmp_path):
    later = writer.readings()[1]
    writer.begin_a_job(tmp_path / "today")
    made = writer.run_the_job(shutil.copytree(folder / "job", tmp_path / "old"), later)
    assert_same(made, writer.run_the_job(tmp_path / "today", later))


def test_every_public_class_of_that_release_is_stored(folder):
    stored = {type(pickle.loads(p.read_bytes())[0]) for p in folder.glob("*.pickle")}
    exported = (folder / "sklfts" / "__init__.py").read_text()
    public = [getattr(sklfts, n) for n in sklfts.__all__ if f'"{n}"' in exported]
    assert {each for each in public if isinstance(each, type)} <= stored
