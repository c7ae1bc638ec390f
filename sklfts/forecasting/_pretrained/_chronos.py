"""The adapter to the Chronos models. No other module imports torch."""

import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from importlib.util import find_spec
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sklfts._core.notices import silenced
from sklfts._core.typing import Array

#: The levels of the quantiles that are asked for. Others are interpolated.
LEVELS = (0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99)
#: Only these are downloaded: no code, and no weights that are pickles.
_FILES = ["config.json", "*.safetensors", "*.safetensors.index.json"]
#: These pipelines take covariates, and several variates at once.
_PIPELINES = "Chronos2Pipeline", "Chronos3Pipeline"

#: A name on the hub with its commit, or else a folder's absolute path with None.
Source = tuple[str, str | None]


class Query(NamedTuple):
    """The context of the ``targets`` and the ``covariates``, with a row for each.

    ``ahead`` continues the covariates over the times to forecast. NaN is unknown.
    """

    targets: Array
    covariates: Array
    ahead: Array


class Model(NamedTuple):
    """The ``revision`` of the weights, and how many readings they ``reach`` ahead.

    ``predict`` takes queries of one shape, with the same covariates known ahead. It
    gives each its quantiles: ``(n_targets, n_ahead, len(LEVELS))``.
    """

    revision: str
    reach: int
    predict: Callable[[Sequence[Query]], Sequence[Array]]


@contextmanager
def _bars_on_a_terminal_only() -> Iterator[None]:
    """Keep the progress bars of the hub and of transformers out of log files."""
    from transformers.utils import logging

    on_a_terminal = sys.stderr is not None and sys.stderr.isatty()
    hidden = logging.is_progress_bar_enabled() and not on_a_terminal
    if hidden:
        logging.disable_progress_bar()
    try:
        yield
    finally:
        if hidden:
            logging.enable_progress_bar()


def _download(name: str, revision: str | None) -> Path:
    from huggingface_hub import snapshot_download

    try:
        with _bars_on_a_terminal_only():
            return Path(
                snapshot_download(name, revision=revision, allow_patterns=_FILES)
            )
    except Exception as error:  # the hub's client has no common class for them
        raise OSError(
            f"The pretrained model {name!r} is no folder, and the Hugging Face hub "
            "did not give it. Check the name, such as 'amazon/chronos-2', and the "
            f"connection. The hub's client said: {_first_line(error)}"
        ) from error


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or repr(error)


def _files_of_the_model(name: str, folder: Path) -> list[Path]:
    """Return the files of the weights, or refuse a folder that has no such model."""
    config, weights = folder / "config.json", sorted(folder.glob("*.safetensors"))
    # An adapter would bring in a further model, by a name that we have not checked.
    if not config.is_file() or not weights or (folder / "adapter_config.json").exists():
        raise ValueError(
            f"pretrained={name!r} holds no model: it needs a config.json and whole "
            "weights in .safetensors files, as other formats can run code."
        )
    if not any(f'"{kind}"'.encode() in config.read_bytes() for kind in _PIPELINES):
        raise ValueError(
            f"pretrained={name!r} is no Chronos-2 or Chronos-3 model. Only those take "
            "covariates and several variates."
        )
    return [config, *weights]


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _pipeline(folder: Path, half_precision: bool = True) -> Any:
    """Read a model, onto a GPU if there is one.

    A CPU that has instructions for bfloat16 runs Chronos-2 three times as fast in it.
    The last layer keeps float32, or a forecast would have only two or three digits.
    """
    import torch
    from chronos import BaseChronosPipeline

    gpu = torch.cuda.is_available()
    pipeline = BaseChronosPipeline.from_pretrained(
        str(folder),
        device_map="cuda" if gpu else "cpu",
        use_safetensors=True,
        trust_remote_code=False,
    )
    half_precision &= not gpu and type(pipeline).__name__ == _PIPELINES[0]
    if half_precision and torch.cpu.get_capabilities().get("avx512_bf16"):
        last = pipeline.model.output_patch_embedding
        for part in pipeline.model.children():
            part.to(torch.float32 if part is last else torch.bfloat16)
        last.register_forward_pre_hook(lambda _, inputs: inputs[0].float())
    return pipeline


def _require_all_weights(pipeline: Any, files: list[Path]) -> None:
    """Refuse files that lack weights, as transformers would draw those at random."""
    from safetensors import safe_open

    lacking = {name for name, _ in pipeline.model.named_parameters()}
    for path in files:
        with safe_open(path, "pt") as file:
            lacking -= set(file.keys())
    if lacking:
        raise ValueError(f"It lacks {len(lacking)} weights, such as {min(lacking)}.")


def _predict(pipeline: Any, queries: Sequence[Query]) -> list[Array]:
    inputs = [
        {
            "target": targets,
            "past_covariates": {f"{k:04}": row for k, row in enumerate(covariates)},
            "future_covariates": {
                f"{k:04}": row for k, row in enumerate(ahead) if not np.isnan(row).all()
            },
        }
        for targets, covariates, ahead in queries
    ]
    with silenced():
        # Chronos-3 would let the queries see each other, and some are of later origins.
        quantiles, _ = pipeline.predict_quantiles(
            inputs, queries[0].ahead.shape[1], list(LEVELS), cross_learning=False
        )
    return [each.numpy() for each in quantiles]


@cache
def load(name: str, revision: str | None) -> Model:
    """Return the model of a source. It is read once in a process."""
    if find_spec("chronos") is None:
        raise ImportError(
            f"The pretrained model {name!r} needs chronos-forecasting and torch: pip "
            "install 'sklfts[pretrained]'."
        )
    if Path(name).is_absolute() and not Path(name).is_dir():
        raise FileNotFoundError(f"The pretrained model's folder {name!r} is not there.")
    folder = Path(name) if Path(name).is_absolute() else _download(name, revision)
    if revision is None and not Path(name).is_absolute():
        return load(name, folder.name)  # the hub's folders are named by their commits
    files = _files_of_the_model(name, folder)
    try:
        with _bars_on_a_terminal_only():
            pipeline = _pipeline(folder)
        _require_all_weights(pipeline, files[1:])
    except Exception as error:
        raise ValueError(
            f"The pretrained model {name!r} could not be read: {_first_line(error)}"
        ) from error
    reach = pipeline.model_prediction_length
    return Model(revision or _digest(files), reach, partial(_predict, pipeline))


def full_name(given: str | PathLike[str]) -> str:
    """Return a name on the hub as it is, and a folder as its absolute path."""
    folder = Path(given).expanduser()
    if isinstance(given, str) and not (folder.is_dir() or given[0] in "./~"):
        return given
    return str(folder.resolve())


def check_pretrained(given: Any) -> Source | None:
    """Load what the option ``pretrained`` names, and return its source."""
    if given is None:
        return None
    if not isinstance(given, str | PathLike) or not fspath(given):
        raise TypeError(
            "pretrained must be the name of a model, such as 'amazon/chronos-2', or a "
            f"folder; got {given!r}."
        )
    revision = load(name := full_name(given), None).revision
    return name, None if Path(name).is_absolute() else revision
