"""Errors that callers inside the package tell apart."""


class ShortHistoryError(ValueError):
    """There are too few curves for what was asked; the message says how many."""
