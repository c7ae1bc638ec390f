"""Where the benchmarks read their data and write what the manual shows."""

import csv
import hashlib
import os
import warnings
from functools import cache
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs" / "results"
MANIFEST = ROOT / "benchmarks" / "data.csv"


def manifest() -> dict[str, dict[str, str]]:
    """Return the manifest's row of each real data file, by the file's name."""
    with MANIFEST.open(encoding="utf-8", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def data_folder() -> Path:
    """Return the folder that ``SKLFTS_DATA`` names, or the one beside the clone."""
    return Path(os.environ.get("SKLFTS_DATA", ROOT.parent / "shared" / "data"))


def file_status(path: Path, sha256: str) -> str:
    """Say whether a file is present with this checksum, absent or different."""
    if not path.is_file():
        return "absent"
    with path.open("rb") as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    return "present" if found == sha256 else "different"


def how_to_get(row: dict[str, str]) -> str:
    """Say where the file of a row of the manifest comes from, and what it must hold."""
    return (
        f"Publisher: {row['publisher']}. Terms: {row['terms']}. "
        f"Get it from: {row['source']}. Shape: {row['shape']}"
    )


@cache
def _warn_once_if_different(path: Path, sha256: str) -> None:
    if file_status(path, sha256) == "different":
        warnings.warn(
            f"{path} differs from the file in {MANIFEST.name}. A copy rebuilt from the "
            "source may do so, but its scores may then differ from the manual's.",
            stacklevel=3,
        )


def data_path(name: str) -> Path:
    """Return the path of a file of the manifest, or stop and say where to get it."""
    if (row := manifest().get(name)) is None:
        raise ValueError(f"{name!r} is not in the manifest: add a row to {MANIFEST}.")
    if not (path := data_folder() / name).is_file():
        raise SystemExit(
            f"{path} is absent: set SKLFTS_DATA to the data folder. {how_to_get(row)}"
        )
    _warn_once_if_different(path, row["sha256"])
    return path


def result_path(name: str) -> Path:
    """Return the path under which the manual finds a table or a figure."""
    RESULTS.mkdir(exist_ok=True)
    return RESULTS / name


def write_table(name: str, table: pd.DataFrame) -> None:
    """Print a table, and save it for the manual with five significant digits."""
    print(f"\n{name}\n{table.to_string(float_format='{:.5g}'.format)}", flush=True)
    table.to_csv(result_path(f"{name}.csv"), float_format="%.5g", lineterminator="\n")
