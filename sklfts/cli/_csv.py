"""The forecast as CSV."""

import re

import pandas as pd

from sklfts.cli._messages import printable

#: A spreadsheet runs a cell that starts so. Some part cells at a semicolon.
_FORMULA = re.compile(r"(?:^|(?<=;))(?= *[-=+@])")


def as_text_cell(name: str) -> str:
    """Keep a name from a file from acting on a spreadsheet or a terminal."""
    if re.fullmatch(r"[-+]?\d+(?:\.\d+)?", name):
        return name
    return _FORMULA.sub("'", printable(name))


def forecast_csv(table: pd.DataFrame, dates_only: bool) -> str:
    """Write the rows of a forecast, with their times as in ISO 8601."""
    times = [(t.date() if dates_only else t).isoformat() for t in table["time"]]
    names = {k: table[k].map(as_text_cell) for k in ("series", "point") if k in table}
    text: str = table.assign(time=times, **names).to_csv(
        index=False, float_format="%.10g", lineterminator="\n"
    )
    return text
