"""Where the benchmarks read their data and write what the manual shows."""

import os
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "docs" / "results"


def data_path(name: str) -> Path:
    """Return the path of a real data set, or stop and say where it is expected."""
    folder = Path(os.environ.get("SKLFTS_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / name).exists():
        raise SystemExit(
            f"{folder / name} is absent: set SKLFTS_DATA to the data folder."
        )
    return folder / name


def result_path(name: str) -> Path:
    """Return the path under which the manual finds a table or a figure."""
    RESULTS.mkdir(exist_ok=True)
    return RESULTS / name


def write_table(name: str, table: pd.DataFrame) -> None:
    """Print a table, and save it for the manual with five significant digits."""
    print(f"\n{name}\n{table.to_string(float_format='{:.5g}'.format)}", flush=True)
    table.to_csv(result_path(f"{name}.csv"), float_format="%.5g", lineterminator="\n")
