"""The command line: ``sklfts forecast``, ``sklfts backtest`` and ``sklfts demo``."""

from sklfts.cli._main import main

__all__ = ["main"]
