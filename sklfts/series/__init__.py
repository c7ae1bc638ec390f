"""From files and timestamps to curves and lagged rows. Import from ``sklfts``."""
