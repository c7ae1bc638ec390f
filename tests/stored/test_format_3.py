"""What users stored in format 3 opens, and gives the very answers that it gave.

A forecaster keeps its data, its fit and its past forecasts, but today's code combines
them and gives their distribution. So it answers as one does that today's code built by
the same calls, and as it did itself where its regressor alone gives the forecast.
"""

import pickle
import runpy
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone

import sklfts
from tests.stored.answers import assert_same, replay

pytestmark = pytest.mark.filterwarnings(
    "ignore:Series |curves holds|The series does not|A reading says|y does not seem"
)


@pytest.fixture
def folder(written):
    return written(3)


def without_new_scores(method, answer):
    """Bias, MASE and WAPE have come since."""
    if method != "scores":
        return answer
    assert np.isnan(answer["mase"]).all()
    return answer.T[:-3].T


def assert_near(now, today, spread):
    """Allow for another fitted model: a share of the ``spread`` of the readings."""
    now, today = np.asarray(now, float), np.asarray(today, float)
    assert_allclose(now, today, atol=spread)
    assert np.nanmean(np.abs(now - today)) < spread / 4


def go_on(model, was, today):
    """Repeat a forecaster's calls, beside those of one that today's code built."""
    inner = getattr(model, "forecaster", model)
    automatic = not isinstance(inner, sklfts.CurveForecaster)
    alone = not automatic and not getattr(model, "share", False)
    fitted_otherwise = automatic or hasattr(inner.regressor, "steps")
    for name, value in was["attributes"].items():
        now = getattr(model, name)
        if name == "status_":  # the weight of the global model is today's
            now, value = (s.drop(columns="pool", errors="ignore") for s in (now, value))
        assert_same(now, value)
    for (method, args, kwargs, answer), call in zip(was["calls"], today["calls"]):
        print(" ", method)
        now = getattr(model, method)(*args, **kwargs)
        if alone and method == "forecast" and "quantiles" not in kwargs:
            assert_same(now, answer)
        elif not fitted_otherwise:
            assert_same(None if now is model else now, call[-1])
        elif method in ("forecast", "forecast_band", "forecast_quantiles"):
            assert_near(now, call[-1], was["curves"].std().median())


def replayed(folder, kind, count):
    """Yield each object once it has answered as it did.

    So must the one that joblib stored, after it has been stored once more.
    """
    paths = sorted(folder.glob(f"{kind}-*.pickle"))
    assert len(paths) == count
    today = {}
    if kind in ("forecaster", "panel", "table"):
        writer = runpy.run_path(Path(__file__).with_name("write_format_3.py"))
        today = {name: answers for name, _, answers in writer[f"{kind}_cases"]()}
    for path in paths:
        print(path.name)
        model, was = pickle.loads(path.read_bytes())
        again = pickle.dumps(joblib.load(path.with_suffix(".joblib"))[0])
        for opened in model, pickle.loads(again):
            if today:
                go_on(opened, was, today[path.stem])
            else:
                replay(opened, was, without_new_scores)
        yield model, was


@pytest.mark.parametrize(
    "kind, count", [("regressor", 24), ("transformer", 21), ("composite", 3)]
)
def test_an_estimator_answers_as_it_did_and_can_be_fitted_again(folder, kind, count):
    for model, was in replayed(folder, kind, count):
        assert repr(model) == repr(clone(model))
        assert model.fit(was["X"], was["y"]).n_features_in_ == was["X"].shape[1]


@pytest.mark.parametrize("kind, count", [("forecaster", 10), ("panel", 3)])
def test_a_forecaster_answers_as_it_did_and_goes_on(folder, kind, count):
    for model, was in replayed(folder, kind, count):
        curves, exog, ahead = was["curves"], was["exog"], was["ahead"]
        made = model.update(curves[-3:], refit=True, **exog).forecast(**ahead)
        if isinstance(model, sklfts.CurveForecaster):
            fresh = clone(model)
            for _, step in getattr(fresh.regressor, "steps", [])[:-1]:
                assert step.n_lags is None
                step.set_params(n_lags=1, exog_sizes=())  # the whole row, as it was
            assert_same(made, fresh.fit(curves, **exog).forecast(**ahead))
        else:  # its combination also rests on the past forecasts, which it has kept
            assert made.index.tolist() == [curves.index[-1] + pd.Timedelta("1D")]
            assert made.drop(columns=["f", "g"], errors="ignore").notna().all(axis=None)


def test_a_table_forecaster_answers_as_it_did_and_goes_on(folder):
    for model, was in replayed(folder, "table", 3):
        made = model.update(was["last"], refit=True).forecast(**was["ahead"])
        assert made["ds"].min() == was["last"]["ds"].max() + pd.Timedelta("6h")
        assert np.isfinite(made["forecast"].to_numpy()).all()


@pytest.mark.filterwarnings("ignore::sklfts.exceptions.SklftsWarning")
@pytest.mark.parametrize("freq", ["MS", "W-THU", "B", "8h"])
def test_a_table_keeps_its_readings_and_its_groups(folder, freq):
    model, was = pickle.loads((folder / f"history-{freq}.pickle").read_bytes())
    table, columns = was["table"], ["id", "ds", "y"]
    known = table[table["ds"] < was["end"]].reset_index(drop=True)
    assert_frame_equal(model.history()[columns], known[columns])
    assert model.forecast(1)["ds"][0] == was["end"]
    table["zone"] = 1 + (table["id"] > "a")
    made = model.update(table).forecast(1).set_index("id")["forecast"]
    assert made["zone=2"] == pytest.approx(made["b"] + made["c"])
    assert_frame_equal(
        model.update(table, refit=True).history()[columns], table[columns]
    )
    if freq != "8h":  # it now forecasts the readings one by one
        assert_frame_equal(model.forecast(3), clone(model).fit(table).forecast(3))


def test_a_backtest_keeps_its_tables_and_scores(folder):
    assert all(result.levels for result, _ in replayed(folder, "result", 5))


def test_every_public_class_of_that_release_is_stored(folder):
    stored = {type(pickle.loads(p.read_bytes())[0]) for p in folder.glob("*.pickle")}
    exported = (folder / "sklfts" / "__init__.py").read_text()
    public = [getattr(sklfts, n) for n in sklfts.__all__ if f'"{n}"' in exported]
    assert {each for each in public if isinstance(each, type)} <= stored
