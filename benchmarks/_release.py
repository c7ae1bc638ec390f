"""Run a benchmark's function in a fresh process, perhaps on a release's code."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks._files import ROOT

_CALL = """
import importlib, pickle, sys, sklfts
assert sklfts.__file__.startswith(sys.argv[1]), sklfts.__file__
module, name, arguments = pickle.load(sys.stdin.buffer)
result = getattr(importlib.import_module(module), name)(*arguments)
with open(sys.argv[2], "wb") as file:
    pickle.dump(result, file)
"""


def _checkout(commit: str, folder: str) -> str:
    command = ["git", "-C", str(ROOT), "archive", commit, "sklfts"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"The commit {commit} is absent: fetch the whole history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def in_release(commit: str | None, module: str, name: str, *arguments: Any) -> Any:
    """Return what a function gives in a process that imports a commit's sklfts.

    None stands for the working tree.
    """
    with TemporaryDirectory() as folder:
        source = str(ROOT) if commit is None else _checkout(commit, folder)
        result = Path(folder, "result.pickle")
        subprocess.run(
            [sys.executable, "-P", "-c", _CALL, source, str(result)],
            input=pickle.dumps((module, name, arguments)),
            env=os.environ | {"PYTHONPATH": os.pathsep.join([source, str(ROOT)])},
            check=True,
        )
        return pickle.loads(result.read_bytes())
