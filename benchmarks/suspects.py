"""What the search for suspect readings flags in real series, and what it finds there.

python -m benchmarks.suspects
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks._files import write_table
from benchmarks._real_tables import real_tables
from sklfts._core.typing import Array
from sklfts.stats._suspect import find_outages, find_suspects

FIRST_CURVES = 14  # row by row, the verdicts start after these
TRIALS, HISTORY = 50, 700
PLANTED_IN = {
    ("london_marylebone.csv", "no2"): "London NO2",
    ("beijing_aotizhongxin.csv", "PM2.5"): "Beijing PM2.5",
    ("victoria_demand.csv", "demand"): "Victoria demand",
    ("prices/DE.csv", "price"): "German prices",
    ("gefcom2014/solar.csv.gz", "power_1"): "solar power",
    ("smart_meters.csv.gz", "10006414"): "a household",
}
# Each fault is its value, from the last reading before it and the typical one, and the
# number of curves that it fills; 0 is the very last reading alone.
FAULTS = {
    "9999": (lambda last, typical: 9999, 0),
    "-999": (lambda last, typical: -999, 0),
    "a day of 9999": (lambda last, typical: 9999, 1),
    "100 x typical": (lambda last, typical: 100 * typical, 0),
    "50 x typical": (lambda last, typical: 50 * typical, 0),
    "-50 x typical": (lambda last, typical: -50 * typical, 0),
    "10 x the last": (lambda last, typical: 10 * last, 0),
    "stuck for a day": (lambda last, typical: last, 1),
    "stuck for a week": (lambda last, typical: last, 7),
}
OUTAGES = {"zero for six hours": 0.25, "zero for a day": 1, "zero for three days": 3}


def count_flags(values: Array) -> dict[str, int]:
    """Count the flags in one table, with hindsight and row by row."""
    whole, by_row = find_suspects(values), find_suspects(values, FIRST_CURVES)
    idle, outages = find_outages(values)  # idle readings are outages, or else real
    judged, later = ~idle, ~idle[FIRST_CURVES:]
    reasons = whole.grades.argmax(axis=0)[whole.certain & judged]
    codes, spikes, stuck = np.bincount(reasons, minlength=3)
    return {
        "tables": 1,
        "readings": np.count_nonzero(~np.isnan(values)),
        "codes": codes,
        "spikes": spikes,
        "stuck": stuck,
        "outages": outages.sum(),
        "doubtful": whole.doubtful[judged].sum(),
        "row by row: certain": by_row.certain[later].sum(),
        "row by row: doubtful": by_row.doubtful[later].sum(),
    }


def _histories(values: Array) -> Iterator[Array]:
    for end in np.linspace(HISTORY // 2, len(values), TRIALS).astype(int):
        yield values[max(end - HISTORY, 0) : end].copy()


def shares_found(values: Array) -> dict[str, int]:
    """Plant each fault at the end of the history, and judge the last curve."""
    shares, typical = {}, np.median(values[values > 0])
    for name, (value, n_curves) in FAULTS.items():
        found, length = [], max(n_curves * values.shape[1], 1)
        for history in _histories(values):
            readings = history.reshape(-1)
            fault = value(readings[-length - 1], typical)
            if abs(fault) > 0:
                readings[-length:] = fault
                found.append(find_suspects(history, len(history) - 1).certain[0, -1])
        shares[name] = round(100 * np.mean(found))
    for name, n_curves in OUTAGES.items():
        found = []
        for history in _histories(values):
            history.reshape(-1)[-int(n_curves * values.shape[1]) :] = 0.0
            found.append(find_outages(history).certain[-1, -1])
        shares[name] = round(100 * np.mean(found))
    return shares


def main() -> None:
    """Write both tables."""
    flags, found = [], {}
    for name, column, values in real_tables():
        flags.append({"file": name, **count_flags(values)})
        if (name, column) in PLANTED_IN:
            found[PLANTED_IN[name, column]] = shares_found(values)
    by_file = pd.DataFrame(flags).groupby("file").sum()
    quiet = ~by_file.loc[:, "codes":].any(axis=1)
    table = by_file[~quiet].copy()
    table.loc[f"the other {quiet.sum()} files"] = by_file[quiet].sum()
    write_table("suspects_flags", table)
    write_table("suspects_found", pd.DataFrame(found).rename_axis("fault"))


if __name__ == "__main__":
    main()
