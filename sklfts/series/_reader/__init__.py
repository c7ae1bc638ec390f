"""Read a series from a table, as agencies and spreadsheets write them.

``_read`` has the steps in their order: ``_files`` gives a table of cells, ``_layouts``
the stamp of each row, ``_values`` its numbers, and ``_times`` the start of its step.
"""

from sklfts.series._reader._series import read_series

__all__ = ["read_series"]
