"""``sklfts monitor``: how the series of a stored model have fared lately."""

from argparse import Namespace
from typing import Any

import pandas as pd

from sklfts._core.frames import is_polars
from sklfts._core.notices import listed
from sklfts.cli._csv import as_text_cell
from sklfts.cli._output import check_destinations, deliver, to_terminal
from sklfts.cli._state import load_model


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.6g}"
    return as_text_cell(
        value.isoformat() if hasattr(value, "isoformat") else str(value)
    )


def _as_cells(report: Any) -> pd.DataFrame:
    """Return the report as text, with its ids in the first columns."""
    if is_polars(report):
        table = pd.DataFrame(report.to_dict(as_series=False))
    else:
        table = report.reset_index(allow_duplicates=True)
    return table.map(_cell).rename(columns=_cell)


def run_monitor(options: Namespace) -> list[str]:
    """Write the report, and return a note only if a series has an alert."""
    check_destinations(options)
    table = _as_cells(load_model(options.state).monitor(last=options.last))
    if to_terminal(options):
        text = f"{table.to_string(index=False)}\n"
    else:
        text = table.to_csv(index=False, lineterminator="\n")
    deliver(options, text, None)
    alerted = table.iloc[:, 0][table["alert"] != ""].tolist()
    note = f"Alerts for {len(alerted)} of {len(table)} series: {listed(alerted)}."
    return [note] * bool(alerted)
