import io
import os
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

RELEASES = {1: "dcd4a7c", 2: "cddbf69", 3: "aae0d07", 4: "3b84b9e"}
HERE = Path(__file__).parent
#: The writers are scripts that import one another, and hold no tests.
collect_ignore_glob = ["write_format_*.py"]


def write(number, folder):
    """The release's own code writes the files, on the libraries that read them."""
    release = RELEASES[number]
    command = ["git", "-C", HERE.parents[1], "archive", release, "sklfts"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        pytest.skip(f"the commit {release} is absent: fetch the whole git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(
        [sys.executable, HERE / f"write_format_{number}.py", folder],
        env=os.environ | one_thread | {"PYTHONPATH": str(folder)},
        check=True,
    )


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """Return the folder of a format's files, which all workers of a run share."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder_of(number):
        folder = root / f"format-{number}"
        # SQLite gives a lock between processes on every platform.
        with closing(sqlite3.connect(f"{folder}.lock", timeout=600)) as lock:
            lock.execute("BEGIN EXCLUSIVE")
            if not (folder / "complete").exists():
                write(number, folder)
                (folder / "complete").touch()
        return folder

    return folder_of
