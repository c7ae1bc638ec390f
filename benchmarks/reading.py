"""Time and memory of reading made-up files of 3.5 million rows.

    python -m benchmarks.reading [--against FOLDER] [--rows N]

Each file is read in a process of its own. ``--against`` names a folder with another
version of the package, which then reads the same files.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._files import ROOT, write_table

# The peak is the kernel's own count, since getrusage inherits that of the parent.
_MEASURE = """
import json, re, sys, time
from sklfts import read_series
start = time.process_time()
series = read_series(sys.argv[1], **json.loads(sys.argv[2]))
seconds = time.process_time() - start
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([seconds, int(peak) * 1024 / 1e9, len(series), series.sum()]))
"""


def minutes(rows):
    """One meter by the minute: ISO stamps and three numbers."""
    rng = np.random.default_rng(0)
    stamps = np.datetime64("2018-01-01T00:00:00") + 60 * np.arange(rows)
    numbers = rng.gamma(4, [100, 50, 5], (rows, 3)).round(3)
    table = pd.DataFrame(numbers, stamps.astype(str), ["load", "solar", "price"])
    return table.rename_axis("time"), {}, {"column": "load"}


def stations(rows):
    """Forty stations by the hour, with a flag, in German spelling. One is read."""
    rng = np.random.default_rng(0)
    hours = pd.date_range("2014", periods=rows // 40, freq="h")
    table = pd.DataFrame(
        {
            "station": np.repeat([f"DEBW{k:03}" for k in range(40)], len(hours)),
            "Datum": np.tile(hours.strftime("%d.%m.%Y %H:%M"), 40),
            "Wert": rng.gamma(4, 10, 40 * len(hours)).round(1),
            "Validity": 1,
        }
    )
    spelling = {"sep": ";", "decimal": ","}
    return table.set_index("station"), spelling, {"where": {"station": "DEBW007"}}


def measure(package, path, arguments):
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, path, json.dumps(arguments)],
        cwd=package,
        env=os.environ | {"PYTHONPATH": str(package)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--rows", type=int, default=3_500_000)
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "readings.csv"
        for make in (minutes, stations):
            table, spelling, arguments = make(options.rows)
            table.to_csv(path, **spelling)
            seconds, peak, *read = measure(ROOT, path, arguments)
            results[make.__name__] = [path.stat().st_size / 1e6, seconds, peak]
            if options.against:
                seconds, peak, *other = measure(options.against, path, arguments)
                same = "the same" if other == read else "ANOTHER"
                print(f"{make.__name__}: {seconds:.1f} s, {peak:.2f} GB, {same} result")
    columns = ["file (MB)", "CPU time (s)", "peak memory (GB)"]
    table = pd.DataFrame.from_dict(results, orient="index", columns=columns)
    table = table.round(dict(zip(columns, [0, 1, 2]))).rename_axis("file")
    write_table("reading", table)


if __name__ == "__main__":
    main()
