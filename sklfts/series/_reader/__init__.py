"""Read a series from a text table, as agencies and spreadsheets write them."""

from sklfts.series._reader._series import read_series

__all__ = ["read_series"]
