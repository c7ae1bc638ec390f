"""Score the default forecaster on every kind of series, and say which rows got worse.

The status is 1 if a row is worse than the release's by more than noise. The release's
losses are kept in the folder .scorecard, so only the first run pays for them.
"""

import argparse
import inspect
import subprocess
import sys

import joblib
import pandas as pd

from benchmarks import _runner, _table_runner
from benchmarks._files import ROOT, write_table
from benchmarks._low_frequency_cases import TableRow
from benchmarks._release import in_release
from benchmarks.scorecard._card import (
    DEFAULT,
    card_row,
    is_of_tables,
    losses_of,
    series_rows,
)
from benchmarks.scorecard._rows import ROWS, Row

RELEASES = {"0.2.0": "cddbf69", "0.3.0": "aae0d07"}
_DIGITS = {"held": 0, "%": 1, "CPU s": 0, "CPU / release": 2}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("benchmarks.scorecard", description=__doc__)
    add = parser.add_argument
    add("--release", default="0.3.0", help="a version or any commit to compare with")
    add("--rows", nargs="+", choices=ROWS, metavar="ROW", help=f"of {list(ROWS)}")
    add("--model", default=DEFAULT, help="module:name of what makes the forecaster")
    add("--series", action="store_true", help="also show each series")
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--write", action="store_true", help="write the table for the manual")
    arguments = parser.parse_args()
    if arguments.write and (arguments.rows or arguments.model != DEFAULT):
        parser.error("--write needs all rows and the default forecaster")
    return arguments


def _commit(name: str) -> str:
    command = ["git", "-C", ROOT, "rev-parse", "--verify", RELEASES.get(name, name)]
    found = subprocess.run(command, capture_output=True, text=True)
    if found.returncode:
        raise SystemExit(f"--release must be one of {[*RELEASES]} or a commit: {name}")
    return found.stdout.strip()


def release_losses(commit: str, row: Row | TableRow, n_jobs: int) -> pd.DataFrame:
    """Return a commit's losses. They are kept until the cases or the runner change."""
    runners = [_runner, _table_runner] if is_of_tables(row) else [_runner]
    key = joblib.hash((commit, row, *map(inspect.getsource, runners)))
    if not (path := ROOT / ".scorecard" / f"{key}.pickle").exists():
        path.parent.mkdir(exist_ok=True)
        call = losses_of.__module__, losses_of.__name__, row, DEFAULT, True, n_jobs
        in_release(commit, *call).to_pickle(path)
    return pd.read_pickle(path)


def _rounded(rows: dict[str, dict]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("kind")
    return table.round(
        {k: next((n for e, n in _DIGITS.items() if k.endswith(e)), 3) for k in table}
    )


def main() -> None:
    arguments, rows = _arguments(), {}
    commit = _commit(arguments.release)
    for name in arguments.rows or ROWS:
        print(name, file=sys.stderr, flush=True)
        row = ROWS[name]()
        before = release_losses(commit, row, arguments.jobs)
        now = losses_of(row, arguments.model, n_jobs=arguments.jobs)
        rows[name] = card_row(now, before)
        if arguments.series:
            print(_rounded(series_rows(now, before)).rename_axis(name).to_string())
    card = _rounded(rows)
    write_table("scorecard", card) if arguments.write else print(card.to_string())
    if worse := card.index[card["verdict"].str.contains("worse")].tolist():
        raise SystemExit(f"Worse than {arguments.release}: {'; '.join(worse)}.")
    print(f"No row is worse than {arguments.release} beyond noise.")


if __name__ == "__main__":
    main()
