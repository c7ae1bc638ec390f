"""The estimators that own time, and their backtest. Import from ``sklfts``."""
