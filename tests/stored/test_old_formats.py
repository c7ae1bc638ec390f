"""What users stored in formats 1 and 2 opens, and answers as it did."""

import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge

from sklfts.metrics import band_width

HERE = Path(__file__).parent


@pytest.fixture(params=[1, 2])
def folder(request, written):
    return written(request.param)


@pytest.fixture
def format_2(written):
    return written(2)


def fitted_today(writer):
    """Return what today's code answers after the calls that format 2's writer made."""
    cases = runpy.run_path(HERE / "write_format_2.py")[writer]()
    return {name: answers for name, _, answers in cases}


def opened(folder, kind, count):
    """Yield each stored object as pickle and joblib open it, and stored once more."""
    paths = sorted(folder.glob(f"{kind}-*.pickle"))
    assert len(paths) == count
    for path in paths:
        print(path.name)
        yield pickle.loads(path.read_bytes())
        yield pickle.loads(pickle.dumps(joblib.load(path.with_suffix(".joblib"))))


@pytest.mark.filterwarnings("ignore:The series does not|A reading says|y does not seem")
def test_a_regressor_predicts_what_it_did(folder):
    for model, was in opened(folder, "regressor", 15):
        assert_allclose(model.predict(was["X"]), was["predict"], rtol=1e-9)
        if "sample" in was:
            assert_allclose(model.sample(was["X"], 3, 0), was["sample"], rtol=1e-7)
        assert clone(model).fit(was["X"], was["y"]).n_features_in_ == was["X"].shape[1]


def test_a_transformer_gives_what_it_did(folder):
    for model, was in opened(folder, "transformer", 4):
        assert_allclose(model.transform(was["X"]), was["coded"], atol=1e-9)
        assert_allclose(model.inverse_transform(was["coded"]), was["back"], atol=1e-9)


def test_a_forecaster_goes_on_where_it_was(folder):
    for model, was in opened(folder, "forecaster", 5):
        curves, exog = was["curves"], was["exog"]
        ahead = {"future_exog": exog["future_exog"]}
        forecast = model.forecast(2, **ahead)
        if hasattr(model, "regressor"):
            assert_frame_equal(forecast, was["forecast"], atol=0.02, check_freq=False)
        else:  # it is fitted again, as today's blend
            assert_frame_equal(forecast, was["forecast"], atol=0.5, check_freq=False)
        width = band_width(*model.forecast_band(2, **ahead))
        assert width == pytest.approx(band_width(*was["band"]), rel=0.3)
        model.update(curves[130:135], **exog, refit=True)
        fresh = clone(model).fit(curves[:135], **exog)
        if hasattr(model, "regressor"):
            assert_frame_equal(model.forecast(**ahead), fresh.forecast(**ahead))
        else:  # its combination also rests on the past forecasts, which it has kept
            assert_frame_equal(model.candidates_, fresh.candidates_)


def test_a_forecaster_that_was_never_fitted_can_be(folder):
    for model, was in opened(folder, "unfitted", 1):
        assert clone(model).fit(was["curves"]).season_ == (7,)


def test_a_backtest_keeps_its_tables_and_scores(folder):
    for result, was in opened(folder, "result", 1):
        assert_frame_equal(result.upper, was["upper"])
        scores = result.scores()
        assert_series_equal(scores[:-3], was["scores"])
        assert scores[-3:].isna().to_dict() == {"bias": 0, "mase": 1, "wape": 0}


@pytest.mark.filterwarnings("ignore:curves holds")
def test_windows_holidays_and_unfinished_curves_are_kept(format_2):
    for model, was in opened(format_2, "series", 6):
        is_auto, curves = not hasattr(model, "regressor"), was["curves"]
        band = model.forecast_band(2, coverage=0.8)
        # Today's combination and scale model are put to the old fit and its errors.
        assert_allclose(
            model.forecast(2), was["forecast"], rtol=0.15 if is_auto else 1e-9
        )
        assert band_width(*band) == pytest.approx(band_width(*was["band"]), rel=0.25)
        if is_auto:
            assert_frame_equal(model.candidates_, was["candidates"])
        assert band[0].index.equals(was["forecast"].index)
        made = model.update(curves[135:140], refit=True).forecast()
        if isinstance(getattr(model, "regressor", None), Ridge):
            window = 60 if model.holidays is None else None
            fresh = clone(model).set_params(window=window).fit(curves[:140])
            assert_allclose(made, fresh.forecast())


@pytest.mark.filterwarnings("ignore:curves holds")
def test_curves_without_labels_keep_their_place_in_the_season(format_2):
    band = fitted_today("single_series")["array-plain"]["band"]
    for model, was in opened(format_2, "array", 1):
        assert_allclose(model.forecast(2), was["forecast"])
        assert_allclose(model.forecast_band(2, coverage=0.8), band)


@pytest.mark.filterwarnings("ignore:Series ")
def test_a_panel_keeps_its_late_young_and_empty_series(format_2):
    today = fitted_today("panels")
    bands = [today[name]["band"] for name in sorted(today)[:3] for _ in "ab"]
    for (model, was), expected in zip(opened(format_2, "panel", 3), bands):
        same = ["status", "n_curves", "first", "last", "message"]
        assert_frame_equal(model.status_[same], was["status"][same])
        assert model.status_.columns.equals(was["status"].columns)
        made = model.forecast(2, **was["exog"])
        rtol = 0.15 if model.share else 1e-9  # what series borrow is learnt anew
        assert_frame_equal(made, was["forecast"], rtol=rtol, check_freq=False)
        band = model.forecast_band(2, coverage=0.8, **was["exog"])
        widths = [np.nanmean(high - low) for low, high in (band, expected)]
        assert widths[0] == pytest.approx(widths[1], rel=0.1)
        model.update(was["curves"][135:145], refit=True, **was["exog"])
        assert model.forecast(**was["exog"]).drop(columns="g").notna().all(axis=None)


def test_the_backtest_of_a_panel_keeps_its_scores(format_2):
    for result, was in opened(format_2, "results", 1):
        assert_frame_equal(result.scores(by_series=True).iloc[:, :-3], was["scores"])


def test_a_file_opens_before_anything_is_imported(folder):
    code = "import pickle, sys; [pickle.load(open(p, 'rb')) for p in sys.argv[1:]]"
    files = [folder / "regressor-ridge.pickle", folder / "forecaster-auto.pickle"]
    subprocess.run(
        [sys.executable, "-c", code, *files], cwd=HERE.parents[1], check=True
    )
