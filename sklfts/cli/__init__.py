"""The command line: ``sklfts forecast``, ``monitor``, ``backtest`` and ``demo``."""

from sklfts.cli._main import main

__all__ = ["main"]
