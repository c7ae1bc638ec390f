"""The adapter, on the real models: make test-pretrained."""

import json
import os
import pickle
import shutil
import socket
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklfts import AutoForecaster, PanelForecaster, backtest, to_curves
from sklfts.datasets import make_load
from sklfts.forecasting._pretrained import _chronos

pytestmark = pytest.mark.chronos
NAME = "amazon/chronos-2"
DAYS = to_curves(
    make_load(n_meters=1, n_days=30, gaps=0, random_state=0).set_index("time")[
        ["load", "temperature"]
    ]
)


def with_random_weights(folder, version):
    import torch
    from chronos import chronos2, chronos3

    sizes = {"d_model": 16, "d_kv": 8, "d_ff": 16, "num_layers": 1, "num_heads": 2}
    patches = ("input_patch_size", "input_patch_stride", "output_patch_size")
    own = dict.fromkeys(patches, 16) | {
        "quantiles": [0.01, *(k / 20 for k in range(1, 20)), 0.99]
    }
    own |= {"context_length": 2048, "max_output_patches": 16, "use_reg_token": True}
    sizes |= {
        "chronos_config": own,
        "chronos_pipeline_class": f"Chronos{version}Pipeline",
    }
    torch.manual_seed(0)
    if version == 2:
        model = chronos2.Chronos2Model(chronos2.Chronos2CoreConfig(**sizes))
    else:
        model = chronos3.Chronos3Model(chronos3.Chronos3Config(**sizes))
    for weights in model.parameters():  # some would start at zero, and hide a leak
        torch.nn.init.normal_(weights, std=0.3)
    model.save_pretrained(folder)
    return folder


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return with_random_weights(tmp_path_factory.mktemp("chronos-2"), 2)


@pytest.fixture(scope="module")
def chronos_2(tiny):
    try:
        _chronos.load(NAME, None)
    except OSError as error:
        warnings.warn(f"Chronos-2 is tested with random weights. {error}", stacklevel=1)
        return str(tiny)
    return NAME


@pytest.fixture(scope="module")
def chronos_3(tmp_path_factory):
    """The class of Chronos-3, with random weights."""
    return str(with_random_weights(tmp_path_factory.mktemp("chronos-3"), 3))


@pytest.fixture(params=["chronos_2", "chronos_3"])
def name(request):
    return request.getfixturevalue(request.param)


def query(seed):
    series = np.random.default_rng(seed).normal(size=(4, 224)).astype("f4")
    series += np.sin(np.arange(224) * np.pi / 12).astype("f4")
    series[2, 200:] = np.nan
    return _chronos.Query(series[:2, :200], series[2:, :200], series[2:, 200:])


def test_the_adapter_answers_as_the_makers_call_does(name):
    from chronos import BaseChronosPipeline

    targets, (past, known), (_, ahead) = query(0)
    inputs = {"target": targets, "past_covariates": {"past": past, "known": known}}
    inputs["future_covariates"] = {"known": ahead}
    pipeline = BaseChronosPipeline.from_pretrained(name, device_map="cpu")
    (expected,), _ = pipeline.predict_quantiles([inputs], 24, list(_chronos.LEVELS))
    (made,) = _chronos.load(name, None).predict([query(0)])
    assert np.abs(made - expected.numpy()).mean() < 0.02 * expected.numpy().std()


def test_the_queries_of_a_batch_do_not_see_each_other(name):
    predict = _chronos.load(name, None).predict
    first, second = (predict([query(0), query(seed)])[0] for seed in (1, 2))
    assert_allclose(first, second, atol=1e-5)


def test_a_panel_of_a_few_days_with_gaps_and_covariates_gets_bands(name):
    curves = pd.concat({"a": DAYS["load"][:6], "b": 2 * DAYS["load"][:6]}, axis=1)
    curves.iloc[2, 5:9] = curves.iloc[-1, 10:24] = np.nan
    model = PanelForecaster(AutoForecaster(pretrained=name), totals={"sum": ["a", "b"]})
    model.fit(curves, future_exog={"a": DAYS["temperature"]})
    lower, upper = model.forecast_band(2, future_exog={"a": DAYS["temperature"]})
    assert (lower < upper).all(axis=None)
    assert (model.status_["pretrained"] > 0).all()


def test_chronos_2_helps_on_a_short_history(chronos_2):
    if chronos_2 != NAME:
        pytest.skip("random weights forecast nothing")
    hours = np.arange(24 * 12)
    tide = np.sin(2 * np.pi * hours / 12.42).reshape(-1, 24)
    tide += np.random.default_rng(0).normal(0, 0.05, tide.shape)
    ours, pair = (
        backtest(AutoForecaster(pretrained=option), tide, test_size=3).scores()["mae"]
        for option in (None, NAME)
    )
    assert pair < 0.8 * ours


def test_a_stored_model_has_the_revision_but_no_weights(chronos_2):
    model = AutoForecaster(pretrained=chronos_2).fit(DAYS["load"][:8])
    expected, stored = model.forecast(), pickle.dumps(model)
    assert len(stored) < 300_000
    if chronos_2 == NAME:
        assert model._state.spec.pretrained == (
            NAME,
            _chronos._download(NAME, None).name,
        )
    _chronos.load.cache_clear()
    assert_allclose(pickle.loads(stored).forecast(), expected)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    env = os.environ | environment
    return subprocess.run(command, capture_output=True, text=True, env=env, timeout=200)


def test_without_the_option_and_on_opening_torch_is_not_imported(tiny, tmp_path):
    stored = tmp_path / "model"
    stored.write_bytes(pickle.dumps(AutoForecaster(pretrained=tiny).fit(DAYS["load"])))
    result = python(
        "import pickle, sys, numpy, sklfts, sklfts.cli;"
        "sklfts.AutoForecaster().fit(numpy.random.rand(30, 4)).forecast_band();"
        f"pickle.load(open({str(stored)!r}, 'rb'));"
        "print({'torch', 'chronos', 'huggingface_hub'} & set(sys.modules))"
    )
    assert result.stdout == "set()\n", result.stderr


def test_an_unreachable_hub_is_one_line_before_the_file_is_read(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = python(
            "import sys; from sklfts.cli import main;"
            f"sys.exit(main(['forecast', 'absent.csv', '--pretrained', {NAME!r}]))",
            HF_ENDPOINT=f"http://127.0.0.1:{closed.getsockname()[1]}",
            HF_HUB_CACHE=str(tmp_path),
        )
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1
    assert "the Hugging Face hub did not give it" in result.stderr


def pickled_weights(folder):
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")


def other_model(folder):
    (folder / "config.json").write_text('{"model_type": "bert"}')


def cut_short(folder):
    os.truncate(folder / "model.safetensors", 1000)


def lacking_weights(folder):
    config = json.loads((folder / "config.json").read_text())
    (folder / "config.json").write_text(json.dumps(config | {"num_layers": 2}))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (shutil.rmtree, "is not there"),
        (pickled_weights, "holds no model"),
        (other_model, "is no Chronos-2 or Chronos-3 model"),
        (cut_short, "could not be read"),
        (lacking_weights, r"It lacks \d+ weights"),
    ],
)
def test_a_folder_without_a_whole_model_is_refused(tiny, tmp_path, spoil, message):
    spoil(folder := shutil.copytree(tiny, tmp_path / "model"))
    with pytest.raises((ValueError, OSError), match=message):
        AutoForecaster(pretrained=folder).fit(DAYS["load"])


def test_code_in_a_folder_is_not_run(tiny, tmp_path):
    folder = shutil.copytree(tiny, tmp_path / "model")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    config = json.loads((folder / "config.json").read_text())
    config |= {"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}
    (folder / "config.json").write_text(json.dumps(config))
    with pytest.raises(ValueError, match="could not be read"):
        AutoForecaster(pretrained=folder).fit(DAYS["load"])
    assert not (tmp_path / "ran").exists()
