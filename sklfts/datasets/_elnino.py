"""The El Nino sea surface temperatures."""

from __future__ import annotations

import pandas as pd


def load_elnino() -> pd.DataFrame:
    """Load monthly sea surface temperatures of the Pacific, 1950 to 2010.

    They are averages in degrees Celsius over 0-10 degrees south and 90-80 degrees
    west, published by NOAA and shipped with statsmodels.

    Returns
    -------
    DataFrame of shape (61, 12)
        A row for each year and a column for each month.

    Examples
    --------
    >>> from sklfts.datasets import load_elnino
    >>> load_elnino().iloc[-2:, :3]
            JAN    FEB    MAR
    year
    2009  24.39  25.53  25.48
    2010  24.70  26.16  26.54
    """
    from statsmodels.datasets import elnino

    table = elnino.load_pandas().data
    years = pd.Index(table["YEAR"].astype(int), name="year")
    return table.drop(columns="YEAR").set_axis(years)
