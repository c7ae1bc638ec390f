"""Run a benchmark's function on the code of the first release, for comparison."""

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

RELEASE = "dcd4a7c"
_CALL = """
import importlib, pickle, sys, sklfts
assert sklfts.__file__.startswith(sys.argv[1]), sklfts.__file__
module, name, arguments = pickle.load(sys.stdin.buffer)
result = getattr(importlib.import_module(module), name)(*arguments)
with open(sys.argv[2], "wb") as file:
    pickle.dump(result, file)
"""


def in_release(module: str, name: str, *arguments: Any) -> Any:
    """Return what a function gives in a process that imports the release's sklfts."""
    command = ["git", "-C", str(ROOT), "archive", RELEASE, "sklfts"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"The commit {RELEASE} is absent: fetch the whole history.")
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder, filter="data")
        result = Path(folder, "result.pickle")
        subprocess.run(
            [sys.executable, "-P", "-c", _CALL, folder, str(result)],
            input=pickle.dumps((module, name, arguments)),
            env=os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(ROOT)])},
            check=True,
        )
        return pickle.loads(result.read_bytes())
