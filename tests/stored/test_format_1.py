"""What users stored with the first release opens, and answers as it did."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

import joblib
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone

from sklfts.metrics import band_width

RELEASE = "dcd4a7c"
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The release's own code writes the files, on the libraries that read them."""
    folder = tmp_path_factory.mktemp("format_1")
    command = ["git", "-C", HERE.parents[1], "archive", RELEASE, "sklfts"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        pytest.skip(f"the commit {RELEASE} is absent: fetch the whole git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    subprocess.run(
        [sys.executable, HERE / "write_format_1.py", folder],
        env=os.environ | {"PYTHONPATH": str(folder)},
        check=True,
    )
    return folder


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
        assert_frame_equal(
            model.update(curves[130:135], **exog, refit=True).forecast(**ahead),
            clone(model).fit(curves[:135], **exog).forecast(**ahead),
        )


def test_a_forecaster_that_was_never_fitted_can_be(folder):
    for model, was in opened(folder, "unfitted", 1):
        assert clone(model).fit(was["curves"]).season_ == (7,)


def test_a_backtest_keeps_its_tables_and_scores(folder):
    for result, was in opened(folder, "result", 1):
        assert_frame_equal(result.upper, was["upper"])
        assert_series_equal(result.scores(), was["scores"])


def test_a_file_opens_before_anything_is_imported(folder):
    code = "import pickle, sys; [pickle.load(open(p, 'rb')) for p in sys.argv[1:]]"
    files = [folder / "regressor-ridge.pickle", folder / "forecaster-auto.pickle"]
    subprocess.run(
        [sys.executable, "-c", code, *files], cwd=HERE.parents[1], check=True
    )
